"""Rigorous floating-point reasoning about boxes, for the rule `tree`."""
