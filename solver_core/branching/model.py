"""A problem as the search sees it: the kernel's own rows and boxes, a cutoff that falls, and cuts that accumulate."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from solver_core.arrays import Array
from solver_core.branching.formulation import Formulation
from solver_core.kernel.boxes.columns import HUGE
from solver_core.kernel.boxes.combination import Combination, Combined
from solver_core.kernel.boxes.propagation import Propagation
from solver_core.kernel.boxes.rows import Row, Rows
from solver_core.kernel.boxes.whole import spacing
from solver_core.logic.goal import Goal
from solver_core.polynomial.exact import (
    ONE,
    UNIT,
    Polynomial,
    Rational,
    binary,
    decimal,
    to_float,
)
from solver_core.polynomial.irrational import rational_near

# The search allows for this many times the kernel's rounding errors. So what it finds empty, the kernel does too, on
# any machine.
CAUTION = 256.0
# Propagation ends when no range has shrunk by this share of its width.
WORTHWHILE, MOST_ROUNDS = 0.1, 20
# The relative room between a bound or cutoff of the search and that which the kernel is told.
MARGIN = 1e-13
# Weights are written with this many digits.
DIGITS = 10


class Model:
    """Values of the objective leave out its constant term. Only points at which it is at most the cutoff count."""

    def __init__(self, goal: Goal, formulation: Formulation) -> None:
        self.goal, self.formulation = goal, formulation
        self.rows = rows = Rows(goal, formulation.sums, formulation.products, CAUTION)
        self.columns, self.objective_row = rows.columns, rows.first
        self.constant, self.objective = formulation.objective.constant_term, formulation.objective.without_constant()
        # The cutoff is the first entry of the first row. While there is none, that row is not used.
        rows.hold([(UNIT - self.objective, {})], [False])
        rows.add(formulation.constraints[1:])
        self.constraints = rows.first + np.arange(1, len(formulation.constraints))
        # Those that are more than a bound on one column.
        self.longer = self.constraints[np.array([_is_more_than_a_bound(g) for g in rows.polynomials[1:]], bool)]
        self.costs = np.zeros(self.columns.count)
        self.costs[rows.places[1 : rows.starts[1]]] = -rows.values[1 : rows.starts[1]]
        self.spacing = spacing(self.objective, rows.whole) if formulation.objective.is_rational else None
        self.cutoff, rows.values[0] = math.inf, 0.0
        self.ceiling: Rational | None = None
        # A bound this high is good enough. It lies below the cutoff by the gap that counts as closed.
        self.target = math.inf
        self.propagation = Propagation(rows, self.constraints)
        self.whole_box = self.propagation.whole_box
        self.cuts: list[Row] = []
        self._numbers: dict[tuple[Row, tuple[float, ...]], int] = {}

    @cached_property
    def is_pushed(self) -> Array:
        """For each literal, whether some row would have it higher. A factor of a product may go either way."""
        columns, rows = self.columns, self.rows
        owners, places, values = rows.entries(
            np.r_[self.objective_row, self.constraints].astype(np.intp), self.whole_box
        )
        is_pushed = np.zeros(2 * columns.count, bool)
        is_pushed[places + columns.count * (values < 0)] = True
        both = np.r_[places[rows.is_equation[owners]], columns.left, columns.right]
        is_pushed[both] = is_pushed[both + columns.count] = True
        return is_pushed

    def cut_off_at(self, ceiling: Rational, leeway: float = 0.0) -> None:
        """From now on only the points count at which the objective, with its constant, is at most the ceiling."""
        self.target = min(self.target, self._above(ceiling - binary(leeway), 3))
        if self.ceiling is not None and ceiling >= self.ceiling:
            return
        self.ceiling = ceiling
        if (cutoff := self._above(ceiling, 1)) < self.cutoff:
            self.cutoff = self.rows.values[0] = cutoff
            self.rows.polynomials[0] = Polynomial.constant(binary(cutoff)) - self.objective
            self.propagation = Propagation(self.rows, np.r_[self.objective_row, self.longer])
        self.target = min(self.target, self.cutoff)

    def _above(self, ceiling: Rational, margins: int) -> float:
        """Without the constant, and a little more than the kernel will be told."""
        value = to_float(self._on_the_grid(ceiling - self.constant))
        return value + margins * (MARGIN * abs(value) + MARGIN**2) if abs(value) < HUGE / 2 else math.inf

    def _on_the_grid(self, value: Rational) -> Rational:
        """The highest value of the objective that is no higher."""
        return (value / self.spacing).floor() * self.spacing if self.spacing else value

    def bound_from(self, value: float) -> Rational:
        """The bound that may be claimed, with the constant, if the objective is nowhere at or below this value."""
        below: Rational = (
            binary(value - MARGIN * (abs(value) + MARGIN)) + self.constant if value < self.cutoff else self.ceiling
        )
        if self.spacing:
            return self.constant + self._on_the_grid(below - self.constant) + self.spacing
        below = rational_near(below if self.ceiling is None else min(below, self.ceiling))
        short = decimal(to_float(below - abs(below) / 10**13), 14)
        # A large constant term needs all the digits.
        return short if abs(to_float(below - short)) <= 1e-9 * (1e-3 + abs(value)) else below - abs(below) / 10**40

    def numbers_of(self, cuts: Iterable[Row]) -> Array:
        """Those that are new are derived first."""
        keyed = [(_key(cut), cut) for cut in cuts]
        if new := {key: cut for key, cut in keyed if key not in self._numbers}:
            first = self.rows.first + len(self.rows.polynomials)
            self.rows.add(list(new.values()))
            self._numbers |= zip(new, range(first, first + len(new)), strict=True)
            self.cuts += new.values()
        return np.array([self._numbers[key] for key, _ in keyed], np.intp)

    def polynomial_of(self, column: int) -> Polynomial:
        return Polynomial({self.columns.monomials[column]: ONE})

    def ends(self, box: Array) -> tuple[Array, Array]:
        return -box[self.columns.count :], box[: self.columns.count]

    def progress(self, before: Array, after: Array) -> float:
        """The largest share of a range that has gone. An infinite range counts by the size of its finite end."""
        count = self.columns.count
        widths, changed = before[:count] + before[count:], np.flatnonzero(after < before)
        if not len(changed):
            return 0.0
        sizes, widths = np.abs(after[changed]), widths[changed % count]
        scales = np.where(widths < np.inf, widths + 1e-7 * sizes + 1e-9, 1 + sizes)
        return float(((before[changed] - after[changed]) / scales).max())

    def propagated(self, box: Array, most: int = MOST_ROUNDS) -> tuple[Array, int]:
        """With the number of rounds."""
        for rounds in range(1, most + 1):
            before, box = box, self.propagation.once(box)
            if self.columns.is_empty(box) or self.progress(before, box) < WORTHWHILE:
                return box, rounds
        return box, most

    def combination(self, numbers: Array, weights: Array, squares: Sequence[tuple[Array, Array]] = ()) -> Combination:
        """With short weights, and without those that have the wrong sign."""
        is_equation = (numbers >= self.rows.first) & self.rows.is_equation[np.maximum(numbers - self.rows.first, 0)]
        weights = shortened(np.where(is_equation, weights, np.maximum(weights, 0)))
        used = np.flatnonzero(weights)
        return Combination(numbers[used], weights[used], tuple((b, shortened(matrix)) for b, matrix in squares))

    def bound_by(self, combined: Combined) -> float:
        """For a combination that has the objective's row with the weight 1."""
        return float(self.rows.values[0]) - combined.highest


def shortened(numbers: Array) -> Array:
    """Powers of ten up to the 22nd are floats, so these print with few digits."""
    numbers = np.where((np.abs(numbers) > 1e-40) & (np.abs(numbers) < 1e40), numbers, 0)
    units = 10.0 ** np.maximum(DIGITS - 1 - np.floor(np.log10(np.abs(numbers) + (numbers == 0))), 0)
    return np.asarray(np.round(numbers * units) / units)


def _is_more_than_a_bound(g: Polynomial) -> bool:
    return len(g) - (() in g.terms) != 1 or not g.is_rational


def _key(cut: Row) -> tuple[Row, tuple[float, ...]]:
    """A polynomial's hash leaves out its coefficients, in which alone many cuts differ."""
    parts = [p for term in cut.terms[:2] for p in (*term.facts, term.root) if p is not None]
    return cut, tuple(to_float(p.constant_term) for p in parts)
