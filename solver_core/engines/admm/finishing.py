"""Finishes a solve whose dual solution has been guessed, by seeking x on the face of K complementary to z.

That is a feasibility problem, with none of the slow drift between near-equal minima that the full problem has.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solver_core.arrays import Array
from solver_core.conic.problem import Measures, Point
from solver_core.engines.admm.face import Face, FaceDescent
from solver_core.engines.admm.padding import WIDEST_GAP, interior_outcome, padding_for
from solver_core.engines.admm.projection import Projector
from solver_core.engines.admm.splitting import Splitting
from solver_core.engines.admm.tuning import norm
from solver_core.engines.protocol import Monitor, Outcome, Settings

# A wrong guess shows as a distance that has stopped falling over this many iterations, or this share of all so far.
PATIENCE, GROWING_PATIENCE = 30, 0.25
MEASURE_EVERY = 5
# A better guess is asked for after this many iterations, and again each time that their number has doubled.
FIRST_REVIEW = 15
# Padding moves the minimiser, so the padded face may be missed by a little. The distance is then at its floor once
# the gradient is the first share of it, and it keeps the second from one measurement to the next.
AT_THE_FLOOR, LEVEL = 0.1, 0.97
# Dual solutions count as equal while their objectives differ by less than this many times what the distance is worth.
# At most so many do, and the worse half is let go once the distance keeps this share between two measurements.
AS_GOOD, MOST_EQUALS, SLOWING = 2.0, 24, 0.8
# The share of the advisor's room that padding may use grows by the first figure an iteration, up to the second.
ROOM_PER_ITERATION, MOST_ROOM = 1 / 400, 0.8
# Padding that exceeds the distance covers it within so many iterations, if it does at all.
COVERING_ITERATIONS = 30


class Guess(NamedTuple):
    """A starting point, in the splitting's scaled coordinates, and a dual solution."""

    x: Array
    y: Array


# Gives a better dual solution than any that it gave before, if it has found one.
News = Callable[[], Array | None]


def finish_on_face(
    splitting: Splitting, guess: Guess, news: News, settings: Settings, monitor: Monitor
) -> Outcome | None:
    """None if no guess leads anywhere."""
    while isinstance(ending := _Finish(splitting, guess, settings, monitor).run(news), Guess):
        guess = ending
    return ending


class _Finish:
    def __init__(self, splitting: Splitting, guess: Guess, settings: Settings, monitor: Monitor) -> None:
        assert settings.advisor is not None
        self.splitting, self.settings, self.monitor, self.advisor = splitting, settings, monitor, settings.advisor
        self.problem, self.columns, self.tolerance = splitting.problem, splitting.scaling.columns, settings.tolerance
        self.y, self.z = guess.y, self._slack(guess.y)
        self.face, self.identity = Face(self.problem.cones, self.z * self.columns), self.problem.cones.identity()
        # What a unit of padding costs the objective.
        self.pressure = float(self.identity @ (self.z * self.columns))
        self.padding = (
            padding_for(self.problem, self.columns, guess.x, self._point(guess.x), self.tolerance)
            if settings.strictly_feasible
            else 0 * guess.x
        )
        start, projector = splitting.onto_affine(guess.x), Projector(self.problem.cones)
        projector.follow(norm(start), norm(start))
        self.descent = FaceDescent(splitting, projector, start, self.face, self.padding)
        self.first_iteration, self.uncovered = monitor.iteration, np.inf

    def run(self, news: News) -> Outcome | Guess | None:
        monitor, on_boundary = self.monitor, None
        record = measured = np.inf
        next_review, next_check = FIRST_REVIEW, PATIENCE
        for count in itertools.count(1):
            descent = self.descent
            descent.step()
            if monitor.advance() or count % MEASURE_EVERY == 0:
                point, measures = self._report(descent)
                if self._is_met(measures):
                    on_boundary = descent.flat
                    if not self.settings.strictly_feasible:
                        break
                    if outcome := interior_outcome(self.splitting, descent.x, self.padding, point, self.tolerance):
                        return outcome
                    if descent.slope < AT_THE_FLOOR * descent.distance and descent.least > LEVEL * measured:
                        break
                    measured = descent.least
                if on_boundary is None and (reason := monitor.stop_reason):
                    return Outcome("unknown", reason, point, measures)
                if outcome := self._cover_the_distance():
                    return outcome
            if monitor.stop_reason and on_boundary is not None:
                break
            is_stuck = count == next_check and not descent.least < 0.9 * record
            if count == next_check:
                record, next_check = descent.least, count + max(PATIENCE, int(GROWING_PATIENCE * count))
            if on_boundary is None and (is_stuck or count == next_review):
                next_review *= 2
                if (better := news()) is not None:
                    return Guess(descent.x, better)
                if not is_stuck and count == FIRST_REVIEW:
                    self._treat_close_solutions_as_equal()
            if is_stuck:
                break
        return None if on_boundary is None else self._on_the_boundary(on_boundary)

    def _treat_close_solutions_as_equal(self) -> None:
        """x must all but vanish along a dual solution that is nearly optimal, and the distance is very flat there.

        Such directions are excluded outright, until what they differ by begins to count.
        """
        descent, count = self.descent, 2 * MOST_EQUALS
        while (count := min(count // 2, self.advisor.count_within(AS_GOOD * descent.least * self.pressure))) > 1:
            shared = Face(self.problem.cones, self._slack(self.advisor.blend(count)) * self.columns)
            descent, before = descent.turned_to(shared, self.padding), np.inf
            while self._advance(descent) and descent.least < SLOWING * before:
                before = descent.least
            if self.monitor.stop_reason:
                break
        if descent is not self.descent:
            self.descent = descent.turned_to(self.face, self.padding)

    def _cover_the_distance(self) -> Outcome | None:
        """Spares the last digits, by padding that the objective can afford. The longer the solve, the more it takes."""
        share = min(MOST_ROOM, ROOM_PER_ITERATION * (self.monitor.iteration - self.first_iteration))
        room, distance = self.advisor.room(), self.descent.distance
        is_due = self.padding.max() < distance < self.uncovered / 2 and distance * self.pressure <= share * room
        if not (self.settings.strictly_feasible and is_due):
            return None
        self.uncovered, padding = distance, share * room / self.pressure * self.identity
        descent = self.descent.turned_to(self.face, padding)
        widest_gap = room / self.problem.objective_size(float(self.problem.b @ self.y))
        for _ in range(COVERING_ITERATIONS // MEASURE_EVERY):
            if not self._advance(descent):
                break
            point = self._point(descent.x)
            if outcome := interior_outcome(self.splitting, descent.x, padding, point, self.tolerance, widest_gap):
                return outcome
        return None

    def _advance(self, descent: FaceDescent) -> bool:
        """To the next measurement. False if the solve must stop."""
        for _ in range(MEASURE_EVERY):
            if self.monitor.stop_reason:
                return False
            descent.step()
            self.monitor.advance()
        self._report(descent)
        return True

    def _on_the_boundary(self, flat: Array) -> Outcome | None:
        projector = self.descent.projector
        projector.is_rough = False
        measures = self.problem.measure(point := self._point(projector(flat, exact=True) + self.padding))
        return Outcome("optimal", "converged", point, measures) if self._is_met(measures) else None

    def _slack(self, y: Array) -> Array:
        z = self.problem.c - self.problem.a_transposed @ y
        z[: self.problem.cones.free] = 0
        return z

    def _point(self, x: Array) -> Point:
        return Point(x * self.columns, self.y, self.z)

    def _report(self, descent: FaceDescent) -> tuple[Point, Measures]:
        measures = self.problem.measure(point := self._point(descent.x))
        self.monitor.report(measures, point)
        return point, measures

    def _is_met(self, measures: Measures) -> bool:
        return max(measures.primal, measures.dual, measures.gap / WIDEST_GAP) <= self.tolerance
