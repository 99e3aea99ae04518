"""What can be claimed and assumed: relations between polynomials, joined by `and` and `or`. Trusted."""
