"""Finishes a solve whose dual solution has been guessed, by seeking x on the face of K complementary to z.

That is a feasibility problem, with none of the slow drift between near-equal minima that the full problem has. A proof
needs a point inside K. So the search aims a margin inside the face, which costs the objective nothing, and can end as
soon as the distance is below that margin.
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
# Progress is slow if the distance keeps this share between two measurements.
SLOW = 0.7
# Dual solutions count as equal while their objectives differ by less than this many times what the distance is worth.
# At most so many do, and the worse half is let go once the distance keeps this share between two measurements.
AS_GOOD, MOST_EQUALS, SLOWING = 2.0, 24, 0.8
# The share of the advisor's room that the gap may use grows by the first figure an iteration, up to the second.
ROOM_PER_ITERATION, MOST_ROOM = 1 / 400, 0.9
# The margin begins at this share of a typical diagonal entry. It can matter once the distance is within so many
# margins, and it is dropped when it is down to so many paddings.
FIRST_MARGIN, WITHIN_REACH, LEAST_MARGIN = 5e-3, 10.0, 3.0
# Single precision serves down to this share of the iterate: further than in ADMM, whose iterate holds a large z too.
ROUGH = 3e-6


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
        self.scaled_z = self.z * self.columns
        self.face, self.identity = Face(self.problem.cones, self.scaled_z), self.problem.cones.identity()
        # What a unit of padding costs the objective.
        self.pressure = float(self.identity @ self.scaled_z)
        self.padding = (
            padding_for(self.problem, self.columns, guess.x, self._point(guess.x), self.tolerance)
            if settings.strictly_feasible
            else 0 * guess.x
        )
        self.inward = self.face.flatten(self.identity)
        typical = float(self.identity @ guess.x) / self.identity.sum()
        self.margin = FIRST_MARGIN * typical if settings.strictly_feasible else 0.0
        start, projector = splitting.onto_affine(guess.x), Projector(self.problem.cones, ROUGH)
        projector.follow(norm(start), norm(start))
        self.descent = FaceDescent(splitting, projector, start, self.face, self.padding + self.margin * self.inward)
        self.first_iteration, self.has_shared = monitor.iteration, False
        # The least distance at the last measurement.
        self.measured = np.inf

    def run(self, news: News) -> Outcome | Guess | None:
        monitor, on_boundary = self.monitor, None
        record, next_review, next_check = np.inf, FIRST_REVIEW, PATIENCE
        for count in itertools.count(1):
            descent = self.descent
            descent.step()
            if monitor.advance() or count % MEASURE_EVERY == 0:
                point, measures = self._report(descent)
                if is_met := self._is_met(measures):
                    on_boundary = descent.flat
                    if not self.settings.strictly_feasible:
                        break
                if (is_met or descent.distance < WITHIN_REACH * self.margin / 2) and (outcome := self._inside()):
                    return outcome
                if is_met and self._is_at_the_floor():
                    break
                if on_boundary is None and (reason := monitor.stop_reason):
                    return Outcome("unknown", reason, point, measures)
            if monitor.stop_reason and on_boundary is not None:
                break
            is_stuck = count == next_check and not descent.least < 0.9 * record
            if count == next_check:
                record, next_check = descent.least, count + max(PATIENCE, int(GROWING_PATIENCE * count))
            if on_boundary is None and (is_stuck or count == next_review):
                next_review *= 2
                if (better := news()) is not None:
                    return Guess(descent.x, better)
            if is_stuck and not descent.distance < WITHIN_REACH * self.margin:
                break
            if is_stuck:
                self._set_margin(0.0)
            elif count % MEASURE_EVERY == 0:
                self._adapt(may_share=on_boundary is None and count >= FIRST_REVIEW)
        return None if on_boundary is None else self._on_the_boundary(on_boundary)

    def _is_at_the_floor(self) -> bool:
        descent = self.descent
        is_level = descent.slope < AT_THE_FLOOR * descent.distance and descent.least > LEVEL * self.measured
        return is_level and not self.margin

    def _adapt(self, may_share: bool) -> None:
        """The margin follows the distance down, and goes below it if it may be what holds the distance up."""
        descent = self.descent
        is_slow, self.measured = descent.least > SLOW * self.measured, descent.least
        if descent.distance < self.margin / 2:
            self._set_margin(descent.distance)
        elif is_slow and descent.distance < WITHIN_REACH * self.margin:
            self._set_margin(max(self.margin / 4, min(self.margin, self._affordable_gap() / self.pressure)))
        if is_slow and may_share and not self.has_shared:
            self.has_shared = True
            self._treat_close_solutions_as_equal()

    def _set_margin(self, margin: float) -> None:
        if margin < self.margin:
            self.margin = margin if margin > LEAST_MARGIN * self.padding.max() else 0.0
            self.descent.change_padding(self.padding + self.margin * self.inward)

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
                # The iterate from before is the nearer one, and the better start for whatever can still be proved.
                return
        if descent is not self.descent:
            self.descent, self.measured = descent.turned_to(self.face, self.descent.padding), np.inf

    def _affordable_gap(self) -> float:
        """The longer the solve, the more of the advisor's room it may take."""
        share = min(MOST_ROOM, ROOM_PER_ITERATION * (self.monitor.iteration - self.first_iteration))
        return max(share * self.advisor.room(), float(self.padding @ self.scaled_z))

    def _inside(self) -> Outcome | None:
        """The iterate's affine projection, as it is or moved off the face by the gap that can be afforded."""
        affine = self.splitting.onto_affine(self.descent.x)
        if self.margin:
            along = self.splitting.onto_affine(affine + self.scaled_z) - affine
            affine += (self._affordable_gap() - affine @ self.scaled_z) / (along @ self.scaled_z) * along
        widest_gap = self.advisor.room() / self.problem.objective_size(float(self.problem.b @ self.y))
        return interior_outcome(self.splitting, affine, self.padding, self._point(affine), self.tolerance, widest_gap)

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
