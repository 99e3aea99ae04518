"""Turns the relaxations' points into points of the set: by rounding, by descent, and by diving."""

import math

import numpy as np

from solver_core.arrays import Array, largest
from solver_core.branching.descent import descended
from solver_core.branching.linear import Linear, Start
from solver_core.branching.model import Model
from solver_core.branching.simplex import Simplex
from solver_core.kernel.rules.tree import Split
from solver_core.polynomial.exact import to_float
from solver_core.search.minima import Minima

# A descent that ends this near to the set, and promises a lower value, is worth finishing exactly.
NEARLY_FEASIBLE = 1e-3
# A relaxation's point may already lie in the set if no product is wrong by more than this share.
NEARLY_EXACT = 1e-5
MORE_STARTS = 4


class Points:
    """It hands what it finds to `minima`, which checks each point on the problem as it was stated."""

    def __init__(self, model: Model, minima: Minima) -> None:
        self.model, self.minima, self.search, self.simplex = model, minima, minima.search, Simplex()
        self.count, self.landscape = self.search.count, minima.search.landscape
        self.is_whole = model.columns.is_whole[1 : self.count + 1]
        self.bounds = self._own(np.array(model.ends(model.whole_box)))
        self.ranges = self._own(np.array(model.ends(model.propagated(model.whole_box)[0])))
        self.generator = np.random.default_rng(0)

    def _own(self, columns: Array) -> Array:
        return columns[..., 1 : self.count + 1]

    def is_nearly_exact(self, point: Array) -> bool:
        columns, x = self.model.columns, self._own(point)
        products = point[columns.left] * point[columns.right]
        errors = np.abs(point[columns.first_product :] - products) / (1 + np.abs(products))
        for function, argument, value in self.model.rows.applications:
            errors = np.append(errors, point[value] - getattr(np, function)(point[argument]))
        return largest(errors) < NEARLY_EXACT and largest((x - x.round())[self.is_whole]) < NEARLY_EXACT

    def descend(self, point: Array, is_shaken: bool = False) -> None:
        """With the whole variables fixed at their nearest values."""
        search, x = self.search, np.clip(self._own(point), *self.bounds)
        if is_shaken:
            spans = np.where(np.isfinite(widths := self.ranges[1] - self.ranges[0]), widths, 4 + 4 * np.abs(x))
            x = np.clip(x + spans * self.generator.uniform(-0.5, 0.5, len(x)), *self.ranges)
        x = np.where(self.is_whole, x.round(), x)
        low, high = [(np.where(self.is_whole, x, end) - search.centre) / search.scale for end in self.bounds]
        t = (x - search.centre) / search.scale
        if self.model.rows.applications:
            # Descent knows only the relations that enclose a function, and so would leave its graph.
            return self.minima.offer(t)
        t = descended(self.landscape, t, low, high, self.simplex) if (low < high).any() else t
        if self.is_whole.all() and len(self.landscape.choices.values) == self.count:
            t = self.landscape.best_neighbours(t)
        value, lowest = to_float(search.constant) + search.size * self.landscape.objective(t)[0], self.minima.lowest
        if self.landscape.violation(t) < NEARLY_FEASIBLE and value < lowest - 1e-9 * (search.unit + abs(value)):
            self.minima.offer(t, ~self.is_whole)
            if not self.is_whole.all():
                self.minima.offer(self.landscape.polished(t, ~self.is_whole), ~self.is_whole)

    def insist(self, point: Array) -> None:
        """A few more starts, if there is no point yet."""
        for _ in range(MORE_STARTS):
            if not self.minima.points:
                self.descend(point, is_shaken=True)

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
