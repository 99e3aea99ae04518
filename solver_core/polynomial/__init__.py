"""Polynomials: exact arithmetic, floating-point tables, and text in both directions."""
