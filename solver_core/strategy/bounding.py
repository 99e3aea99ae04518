"""The goal of a lower bound on one polynomial, which several kinds need."""

from collections.abc import Callable
from dataclasses import replace

from solver_core.schema.result import ResultRecord
from solver_core.search.minima import Minima
from solver_core.strategy.attempt import Attempt
from solver_core.strategy.context import Context
from solver_core.strategy.ladder import climb
from solver_core.strategy.shortcuts import as_constant, goal_on_set


def lower_bound(minima: Minima, context: Context, answer: Callable[[Attempt], ResultRecord] | None = None) -> Attempt:
    """Climbs until a point meets the bound, or `minima.escape` shows that there is none."""
    model = minima.model
    if model.polynomial.is_constant and model.denominator.is_constant:
        minima.look(minima.search.centre[:, None])
        # Without a point the set may be empty, which the ladder will show.
        if minima.points and (attempt := as_constant(minima, context, model.lower_bound(0))):
            return attempt

    def is_reached(best: Attempt) -> bool:
        if best.accepted:
            if best.check.strict:
                minima.discard_below(best.objective)
            return minima.is_sharp(best.objective) and (best.check.exact or not context.options.exact)
        if context.monitor.stop_reason:
            return False
        minima.look(effort=3)
        return best.finding != "unbounded" and minima.escape is not None

    programs = map(model.lower_bound, model.orders)
    return climb(replace(goal_on_set(minima, programs, is_reached, context), answer=answer), context)
