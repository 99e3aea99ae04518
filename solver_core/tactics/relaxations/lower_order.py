"""The order below, raised only where the data's degree asks for it, or where the last moments were loosest."""

from collections.abc import Iterator
from dataclasses import replace

from solver_core.attempts.order import Order, Relaxation
from solver_core.attempts.program_task import ProgramTask
from solver_core.attempts.scheduler import Offer
from solver_core.reductions.intervals import has_intervals
from solver_core.sos.plan import Sparsity

# The share of the cliques that get the next order first.
RAISED_SHARE = 1 / 3


def lower_order(task: ProgramTask) -> Iterator[Offer]:
    return task.at_each_order(0.8, _relaxations)


def _relaxations(order: Order) -> Iterator[Relaxation]:
    """Each must be smaller than all that follow it."""
    if not (order.may_go_sparser and order.program.order > 1 and _may_be_lowered(order)):
        return
    lower = Sparsity("correlative", base_order=order.program.order - 1)
    is_split = order.program.order == 2 and has_intervals(order.program.claims[0])
    if is_split and order.saving_memory(lower) < order.cliques_memory:
        yield Relaxation(order.with_interval_products(), lower, is_optional=True)
    if order.history:
        candidates = [replace(lower, raised=raised)] if (raised := _loosest_cliques(order)) else []
    else:
        candidates = [] if is_split else [replace(lower, leaves_out=True), lower]
    sizes = list(map(order.saving_memory, candidates))
    for k, sparsity in enumerate(candidates):
        if sizes[k] < min([order.cliques_memory, *sizes[k + 1 :]]):
            yield Relaxation(order.with_products(order.program, sparsity), sparsity, is_optional=True)


def _may_be_lowered(order: Order) -> bool:
    """An odd top degree cannot come from the few squares that a lower order adds for high terms."""
    claim = order.planners[0].claim
    degree, highest = claim.expression.degree, max((g.degree for g in claim.region.polynomials), default=0)
    return bool(claim.region) and not (degree == 2 * order.program.order - 1 and highest < degree)


def _loosest_cliques(order: Order) -> tuple[tuple[int, ...], ...]:
    """Those whose moments were furthest from being a point's, in the last attempt that had any."""
    cliques = order.planners[0].cliques
    last = next((a for a in reversed(order.history) if a.outcome and a.outcome.measures), None)
    if last is None or len(cliques) * RAISED_SHARE < 2:
        return ()
    ranked = sorted(cliques, key=last.tight_spots().looseness, reverse=True)
    return tuple(map(tuple, ranked[: int(RAISED_SHARE * len(cliques))]))
