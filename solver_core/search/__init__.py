"""Proposes points and scales: minimisers, counterexamples, frames. It decides nothing, least of all by failing."""
