"""Proposes points and scales: minimisers, counterexamples, scalings. It decides nothing, least of all by failing."""
