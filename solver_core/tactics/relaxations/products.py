"""Sums of squares times products of the inequalities, and on an orthant also a multiplier for the claim."""

from collections.abc import Iterator
from functools import partial

from solver_core.attempts.order import AFFORDABLE_PRODUCTS, Order, Relaxation
from solver_core.attempts.program_task import ProgramTask
from solver_core.attempts.scheduler import Offer
from solver_core.reductions.base import Chain
from solver_core.reductions.orthant import OrthantDenominator, orthant_denominator


def products(task: ProgramTask) -> Iterator[Offer]:
    return task.at_each_order(1.1, _with_products)


def polya(task: ProgramTask) -> Iterator[Offer]:
    """The claim times a power of Σx, or of 1 + Σx."""
    return task.at_each_order(1.2, _with_multiplier)


def _is_suited(order: Order) -> bool:
    has_inequalities = order.minima is not None and order.program.claims[0].region.inequalities
    return bool(has_inequalities) and not order.sparsities[-1].kind.startswith("term")


def _if_affordable(order: Order, chain: Chain) -> Iterator[Relaxation]:
    if order.memory(chain, order.sparsities[-1]) <= AFFORDABLE_PRODUCTS:
        yield Relaxation(chain, order.sparsities[-1], is_optional=True)


def _with_products(order: Order) -> Iterator[Relaxation]:
    if not _is_suited(order):
        return
    cut_off = order.with_cutoff() if order.sparsities[-1].kind == "none" else None
    # At order 1, the full relaxation has had all the products that fit.
    if order.program.order > 1 or (cut_off and order.is_open):
        chain = order.with_products(cut_off or order.program, order.sparsities[-1], with_squares=True)
        if cut_off or chain.reduced.claims[0].region.products:
            yield from _if_affordable(order, chain)


def _with_multiplier(order: Order) -> Iterator[Relaxation]:
    program = order.program
    if _is_suited(order) and not program.unknown_count and (multiplier := orthant_denominator(program.claims[0])):
        first = [partial(OrthantDenominator, denominator=multiplier)]
        yield from _if_affordable(order, order.with_products(program, order.sparsities[-1], first, with_squares=True))
