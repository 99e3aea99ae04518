"""Searches that take many proofs or solves: for a bound, for a scalar by bisection, and for a V."""
