"""Turns the relaxations' points into points of the set: by rounding, by descent, and by diving."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from solver_core.arrays import Array, largest
from solver_core.branching.descent import descended
from solver_core.branching.linear import Linear, Start
from solver_core.branching.model import Model
from solver_core.engines.simplex import Simplex
from solver_core.kernel.rules.tree import Split
from solver_core.polynomial.exact import to_float
from solver_core.polynomial.scaling import Scaling, can_shift
from solver_core.search.minima import Minima
from solver_core.search.points import LowPoint, Search, rational_point

# A descent that ends this near to the set, and promises a lower value, is worth finishing exactly.
NEARLY_FEASIBLE = 1e-3
# A relaxation's point may already lie in the set if no product is wrong by more than this share.
NEARLY_EXACT = 1e-5
# A point is lower than another by at least this share.
LOWER = 1e-9
MORE_STARTS = 5
# A walk among whole values takes at most so many steps, and evaluates at most so many terms.
MOST_STEPS, MOST_WORK = 50, 5e6
# Terms cancel at a point if they are this many times its value. The lowest point may then be these strides away.
CANCELLING, STRIDES = 1e4, [4.0**k for k in range(10)]


class Points:
    """It hands what it finds to `minima`, which checks each point on the problem as it was stated."""

    def __init__(self, model: Model, minima: Minima) -> None:
        self.model, self.minima, self.search, self.simplex = model, minima, minima.search, Simplex()
        self.count, self.landscape = self.search.count, minima.search.landscape
        self.is_whole = model.columns.is_whole[1 : self.count + 1]
        self.bounds = self._own(np.array(model.ends(model.whole_box)))
        self.ranges = self._own(np.array(model.ends(model.propagated(model.whole_box)[0])))
        self.generator = np.random.default_rng(0)
        self._recentred: LowPoint | None = None

    def _own(self, columns: Array) -> Array:
        return columns[..., 1 : self.count + 1]

    def is_nearly_exact(self, point: Array) -> bool:
        columns, x = self.model.columns, self._own(point)
        products = point[columns.left] * point[columns.right]
        errors = np.abs(point[columns.first_product :] - products) / (1 + np.abs(products))
        for function, argument, value in self.model.rows.applications:
            errors = np.append(errors, point[value] - getattr(np, function)(point[argument]))
        return largest(errors) < NEARLY_EXACT and largest((x - x.round())[self.is_whole]) < NEARLY_EXACT

    def descend(self, point: Array, is_shaken: bool = False, rounds_last: bool = False) -> None:
        """With the whole variables fixed at their nearest values, after a descent that frees them if `rounds_last`."""
        search, x = self.search, np.clip(self._own(point), *self.bounds)
        if is_shaken:
            spans = np.where(np.isfinite(widths := self.ranges[1] - self.ranges[0]), widths, 4 + 4 * np.abs(x))
            x = np.clip(x + spans * self.generator.uniform(-0.5, 0.5, len(x)), *self.ranges)
        if rounds_last:
            low, high = self._inside(self.bounds)
            x = search.centre + search.scale * descended(self.landscape, self._inside(x), low, high, self.simplex)
        x = np.where(self.is_whole, x.round(), x)
        t, (low, high) = self._inside(x), self._inside(np.where(self.is_whole, x, self.bounds))
        if self.model.rows.applications:
            # Descent knows only the relations that enclose a function, and so would leave its graph.
            return self.minima.offer(t, self.bounds)
        if (low < high).any():
            t = descended(self.landscape, t, low, high, self.simplex)
        else:
            # The walk knows only the set's closure, and may end on an edge.
            self._offer(t)
            has_few_values = len(self.landscape.choices.values) == self.count
            t = self.landscape.best_neighbours(t) if has_few_values else _walked(search, t)
        self._offer(t)
        if self.is_whole.all() and self.minima.points and self.minima.points[0] is not self._recentred:
            self._walk_about_the_lowest()

    def _walk_about_the_lowest(self) -> None:
        """Where large terms cancel, as in (x - 123456.4)², floats tell neighbours apart only in an expansion there."""
        search, lowest = self.search, self.minima.points[0]
        if abs(to_float(lowest.level - search.constant)) > CANCELLING * (search.unit + abs(lowest.value)):
            about = Scaling(dict(enumerate(rational_point(lowest.x))))
            if can_shift([search.polynomial, *search.region.polynomials], search.used):
                near = Search(search.polynomial, search.region, self.count, about)
                if near.contains(x := lowest.x + _walked(near, np.zeros(self.count), STRIDES)):
                    self.minima.take(x)
        self._recentred = self.minima.points[0]

    def _offer(self, t: Array) -> None:
        search = self.search
        value = search.size * self.landscape.objective(t)[0]
        lowest = to_float(self.minima.points[0].level - search.constant) if self.minima.points else np.inf
        if self.landscape.violation(t) < NEARLY_FEASIBLE and value < lowest - LOWER * (search.unit + abs(value)):
            self.minima.offer(t, self.bounds, ~self.is_whole)
            if not self.is_whole.all():
                self.minima.offer(self.landscape.polished(t, ~self.is_whole), self.bounds, ~self.is_whole)

    def _inside(self, x: Array) -> Any:
        return (x - self.search.centre) / self.search.scale

    def insist(self, point: Array, is_a_guess: bool) -> None:
        """A few more starts, if there is no point yet, or if this one came from no relaxation."""
        for k in range(MORE_STARTS):
            if not self.minima.points or (is_a_guess and not k):
                self.descend(point, is_shaken=k > 0, rounds_last=bool(self.is_whole.any()))

    def dive(self, box: Array, point: Array, linear: Linear, start: Start | None) -> Array | None:
        """Fixes one whole variable after another, and goes back on the last if that empties the box."""
        columns = self.model.columns
        own = np.flatnonzero(columns.is_whole[: columns.first_product])
        for _ in range(2 * len(own)):
            distances = np.abs(point[own] - point[own].round())
            if distances.max() < NEARLY_EXACT:
                return point
            # Rounding a fraction up tends to settle more of the others.
            ranks = np.where(distances < NEARLY_EXACT, np.inf, np.ceil(point[own]) - point[own])
            v = own[(ranks + 0.2 * self.generator.random(len(own))).argmin()]
            for part in reversed(Split(v, math.floor(point[v]) + 0.5).parts(box, columns)):
                if not columns.is_empty(part := self.model.propagated(part)[0]):
                    linear.load(part, start)
                    if (relaxed := linear.solve()) and relaxed.point is not None:
                        box, point, start = part, relaxed.point, linear.start()
                        break
            else:
                return None
        return None


def _walked(search: Search, t: Array, strides: Sequence[float] = (1,)) -> Array:
    """Where every variable is whole: steepest descent in the violation, and then in the objective."""
    landscape = search.landscape
    work = len(t) * len(strides) * (len(landscape.objective.terms) + len(landscape.constraints.terms))
    if work >= MOST_WORK:
        return t
    steps = np.hstack([np.diag(side * stride / search.scale) for stride in strides for side in (1, -1)])
    for _ in range(int(min(MOST_STEPS, MOST_WORK / (work + 1)))):
        points = np.column_stack([t, t[:, None] + steps])
        violations = np.abs(landscape.violations(points)).sum(axis=0).round(12)
        if not (best := np.lexsort((landscape.objective(points)[0], violations))[0]):
            break
        t = points[:, best]
    return t
