"""What is known of where one polynomial is low on its set, gathered over all attempts and orders."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cached_property
from itertools import chain

import numpy as np

from solver_core.arrays import Array
from solver_core.kernel.rules.curve import Curve
from solver_core.polynomial.exact import UNIT, Polynomial, Rational, binary, decimal, to_float
from solver_core.polynomial.irrational import rational_near
from solver_core.polynomial.scaling import Scaling
from solver_core.search.bounds import derived_box
from solver_core.search.escape import find_escape
from solver_core.search.membership import WIDEST_GAP, Membership
from solver_core.search.points import LowPoint, Search
from solver_core.search.ratios import RatioSearch
from solver_core.search.scales import Box, natural_scaling, rounded
from solver_core.statement.polynomial_on_set import PolynomialOnSet

MOST_MINIMISERS = 100
# In up to so many variables, a finite set is searched again until no new point turns up, or this often.
FEW_VARIABLES, MOST_ROUNDS = 6, 4
# A bound and a value count as equal within this many tolerances, of which rounding and padding take a few.
GAP_IN_TOLERANCES = 30
# Whatever the tolerance, the relative gap that counts as closed is between this and WIDEST_GAP.
NARROWEST_GAP = 3e-8
# A point is in the set if it misses no relation by more than this share of its terms.
IN_THE_SET = 1e-9
# The margins to which a point is moved off an edge, in turn.
OFF_THE_EDGE = (1e-9, 1e-7, 1e-5, 1e-3)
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
        self,
        model: PolynomialOnSet,
        tolerance: float,
        timed: Callable[[str], AbstractContextManager],
        membership: Membership | None = None,
        gap: float | None = None,
    ) -> None:
        """With `membership`, only points of that set count. The model's own may be larger. `gap` is the option."""
        self.model, self.timed, self.membership = model, timed, membership
        self.relative_gap = float(np.clip(GAP_IN_TOLERANCES * tolerance, NARROWEST_GAP, WIDEST_GAP))
        self.asked_gap = gap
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
                self.points = self.search.merged(self.points + list(filter(None, map(self._in_the_set, found))))

    def offer(self, t: Array, bounds: Array, is_free: Array | None = None) -> None:
        """A point inside the search's scaling. The free variables move onto the set, and the others are whole.

        With none named it is left as it is, and its membership decides. Rounding may not take it out of the bounds.
        """
        search = self.search
        if (settled := t if is_free is None else search.landscape.settle(t, is_free=is_free)) is not None:
            x = search.outside(settled[:, None])[:, 0]
            is_whole = np.abs(x - x.round()) < 1e-12 * (1 + np.abs(x)) if is_free is None else ~is_free
            self.take(np.clip(np.where(is_whole, x.round(), x), *bounds))

    def take(self, x: Array) -> None:
        """A point that is known to meet the model's relations."""
        if (point := self._in_the_set(LowPoint(x, self.search.level_at(x)))) is not None:
            self.points = self.search.merged([*self.points[:MOST_MINIMISERS], point])

    def _in_the_set(self, point: LowPoint) -> LowPoint | None:
        """A point on an edge that is no part of the set is moved a little way off it, or else left out."""
        if self.membership is None:
            return point
        search = self.search
        t, nudge = search.inside(point.x[:, None])[:, 0], np.random.default_rng(0).standard_normal(search.count)
        moved = (search.landscape.settle(t + margin * nudge, margin) for margin in OFF_THE_EDGE)
        turned = self.membership.with_its_angles(point.x)
        first = [point.x] if np.allclose(turned, point.x, 0, IN_THE_SET) else [turned, point.x]
        for x in chain(first, (search.outside(t[:, None])[:, 0] for t in moved if t is not None)):
            if (value := self.membership.value_at(x, IN_THE_SET)) is not None:
                return replace(point, x=x, level=value)
        return None

    @property
    def lowest(self) -> float:
        return self.points[0].value if self.points else np.inf

    @property
    def has_choices(self) -> bool:
        return bool(self.search.landscape.choices)

    @cached_property
    def escape(self) -> Curve | None:
        """A curve in the set on which the polynomial falls for ever. It is sought once, from the points known then."""
        with self.timed("recover"):
            return find_escape(self.search, self.points) if self.model.denominator == UNIT else None

    @property
    def has_escaped(self) -> bool:
        """Whether such a curve has been sought, and found."""
        return vars(self).get("escape") is not None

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
        """The solver's own error, with room. It follows the depth below the centre, which no constant changes."""
        depth = abs(to_float(self.search.constant - (self.points[0].level if self.points else rational_near(bound))))
        return self.relative_gap * (self.search.unit + depth)

    def is_near(self, bound: Rational) -> bool:
        """Whether the gap is about what the solver's own error could be."""
        return self.gap(bound) <= self.slack(bound)

    def room(self, bound: Rational) -> float:
        """The gap that counts as closed. Unless one was asked for, it is small beside the solver's error too."""
        size = self.search.unit + abs(to_float(bound))
        return min(self.slack(bound), self.relative_gap * size) if self.asked_gap is None else self.asked_gap * size

    def is_tight(self, bound: Rational) -> bool:
        return self.gap(bound) <= self.room(bound)

    def discard_below(self, bound: Rational) -> None:
        """A point that is well below a proved bound only seemed to lie in the set."""
        floor = rational_near(bound) - binary(min(self.slack(bound), np.finfo(float).max))
        self.points = [point for point in self.points if point.level >= floor]

    def look_for_all(self, bound: Rational) -> None:
        """With as many equations as variables the set is most likely finite, and all its lowest points are wanted."""
        count = len(self.search.used)
        if not (len(self.model.region.equations) >= count and 1 < count <= FEW_VARIABLES and self.is_tight(bound)):
            return
        for effort in range(4, 4 + MOST_ROUNDS):
            known = len(self.points)
            self.look(effort=3 * effort)
            if len(self.points) == known or self.has_choices:
                return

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
