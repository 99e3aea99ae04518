"""Where a claim has least room: its counterexamples, or its points of equality."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from solver_core.arrays import Array
from solver_core.kernel.theorem import Theorem
from solver_core.logic.goal import Goal
from solver_core.polynomial import irrational
from solver_core.polynomial.exact import Rational, simplest_within, to_float
from solver_core.search.confirmation import as_printed, refutation
from solver_core.search.samples import IN_THE_SET, Samples

POINTS, ROUNDS = 1500, 25
# A claim with less room than this share of its terms holds with equality, as far as a rough descent can tell.
NO_ROOM = 1e-5
# The widths, as shares of a coordinate, within which it is taken for a simple fraction. 0 leaves it as it is.
ROUNDINGS = (0.3, 0.02, 1e-4, 1e-8, 0.0)
MOST_TRIED = 6


class WeakPoints:
    def __init__(self, goal: Goal) -> None:
        self.goal, self.samples = goal, Samples(goal)
        self.drawn = self.samples.drawn(POINTS)
        self.weakest = self.drawn[:, :0]

    def descend(self, effort: int = 1) -> None:
        samples = self.samples
        starts = np.hstack(
            [self.weakest[:, :MOST_TRIED], self.drawn if effort == 1 else samples.drawn(effort * POINTS)]
        )
        self.weakest = samples.descended(starts, samples.room_in_the_claim, effort * ROUNDS)

    @property
    def least_room(self) -> float:
        return float(self.samples.room_in_the_claim(self.weakest).min(initial=np.inf))

    @cached_property
    def witnesses(self) -> Array:
        """Points of the set on which to try a guess. Those around the weakest come first."""
        samples = self.samples
        return np.hstack([self.weakest, samples.nearby(self.weakest), samples.in_the_set(self.drawn)])

    def _simplified(self, point: Array) -> Iterator[Array]:
        """Short numbers first, so that a counterexample can be checked by hand."""
        x, samples = point[self.samples.free], self.samples
        for scaled in (x, x / (np.abs(x).max(initial=0.0) or 1.0), np.full_like(x, x.mean() if len(x) else 0.0)):
            for width in ROUNDINGS:
                near = [to_float(simplest_within(c, width * max(abs(c), width))) if width else c for c in scaled]
                yield from samples.completed(np.array(near).reshape(-1, 1)).T
                if samples.equations and width:
                    yield from samples.projected(np.array(near).reshape(-1, 1)).T

    def counterexample(self) -> Theorem | None:
        samples = self.samples
        drawn = samples.in_the_set(self.drawn)
        failing = drawn[:, samples.room_in_the_claim(drawn) < -NO_ROOM]
        # Descent runs far out, where the numbers are long.
        plain = failing[:, np.argsort(np.abs(np.log(np.abs(failing[samples.free]) + NO_ROOM)).sum(axis=0))[:2]]
        weak = self.weakest[:, samples.room_in_the_claim(self.weakest) < NO_ROOM][:, :MOST_TRIED]
        points = [
            x
            for point in np.hstack([plain, weak]).T
            if np.isfinite(point[samples.free]).all()
            for x in self._simplified(point)
        ]
        candidates = np.array(list(dict.fromkeys(map(tuple, points)))).reshape(-1, len(self.goal.names)).T
        candidates = samples.in_the_set(candidates)
        for x in candidates[:, samples.room_in_the_claim(candidates) <= IN_THE_SET].T[: 4 * MOST_TRIED]:
            if theorem := refutation(self.goal, as_printed(np.nan_to_num(x))):
                return theorem
        return None

    def equalities(self) -> list[dict[int, Rational]]:
        """Points of equality whose coordinates are simple fractions or their square roots, with equal ones first."""
        samples, found = self.samples, []
        even = samples.projected(np.ones((len(samples.free), 1)))
        for point in np.hstack([even, self.weakest[:, :1]]).T:
            x = point[samples.free]
            for scaled in (x, x / (np.abs(x).max() or 1.0)) if np.isfinite(x).all() else ():
                exact = [_recognised(c) for c in scaled]
                own = samples.completed(np.array([[to_float(c)] for c in exact]))
                if not samples.misses(own)[0] and abs(samples.room_in_the_claim(own)[0]) < IN_THE_SET:
                    found.append(dict(zip(samples.free, exact, strict=True)))
                    break
        return found


def _recognised(value: float) -> Rational:
    fraction, square = (simplest_within(c, ROUNDINGS[2] * max(abs(c), 1.0)) for c in (value, value * value))
    return fraction if fraction.q <= square.q else irrational.sqrt(square) * (1 if value > 0 else -1)
