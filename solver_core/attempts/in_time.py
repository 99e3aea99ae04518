"""Runs the engines for an attempt. A long search for a bound stops in time to prove the bound that it has reached."""

from dataclasses import replace
from functools import partial

from solver_core.attempts.context import Context
from solver_core.attempts.likely_minimiser import advisor_for
from solver_core.conic.problem import ConicProblem
from solver_core.engines.cost import estimate_cost
from solver_core.engines.protocol import Outcome
from solver_core.search.minima import Minima
from solver_core.sos.compiler import Compiled

# The share of the time left that is kept for moving an unfinished iterate into the cone.
RESERVE = 0.15
# It need not be more than these seconds, and so many iterations with a whole spectrum. Most take far less.
SPARE_SECONDS, FULL_ITERATIONS = 5.0, 4


def solve_in_time(compiled: Compiled, minima: Minima | None, context: Context) -> Outcome:
    problem, monitor = compiled.lowered.problem, context.monitor
    run = partial(context.run, problem, no_second_opinion=True, strictly_feasible=True)
    if not (compiled.chain.original.seeks_a_bound and _ends_with_a_first_order_engine(problem, context)):
        return run(advisor=advisor_for(compiled, minima))
    with monitor.holding_back(RESERVE, SPARE_SECONDS + FULL_ITERATIONS * estimate_cost(problem).admm_iteration):
        outcome = run(advisor=advisor_for(compiled, minima))
    if outcome.stop_reason != "time_limit" or monitor.stop_reason:
        return outcome
    inside = run("admm", start=outcome.point, only_inside=True)
    monitor.call_time()
    return replace(inside, stop_reason=monitor.stop_reason or "time_limit") if inside.is_interior else outcome


def _ends_with_a_first_order_engine(problem: ConicProblem, context: Context) -> bool:
    """If it runs into the time limit, that is."""
    method, limit = context.options.method, context.monitor.time_limit
    if limit is None or method != "auto":
        return limit is not None and method in ("admm", "low_rank")
    return estimate_cost(problem).interior_point > limit - context.monitor.elapsed
