"""Low points of a polynomial on a set, in the user's coordinates, with values that rounding has not spoilt."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from flint import fmpq_poly

from solver_core.arrays import Array, largest
from solver_core.logic.region import Region
from solver_core.polynomial.exact import ZERO, Polynomial, Rational, binary, decimal, simplest_within, to_float
from solver_core.polynomial.irrational import rational_near
from solver_core.polynomial.scaling import Scaling, can_shift
from solver_core.polynomial.table import Terms
from solver_core.search.choices import Choices
from solver_core.search.descent import HORIZON, Landscape
from solver_core.search.evaluator import Evaluator
from solver_core.search.scales import natural_scaling

# The error to expect in a value, relative to the sum of its terms' sizes.
ROUNDING = 1e-15
# A value is recomputed exactly when rounding could have moved it by the first of these, relative to the search's
# unit. By the second, the point itself is found again in an expansion about it.
NOISE, HEAVY_NOISE = 1e-10, 1e-7
# How well descent places a point: on the boundary of a set, and anywhere else.
PLACED_ON_A_SET, PLACED_FREELY = 1e-8, 1e-14


@dataclass(frozen=True)
class LowPoint:
    x: Array
    # The value, as a rational, so that a large constant term does not drown its last digits.
    level: Rational
    diverged: bool = False

    @property
    def value(self) -> float:
        return to_float(self.level)


def rational_point(x: Array, digits: int | None = None) -> list[Rational]:
    return [decimal(value, digits) for value in x.tolist()]


def dense_univariate(polynomial: Polynomial) -> fmpq_poly:
    coefficients = [ZERO] * (polynomial.degree + 1)
    for monomial, coefficient in polynomial.terms.items():
        coefficients[len(monomial)] = rational_near(coefficient)
    return fmpq_poly(coefficients)


def real_roots(polynomial: fmpq_poly) -> list[float]:
    roots = polynomial.complex_roots() if polynomial.degree() > 0 else []
    return [float(root.real.mid()) for root, _ in roots if root.imag == 0]


class Search:
    """Descends inside a scaling. Points have one row for each variable."""

    def __init__(self, polynomial: Polynomial, region: Region, count: int, scaling: Scaling | None = None) -> None:
        self.polynomial, self.region, self.count = polynomial, region, count
        self.scaling = scaling or natural_scaling(polynomial, region, count)
        self.centre, self.scale = self.scaling.arrays(count)
        self.used = sorted(polynomial.variables.union(*(g.variables for g in region.polynomials)))
        # Taken out, so that a large constant does not drown the rest.
        inside = self.scaling.inside(polynomial)
        self.constant, varying = rational_near(inside.constant_term), inside.without_constant()
        self.size = to_float(varying.size) or 1.0
        objective = Evaluator.of(Terms.of(varying).scaled(1 / self.size), [len(varying)], count)
        limits = [self.scaling.inside(g).normalised() for g in region.polynomials]
        constraints = Evaluator.of(Terms.of(*limits), [len(g) for g in limits], count)
        choices = Choices(region.equations, limits[len(region.inequalities) :], -self.centre / self.scale)
        self.landscape = Landscape(objective, constraints, len(region.inequalities), choices)
        # What "1" means in "1 + |value|", for a polynomial whose coefficients are all tiny.
        self.unit = min(1.0, self.size)

    def inside(self, x: Array) -> Array:
        return (x - self.centre[:, None]) / self.scale[:, None]

    def outside(self, t: Array) -> Array:
        return self.centre[:, None] + self.scale[:, None] * t

    def random_starts(self, effort: float = 1.0) -> Array:
        """Fewer where each descent costs more."""
        work = len(self.polynomial) + 10 * self.count
        number = 12 if work < 1000 else 4 if work < 20_000 else 1
        number = int(
            effort * (number if not self.region else max(1, number // 3)) * (4 if self.polynomial.degree > 10 else 1)
        )
        generator = np.random.default_rng(number)
        t = generator.standard_normal((self.count, number)) * 2 ** generator.uniform(-1.5, effort**0.5, number)
        t[np.setdiff1d(np.arange(self.count), self.used)] = 0
        return self.centre[:, None] + self.scale[:, None] * t / max(1, self.count / 4) ** 0.25

    @cached_property
    def _univariate_candidates(self) -> list[LowPoint]:
        """In one variable, every critical point and end point can be listed."""
        curves = [dense_univariate(self.polynomial).derivative(), *map(dense_univariate, self.region.polynomials)]
        points = np.zeros((self.count, 0))
        if roots := [root for curve in curves for root in real_roots(curve) if np.isfinite(root)]:
            points = np.zeros((self.count, len(roots)))
            points[self.used[0]] = roots
        return [LowPoint(x, self.level_at(x)) for x in points.T if self.contains(x)]

    def contains(self, x: Array, slack: float = 1e-12) -> bool:
        t, constraints = self.inside(x[:, None])[:, 0], self.landscape.constraints
        values = constraints(t)
        violations = np.where(self.landscape.is_inequality, -values, np.abs(values))
        return bool(np.all(violations <= slack * np.maximum(constraints.magnitudes(t), 1e-6)))

    def level_at(self, x: Array) -> Rational:
        return rational_near(self.polynomial.at(rational_point(x)))

    def low_points(self, starts: Array | None = None, effort: float = 1.0) -> list[LowPoint]:
        """Distinct local minimisers, lowest first."""
        random = self.random_starts(effort)
        starts = (
            random if starts is None else np.concatenate([starts[:, np.isfinite(starts).all(axis=0)], random], axis=1)
        )
        exact = self._univariate_candidates if len(self.used) == 1 and self.polynomial.degree > 2 else []
        # An even degree with a positive lead cannot run off, so the listed points are all there is to find.
        is_complete = exact and not self.polynomial.degree % 2 and dense_univariate(self.polynomial).coeffs()[-1] > 0
        if is_complete:
            return self.merged(exact)
        found = self._distinct(self._descend(starts[:, :2] if exact else starts))
        if effort > 1 and found and 1 < len(self.used) <= 12:
            found = self._distinct(found + self._descend(self._along_axes(found[0][0].x)))
        if effort > 1 and found and self.landscape.choices:
            better = self.landscape.improved(self.inside(found[0][0].x[:, None])[:, 0])
            found = self._distinct(found + self._descend(self.outside(better[:, None])))
        noisy = [(k, noise) for k, (_, noise) in enumerate(found) if noise > NOISE * self.unit]
        points = [point for point, _ in found]
        for rank, (k, noise) in enumerate(noisy):
            is_cheap = rank < 12 and not exact and len(self.polynomial) < 2000
            if noise > HEAVY_NOISE * self.unit and is_cheap and can_shift([self.polynomial], self.used):
                points[k] = self._sharpened(points[k])
            else:
                points[k] = replace(points[k], level=self.level_at(points[k].x))
        return self.merged(exact + points)

    def merged(self, points: list[LowPoint]) -> list[LowPoint]:
        return [point for point, _ in self._distinct([(point, 0.0) for point in points if np.isfinite(point.value)])]

    def _along_axes(self, x: Array) -> Array:
        """The critical points on each axis through x. They find wells at scales that random starts never reach."""
        terms, t, starts = self.landscape.objective.terms, self.inside(x[:, None])[:, 0], []
        for v in self.used:
            is_own = terms.monomials == v + 1
            others = np.where(is_own, 1.0, np.r_[1.0, t][terms.monomials]).prod(axis=1)
            line = np.polynomial.Polynomial(np.bincount(is_own.sum(axis=1), terms.coefficients * others, 1))
            slope = line.deriv().trim(1e-200)
            roots: Array = slope.roots() if np.isfinite(slope.coef).all() else np.zeros(0)
            minima = [r.real for r in roots if abs(r.imag) < 1e-3 * abs(r) and slope.deriv()(r.real) > 0]
            starts += [np.where(np.arange(self.count) == v, r, t) for r in minima if abs(r - t[v]) > 1e-3]
        return self.centre[:, None] + self.scale[:, None] * np.reshape(starts[:24], (-1, self.count)).T

    def _descend(self, starts: Array) -> list[tuple[LowPoint, float]]:
        """Each end point, with the rounding error to expect in its value."""
        return self.valued(self.landscape.descend(self.inside(starts)))

    def valued(self, ends: Array) -> list[tuple[LowPoint, float]]:
        """The same for points of the set that are given inside the scaling."""
        values = self.size * self.landscape.objective(ends)[0]
        noises = ROUNDING * self.size * self.landscape.objective.magnitudes(ends)[0]
        return [
            (LowPoint(self.centre + self.scale * t, self.constant + binary(value), largest(t) > HORIZON / 2), noise)
            for t, value, noise in zip(ends.T, values.tolist(), noises.tolist(), strict=True)
            if np.isfinite(value + noise)
        ]

    def _sharpened(self, point: LowPoint) -> LowPoint:
        """Expanded exactly about the point, the polynomial suffers no cancellation there."""
        scale = {v: decimal(self.scale[v] / self.polynomial.degree, 1) for v in self.used}
        scaling = Scaling(dict(enumerate(rational_point(point.x, 10))), scale)
        ends = Search(self.polynomial, self.region, self.count, scaling)._descend(point.x[:, None])
        x = ends[0][0].x if ends else point.x
        return LowPoint(x, self.level_at(x), point.diverged)

    def _distinct(self, points: list[tuple[LowPoint, float]]) -> list[tuple[LowPoint, float]]:
        kept: list[tuple[LowPoint, float]] = []
        places = np.empty((len(points), self.count))
        for point, noise in sorted(points, key=lambda pair: pair[0].level):
            if (np.abs((places[: len(kept)] - point.x) / self.scale).max(axis=1, initial=0) > 1e-5).all():
                places[len(kept)] = point.x
                kept.append((point, noise))
        return kept

    def separate(self, points: list[LowPoint], slack: float) -> list[LowPoint]:
        """Drop each point that level ground joins to its nearest earlier one: they are the same flat minimum."""
        kept: list[LowPoint] = points[:1]
        for point in points[1:]:
            nearest = min(kept, key=lambda other: largest((point.x - other.x) / self.scale))
            between = nearest.x + 0.382 * (point.x - nearest.x)
            if not self.contains(between, 1e-7) or to_float(self.level_at(between) - point.level) > slack:
                kept.append(point)
        return kept

    def uncertainty(self, point: LowPoint) -> float:
        """How much of the value may be owed to the error in the point's position."""
        t, accuracy = self.inside(point.x[:, None])[:, 0], PLACED_ON_A_SET if self.region else PLACED_FREELY
        displacement = accuracy * (1 + np.abs(t)) + PLACED_FREELY * np.abs(self.centre / self.scale)
        return self.size * float(np.abs(self.landscape.objective.jacobian(t)[0]) @ displacement)

    def dips_below_zero(self, point: LowPoint, allowance: float = 0.0) -> bool:
        """Whether the value is more negative than the allowance, and a rounding error in its feasibility, explain."""
        allowance += self.uncertainty(point) if self.region else 0
        return point.value < -allowance and to_float(self.level_at(point.x)) < -allowance

    def rational_zeros(self) -> list[list[Rational]]:
        """Points of the set, with short coordinates, at which the polynomial is exactly 0."""
        zeros, region = [], self.region
        for low in self.low_points(effort=4)[:50]:
            guesses = [[simplest_within(value, 10.0**-k) for value in low.x.tolist()] for k in (3, 6, 10)]
            for x in guesses + [rational_point(np.round(low.x, places)) for places in (2, 3, 4, 6, 8)]:
                on_set = all(g.at(x) >= 0 for g in region.inequalities) and not any(h.at(x) for h in region.equations)
                if on_set and not self.polynomial.at(x):
                    zeros.append(x)
                    break
        return zeros
