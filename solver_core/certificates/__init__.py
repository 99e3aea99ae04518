"""Proofs as the certificates in results, and the checks that anyone can run on them without a solver."""
