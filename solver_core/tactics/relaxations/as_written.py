"""Text that is a constant plus squares is its own proof, and needs no engine."""

from collections.abc import Iterator

import numpy as np

from solver_core.attempts.attempt import attempt_from
from solver_core.attempts.program_task import ProgramTask
from solver_core.attempts.scheduler import AFTER_AN_ATTEMPT, Offer
from solver_core.kernel.evidence import Decomposition, Proof, Square
from solver_core.polynomial.exact import UNIT, Rational
from solver_core.rounding.written import written_squares

FEW_VARIABLES = 8


def as_written(task: ProgramTask) -> Iterator[Offer]:
    context, minima = task.context, task.minima
    if minima is None or minima.model.denominator != UNIT:
        return
    model, options, is_bound = minima.model, context.options, task.orders[0].program.seeks_a_bound
    if model.polynomial.is_constant:
        # Without a point the set may be empty, which a relaxation will show.
        if is_bound:
            minima.look(minima.search.centre[:, None])
        if minima.points or not is_bound:
            take_squares(task, model.polynomial.constant_term, [], "")
        return
    if model.text is None or options.cone != "sos":
        return
    # A small problem is solved first, since its moments show all the minimisers. So is one whose engine was named.
    if len(model.variables) <= FEW_VARIABLES or not options.method == options.sparsity == "auto":
        while not task.history:
            yield AFTER_AN_ATTEMPT
    with context.timed("round"):
        found = written_squares(model.text, model.variables, context.limits)
    if found is not None:
        if is_bound:
            minima.look()
        take_squares(task, *found, "as_written")


def take_squares(task: ProgramTask, constant: Rational, squares: list[Square], method: str) -> None:
    """For polynomial = constant + squares."""
    assert task.minima is not None
    program, model = task.orders[0].program, task.minima.model
    is_bound = program.seeks_a_bound
    if not squares:
        program = (model.lower_bound if is_bound else model.nonnegativity)(0)
    rest = [Square(UNIT, [UNIT], np.array([[constant]], object))] if constant and not is_bound else []
    proof = Proof([constant] if is_bound else [], [Decomposition(squares + rest, [])])
    if (attempt := attempt_from(program, proof, task.context)).accepted:
        task.context.monitor.methods += [method] if squares else []
        task.take(attempt)
