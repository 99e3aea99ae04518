"""Low points of a ratio n/d with d >= 0, by Dinkelbach's method: below the level c, n - c d is negative."""

from dataclasses import replace

import numpy as np

from solver_core.arrays import Array
from solver_core.logic.region import Region
from solver_core.polynomial.exact import ZERO, Polynomial, Rational, decimal, to_float
from solver_core.polynomial.irrational import rational_near
from solver_core.search.points import PLACED_ON_A_SET, LowPoint, Search, rational_point

MOST_ROUNDS = 12
# The margin, inside the inequalities, to which a start is moved, since a pole is most often on the boundary.
OFF_A_POLE = 1e-3
# A round that lowers the level by less than this share of it is the last.
SETTLED = 1e-13


class RatioSearch(Search):
    def __init__(self, numerator: Polynomial, denominator: Polynomial, region: Region, count: int) -> None:
        super().__init__(numerator + denominator, region, count)
        self.numerator, self.denominator = numerator, denominator
        self._poles = [p for p in region.nonzero if denominator.quotient(p) is not None] or [denominator]
        self.unit = min(1.0, to_float(numerator.size / denominator.size)) or 1.0
        self.constant = self.level_at(self.centre)

    def level_at(self, x: Array) -> Rational:
        """0 at a pole."""
        point = rational_point(x)
        below = rational_near(self.denominator.at(point))
        return rational_near(self.numerator.at(point)) / below if below else ZERO

    def is_defined_at(self, x: Array) -> bool:
        """Whether the point is clear of every pole, by more than its own error."""
        values = ((pole.at(rational_point(x)), self.scaling.inside(pole).size) for pole in self._poles)
        return all(abs(to_float(value)) > PLACED_ON_A_SET**2 * to_float(size) for value, size in values)

    def _samples(self, starts: Array | None, effort: float) -> list[LowPoint]:
        """The starts, moved into the set. The method converges fast only from a level that is near the minimum."""
        columns = np.concatenate([self.random_starts(3 * effort), *([] if starts is None else [starts])], axis=1)
        inside = self.inside(columns[:, np.isfinite(columns).all(axis=0)]).T
        settled = [self.landscape.settle(t, OFF_A_POLE) if self.region else t for t in inside]
        points = [self.outside(t[:, None])[:, 0] for t in settled if t is not None]
        return self.merged([LowPoint(x, self.level_at(x)) for x in points if self.is_defined_at(x)])

    def low_points(self, starts: Array | None = None, effort: float = 1.0) -> list[LowPoint]:
        samples, points = self._samples(starts, effort), list[LowPoint]()
        level = samples[0].level if samples else self.constant
        for _ in range(MOST_ROUNDS):
            if not np.isfinite(to_float(level)):
                break
            difference = self.numerator - self.denominator.scaled(decimal(to_float(level)))
            known = np.reshape([point.x for point in points[:4] + samples[:2]], (-1, self.count)).T
            ends = Search(difference, self.region, self.count, self.scaling).low_points(known, effort)
            found = [replace(point, level=self.level_at(point.x)) for point in ends if self.is_defined_at(point.x)]
            # Earlier rounds' points are minima of other differences, so they are kept only while they are the lowest.
            is_first, points = not points, self.merged(found + points[:1])
            if not points or (not is_first and to_float(level - points[0].level) <= SETTLED * abs(to_float(level))):
                break
            level = min(level, points[0].level)
        return points if points and points[0].level <= level else self.merged(points + samples[:1])
