"""Simulations and samples of a dynamical system. They propose, and prove nothing."""
