"""A square in floats, written over plain monomials."""

import numpy as np

from solver_core.kernel.evidence import Square
from solver_core.polynomial.exact import ONE, Polynomial

# A basis of long polynomials is left as it is, if it has more than this many times as many monomials as entries.
MOST_GROWTH = 4


def over_monomials(square: Square) -> Square:
    """The same but for rounding, which grows with the basis's distance from the origin."""
    if square.is_exact or all(entry.is_monomial for entry in square.basis):
        return square
    places = {m: k for k, m in enumerate(dict.fromkeys(m for entry in square.basis for m in entry.terms))}
    if len(places) > MOST_GROWTH * len(square.basis):
        return square
    change = np.zeros((len(square.basis), len(places)))
    for row, entry in zip(change, square.basis, strict=True):
        row[[places[m] for m in entry.terms]] = entry.floats
    gram = change.T @ square.gram @ change
    return Square(square.weight, [Polynomial({m: ONE}) for m in places], (gram + gram.T) / 2)
