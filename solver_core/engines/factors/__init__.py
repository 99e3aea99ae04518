"""Factorisations of symmetric matrices, for the engines' linear systems."""
