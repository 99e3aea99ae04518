"""ADMM is slowest while weight drifts between near-equal local minima. Descent finds the winner at once."""

import numpy as np

from solver_core.arrays import Array
from solver_core.search.minima import Minima
from solver_core.sos.compiler import Compiled
from solver_core.sos.moments import Moments

# Advice is given on problems with at least this many rows.
LEAST_ROWS = 2000
# A descent costs several iterations, so advice begins with only the likeliest starts.
FIRST_STARTS = 3
# Each later call adds a random start for so many rows, up to a limit. That costs about as much as a few iterations.
ROWS_PER_START, MOST_STARTS = 5000, 300
# With this many rows the first call does so too, as there are then hundreds of local minima.
MANY_ROWS = 200_000
# Random starts end after so many calls in a row that found nothing lower.
MOST_IN_VAIN = 2
# A point that only the iterate has led to is worth advising if its value is within this share of the iterate's.
PLAUSIBLE = 0.5
# A point counts as new if it is lower by this share.
IMPROVEMENT = 1e-9


def advisor_for(compiled: Compiled, minima: Minima | None) -> "LikelyMinimiser | None":
    formulation, lowered = compiled.formulation, compiled.lowered
    if minima is None or len(lowered.rows) < LEAST_ROWS:
        return None
    claim = compiled.chain.original.claims[0]
    has_denominator = not claim.region and compiled.program.order > claim.smallest_order
    is_plain = formulation.cone == "sos" and formulation.sparsity.kind == "none" and not compiled.scaling.chebyshev
    if not claim.is_bound or has_denominator or not is_plain:
        return None
    return LikelyMinimiser(compiled, minima)


class LikelyMinimiser:
    """An advisor whose dual solutions are the moments of local minimisers."""

    def __init__(self, compiled: Compiled, minima: Minima) -> None:
        self.compiled, self.minima, self.problem = compiled, minima, compiled.lowered.problem
        self.advised, self.calls, self.last_y = np.inf, 0, np.zeros(0)
        self.in_vain = 0
        # After a cheaper relaxation, the lowest point is likely to be right however far off the iterate still is.
        self.was_sought = bool(minima.points)

    def advise(self, y: Array) -> Array | None:
        minima, problem, moments = self.minima, self.problem, Moments(self.compiled, y)
        if not np.array_equal(y, self.last_y):
            minima.look(moments.likely_minimisers(is_quick=True)[:, : FIRST_STARTS + 2 * self.calls], effort=0)
        number = min(len(y) // ROWS_PER_START, MOST_STARTS) if self.calls or len(y) > MANY_ROWS else 0
        # Once the descent is stuck and ADMM has gone on, the advice was wrong, and more starts are needed.
        if number and (self.in_vain < MOST_IN_VAIN or not np.array_equal(y, self.last_y)):
            minima.look(moments.scattered_starts(number, seed=self.calls), effort=0)
        self.calls, self.last_y = self.calls + 1, y
        lowest, estimate = minima.lowest - problem.objective_offset, problem.objective_scale * float(problem.b @ y)
        is_news = lowest < self.advised - IMPROVEMENT * abs(lowest)
        self.in_vain = 0 if is_news else self.in_vain + 1
        if not (is_news and (self.was_sought or abs(lowest - estimate) < PLAUSIBLE * abs(estimate))):
            return None
        self.advised = lowest
        return self.blend(1)

    def count_within(self, excess: float) -> int:
        highest = self.minima.lowest + excess * abs(self.problem.objective_scale)
        return sum(point.value <= highest for point in self.minima.points)

    def blend(self, count: int) -> Array:
        lowered, points = self.compiled.lowered, self.minima.points[:count]
        centre, scale = self.compiled.scaling.arrays(len(self.minima.model.variables))
        total = np.zeros(len(self.problem.b))
        for point in points:
            total += np.r_[1.0, (point.x - centre) / scale].take(lowered.row_monomials.T).prod(axis=0)
        return total / (len(points) * lowered.moments(np.ones(len(total))))

    def room(self) -> float:
        return self.minima.room(self.minima.points[0].level) / abs(self.problem.objective_scale)
