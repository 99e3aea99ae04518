"""Equations that are choices: a variable with a few values, or a product that is 0. Descent cannot make those."""

from functools import cached_property, lru_cache

import numpy as np

from solver_core.arrays import Array
from solver_core.polynomial.exact import ZERO, Polynomial, to_float

# A root counts as real if its imaginary part is below this.
REAL = 1e-7
MOST_VALUES = 12


@lru_cache(maxsize=16)
def _real_roots(coefficients: tuple[float, ...]) -> Array:
    roots = np.roots(coefficients) if abs(coefficients[0]) > 1e-100 else np.zeros(0)
    return roots.real[np.abs(roots.imag) < REAL]


class Choices:
    """In a scaling's variables. `origin` is where each of the user's variables is 0."""

    def __init__(self, equations: list[Polynomial], inside: list[Polynomial], origin: Array) -> None:
        self.origin, self.values = origin, dict[int, Array]()
        self.products = [sorted(h.variables) for h in equations if len(h) == 1 and len(h.variables) > 1]
        for h in inside:
            if len(h.variables) == 1 and h.degree <= MOST_VALUES:
                (v,) = h.variables
                roots = _real_roots(tuple(to_float(h.terms.get((v,) * k, ZERO)) for k in range(h.degree, -1, -1)))
                if len(roots):
                    self.values[v] = roots

    def __bool__(self) -> bool:
        return bool(self.values or self.products)

    def nearest(self, point: Array) -> tuple[Array, Array]:
        """The point with each choice made the nearest way, and which variables that leaves free."""
        point, is_free = point.copy(), np.ones(len(point), bool)
        if self.values:
            chosen, table = list(self.values), self._table
            nearest = np.abs(table - point[chosen, None]).argmin(axis=1)
            point[chosen], is_free[chosen] = table[np.arange(len(table)), nearest], False
        for factors in self.products:
            v = min(factors, key=lambda v: abs(point[v] - self.origin[v]))
            point[v], is_free[v] = self.origin[v], False
        return point, is_free

    @cached_property
    def _table(self) -> Array:
        """A row for each variable in `values`, filled up with repeats."""
        width = max(map(len, self.values.values()))
        return np.array([(values.tolist() * width)[:width] for values in self.values.values()])

    def alternatives(self) -> Array:
        """A row of values for each variable. Every variable must be a choice of values."""
        return self._table[np.argsort(list(self.values))]

    def neighbours(self, point: Array) -> Array:
        """The points that differ in one choice, one a column."""
        changes = [{v: other} for v, values in self.values.items() for other in values if abs(other - point[v]) > REAL]
        for factors in self.products:
            zero = min(factors, key=lambda v: abs(point[v] - self.origin[v]))
            changes += [{v: self.origin[v], zero: self.origin[zero] + REAL} for v in factors if v != zero]
        points = np.repeat(point[:, None], len(changes), axis=1)
        for k, change in enumerate(changes):
            points[list(change), k] = list(change.values())
        return points
