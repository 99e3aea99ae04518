"""Tangents to the squares and the other powers of one column. For a whole column they become secants."""

import math
from collections.abc import Iterator

import numpy as np
from flint import fmpq

from solver_core.arrays import Array
from solver_core.branching.model import Model
from solver_core.kernel.boxes.rows import Row, Term
from solver_core.polynomial.exact import (
    Polynomial,
    Rational,
)

# A tangent is added if the point is below the curve by this share of its height.
DEPTH = 1e-9


def short_near(value: float, error: float) -> Rational:
    """Few digits keep a certificate small, and let nodes share their cuts."""
    places = -math.floor(math.log10(max(error, 1e-12 * abs(value), 1e-15)))
    return fmpq(round(value * 10.0**places)) / fmpq(10) ** places


class Tangents:
    def __init__(self, model: Model) -> None:
        self.model, columns = model, model.columns
        is_square = columns.left == columns.right
        found = [
            (int(k), base, 2)
            for k, base in zip(columns.first_product + np.flatnonzero(is_square), columns.left[is_square], strict=True)
        ]
        found += [
            (k, m[0] + 1, len(m)) for k, m in enumerate(columns.monomials) if len(m) % 2 and len(set(m)) == 1 < len(m)
        ]
        self.own, self.bases, self.powers = np.array(found, np.intp).reshape(-1, 3).T

    def __call__(self, point: Array, box: Array) -> Iterator[Row]:
        low, high = (end[self.bases] for end in self.model.ends(box))
        x, is_odd, is_whole = point[self.bases], self.powers > 2, self.model.columns.is_whole[self.bases]
        sides = np.where(is_odd, (low >= 0) * 1.0 - (high <= 0), 1)
        curve = x**self.powers + (is_whole & ~is_odd) * (x - np.floor(x)) * (np.ceil(x) - x)
        is_needed = self.model.is_pushed[self.own + self.model.columns.count * (sides > 0)]
        depths = sides * (curve - point[self.own]) * is_needed
        for k in np.flatnonzero(depths > DEPTH * (1e-3 + np.abs(curve))).tolist():
            base = self.model.polynomial_of(self.bases[k])
            error = 0.1 * math.sqrt(depths[k] / max(abs(x[k]), 1e-3) ** (self.powers[k] - 2)) / self.powers[k]
            if not is_odd[k]:
                # The kernel rounds the constant of a row whose columns are whole.
                middle = fmpq(2 * math.floor(x[k]) + 1, 2) if is_whole[k] else short_near(x[k], error)
                yield Row((Term((), base - Polynomial.constant(middle)),))
            elif (at := short_near(abs(x[k]), error)) > 0:
                yield tangent_to_a_power(base.scaled(int(sides[k])), int(self.powers[k]), at)


def tangent_to_a_power(x: Polynomial, power: int, at: Rational) -> Row:
    """For x >= 0, the power less its tangent is (x - at)² times a polynomial with positive coefficients."""
    root = x - Polynomial.constant(at)
    return Row(tuple(Term((x,) * (power - 2 - k), root, (k + 1) * at**k) for k in range(power - 1)))
