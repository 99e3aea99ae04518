"""Expands an identity, and shows that what is left over is 0 or is outweighed by the squares."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from solver_core.kernel.evidence import Decomposition, Reduced, Rejected, Square, require
from solver_core.kernel.squares.box import proved_box
from solver_core.kernel.squares.elimination import solved_for
from solver_core.kernel.squares.exact import expand, is_psd
from solver_core.kernel.squares.floating import FloatSquares
from solver_core.logic.region import Region
from solver_core.polynomial.exact import UNIT, Polynomial, Rational, binary, to_float


def prove_nonnegative(
    polynomial: Polynomial,
    region: Region,
    decomposition: Decomposition,
    centre: Mapping[int, Rational],
    eliminated: Collection[int],
) -> Reduced:
    """If this returns, denominator × polynomial >= 0 on the region, given that the weights and equations are its own.

    Squares in floats stay floats if their bases are monomials in x - centre. Any centre is sound, as a shift is a
    bijection. So is any choice of variables to eliminate by the linear equations, as that changes no value on the set.
    """
    require(not polynomial.has_unknowns, "the claim still holds an unknown")
    is_exact = all(square.is_exact for square in decomposition.squares)
    decomposition = replace(decomposition, squares=[_checkable(square, centre) for square in decomposition.squares])
    images = solved_for(eliminated, region.equations) if eliminated else {}
    exact = [square for square in decomposition.squares if square.is_exact]
    if not all(is_psd(square.gram) for square in exact):
        raise Rejected("a Gram matrix is not symmetric and positive semidefinite")
    left_side = polynomial if decomposition.denominator == UNIT else polynomial * decomposition.denominator
    multiples = [(rest, by) for of, by in decomposition.multiples if (rest := of.substituted(images))]
    settled = [*map(expand, exact), *(equation * multiplier for equation, multiplier in multiples)]
    target = (left_side - Polynomial.sum(settled) if settled else left_side).substituted(images)

    def moved(polynomial: Polynomial) -> Polynomial:
        return polynomial.substituted(images).shifted(centre)

    floating = [
        replace(square, weight=weight, basis=list(map(moved, square.basis)))
        for square in decomposition.squares
        if not square.is_exact and (weight := moved(square.weight))
    ]
    if not floating:
        if target:
            raise Rejected(f"the identity is not exact: a coefficient is off by {to_float(target.size):.1e}")
        return Reduced(is_exact=is_exact and not images)

    squares = FloatSquares(floating, target.shifted(centre))
    if not squares.outweigh(squares.remainder):
        shifted = region.mapped(lambda g: g.shifted(centre))
        if images:
            reduced = region.mapped(moved)
            shifted = Region(shifted.inequalities + reduced.inequalities, shifted.equations + reduced.equations)
        box = proved_box(shifted)
        if not (box and any(squares.outweigh(bound) for bound in squares.remainders_on(box))):
            raise Rejected("the Gram matrices are not definite by enough to absorb the identity's remainder")
    return Reduced((), False, float(squares.remainder.max(initial=0)), squares.target_size)


def _checkable(square: Square, centre: Mapping[int, Rational]) -> Square:
    """Over any other basis than monomials, floats count as the exact numbers that they are."""
    if square.is_exact or all(entry.shifted(centre).is_monomial for entry in square.basis):
        return square
    require(np.isfinite(square.gram).all(), "a Gram matrix is not finite")
    return square.with_exact_entries(binary)
