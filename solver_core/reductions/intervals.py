"""Splits each interval that is written as a quadratic, such as x² <= 1, into its two bounds, and multiplies those.

Products of bounds make the first order far tighter. The certificate is still in the inequalities that were written,
since for g = c (x - a)(b - x) the bound x - a is ((x - a)² + g / c) / (b - a). That raises its degree to 4.
"""

from collections import defaultdict
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from flint import fmpq_poly

from solver_core.arrays import Array
from solver_core.kernel.evidence import Proof, Square
from solver_core.logic.region import Region
from solver_core.polynomial.exact import ONE, UNIT, Polynomial, Rational
from solver_core.reductions.base import Reduction
from solver_core.reductions.monomial_basis import over_monomials
from solver_core.reductions.products import products_within
from solver_core.statement.program import Claim, SosProgram

# The certificate is in plain monomials, which lose too many digits on an interval this many widths from 0.
FARTHEST = 10


class Part(NamedTuple):
    """A weight and a basis, with a Gram matrix for each of the linear inequalities that share them."""

    weight: Polynomial
    basis: list[Polynomial]
    grams: Array


def ends_of(g: Polynomial) -> tuple[Rational, Rational] | None:
    """If g >= 0 says that one variable lies between two fractions."""
    if not (g.degree == 2 and len(g.variables) == 1 and g.is_rational):
        return None
    (v,) = g.variables
    quadratic = fmpq_poly([g.terms.get((v,) * power, 0) for power in range(3)])
    roots = sorted(root for root, _ in quadratic.roots())
    if quadratic[2] > 0 or len(roots) < 2 or max(map(abs, roots)) > FARTHEST * (roots[1] - roots[0]):
        return None
    return roots[0], roots[1]


def has_intervals(claim: Claim) -> bool:
    """Two or more, in a claim that the first order can hold."""
    return claim.smallest_order == 1 and sum(ends_of(g) is not None for g in claim.region.inequalities) > 1


class IntervalProducts(Reduction):
    """For a program with one claim, relaxed at the first order. There a linear weight is multiplied by a number."""

    def __init__(self, program: SosProgram, cliques: list[list[int]]) -> None:
        super().__init__(program)
        (self.claim,) = program.claims
        # For each inequality as it was written, the parts whose sum is each of the new ones that come from it.
        self.parts: list[list[Part]] = []
        self.origins: list[tuple[int, int]] = []
        inequalities = []
        for k, g in enumerate(self.claim.region.inequalities):
            own, parts = _split(g, *ends) if (ends := ends_of(g)) else ([g], [_constant_part(g, ONE, 1)])
            inequalities += own
            self.parts.append(parts)
            self.origins += [(k, side) for side in range(len(own))]
        split = Region(inequalities, self.claim.region.equations, self.claim.region.nonzero)
        self.region = replace(split, scalar_products=products_within(split, cliques, 2))

    def apply(self) -> SosProgram:
        return replace(self.program, claims=[replace(self.claim, region=self.region)])

    def undo(self, proof: Proof) -> Proof:
        (reduced,), kind = proof.decompositions, object if proof.is_exact else float
        factors = dict(zip(self.region.weights, self.region.factors, strict=True))
        # By the inequalities that a product comes from, its multiplier for each choice of their sides.
        multipliers: dict[tuple[int, ...], Array] = defaultdict(lambda: np.zeros((2, 2), kind))
        squares = []
        for square in reduced.squares:
            origins = sorted(self.origins[k] for k in factors[square.weight])
            written = tuple(k for k, _ in origins)
            if len(set(written)) < len(written) or all(len(self.parts[k]) == 1 for k in written):
                squares.append(over_monomials(square))
            else:
                multipliers[written][origins[0][1], origins[-1][1] * (len(origins) - 1)] += square.gram.sum()
        parts = [[part._replace(grams=part.grams.astype(kind)) for part in own] for own in self.parts]
        one = [Part(UNIT, [UNIT], np.ones((1, 1, 1), kind))]
        for (first, *second), table in multipliers.items():
            squares += [_product(*pair, table) for pair in product(parts[first], parts[second[0]] if second else one)]
        return replace(proof, decompositions=[replace(reduced, squares=squares)])


def _constant_part(weight: Polynomial, factor: Rational, count: int) -> Part:
    return Part(weight, [UNIT], np.full((count, 1, 1), factor, object))


def _split(g: Polynomial, low: Rational, high: Rational) -> tuple[list[Polynomial], list[Part]]:
    (v,), width = g.variables, high - low
    forms = np.array([[-low, ONE], [high, -ONE]], object)
    squares = Part(UNIT, [UNIT, Polynomial.monomial(v)], forms[:, :, None] * forms[:, None, :] / width)
    bounds = [Polynomial({(): constant, (v,): slope}) for constant, slope in forms]
    return bounds, [squares, _constant_part(g, -1 / (g.terms[v, v] * width), 2)]


def _product(left: Part, right: Part, multipliers: Array) -> Square:
    basis = [a * b for a, b in product(left.basis, right.basis)]
    used = multipliers[: len(left.grams), : len(right.grams)]
    gram = np.einsum("mn,mij,nkl->ikjl", used, left.grams, right.grams).reshape(len(basis), len(basis))
    return Square(left.weight * right.weight, basis, gram)
