"""Conic data in one standard form: min c'x, Ax = b, x in K."""
