"""One order more than was asked for, when a solution converges and cannot be proved."""

from collections.abc import Iterator
from dataclasses import replace

from solver_core.attempts.attempt import Attempt
from solver_core.attempts.order import Order
from solver_core.attempts.program_task import ProgramTask
from solver_core.attempts.scheduler import Offer
from solver_core.engines.cost import estimate_cost
from solver_core.statement.program import SosProgram

# Estimated seconds for the last solve, up to which it is tried.
MOST_SECONDS = 0.5


def next_order(task: ProgramTask) -> Iterator[Offer]:
    if not task.may_raise_order:
        return
    yield Offer(1.5 * task.costs[-1], None)
    if task.best is not None and _lacks_only_a_proof(task.best):
        raised = _raised(task.best.program)
        order = Order(lambda: raised, task.minima, [], task.context)
        task.context.monitor.announce(order=raised.order)
        with task.context.timed("presolve"):
            relaxation = replace(order.in_full(order.sparsities[0]), is_optional=True)
        yield from task.in_each_scaling(relaxation, 1.5 * task.costs[-1])


def _lacks_only_a_proof(attempt: Attempt) -> bool:
    if attempt.accepted or attempt.finding != "optimal" or attempt.problem is None:
        return False
    has_squares = any(claim.variables and not claim.is_equation for claim in attempt.program.claims)
    return has_squares and estimate_cost(attempt.problem).interior_point < MOST_SECONDS


def _raised(program: SosProgram) -> SosProgram:
    claims = [
        replace(claim, order=max(claim.order or 0, claim.smallest_order) + 1) if claim.variables else claim
        for claim in program.claims
    ]
    return replace(program, claims=claims)
