"""The one ladder of attempts that every polynomial kind climbs: cheapest first, keeping the best so far."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from solver_core.deadline import OutOfTime
from solver_core.engines.cost import estimate_cost
from solver_core.errors import LimitExceeded
from solver_core.polynomial.exact import to_float
from solver_core.schema.result import ResultRecord
from solver_core.search.minima import Minima
from solver_core.sos.compiler import Formulation
from solver_core.sos.plan import plan_all
from solver_core.statement.program import SosProgram
from solver_core.strategy.attempt import AFFORDABLE, Attempt, Keep, make_attempt
from solver_core.strategy.context import Context
from solver_core.strategy.keeping import Keeper
from solver_core.strategy.relaxations import Relaxation, planners, relaxations
from solver_core.strategy.scalings import scalings

# Estimated seconds for the last solve, up to which one more order is tried unasked.
SPARE_ORDER_COST = 0.5
# A gap to the lowest point is believed if the data is no more than this many times the bound's size.
WELL_SCALED = 1e3
# max_order "auto" starts no order whose estimated memory is above this, which is a Gram matrix of order 500. Without a
# time limit it also starts none after this many seconds.
AUTOMATIC_BYTES, AUTOMATIC_SECONDS = 1e8, 30.0
SCALINGS_FOR_AN_EXTRA = 2
# Estimated seconds up to which a bound that is tight already is solved again for more digits.
WORTH_MORE_DIGITS = 0.5
# Bounds within this share of each other are the same.
SAME_BOUND = 1e-5
# A gap this many times what counts as closed is not owed to the scaling, while the order is low.
WIDE_GAP, LOW_ORDER = 10, 3

Shortcut = Callable[[SosProgram], Attempt | None]


@dataclass(frozen=True)
class Goal:
    # The same claims at each order that may be tried, lowest first.
    programs: Iterable[SosProgram]
    # Whether the best attempt so far leaves nothing to find out.
    is_reached: Callable[[Attempt], bool] = lambda attempt: attempt.accepted
    # For one polynomial on one set: its low points.
    minima: Minima | None = None
    # Ways to a proof that need no engine: before the first solve, and after it.
    shortcuts: Sequence[Shortcut] = ()
    fallbacks: Sequence[Shortcut] = ()
    # No order was named, so one more may be tried if a solution converges and cannot be proved.
    may_raise_order: bool = False
    # Orders after the first are tried only while they look affordable.
    while_affordable: bool = False
    # The request's result if this accepted attempt were the last. None for a goal that is only a step towards it.
    answer: Callable[[Attempt], ResultRecord] | None = None


def climb(goal: Goal, context: Context) -> Attempt:
    best: Attempt | None = None
    keep = Keeper(goal.answer, context)
    for attempt in _orders(goal, keep, context):
        best = attempt if best is None else max(best, attempt, key=_merit)
        if goal.is_reached(best) or (best.finding == "unbounded" and not best.is_extra):
            return best
        keep(best)
    assert best is not None
    if goal.may_raise_order and _lacks_only_a_proof(best) and not context.monitor.stop_reason:
        with suppress(OutOfTime):
            spare = next(_orders(Goal([_raised(best.program)], minima=goal.minima), keep, context))
            best = spare if spare.accepted else best
    context.was_cut_short = context.monitor.stop_reason is not None
    return best


def _orders(goal: Goal, keep: Keep, context: Context) -> Iterator[Attempt]:
    history: list[Attempt] = []
    for program in goal.programs:
        context.monitor.announce(order=program.order)
        if not history:
            yield from filter(None, (shortcut(program) for shortcut in goal.shortcuts))
        try:
            with context.timed("presolve"):
                rungs = relaxations(program, goal.minima, history, context)
            is_later_order = bool(history)
            while relaxation := _next(rungs, context):
                if is_later_order and goal.while_affordable and not _is_affordable(relaxation, context):
                    context.warn(f"Order {program.order} looked too costly in full. Name it as max_order to try it.")
                    context.is_too_costly = True
                    return
                for attempt in _scalings(relaxation, goal.minima, keep, context):
                    history.append(attempt)
                    yield attempt
                    if len(history) == 1:
                        yield from filter(None, (fallback(program) for fallback in goal.fallbacks))
                    if context.monitor.stop_reason:
                        return
        except OutOfTime:
            if not history:
                raise
            return
        except LimitExceeded as error:
            if not history:
                raise
            context.warn(f"Not all of order {program.order} was tried: {error.mistakes[0].detail}.")
            context.is_at_a_limit = True
            return


def _next(rungs: Iterator[Relaxation], context: Context) -> Relaxation | None:
    with context.timed("presolve"):
        return next(rungs, None)


def _is_affordable(relaxation: Relaxation, context: Context) -> bool:
    with context.timed("presolve"):
        plans = plan_all(planners(relaxation.chain.reduced, context), relaxation.sparsity, context.limits)
    has_patience = context.options.time_limit is not None or context.monitor.elapsed < AUTOMATIC_SECONDS
    return has_patience and sum(plan.memory for plan in plans) <= AUTOMATIC_BYTES


def _scalings(relaxation: Relaxation, minima: Minima | None, keep: Keep, context: Context) -> Iterator[Attempt]:
    tried: list[Attempt] = []
    sparsity, cone = relaxation.sparsity, context.options.cone
    proposals = scalings(relaxation.chain.reduced, cone, sparsity, minima, tried)
    while not tried or (
        _may_do_better(tried, minima, context.options.exact)
        and (not relaxation.is_extra or len(tried) < SCALINGS_FOR_AN_EXTRA)
    ):
        with context.timed("presolve"):
            seen = [attempt.compiled.scaling for attempt in tried if attempt.compiled]
            scaling = next((scaling for scaling in proposals if scaling not in seen), None)
        if scaling is None:
            return
        try:
            attempt = make_attempt(relaxation.chain, Formulation(scaling, sparsity, cone), minima, context, keep)
        except LimitExceeded:
            if not tried:
                raise
            continue
        tried.append(replace(attempt, is_extra=relaxation.is_extra))
        yield tried[-1]


def _may_do_better(tried: list[Attempt], minima: Minima | None, exact: bool) -> bool:
    """Whether another scaling is worth a try after these."""
    last = tried[-1]
    if last.compiled is None or last.outcome is None or last.problem is None:
        return False
    if last.finding in ("infeasible", "unbounded") and not any(attempt.accepted for attempt in tried):
        return False
    if last.accepted and minima is not None and _is_plainly_loose(last, minima):
        return False
    is_tight = last.accepted and minima is not None and last.program.seeks_a_bound and minima.is_tight(last.objective)
    if is_tight and not exact and estimate_cost(last.problem).interior_point > WORTH_MORE_DIGITS:
        return False
    if last.accepted and len(tried) > 1 and tried[-2].accepted and _agree(last, tried[-2]):
        return False
    if last.accepted and last.outcome.is_interior and last.program.claims[0].is_bound:
        # Then what is left of the gap belongs to the relaxation.
        bound = abs(to_float(last.objective))
        if last.compiled.lowered.claim_scale[0] < WELL_SCALED * (1 + bound):
            return False
    # A first-order engine that ran out of patience would do so again.
    is_quick = last.outcome.method == "interior_point" or last.finding == "optimal"
    return is_quick and estimate_cost(last.problem).interior_point < AFFORDABLE


def _is_plainly_loose(attempt: Attempt, minima: Minima) -> bool:
    """On a set, the first scaling fits the variables' ranges, so a wide gap after convergence is the relaxation's."""
    has_converged = attempt.finding == "optimal" and attempt.program.seeks_a_bound and bool(minima.points)
    is_wide = minima.gap(attempt.objective) > WIDE_GAP * minima.slack(attempt.objective)
    return has_converged and bool(minima.model.region) and is_wide and attempt.program.order <= LOW_ORDER


def _agree(one: Attempt, other: Attempt) -> bool:
    """Two scalings with the same bound show that what is left of the gap belongs to the relaxation."""
    difference, size = abs(to_float(one.objective - other.objective)), abs(to_float(one.objective))
    return one.program.seeks_a_bound and bool(one.program.claims[0].region) and difference <= SAME_BOUND * size


def _merit(attempt: Attempt) -> tuple:
    """A proof beats all else. Without one, the least restricted attempt says the most."""
    if attempt.accepted:
        return True, attempt.objective if attempt.program.maximize else -attempt.objective
    has_ray = attempt.finding in ("infeasible", "unbounded")
    return False, not attempt.is_extra, attempt.program.order, attempt.sparsity == "none", has_ray, -attempt.error


def _lacks_only_a_proof(attempt: Attempt) -> bool:
    if attempt.accepted or attempt.finding != "optimal" or attempt.problem is None:
        return False
    has_squares = any(claim.variables and not claim.is_equation for claim in attempt.program.claims)
    return has_squares and estimate_cost(attempt.problem).interior_point < SPARE_ORDER_COST


def _raised(program: SosProgram) -> SosProgram:
    claims = [
        replace(claim, order=max(claim.order or 0, claim.smallest_order) + 1) if claim.variables else claim
        for claim in program.claims
    ]
    return replace(program, claims=claims)
