"""The goal of a lower bound on one polynomial, which several kinds need."""

from collections.abc import Callable
from dataclasses import replace

from solver_core.schema.result import Result
from solver_core.search.survey import Survey
from solver_core.strategy.attempt import Attempt
from solver_core.strategy.context import Context
from solver_core.strategy.ladder import climb
from solver_core.strategy.shortcuts import as_constant, goal_on_set


def lower_bound(survey: Survey, context: Context, answer: Callable[[Attempt], Result] | None = None) -> Attempt:
    """Climbs until a point meets the bound, or `survey.escape` shows that there is none."""
    model = survey.model
    if model.polynomial.is_constant and model.denominator.is_constant:
        survey.look(survey.search.centre[:, None])
        # Without a point the set may be empty, which the ladder will show.
        if survey.points and (attempt := as_constant(survey, context, model.lower_bound(0))):
            return attempt

    def is_reached(best: Attempt) -> bool:
        if best.accepted:
            if best.check.strict:
                survey.discard_below(best.objective)
            return survey.is_sharp(best.objective) and (best.check.exact or not context.options.exact)
        if context.monitor.stop_reason:
            return False
        survey.look(effort=3)
        return best.finding != "unbounded" and survey.escape is not None

    programs = map(model.lower_bound, model.orders)
    return climb(replace(goal_on_set(survey, programs, is_reached, context), answer=answer), context)
