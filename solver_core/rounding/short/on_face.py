"""Exact identities whose squares are combinations of given simple polynomials."""

from collections.abc import Iterator
from itertools import combinations, combinations_with_replacement
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat

from solver_core.arrays import Array
from solver_core.certificates.squares import (
    SQUARE_COST,
    WeightedSquare,
    combination,
    completed_squares,
    length,
    tidied,
)
from solver_core.engines import simplex as lp
from solver_core.kernel.evidence import Square
from solver_core.polynomial.exact import ONE, ZERO, Monomial, Polynomial, Rational, simplest_within, to_float
from solver_core.rounding.short.factors import Coefficients, symmetric

# Free Gram entries are rounded to these parts of their unit, in turn.
DENOMINATORS = (1, 2, 4, 10, 100)
# The roots of the numerical solution are rounded to fractions this near, to be offered to the linear program.
ROOT_TOLERANCES = (0.2, 0.05, 0.005)
# The linear program is solved this often, each time favouring the squares that were large before.
REWEIGHTINGS = 2
# A share of the target that is smaller than this is the linear program's 0.
UNUSED = 1e-9


class Short(NamedTuple):
    squares: list[WeightedSquare]
    multiples: list[tuple[Polynomial, Polynomial]]

    @property
    def length(self) -> int:
        return sum(square.length for square in self.squares) + sum(length(by) for _, by in self.multiples)


class Face:
    """Each block has a basis, and a Gram matrix in floats with which the identity nearly holds."""

    def __init__(self, target: Polynomial, blocks: list[Square], multiples: list[tuple[Polynomial, Monomial]]) -> None:
        self.target, self.blocks, self.multiples = target, blocks, sorted(multiples, key=lambda pair: len(pair[1]))
        self.free = [of * Polynomial.monomial(*monomial) for of, monomial in self.multiples]
        self.products = [
            [block.weight * a * b for a, b in combinations_with_replacement(block.basis, 2)] for block in blocks
        ]

    def identities(self) -> Iterator[Short]:
        yield from filter(None, [self._by_rounding()])
        if sum(len(block.basis) for block in self.blocks) > 1:
            yield from filter(None, map(self._from_roots, self._sparse_choices()))

    def _short(self, squares: list[WeightedSquare], coefficients: list[Rational]) -> Short:
        by_equation: dict[Polynomial, dict[Monomial, Rational]] = {}
        for (of, monomial), coefficient in zip(self.multiples, coefficients, strict=False):
            if coefficient:
                by_equation.setdefault(of, {})[monomial] = coefficient
        return Short(squares, [(of, Polynomial(terms)) for of, terms in by_equation.items()])

    def _by_rounding(self) -> Short | None:
        """Gram entries that the identity leaves free get round values. The diagonal makes up for them where it can."""
        entries = [
            (k, i, j, product if i == j else product.scaled(2 * ONE))
            for k, (block, products) in enumerate(zip(self.blocks, self.products, strict=True))
            for (i, j), product in zip(combinations_with_replacement(range(len(block.basis)), 2), products, strict=True)
        ]
        entries.sort(key=lambda entry: entry[1] != entry[2])
        equations = _Equations(self.free + [entry[3] for entry in entries], self.target)
        near = [0.0] * len(self.free) + [self.blocks[k].gram[i, j] for k, i, j, _ in entries]
        unit = fmpq(10) ** int(np.floor(np.log10(np.median([abs(to_float(c)) for c in self.target.terms.values()]))))
        for step in (unit / denominator for denominator in DENOMINATORS):
            if (values := equations.solution([round(x / to_float(step)) * step for x in near])) is None:
                return None
            grams = [np.full(block.gram.shape, ZERO, object) for block in self.blocks]
            for (k, i, j, _), value in zip(entries, values[len(self.free) :], strict=True):
                grams[k][i, j] = grams[k][j, i] = value
            parts = [completed_squares(Square(b.weight, b.basis, g)) for b, g in zip(self.blocks, grams, strict=True)]
            if None not in parts:
                return self._short([square for part in parts for square in part or ()], values)
        return None

    def _sparse_choices(self) -> Iterator[list[tuple[int, list[Rational]]]]:
        """Few roots whose squares give the target: the vertices of a linear program over many simple roots."""
        table = Coefficients()
        products = [list(map(table.entries, block)) for block in self.products]
        free, wanted = list(map(table.entries, self.free)), table.entries(self.target.normalised())
        roots, columns, costs = [], [], []
        for k, block in enumerate(self.blocks):
            own, form = _simple_roots(block.gram), symmetric(table.matrix(products[k]), len(block.basis))
            vectors = np.array([list(map(float, root)) for root in own])
            roots += [(k, root) for root in own]
            columns.append(((form @ vectors.T) * vectors.T).sum(axis=1))
            costs.append(SQUARE_COST + (vectors != 0) @ np.array(list(map(length, block.basis))))
        matrix = np.hstack([*columns, table.matrix(free)])
        matrix /= np.abs(matrix).max(axis=0)
        lengths, shares, seen = np.concatenate(costs), np.ones(len(roots)), list[list[int]]()
        low, target = np.r_[np.zeros(len(roots)), np.full(len(free), -np.inf)], table.matrix([wanted])[:, 0]
        simplex, (rows, cols) = lp.Simplex(), np.nonzero(matrix)
        equations = lp.Block(rows, cols, matrix[rows, cols], target, target)
        simplex.load(np.zeros(len(low)), low, np.full(len(low), np.inf), equations)
        for _ in range(REWEIGHTINGS):
            simplex.set_costs(np.r_[lengths / (shares + shares.max() / 10), np.zeros(len(free))])
            if (answer := simplex.solve()) is None or answer.x is None:
                return
            shares = answer.x[: len(roots)]
            if (used := np.flatnonzero(shares > UNUSED).tolist()) in ([], *seen):
                return
            seen.append(used)
            yield [roots[j] for j in used]

    def _from_roots(self, roots: list[tuple[int, list[Rational]]]) -> Short | None:
        squares = [WeightedSquare(ONE, self.blocks[k].weight, combination(r, self.blocks[k].basis)) for k, r in roots]
        columns = self.free + [square.expanded() for square in squares]
        values = _Equations(columns, self.target).solution([ZERO] * len(columns))
        if values is None or any(value < 0 for value in values[len(self.free) :]):
            return None
        pairs = zip(squares, values[len(self.free) :], strict=True)
        return self._short([tidied(square._replace(coefficient=value)) for square, value in pairs if value], values)


def _simple_roots(gram: Array) -> list[list[Rational]]:
    """Each basis entry, pairs of them, and the numerical solution's own roots, coarsely rounded."""
    order = len(gram)
    sparse: list[dict[int, Rational]] = [{i: ONE} for i in range(order)]
    for i, j in combinations(range(order), 2):
        ratio = np.sqrt(gram[j, j] / gram[i, i])
        balanced = simplest_within(ratio, ratio / 4)
        sparse += [{i: ONE, j: sign * factor} for factor in {ONE, balanced} for sign in (1, -1)]
    rest = gram
    for _ in range(order):
        pivot = int(rest.diagonal().argmax())
        if not rest[pivot, pivot] > UNUSED * gram.max():
            break
        row = rest[pivot] / rest[pivot, pivot]
        rest = rest - np.outer(row, rest[pivot])
        sparse += [dict(enumerate(simplest_within(x, near) for x in row.tolist())) for near in ROOT_TOLERANCES]
    return [[root.get(i, ZERO) for i in range(order)] for root in sparse]


class _Equations:
    """Σ value × column = target, in exact arithmetic. The earliest columns are solved for."""

    def __init__(self, columns: list[Polynomial], target: Polynomial) -> None:
        rows = {monomial: k for k, monomial in enumerate({m for p in (*columns, target) for m in p.terms})}
        matrix = fmpq_mat(len(rows), len(columns) + 1)
        for j, column in enumerate([*columns, target]):
            for monomial, coefficient in column.terms.items():
                matrix[rows[monomial], j] = coefficient
        echelon, rank = matrix.rref()
        self.rows = [{j: c for j, c in enumerate(row) if c} for row in echelon.tolist()[:rank]]

    def solution(self, free_values: list[Rational]) -> list[Rational] | None:
        values = [*free_values, -ONE]
        for row in self.rows:
            if (pivot := min(row)) == len(free_values):
                return None
            values[pivot] = -sum((c * values[j] for j, c in row.items() if j != pivot), ZERO)
        return values[:-1]
