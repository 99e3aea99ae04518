"""One Gram matrix for each group of variables that share terms, before the dense form."""

from collections.abc import Iterator

from solver_core.attempts.order import Order, Relaxation
from solver_core.attempts.program_task import ProgramTask
from solver_core.attempts.scheduler import Offer
from solver_core.sos.plan import Sparsity


def cliques(task: ProgramTask) -> Iterator[Offer]:
    return task.at_each_order(0.85, _relaxations)


def _relaxations(order: Order) -> Iterator[Relaxation]:
    if order.may_go_sparser and order.cliques_memory < float("inf"):
        sparsity = Sparsity("correlative")
        yield Relaxation(order.with_products(order.program, sparsity), sparsity, is_optional=True)
