"""Finds the least value of an objective by descent, and then proves it as a claim, by any tactic."""

from functools import partial
from math import floor, log10

import numpy as np
from flint import fmpq

from solver_core.arrays import Array
from solver_core.attempts.context import Context
from solver_core.attempts.goal_task import GoalTask, Means
from solver_core.attempts.scheduler import Moves, Offer, Together
from solver_core.kernel.theorem import Theorem
from solver_core.polynomial.exact import ZERO, Rational, decimal, simplest_within, to_float
from solver_core.search.confirmation import point_of
from solver_core.search.samples import CLIMBERS, Samples
from solver_core.search.weak_points import POINTS
from solver_core.statement.on_set import ProblemOnSet
from solver_core.tactics.inequalities import ALL_TACTICS

# The claim leaves this many tolerances of room, relative to 1 + the value.
ROOM = 10
# Rounds of descent. The value is then right to that share of its size, so a simple fraction can be recognised.
ROUNDS, ACCURACY, LARGEST_DENOMINATOR = 70, 1e-9, 1000
# Estimated seconds before the claim with room is tried beside a sharp one.
SHARP_FIRST = 0.3
MOST_RESTARTS = 3
# Points are told apart beyond this distance, relative to their size.
SAME_POINT = 1e-3


def short_below(value: float, room: float) -> Rational:
    """A short fraction between half the room and all of it below the value."""
    unit = fmpq(10) ** floor(log10(room / 2))
    return unit * ((decimal(value - room / 2) / unit).floor())


def simple_fraction(value: float) -> Rational | None:
    fraction = simplest_within(value, ACCURACY * (1 + abs(value)))
    return fraction if fraction.q <= LARGEST_DENOMINATOR else None


class BestValue:
    def __init__(self, problem: ProblemOnSet, context: Context) -> None:
        assert problem.objective is not None
        self.problem, self.objective, self.context = problem, problem.objective, context
        self.samples = Samples(problem.goal.with_unknowns([ZERO]))
        self.points = np.zeros((len(problem.goal.names), 0))
        self.proved: tuple[Rational, Theorem] | None = None

    def values(self, points: Array) -> Array:
        return np.asarray(self.samples.values([self.objective], points)[0])

    @property
    def lowest(self) -> float:
        return float(self.values(self.points[:, :1])[0])

    def minimisers(self) -> list[Array]:
        """The distinct points that are as low as the lowest."""
        found: list[Array] = []
        for x in self.points[:, self.values(self.points) <= self.lowest + ACCURACY * (1 + abs(self.lowest))].T:
            if not any(np.allclose(x, other, SAME_POINT, SAME_POINT, equal_nan=True) for other in found):
                found.append(x)
        return found

    def _descend(self, starts: Array) -> None:
        with self.context.timed("recover"):
            self.points = self.samples.descended(starts, self.values, ROUNDS)

    def search(self) -> Moves:
        yield Offer(0.0, "by descent")
        self._descend(self.samples.drawn(POINTS))
        for _ in range(MOST_RESTARTS):
            # A descent that runs off has found no minimum.
            if (
                not self.points.size
                or not np.abs(self.points[self.samples.free, 0]).max(initial=0.0) < 1 / ACCURACY**0.5
            ):
                return
            lower = list[Theorem]()
            room = ROOM * self.context.options.tolerance * (1 + abs(self.lowest))
            sharp = simple_fraction(self.lowest)
            bounds = [(sharp, 0.0)] * (sharp is not None) + [
                (short_below(self.lowest, room), SHARP_FIRST * (sharp is not None))
            ]
            claims = [("claim", self._prove(bound, cost, lower)) for bound, cost in bounds]
            yield Together(self.context, claims, partial(self._is_settled, lower))
            if self.proved or not lower:
                return
            point = point_of(lower[0])
            start = self.samples.completed(np.array([[to_float(point[v])] for v in self.samples.free]))
            self._descend(np.tile(start, CLIMBERS))

    def _is_settled(self, lower: list[Theorem]) -> bool:
        return bool(self.proved or lower)

    def _prove(self, bound: Rational, cost: float, lower: list[Theorem]) -> Moves:
        """A counterexample goes into `lower`, unless it is one only to a guess at the exact value."""
        yield Offer(cost, f"bound {to_float(bound) * (-1 if self.problem.is_negated else 1):.8g}")
        task = GoalTask(
            self.context, self.problem.goal.with_unknowns([bound]), Means(ALL_TACTICS, max_order="auto"), True
        )
        yield task
        if task.theorem is not None and not task.theorem.is_conditional:
            self.proved = bound, task.theorem
            self.context.attempts.note("proved")
        elif task.refutation is not None and bound != simple_fraction(self.lowest):
            lower.append(task.refutation)
