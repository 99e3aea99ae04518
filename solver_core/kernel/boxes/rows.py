"""Rows: polynomials that are not negative at a counterexample. Each is derived exactly, and then held in floats."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from solver_core.arrays import Array, ragged_range
from solver_core.kernel.boxes.columns import Columns, in_range
from solver_core.kernel.boxes.functions import applications
from solver_core.kernel.boxes.whole import rounded, whole_variables
from solver_core.kernel.evidence import Rejected, require
from solver_core.logic.facts import Facts
from solver_core.logic.formulas import Relation
from solver_core.logic.goal import Goal
from solver_core.logic.region import Region
from solver_core.polynomial.exact import ONE, UNIT, Monomial, Polynomial, Rational, binary, to_float


class Term(NamedTuple):
    """coefficient × facts × root². A fact is known not to be negative, or is a bound on one column.

    None stands for minus the claim's polynomial, so that a row can serve whatever bound is claimed.
    """

    facts: tuple[Polynomial | None, ...] = ()
    root: Polynomial = UNIT
    coefficient: Rational = ONE


@dataclass(frozen=True)
class Row:
    """Σ terms + Σ equation × multiplier >= 0. With no terms it is an equation."""

    terms: tuple[Term, ...] = ()
    multiples: tuple[tuple[Polynomial, Polynomial], ...] = ()
    # If this is given, it is the row instead: with its negative s as a fact, that sum is -s², so s is not positive.
    concludes: Polynomial | None = None


def float_at(value: Rational, side: int) -> float:
    """The nearest float on this side of the value."""
    nearest = to_float(value)
    while math.isfinite(nearest) and side * (binary(nearest) - value) < 0:
        nearest = math.nextafter(nearest, side * math.inf)
    return nearest


class Rows:
    """Their numbers start at `first`. A lower number is that of a corner of a product, and stands for its envelope."""

    def __init__(
        self, goal: Goal, sums: Sequence[Polynomial], products: Sequence[tuple[int, int]], caution: float = 1.0
    ) -> None:
        """Each of the `sums` is the value of one more variable."""
        count = len(goal.names)
        require(max(goal.variables | goal.integers, default=-1) < count, "a variable has no name")
        require(all(max(p.variables, default=-1) < count + k for k, p in enumerate(sums)), "a name defines itself")
        named = [Relation(Polynomial.monomial(count + k) - p, "=") for k, p in enumerate(sums)]
        self.claim, self.known = goal.claim, Facts([*goal.known.formulas, *named])
        self.whole = whole_variables(goal.integers, Region.of(self.known.formulas).equations)
        self.columns = Columns(count + len(sums), products, self.whole, caution)
        self.applications = applications(self.known, count + len(sums))
        self.first, self._signs = self.columns.corners.shape[1], cache(self.known.signs)
        self.polynomials: list[Polynomial] = []
        self.is_equation = np.zeros(0, bool)
        # The entries of all rows, and the bounds that a box must have for a row to hold in it.
        self.starts, self.places, self.values = np.zeros(1, np.intp), np.zeros(0, np.intp), np.zeros(0)
        self.conditions: dict[int, tuple[Array, Array]] = {}

    def add(self, rows: Sequence[Row]) -> None:
        self.hold([self.derived(row) for row in rows], [not (row.terms or row.concludes) for row in rows])

    def hold(self, derived: list[tuple[Polynomial, dict[int, float]]], are_equations: list[bool]) -> None:
        places, values = self.in_floats([term for polynomial, _ in derived for term in polynomial.terms.items()])
        for polynomial, bounds in derived:
            if bounds:
                self.conditions[self.first + len(self.polynomials)] = np.array([*bounds]), np.array([*bounds.values()])
            self.polynomials.append(polynomial)
        ends = self.starts[-1] + np.cumsum([len(polynomial) for polynomial, _ in derived], dtype=np.intp)
        self.starts, self.places = np.append(self.starts, ends), np.append(self.places, places)
        self.values, self.is_equation = np.append(self.values, values), np.append(self.is_equation, are_equations) > 0

    def in_floats(self, terms: list[tuple[Monomial, Rational]]) -> tuple[Array, Array]:
        """The column and the coefficient of each."""
        require(all(monomial in self.columns.index for monomial, _ in terms), "a row has a term that is no column")
        values = np.array([to_float(c) for _, c in terms])
        require(in_range(values) and values.all(), "a coefficient is too large or too small for floating point")
        return np.array([self.columns.index[monomial] for monomial, _ in terms], np.intp), values

    def derived(self, row: Row) -> tuple[Polynomial, dict[int, float]]:
        """The row's polynomial, and the bound that it needs on each literal."""
        supposed, bounds = row.concludes and -row.concludes, dict[int, float]()
        parts, is_strict = [of * by for of, by in row.multiples], False
        require(all(self._signs(of) <= {0} for of, _ in row.multiples), "a multiple is not of an equation of the set")
        for facts, root, coefficient in row.terms:
            require(coefficient > 0, "a term's coefficient is not positive")
            product, is_positive = (root * root).scaled(coefficient), 0 not in self._signs(root)
            for fact in map(self._stated, facts):
                signs = {0, 1} if fact == supposed else self._signs(fact)
                if -1 in signs:
                    literal, top = self.as_a_bound(fact, -1)
                    bounds[literal] = min(top, bounds.get(literal, top))
                product, is_positive = fact if product == UNIT else product * fact, is_positive and signs <= {1}
            parts.append(product)
            is_strict = is_strict or is_positive
        total = parts[0] if len(parts) == 1 else Polynomial.sum(parts)
        if supposed:
            require(not total + supposed * supposed, "a row does not follow from its terms")
            return -supposed, bounds
        return rounded(total, is_strict, self.whole) if row.terms else total, bounds

    def _stated(self, fact: Polynomial | None) -> Polynomial:
        if fact is not None:
            return fact
        if not isinstance(self.claim, Relation):
            raise Rejected("a row uses a claim that is no inequality")
        return -self.claim.polynomial

    def as_a_bound(self, polynomial: Polynomial, side: int) -> tuple[int, float]:
        """For c - a × literal >= 0: the literal, and c/a rounded to this side."""
        varying = polynomial.without_constant().terms
        require(len(varying) == 1 and min(varying) in self.columns.index, "a factor is neither a fact nor a bound")
        ((monomial, slope),) = varying.items()
        literal = self.columns.index[monomial] + self.columns.count * (slope > 0)
        return literal, float_at(polynomial.constant_term * (1 / abs(slope)), side)

    def entries(self, numbers: Array, box: Array) -> tuple[Array, Array, Array]:
        """For each coefficient of these rows: its row's place among the numbers, its column, and its value."""
        corners, listed = np.flatnonzero(numbers < self.first), np.flatnonzero(numbers >= self.first)
        own = numbers[listed] - self.first
        owners, positions = ragged_range(self.starts[own + 1] - self.starts[own])
        positions += self.starts[own][owners]
        places, values = self.columns.envelopes(numbers[corners], box)
        return (
            np.concatenate([np.repeat(corners, 4), listed[owners]]),
            np.concatenate([places.ravel(), self.places[positions]]),
            np.concatenate([values.ravel(), self.values[positions]]),
        )

    def hold_in(self, numbers: Array, box: Array) -> bool:
        needed = [self.conditions[number] for number in self.conditions.keys() & numbers.tolist()]
        if not needed:
            return True
        literals, tops = map(np.concatenate, zip(*needed, strict=True))
        return bool(np.all(box[literals] <= tops))
