"""Polynomials: exact arithmetic, floating-point tables, and printing."""
