"""The relaxation that the order stands for: sparse where the options or the size ask for that, and dense."""

from collections.abc import Iterator

from solver_core.attempts.order import AFFORDABLE_PRODUCTS, Order, Relaxation
from solver_core.attempts.program_task import ProgramTask
from solver_core.attempts.scheduler import Offer
from solver_core.reductions.base import Chain


def sparse(task: ProgramTask) -> Iterator[Offer]:
    return task.at_each_order(0.9, lambda order: [order.in_full(s) for s in order.sparsities if s.kind != "none"])


def dense(task: ProgramTask) -> Iterator[Offer]:
    return task.at_each_order(1.0, _dense)


def _dense(order: Order) -> Iterator[Relaxation]:
    """The cutoff loses nothing, so a bound that it proved cannot be bettered at this order."""
    is_cut_off = any(attempt.accepted and attempt.program.cutoff is not None for attempt in order.own_history[-1:])
    if order.sparsities[-1].kind == "none" and not is_cut_off:
        yield order.in_full(order.sparsities[-1])


def unreduced(task: ProgramTask) -> Iterator[Offer]:
    """Eliminating variables, or adding products, can spoil the conditioning that a proof needs."""
    return task.at_each_order(1.05, _unreduced)


def _unreduced(order: Order) -> Iterator[Relaxation]:
    tried = [attempt for attempt in order.own_history if not attempt.is_optional]
    if order.minima is None or not tried or any(a.accepted or a.finding == "infeasible" for a in tried):
        return
    reduced = tried[-1].compiled.program.claims[0].region if tried[-1].compiled else None
    untouched, sparsity = Chain(order.program, []), order.sparsities[-1]
    was_changed = order.substitution is not None or (reduced is not None and bool(reduced.scalar_products))
    if was_changed and order.memory(untouched, sparsity) <= AFFORDABLE_PRODUCTS:
        yield Relaxation(untouched, sparsity)
