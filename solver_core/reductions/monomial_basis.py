"""A square in floats, written over plain monomials."""

import numpy as np

from solver_core.arrays import Array
from solver_core.kernel.evidence import Square
from solver_core.polynomial.exact import Monomial, Polynomial, to_float

# A basis of long polynomials is left as it is, if it has more than this many times as many monomials as entries.
MOST_GROWTH = 4


def _monomials_of(square: Square) -> list[Monomial]:
    return sorted({monomial for entry in square.basis for monomial in entry.terms}, key=lambda m: (-len(m), m))


def in_monomials(square: Square) -> tuple[list[Monomial], Array, Array]:
    """The monomials, highest first; each basis entry's coefficients as a row; and the Gram matrix. All in floats."""
    places = {monomial: k for k, monomial in enumerate(_monomials_of(square))}
    mixing = np.zeros((len(square.basis), len(places)))
    for row, entry in zip(mixing, square.basis, strict=True):
        row[[places[monomial] for monomial in entry.terms]] = entry.floats
    gram = np.vectorize(to_float, otypes=[float])(square.gram) if square.is_exact else square.gram
    return list(places), mixing, (gram + gram.T) / 2


def rebased(square: Square) -> Square:
    """The same but for rounding, which grows with the basis's distance from the origin."""
    monomials, mixing, gram = in_monomials(square)
    gram = mixing.T @ gram @ mixing
    return Square(square.weight, [Polynomial.monomial(*monomial) for monomial in monomials], (gram + gram.T) / 2)


def over_monomials(square: Square) -> Square:
    """Rebased, if it is in floats and stays small."""
    if square.is_exact or all(entry.is_monomial for entry in square.basis):
        return square
    return rebased(square) if len(_monomials_of(square)) <= MOST_GROWTH * len(square.basis) else square
