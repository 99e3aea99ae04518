"""Separators. Each is made for a model, and then gives the cuts that a relaxation's point violates in a box."""
