"""A request in, a result out."""

import gc
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, cast

import numpy as np

from solver_core.attempts.context import Context, searches_in
from solver_core.branching.lending import Loan, search_loan
from solver_core.certificates.assertions import read_problem
from solver_core.conic.problem import Point
from solver_core.deadline import OutOfTime, enforced
from solver_core.engines.protocol import Callback, Monitor
from solver_core.kinds.attraction import solve_attraction
from solver_core.kinds.average import solve_average
from solver_core.kinds.barrier import solve_barrier
from solver_core.kinds.bisection import solve_bisection
from solver_core.kinds.conic import solve_conic
from solver_core.kinds.curved import solve_curved
from solver_core.kinds.lyapunov import solve_lyapunov
from solver_core.kinds.minimize import solve_minimize
from solver_core.kinds.nonnegative import solve_nonnegative
from solver_core.kinds.program import solve_linear
from solver_core.limits import Limits
from solver_core.ranking import outranks
from solver_core.result import Result
from solver_core.schema.request import Conic, PolynomialProblem, Request
from solver_core.schema.result import ResultRecord, StopReason
from solver_core.schema.validation import validated
from solver_core.sizing import require_room
from solver_core.statement.general import Bisection
from solver_core.statement.on_set import OnSetRequest, read_on_set
from solver_core.statement.program import SosProgram
from solver_core.strategy.bounding import Bounding
from solver_core.threads import one_thread_pool
from solver_core.watching import Watcher, broken_off, cut_short, hand_over


def solve_program(program: SosProgram | Bisection, context: Context) -> ResultRecord:
    if isinstance(program, Bisection):
        return solve_bisection(program, context)
    return (solve_curved if program.curved else solve_linear)(program, context)


_KINDS: dict[str, Callable[[Any, Context], ResultRecord]] = {
    "nonnegative": solve_nonnegative,
    "minimize": solve_minimize,
    "maximize": solve_minimize,
    "lyapunov": solve_lyapunov,
    "region_of_attraction": solve_attraction,
    "barrier": solve_barrier,
    "average": solve_average,
    "program": solve_program,
}
COLLECTION_THRESHOLD = 100_000


def solve(
    request: Request | dict[str, Any],
    *,
    on_progress: Callback | None = None,
    warm_start: Result | Point | None = None,
    limits: Limits | None = None,
    resume_from: tuple[int, float] = (0, 0.0),
    watcher: Watcher | None = None,
    checkpoint: bytes | None = None,
    earlier: Result | None = None,
) -> Result:
    """Solve a request document. Raises `InvalidRequest` for a mistake in it.

    `on_progress` gets each measured iterate and may return true to stop. `warm_start` is an earlier result of the
    same shape. `resume_from` gives the iterations and seconds that an interrupted run has already used. `watcher`
    hears of each phase and each better result, and may get a `checkpoint` for such a run. The solve goes on from that
    run's best result, `earlier`, and returns nothing worse.
    """
    started, request = time.perf_counter(), validated(Request, request)
    options, problem = request.options, request.problem
    monitor = Monitor(on_progress, options.max_iterations, options.time_limit, *resume_from, watcher)
    start = warm_start.iterate if isinstance(warm_start, Result) else warm_start
    is_watched = watcher is not None and watcher.wants_interim
    context = Context(options, limits or Limits(), monitor, Result, start, started=started, is_watched=is_watched)
    context.saved = searches_in(checkpoint)
    if earlier is not None and earlier.status == "solved":
        context.earlier = earlier
        monitor.announce(bound=earlier.objective, volume=earlier.volume)
    if options.warm_start and start is None:
        context.warn("The warm start was not used: no iterate of that job is at hand.")
    _keep_large_blocks_on_the_heap()
    # Overflow is an expected event in a search or a diverging run, and ends as a failed check.
    with np.errstate(all="ignore"), one_thread_pool(), _fewer_collections():
        result = _no_worse_than_before(_in_time(problem, context), context)
    result._problem = problem
    return result


def search_subtrees(request: dict[str, Any], loan: bytes, limits: Limits, should_stop: Callable[[], bool]) -> bytes:
    """Does a helper's share of another process's solve. What comes back is for `Helpers.returned` to give."""
    asked = validated(Request, request)
    assert isinstance(asked.problem, OnSetRequest)
    context, own = Context(asked.options, limits, Monitor(), Result), Loan.model_validate_json(loan)
    with np.errstate(all="ignore"), one_thread_pool(), _fewer_collections():
        bounding = Bounding(read_on_set(asked.problem, limits), context, lambda _: None)
        search = bounding.branching(bounding.pieces[own.piece]).trees.search_by(own.trees.relaxation, should_stop)
        assert search is not None
        return search_loan(search, own, limits)


def _in_time(problem: PolynomialProblem | Conic, context: Context) -> Any:
    monitor = context.monitor
    try:
        with enforced(monitor.is_overdue, monitor.is_well_past_time):
            return context.completed(_answer(problem, context))
    except OutOfTime:
        reason: StopReason = "cancelled" if monitor.cancelled else "time_limit"
        if context.interim:
            return cut_short(cast(Result, context.interim()), reason)
        return context.completed(cut_short(None, reason, monitor.stage.phase))
    except KeyboardInterrupt as interruption:
        hand_over(interruption, cut_short(cast(Result, context.interim()), "cancelled") if context.interim else None)
        raise
    except MemoryError:
        # Outside this block, what the failed step held has been freed.
        pass
    best = context.interim() if context.interim else context.earlier
    if best is None or best.status == "undecided":
        raise MemoryError("the solve ran out of memory before it had proved anything")
    return broken_off(cast(Result, best), "The solve ran out of memory")


def _no_worse_than_before(result: Result, context: Context) -> Result:
    earlier = context.earlier
    if earlier is None or not outranks(earlier, result, context.options.tolerance):
        return result
    kept = cast(Result, earlier).model_copy(update={"stop_reason": result.stop_reason, "timing": result.timing})
    return cut_short(kept, result.stop_reason) if result.stop_reason in ("time_limit", "cancelled") else kept


def _answer(problem: PolynomialProblem | Conic, context: Context) -> ResultRecord:
    if isinstance(problem, Conic):
        require_room(problem, context.options, context.limits)
        return solve_conic(problem, context)
    with context.timed("parse"):
        model = read_problem(problem, context.limits)
    context.warn(*model.warnings)
    context.statement = model.statement
    return _KINDS[problem.kind](model, context)


@contextmanager
def _fewer_collections() -> Iterator[None]:
    """Polynomials are many small tuples with no cycles, which the collector would search again and again."""
    usual = gc.get_threshold()
    gc.set_threshold(usual[0] and max(usual[0], COLLECTION_THRESHOLD))
    try:
        yield
    finally:
        if usual[0] != COLLECTION_THRESHOLD:
            gc.set_threshold(*usual)


@cache
def _keep_large_blocks_on_the_heap() -> None:
    """Freeing one large block raises glibc's threshold for mmap, which spares each temporary its page faults."""
    np.empty(30 * 2**20, np.uint8)
