"""Lowering the bound of a proof: to make it a float, and to pay for a remainder on a bounded set."""

import math
from dataclasses import replace

import numpy as np

from solver_core.arrays import Array
from solver_core.kernel.evidence import Proof, Rejected, Square
from solver_core.kernel.squares.box import Box
from solver_core.kernel.squares.definite import ROUNDOFF
from solver_core.kernel.squares.floating import FloatSquares
from solver_core.polynomial.exact import UNIT, Polynomial, Rational, binary, decimal, to_float
from solver_core.polynomial.table import degrees
from solver_core.statement.program import Claim

# The kernel's own bounds are a little above ours, as it works in the user's variables.
OVERPAYMENT = 1.05
# A bound is not lowered by more than this share of itself just to make it print exactly.
PRINTING_COST = 1e-10
# A float bound and its printed decimal may differ by this share of the polynomial's coefficients.
BOUND_RESOLUTION = 1e-9


def float_below(value: Rational, resolution: float = math.inf) -> Rational:
    """A bound travels as a float, which must not round it up.

    If a float and the decimal that it prints as could differ by the resolution, pick one for which they agree.
    """
    nearest = to_float(value)
    nearest = nearest if decimal(nearest) <= value else math.nextafter(nearest, -math.inf)
    step = math.ulp(nearest)
    while step > resolution and decimal(nearest) != binary(nearest) and step < PRINTING_COST * abs(nearest):
        step *= 2
        nearest = math.floor(nearest / step) * step
    return decimal(nearest)


def printable_bound(claim: Claim, value: Rational) -> Rational:
    terms = claim.expression.terms
    return float_below(value, BOUND_RESOLUTION * terms[degrees(terms.monomials) > 0].size)


def with_bound(proof: Proof, bound: Rational) -> Proof:
    """A proof of a lower bound, as one of a bound that is no higher."""
    (decomposition,), amount = proof.decompositions, proof.values[0] - bound
    squares = list(decomposition.squares)
    for monomial, coefficient in decomposition.denominator.terms.items() if amount else ():
        root, extra = Polynomial.monomial(*monomial[::2]), amount * coefficient
        places = [(k, s.basis.index(root)) for k, s in enumerate(squares) if s.weight == UNIT and root in s.basis]
        total = sum(squares[k].gram[place, place] for k, place in places)
        if proof.is_exact or not total > 0:
            squares.append(Square(UNIT, [root], np.array([[extra if proof.is_exact else to_float(extra)]])))
            continue
        # The kernel spreads a remainder over these entries in the same proportions.
        for k, place in places:
            gram = squares[k].gram.copy()
            gram[place, place] += to_float(extra) * (gram[place, place] / total)
            squares[k] = replace(squares[k], gram=gram)
    return Proof([bound], [replace(decomposition, squares=squares)])


def _definite(gram: Array) -> Array:
    """Nearly the same matrix, with just the room that the kernel needs to see that it is definite."""
    order, units = len(gram), np.sqrt(np.abs(gram.diagonal()))
    units = np.maximum(units, math.sqrt(ROUNDOFF) * units.max())
    if not units.all():
        return gram
    values, vectors = np.linalg.eigh(gram / np.outer(units, units))
    lift = np.maximum(8 * (order + 16) * order * ROUNDOFF - values, 0)
    return gram + ((vectors * lift) @ vectors.T) * np.outer(units, units)


def made_definite(proof: Proof) -> Proof:
    """Singular Gram matrices lifted off the boundary. That leaves a remainder, which a box can bound."""
    decompositions = [
        replace(d, squares=[replace(square, gram=_definite(square.gram)) for square in d.squares])
        for d in proof.decompositions
    ]
    return replace(proof, decompositions=decompositions)


def debt(claim: Claim, proof: Proof, box: Box) -> float:
    """By how much the bound must fall to outweigh the remainder everywhere in the box."""
    (decomposition,) = proof.decompositions
    target = claim.expression.with_unknowns(proof.values) - Polynomial.sum(
        of * by for of, by in decomposition.multiples
    )
    try:
        remainders = list(FloatSquares(decomposition.squares, target).remainders_on(box))
    except Rejected:
        return math.inf
    return OVERPAYMENT * float(remainders[-1][0]) if remainders else math.inf
