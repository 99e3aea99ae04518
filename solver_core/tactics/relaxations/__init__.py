"""Tactics for an SOS program. Each is tried at each order, and one order's tactics come before the next order's."""

from collections.abc import Callable, Sequence
from typing import Any

from solver_core.attempts.attempt import Attempt
from solver_core.attempts.context import Context
from solver_core.attempts.program_task import ProgramTask
from solver_core.attempts.scheduler import Tactics
from solver_core.statement.program import SosProgram
from solver_core.tactics.relaxations.as_written import as_written
from solver_core.tactics.relaxations.cliques import cliques
from solver_core.tactics.relaxations.cutoff import cutoff
from solver_core.tactics.relaxations.full import dense, sparse, unreduced
from solver_core.tactics.relaxations.lower_order import lower_order
from solver_core.tactics.relaxations.next_order import next_order
from solver_core.tactics.relaxations.products import polya, products
from solver_core.tactics.relaxations.roots import roots

RELAXATIONS: Tactics = {
    "as written": as_written,
    "roots": roots,
    "lower order": lower_order,
    "cliques": cliques,
    "sparse": sparse,
    "cutoff": cutoff,
    "dense": dense,
    "unreduced": unreduced,
    "products": products,
    "Pólya": polya,
    "next order": next_order,
}


def best_attempt(
    context: Context,
    program: SosProgram | Callable[[int | None], SosProgram],
    orders: Sequence[int | None] = (None,),
    **settings: Any,
) -> Attempt:
    """Runs the tactics on a program, or on one for each order. The settings are those of `ProgramTask`."""
    task = ProgramTask(context, RELAXATIONS, program if callable(program) else lambda _: program, orders, **settings)
    task.run()
    return task.result()
