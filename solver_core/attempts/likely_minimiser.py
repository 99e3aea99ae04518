"""ADMM is slowest while weight drifts between near-equal local minima. Descent finds the winner at once."""

from collections.abc import Callable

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
ROWS_PER_START, MOST_STARTS = 5000, 60
# A point that only the iterate has led to is worth advising if its value is within this share of the iterate's.
PLAUSIBLE = 0.5
# A point counts as new if it is lower by this share.
IMPROVEMENT = 1e-9


def advisor_for(compiled: Compiled, minima: Minima | None) -> Callable[[Array], Array | None] | None:
    """Given ADMM's dual iterate, the advisor answers with the moments of the lowest point, if that is news."""
    formulation, lowered = compiled.formulation, compiled.lowered
    if minima is None or len(lowered.rows) < LEAST_ROWS:
        return None
    claim = compiled.chain.original.claims[0]
    has_denominator = not claim.region and compiled.program.order > claim.smallest_order
    is_plain = formulation.cone == "sos" and formulation.sparsity.kind == "none" and not compiled.scaling.chebyshev
    if not claim.is_bound or has_denominator or not is_plain:
        return None
    problem, (centre, scale) = lowered.problem, compiled.scaling.arrays(len(minima.model.variables))
    advised, calls, last_y = np.inf, 0, np.zeros(0)
    # After a cheaper relaxation, the lowest point is likely to be right however far off the iterate still is.
    was_sought = bool(minima.points)

    def advise(y: Array) -> Array | None:
        nonlocal advised, calls, last_y
        moments = Moments(compiled, y)
        if not np.array_equal(y, last_y):
            minima.look(moments.likely_minimisers(is_quick=True)[:, : FIRST_STARTS + 2 * calls], effort=0)
        if calls and (number := min(len(y) // ROWS_PER_START, MOST_STARTS)):
            minima.look(moments.scattered_starts(number, seed=calls), effort=0)
        calls, last_y = calls + 1, y
        lowest, estimate = minima.lowest - problem.objective_offset, problem.objective_scale * float(problem.b @ y)
        is_news = lowest < advised - IMPROVEMENT * abs(lowest)
        if not (is_news and (was_sought or abs(lowest - estimate) < PLAUSIBLE * abs(estimate))):
            return None
        advised = lowest
        powers = np.r_[1.0, (minima.points[0].x - centre) / scale][lowered.row_monomials].prod(axis=1)
        return powers / lowered.moments(np.ones(len(y)))

    return advise
