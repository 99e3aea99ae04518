"""Tangents to the constraints that are cones: u w >= a sum of squares, where u and w keep their signs."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from flint import fmpq

from solver_core.arrays import Array
from solver_core.branching.model import Model
from solver_core.kernel.boxes.rows import Row, Term
from solver_core.polynomial.exact import (
    UNIT,
    Polynomial,
    Rational,
    decimal,
    to_float,
)

# A tangent is added if the point is outside by this share of its distance along the axis.
DEPTH = 1e-7


class Cone(NamedTuple):
    """The constraint's row, turned to read: scale × (u w - Σ weight × root²) >= 0. The roots are columns."""

    row: Row
    scale: Rational
    u: int
    w: int
    roots: list[int]
    weights: list[Rational]


class Cones:
    def __init__(self, model: Model) -> None:
        self.model, self.cones = model, list[Cone]()
        for row, g in zip(model.formulation.constraints[1:], model.rows.polynomials[1:], strict=False):
            for sign in (1,) if row.terms else (1, -1):
                signed = replace(row, multiples=tuple((of, by.scaled(sign)) for of, by in row.multiples))
                # Rounding may have made the row stronger than its terms.
                is_suited = g.is_rational and g.degree > 1 and not g.variables <= model.rows.whole.keys()
                self.cones += self._as_cones(signed, g.scaled(sign)) if is_suited else []

    def _as_cones(self, row: Row, g: Polynomial) -> list[Cone]:
        columns = self.model.columns
        others = [m for m, c in g.terms.items() if c > 0 or m[::2] != m[1::2]]
        if len(others) != 1 or len(others[0]) < 2 or len(g) < 2:
            return []
        roots = [columns.index.get(m[::2], -1) for m in g.terms if m != others[0]]
        place, scale = columns.index[others[0]] - columns.first_product, g.terms[others[0]]
        weights = [-c / abs(scale) for m, c in g.terms.items() if m != others[0]]
        return [Cone(row, scale, columns.left[place], columns.right[place], roots, weights)] * (min(roots) >= 0)

    def __call__(self, point: Array, box: Array) -> Iterator[Row]:
        low, high = self.model.ends(box)
        for cone in self.cones:
            sides = [int(low[k] >= 0) or -int(high[k] <= 0) for k in (cone.u, cone.w)]
            weights, values = np.array([to_float(c) for c in cone.weights]), point[cone.roots]
            u, w, radius = abs(point[cone.u]), abs(point[cone.w]), math.sqrt(weights @ values**2)
            if sides[0] * sides[1] * cone.scale > 0 and math.sqrt(u * w) < radius * (1 - DEPTH):
                # Along the line from the point on which u - w is constant, the cone is met where u w = radius².
                half = math.hypot(radius, (u - w) / 2)
                stretch = radius / (half + (u - w) / 2) if u > w else (half + (w - u) / 2) / radius
                slopes = [decimal(value, 10) for value in values / radius * (1 - 1e-9)]
                if 1e-9 < stretch < 1e9:
                    yield self._tangent(cone, sides, decimal(stretch, 5), slopes)

    def _tangent(self, cone: Cone, sides: list[int], stretch: Rational, slopes: list[Rational]) -> Row:
        """The axis a = (stretch u + w/stretch)/2 is at least the slope v. For s = v - a: s² + 2sa + a² - v² = 0."""
        u, w = (self.model.polynomial_of(k).scaled(side) for k, side in zip((cone.u, cone.w), sides, strict=True))
        parts = list(zip(map(self.model.polynomial_of, cone.roots), cone.weights, slopes, strict=True))
        v = Polynomial.sum(root.scaled(weight * slope) for root, weight, slope in parts)
        s, share = v - (u.scaled(stretch) + w.scaled(1 / stretch)).scaled(fmpq(1, 2)), 1 / abs(cone.scale)
        terms = [
            Term((s, u), UNIT, stretch),
            Term((s, w), UNIT, 1 / stretch),
            *(term._replace(coefficient=share) for term in cone.row.terms),
            Term((), u.scaled(stretch) - w.scaled(1 / stretch), fmpq(1, 4)),
            *(Term((), root - v.scaled(slope), weight) for root, weight, slope in parts),
            Term((), v, 1 - sum(weight * slope**2 for _, weight, slope in parts)),
        ]
        return Row(tuple(terms), tuple((of, by.scaled(share)) for of, by in cone.row.multiples), -s)
