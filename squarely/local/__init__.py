"""Solving in child processes, which can be killed inside a factorisation while their best results so far are kept."""
