"""Where the set does not hold the variables in, the objective is cut off a little above the lowest point."""

from collections.abc import Iterator

from solver_core.attempts.order import Order, Relaxation
from solver_core.attempts.program_task import ProgramTask
from solver_core.attempts.scheduler import Offer


def cutoff(task: ProgramTask) -> Iterator[Offer]:
    return task.at_each_order(0.95, _relaxations)


def _relaxations(order: Order) -> Iterator[Relaxation]:
    sparsity = order.sparsities[-1]
    if order.history and sparsity.kind == "none" and (program := order.with_cutoff()) and order.is_open:
        yield Relaxation(order.with_products(program, sparsity), sparsity, is_optional=True)
