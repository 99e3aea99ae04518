"""Rewritings of an SOS program that make it easier to solve. Each is undone in the proof, so none is trusted."""
