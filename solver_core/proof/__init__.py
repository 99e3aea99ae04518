"""Checks evidence against the problem alone. Nothing here may import an engine or the compiler."""
