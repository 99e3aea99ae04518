"""What is known of where one polynomial is low on its set, gathered over all attempts and orders."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import cached_property

import numpy as np

from solver_core.arrays import Array
from solver_core.kernel.curves import Curve
from solver_core.polynomial.exact import UNIT, Polynomial, Rational, binary, decimal, to_float
from solver_core.polynomial.irrational import rational_near
from solver_core.polynomial.scaling import Scaling
from solver_core.search.bounds import derived_box
from solver_core.search.escape import find_escape
from solver_core.search.points import LowPoint, Search
from solver_core.search.ratios import RatioSearch
from solver_core.search.scales import Box, natural_scaling, rounded
from solver_core.statement.on_set import PolynomialOnSet

MOST_MINIMISERS = 100
# A bound and a value count as equal within this many tolerances, of which rounding and padding take a few.
GAP_IN_TOLERANCES = 30
# Whatever the tolerance, the relative gap that counts as closed is between these.
NARROWEST_GAP, WIDEST_GAP = 3e-8, 5e-4
# Points this far above the lowest, relative to its size, shape a scaling along with it.
NEARLY_LOWEST = 1e-3
# Scalings are tried in which the polynomial rises by these multiples of its value.
RISES = (1e2, 1e5)
# A cutoff lies this far above the lowest value, relative to its size.
CUTOFF_ROOM = 0.05
# A bound this many times beyond a variable's size was written only to have one.
LOOSE_BOUND = 100.0


class Minima:
    def __init__(
        self, model: PolynomialOnSet, tolerance: float, timed: Callable[[str], AbstractContextManager]
    ) -> None:
        self.model, self.timed = model, timed
        self.relative_gap = float(np.clip(GAP_IN_TOLERANCES * tolerance, NARROWEST_GAP, WIDEST_GAP))
        self.points: list[LowPoint] = []
        self.effort = 0.0
        with timed("recover"):
            self.search = (
                Search(model.polynomial, model.region, len(model.variables), self._scaling())
                if model.denominator == UNIT
                else RatioSearch(model.polynomial, model.denominator, model.region, len(model.variables))
            )

    def _scaling(self) -> Scaling:
        """Descent under constraints needs each variable near its range. One far beyond its scale is a formality."""
        model = self.model
        natural = natural_scaling(model.polynomial, model.region, len(model.variables))
        centre, scale = natural.arrays(len(model.variables))
        reaches = {v: max(abs(end - centre[v]) for end in ends) for v, ends in self.box.items()}
        wider = {v: decimal(reach, 2) for v, reach in reaches.items() if 2 < reach / scale[v] < LOOSE_BOUND}
        return Scaling(natural.centre, natural.scale | wider)

    def look(self, starts: Array | None = None, effort: float = 1.0) -> None:
        """Random starts are the same each time, so they are repeated only at a higher effort."""
        fresh = effort if effort > self.effort else 0.0
        self.effort = max(effort, self.effort)
        if fresh or starts is not None:
            with self.timed("recover"):
                found = self.search.low_points(starts, fresh)
                self.points = self.search.merged(self.points + self.search.away_from_poles(found))

    @property
    def lowest(self) -> float:
        return self.points[0].value if self.points else np.inf

    @property
    def has_choices(self) -> bool:
        return bool(self.search.landscape.choices)

    def named(self, x: Array) -> dict[str, float]:
        return dict(zip(self.model.variables, (x + 0.0).tolist(), strict=True))

    @cached_property
    def escape(self) -> Curve | None:
        """A curve in the set on which the polynomial falls for ever. It is sought once, from the points known then."""
        with self.timed("recover"):
            return find_escape(self.search, self.points) if self.model.denominator == UNIT else None

    @cached_property
    def box(self) -> Box:
        return derived_box(self.model.region)

    def cutoff(self) -> Rational | None:
        """A short number, far enough above the lowest value to leave the set an interior."""
        if not self.points or self.points[0].diverged:
            return None
        room = CUTOFF_ROOM * (
            self.search.unit + min(abs(self.lowest), abs(to_float(self.search.constant) - self.lowest))
        )
        return rounded(self.lowest + room, room / 10) if room > 1e-12 * abs(self.lowest) else None

    def gap(self, bound: Rational) -> float:
        """How far the lowest point is above the bound."""
        return to_float(self.points[0].level - rational_near(bound)) if self.points else np.inf

    def slack(self, bound: Rational) -> float:
        """The gap that counts as closed. It follows the depth below the scaling's centre, which no constant changes."""
        depth = abs(to_float(self.search.constant - (self.points[0].level if self.points else rational_near(bound))))
        return self.relative_gap * (self.search.unit + depth)

    def is_tight(self, bound: Rational) -> bool:
        return self.gap(bound) <= self.slack(bound)

    def is_sharp(self, bound: Rational) -> bool:
        """Tight also beside the bound's own size, so that more work would add no digits."""
        return self.is_tight(bound) and self.gap(bound) <= self.relative_gap * (self.search.unit + abs(to_float(bound)))

    def discard_below(self, bound: Rational) -> None:
        """A point that is well below a proved bound only seemed to lie in the set."""
        floor = rational_near(bound) - binary(min(self.slack(bound), np.finfo(float).max))
        self.points = [point for point in self.points if point.level >= floor]

    def minimisers(self) -> list[Array]:
        """The points whose values cannot be told from the lowest, one for each stretch of level ground."""
        search, slack = self.search, self.relative_gap / GAP_IN_TOLERANCES * self.search.unit
        lowest = self.points[0].level
        near = [p for p in self.points[:MOST_MINIMISERS] if to_float(p.level - lowest) <= self.slack(lowest)]
        slack += search.uncertainty(near[0]) if len(near) > 1 else 0
        equal = [p for p in near if p is near[0] or to_float(p.level - lowest) <= slack + search.uncertainty(p)]
        return sorted((point.x for point in search.separate(equal, slack)), key=lambda x: x.round(6).tolist())

    def _settled_points(self) -> list[LowPoint]:
        self.look(effort=4)
        return [point for point in self.points if not point.diverged]

    def span(self) -> Box:
        """The hull of the local minima. If there are few, their mirror images in the centre count too."""
        search, points = self.search, self._settled_points()
        if not points:
            return {}
        xs = np.array([point.x for point in points])
        if len(points) < 4:
            reach = np.abs(xs - search.centre).max(axis=0)
            reach = np.maximum(reach, search.scale * (reach / search.scale).max() / 2)
            xs = np.array([search.centre - reach, search.centre + reach])
        low, high = xs.min(axis=0), xs.max(axis=0)
        margin = (high - low) / (4 * max(10, len(points)))
        return {v: (low[v] - margin[v], high[v] + margin[v]) for v in search.used if margin[v] > 1e-4 * search.scale[v]}

    def scalings(self) -> Iterator[Scaling]:
        """Centre on the lowest points, and scale so that the polynomial rises by a moderate multiple of its value."""
        if not (points := self._settled_points()):
            return
        model, search, lowest = self.model, self.search, points[0].level
        height = search.unit + to_float(min(abs(lowest), abs(search.constant - lowest)))
        xs = np.array([point.x for point in points if to_float(point.level - lowest) <= NEARLY_LOWEST * height])
        middle, half = (xs.max(axis=0) + xs.min(axis=0)) / 2, (xs.max(axis=0) - xs.min(axis=0)) / 2
        about = model.polynomial.shifted({v: rounded(middle[v], 1e-12 * search.scale[v]) for v in search.used})
        for rise in RISES:
            widths = {v: max(half[v], _width(about, v, rise * height) or search.scale[v]) for v in search.used}
            centre = {v: rounded(middle[v], width / 100) for v, width in widths.items()}
            yield Scaling(centre, {v: decimal(width, 1 if about.degree < 10 else 2) for v, width in widths.items()})
        yield natural_scaling(model.polynomial, model.region, len(middle), centre)


def _width(polynomial: Polynomial, variable: int, rise: float) -> float | None:
    """How far along one axis the first pure power reaches this size."""
    sizes = {k: abs(to_float(polynomial.terms.get((variable,) * k, 0))) for k in range(1, polynomial.degree + 1)}
    widths = [(rise / size) ** (1 / k) for k, size in sizes.items() if size > 0]
    return min(widths) if widths and 0 < min(widths) < np.inf else None
