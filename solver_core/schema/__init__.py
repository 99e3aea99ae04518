"""Requests and results, as they travel in JSON."""
