"""Proposes curves inside a set along which a polynomial falls without bound. The kernel confirms each."""

from collections.abc import Iterator
from contextlib import suppress
from math import lcm

import numpy as np
import scipy
from flint import fmpq, fmpq_mat

from solver_core.arrays import Array, largest
from solver_core.kernel.evidence import Rejected
from solver_core.kernel.rules.curve import Curve
from solver_core.kernel.theorem import by
from solver_core.logic.goal import Unbounded
from solver_core.logic.region import Region
from solver_core.polynomial.exact import ONE, ZERO, Polynomial, Rational, simplest_within, to_float
from solver_core.polynomial.irrational import rational_near
from solver_core.polynomial.printer import number_text
from solver_core.polynomial.table import Terms
from solver_core.search.points import LowPoint, Search, rational_point


def point_on(curve: Curve, t: int) -> Array:
    parts = zip(curve.base, curve.direction, curve.powers, strict=True)
    return np.array([to_float(base + direction * fmpq(t) ** power) for base, direction, power in parts])


def curve_texts(curve: Curve) -> list[str]:
    texts = []
    for base, direction, power in zip(curve.base, curve.direction, curve.powers, strict=True):
        if not (power and direction):
            texts.append(number_text(base + direction))
            continue
        moving = f"{number_text(direction)}{'*' if power > 0 else '/'}t" + (f"^{abs(power)}" if abs(power) > 1 else "")
        texts.append(f"{number_text(base)} + {moving}".replace("+ -", "- ") if base else moving)
    return texts


def find_escape(search: Search, points: list[LowPoint]) -> Curve | None:
    if not search.used:
        return None
    curves = (curve for family in (_lines(search, points), _monomial_curves(search)) for curve in family)
    falls = Unbounded(search.region.facts, search.polynomial)
    for curve in curves:
        with suppress(Rejected):
            by(curve, falls)
            return curve
    return None


def _lines(search: Search, points: list[LowPoint]) -> Iterator[Curve]:
    """Lines towards where descents ran off to, or where the highest-degree part is lowest."""
    count, polynomial = search.count, search.polynomial
    directions = [point.x for point in points if largest(search.inside(point.x[:, None])) > 100][:3]
    if count <= 100:

        def top(p: Polynomial) -> Polynomial:
            return Polynomial({m: c for m, c in p.terms.items() if len(m) == p.degree})

        ball = Polynomial({(): ONE} | {(v, v): -ONE for v in search.used})
        cone = Region([ball, *map(top, search.region.inequalities)], list(map(top, search.region.equations)))
        directions += [point.x for point in Search(top(polynomial), cone, count).low_points()[:2] if point.value < 0]
    inside = Search(Polynomial({(v, v): ONE for v in search.used}), search.region, count)
    feasible = [p.x for p in inside.low_points()[:1]] if search.region else []
    for x in directions:
        # What does not grow along the line stays where the descent left it.
        bases = [np.zeros(count), *feasible, np.where(np.abs(x) < 1e-3 * largest(x), x, 0), np.ones(count)]
        for tolerance in (0.5, 1e-2, 1e-4, 1e-10):
            direction = [simplest_within(value, tolerance) for value in (x / (largest(x) or 1)).tolist()]
            direction = _onto_linear_equations(direction, search.region, homogeneous=True)
            for base in bases:
                start = _onto_linear_equations(rational_point(np.round(base, 6)), search.region, homogeneous=False)
                yield Curve(start, direction, [1] * count)


def _onto_linear_equations(point: list[Rational], region: Region, homogeneous: bool) -> list[Rational]:
    linear = [h for h in region.equations if h.degree == 1 and h.is_rational]
    if not linear or len(linear) * len(point) > 100_000:
        return point
    rows = [
        [h.terms.get((v,), ZERO) for v in range(len(point))] + [ZERO if homogeneous else h.constant_term]
        for h in linear
    ]
    echelon, rank = fmpq_mat(rows).rref()
    point = [*point, ONE]
    for row in echelon.tolist()[:rank]:
        point[row.index(ONE)] -= sum((a * x for a, x in zip(row, point, strict=True)), ZERO)
    return point[:-1]


def _monomial_curves(search: Search) -> Iterator[Curve]:
    """Curves on which one face of the Newton polytope outgrows the rest. They are screened in floating point."""
    count, generator = search.count, np.random.default_rng(0)
    table, *limits = (Terms.of(p.normalised()) for p in (search.polynomial, *search.region.polynomials))
    inequalities = len(search.region.inequalities)
    weights = [*np.eye(min(count, 50), count, dtype=int), *_vertex_normals(table, count)]
    tries = min(400, 2_000_000 // (len(table) + count + 20 * len(limits)))
    passed = 0
    for k in range(tries):
        powers = weights[k // 4] if k < 4 * len(weights) else generator.integers(-2, 5, count)
        direction = generator.choice([-1, 1] if k % 2 else [-2, -1, 0, 1, 2], count)

        def leading(terms: Terms, powers: Array = powers, direction: Array = direction) -> tuple[int, float]:
            orders = np.r_[0, powers][terms.monomials].sum(axis=1)
            sums = np.bincount(
                orders - orders.min(), terms.coefficients * np.r_[1.0, direction][terms.monomials].prod(axis=1)
            )
            alive = np.flatnonzero(sums)
            return (int(alive[-1] + orders.min()), float(sums[alive[-1]])) if len(alive) else (0, 0.0)

        power, coefficient = leading(table)
        signs = (leading(limit)[1] for limit in limits)
        if (
            power > 0
            and coefficient < 0
            and all(s > -1e-12 if j < inequalities else abs(s) < 1e-12 for j, s in enumerate(signs))
        ):
            yield Curve([ZERO] * count, [fmpq(int(d)) for d in direction], [int(p) for p in powers])
            if (passed := passed + 1) == 10:
                return


def _vertex_normals(table: Terms, count: int) -> Iterator[Array]:
    """For each term that can be negative and is a vertex of the Newton polytope, powers at which it dominates."""
    if count > 30 or len(table) > 500:
        return
    exponents = (table.monomials[:, :, None] == np.arange(1, count + 1)).sum(axis=1)
    suspects = np.flatnonzero((exponents % 2).any(axis=1) | (table.coefficients < 0))
    for k in suspects[np.argsort(-exponents[suspects].sum(axis=1))][:20]:
        rivals = np.vstack([np.delete(exponents, k, axis=0), np.zeros(count)]) - exponents[k]
        bounds = scipy.optimize.Bounds(-30, 30)
        constraint = scipy.optimize.LinearConstraint(rivals, ub=-1)
        found = scipy.optimize.milp(
            exponents[k], constraints=constraint, integrality=1, bounds=bounds, options={"node_limit": 100}
        )
        if found.x is not None:
            yield np.round(found.x).astype(int)


def in_whole_numbers(curve: Curve, integers: frozenset[int]) -> Curve:
    """A nearby curve on which these variables are whole whenever t is. The kernel decides whether it still escapes."""
    stretch = lcm(*(int(rational_near(curve.direction[v]).q) for v in integers))
    base = [fmpq((rational_near(b) + fmpq(1, 2)).floor()) if v in integers else b for v, b in enumerate(curve.base)]
    return Curve(
        base, [d * fmpq(stretch) ** k for d, k in zip(curve.direction, curve.powers, strict=True)], curve.powers
    )
