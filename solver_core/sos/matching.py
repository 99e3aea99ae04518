"""The coefficient matching conditions of a whole program: one row for each monomial of each claim.

Gram entries + multipliers - unknowns' terms = known terms. The Gram entries of all claims are numbered together.
"""

from dataclasses import dataclass

import numpy as np

from solver_core.arrays import Array, ragged_range
from solver_core.polynomial import chebyshev
from solver_core.polynomial.exact import Polynomial
from solver_core.polynomial.table import KNOWN, Terms, multiplied, ranked, stacked
from solver_core.sos.basis import Bases, fingerprints
from solver_core.sos.plan import ClaimPlan


@dataclass
class Entries:
    """Non-zeros of the matrix. `column` counts Gram entries, or free variables."""

    row: Array
    column: Array
    value: Array

    def __getitem__(self, chosen: Array) -> "Entries":
        return Entries(self.row[chosen], self.column[chosen], self.value[chosen])


def powers_of_two(values: Array) -> Array:
    return np.exp2(np.round(np.log2(np.where((values > 0) & (values < np.inf), values, 1.0))))


class Factors:
    """The weights, or the equations, of all claims. Each is divided by its size."""

    def __init__(self, polynomials: list[Polynomial]) -> None:
        self.polynomials, table = polynomials, Terms.of(*polynomials)
        self.lengths = np.array([len(p) for p in polynomials], np.intp)
        self.starts = np.cumsum(self.lengths) - self.lengths
        self.sizes = powers_of_two(
            np.maximum.reduceat(np.abs(table.coefficients), self.starts) if polynomials else np.zeros(0)
        )
        self.table = table.scaled(1 / np.repeat(self.sizes, self.lengths))


class Products:
    """The terms of weight × element (× element), each with the index of the choice of elements that made it."""

    def __init__(self, bases: Bases, elements: list[Array], factors: Factors, in_chebyshev: bool) -> None:
        weight = bases.weight[elements[0]]
        self.source, term = ragged_range(factors.lengths[weight])
        term += factors.starts[weight[self.source]]
        self.value = factors.table.coefficients[term]
        self.parts = [(factors.table.monomials, term), *((bases.monomials, chosen[self.source]) for chosen in elements)]
        if in_chebyshev:
            rows, origin, share = chebyshev.multiply_rows([table[chosen] for table, chosen in self.parts])
            self.source, self.value, self.parts = (
                self.source[origin],
                self.value[origin] * share,
                [(rows, np.arange(len(rows)))],
            )
        self.keys = sum(fingerprints(table)[chosen] for table, chosen in self.parts)

    def monomials(self, terms: Array) -> Array:
        return multiplied(*(table[chosen[terms]] for table, chosen in self.parts))


def _joined(parts: list[Bases], weight_counts: list[int]) -> tuple[Bases, Array]:
    """All claims' bases with blocks and weights renumbered, and the claim of each element."""
    claim = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    block_counts = np.array([part.block.max(initial=-1) + 1 for part in parts], np.intp)

    def renumbered(arrays: list[Array], counts: Array) -> Array:
        return np.concatenate([np.zeros(0, np.intp), *arrays]) + (np.cumsum(counts) - counts)[claim]

    block = renumbered([part.block for part in parts], block_counts)
    weight = renumbered([part.weight for part in parts], np.array(weight_counts, np.intp))
    return Bases(stacked([part.monomials for part in parts]), block, weight), claim


class Matching:
    def __init__(self, plans: list[ClaimPlan], unknowns: int, in_chebyshev: bool = False) -> None:
        self.plans, self.unknowns, self.in_chebyshev = plans, unknowns, in_chebyshev
        regions = [plan.claim.region for plan in plans]
        encode = chebyshev.encode if in_chebyshev else lambda polynomial: polynomial
        self.weights = Factors([encode(weight) for region in regions for weight in region.weights])
        self.equations = Factors([encode(h) for region in regions for h in region.equations])
        self.grams, self.gram_claim = _joined([plan.grams for plan in plans], [len(r.weights) for r in regions])
        self.multipliers, self.multiplier_claim = _joined(
            [p.multipliers for p in plans], [len(r.equations) for r in regions]
        )
        self.left, self.right = self.grams.pairs()
        self.free_count = unknowns + len(self.multipliers)

        targets = [Terms.of(encode(p.claim.expression.exact)) if in_chebyshev else p.target for p in plans]
        self._targets = stacked([target.monomials for target in targets])
        self._squares = Products(self.grams, [self.left, self.right], self.weights, in_chebyshev)
        self._multiples = Products(self.multipliers, [np.arange(len(self.multipliers))], self.equations, in_chebyshev)
        squares, multiples = self._squares, self._multiples
        claims = np.concatenate(
            [
                np.repeat(np.arange(len(plans)), [len(target) for target in targets]),
                self.multiplier_claim[multiples.source],
                self.gram_claim[self.left[squares.source]],
            ]
        )
        keys = np.concatenate([fingerprints(self._targets), multiples.keys, squares.keys]) + self.claim_key(claims)
        self._first, rows = ranked(keys)
        self.row_keys, self.row_claim = keys[self._first], claims[self._first]
        target_rows, multiple_rows, square_rows = np.split(rows, np.cumsum([len(self._targets), len(multiples.source)]))

        coefficients = np.concatenate([np.zeros(0), *(target.coefficients for target in targets)])
        owners = np.concatenate([np.zeros(0, np.intp), *(target.unknowns for target in targets)])
        known = owners == KNOWN
        self.b = np.bincount(target_rows[known], coefficients[known], len(self._first)).astype(float)
        self.free = Entries(
            np.concatenate([target_rows[~known], multiple_rows]),
            np.concatenate([owners[~known], unknowns + multiples.source]),
            np.concatenate([-coefficients[~known], multiples.value]),
        )
        packed = np.where(self.left == self.right, 1.0, np.sqrt(2))
        self.squares = Entries(square_rows, squares.source, squares.value * packed[squares.source])

    @staticmethod
    def claim_key(claims: Array) -> Array:
        return claims.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)

    def row_monomials(self, rows: Array) -> Array:
        terms = self._first[rows]
        bounds = np.cumsum([0, len(self._targets), len(self._multiples.source)])
        kind = np.searchsorted(bounds, terms, "right") - 1
        local = [terms[kind == k] - bounds[k] for k in range(3)]
        found = stacked(
            [self._targets[local[0]], self._multiples.monomials(local[1]), self._squares.monomials(local[2])]
        )
        return found[np.argsort(np.argsort(kind, kind="stable"))]
