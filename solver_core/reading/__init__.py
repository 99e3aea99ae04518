"""Reads text, in the notations that people use, as polynomials and formulas. Trusted, like the kernel."""
