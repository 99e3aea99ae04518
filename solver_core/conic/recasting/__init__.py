"""Conic data in a cheaper form, and its points carried there and back. Nothing is lost either way."""
