"""ADMM is slowest while weight drifts between near-equal local minima. Descent finds the winner at once."""

from collections.abc import Callable

import numpy as np

from solver_core.arrays import Array
from solver_core.search.survey import Survey
from solver_core.sos.compiler import Compiled
from solver_core.sos.moments import Moments

# Advice is given on problems with at least this many rows, and this many times.
LEAST_ROWS, MOST_CALLS = 2000, 6
# A descent costs several iterations, so advice begins with only the likeliest starts.
FIRST_STARTS = 3
# A point that only the iterate has led to is worth advising if its value is within this share of the iterate's.
PLAUSIBLE = 0.5
# A point counts as new if it is lower by this share.
IMPROVEMENT = 1e-9


def advisor_for(compiled: Compiled, survey: Survey | None) -> Callable[[Array], Array | None] | None:
    """Given ADMM's dual iterate, the advisor may answer with the moments of the lowest point."""
    formulation, lowered = compiled.formulation, compiled.lowered
    if survey is None or len(lowered.rows) < LEAST_ROWS:
        return None
    claim = compiled.chain.original.claims[0]
    has_denominator = not claim.region and compiled.program.order > claim.smallest_order
    is_plain = formulation.cone == "sos" and formulation.sparsity.kind == "none" and not compiled.frame.chebyshev
    if not claim.is_bound or has_denominator or not is_plain:
        return None
    problem, (centre, scale) = lowered.problem, compiled.frame.arrays(len(survey.model.variables))
    advised, calls = np.inf, 0
    # After a lower rung, the lowest point is likely to be right however far off the iterate still is.
    was_sought = bool(survey.points)

    def advise(y: Array) -> Array | None:
        nonlocal advised, calls
        calls += 1
        if calls > MOST_CALLS:
            return None
        survey.look(
            Moments(compiled, y).likely_minimisers(is_quick=True)[:, : FIRST_STARTS + 2 * (calls - 1)], effort=0
        )
        lowest, estimate = survey.lowest - problem.objective_offset, problem.objective_scale * float(problem.b @ y)
        # The last call may repeat a point, since the iterate is by then a better start for it.
        is_news = lowest < advised - IMPROVEMENT * abs(lowest) or calls == MOST_CALLS
        if not (is_news and (was_sought or abs(lowest - estimate) < PLAUSIBLE * abs(estimate))):
            return None
        advised = lowest
        powers = np.r_[1.0, (survey.points[0].x - centre) / scale][lowered.row_monomials].prod(axis=1)
        return powers / lowered.moments(np.ones(len(y)))

    return advise
