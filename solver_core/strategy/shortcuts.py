"""Proofs about one polynomial that need no engine. Each gives None where it does not apply."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from solver_core.kernel.evidence import Decomposition, Proof, Square
from solver_core.polynomial.exact import UNIT, ZERO, Polynomial, Rational, decimal, to_float
from solver_core.rounding.univariate import squares_from_roots
from solver_core.rounding.written import written_squares
from solver_core.search.minima import Minima
from solver_core.statement.program import SosProgram
from solver_core.strategy.attempt import Attempt, attempt_from
from solver_core.strategy.context import Context
from solver_core.strategy.ladder import Goal

# A bound from roots stays this far below the lowest point, relative to the search's unit, for that point's own error.
BELOW_LOWEST = 1e-9
FEW_VARIABLES = 8


def goal_on_set(
    minima: Minima, programs: Iterable[SosProgram], is_reached: Callable[[Attempt], bool], context: Context
) -> Goal:
    """The goal for one polynomial on one set, with the ways to a proof that suit it."""
    options, model = context.options, minima.model
    goal = Goal(
        programs,
        is_reached,
        minima,
        may_raise_order=model.order is model.max_order is None,
        while_affordable=model.max_order == "auto",
    )
    if options.cone != "sos" or model.denominator != UNIT:
        return goal
    written, roots = partial(as_written, minima, context), partial(from_roots, minima, context)
    # A small problem is solved first, since its moments show all the minimisers. So is one whose engine was named.
    if len(model.variables) > FEW_VARIABLES and options.method == options.sparsity == "auto":
        return replace(goal, shortcuts=[written])
    return replace(goal, fallbacks=[written, roots])


def _attempt(
    program: SosProgram, constant: Rational, squares: list[Square], name: str, context: Context
) -> Attempt | None:
    """For polynomial = constant + squares."""
    is_bound = program.claims[0].is_bound
    rest = [Square(UNIT, [UNIT], np.array([[constant]], object))] if constant and not is_bound else []
    attempt = attempt_from(program, Proof([constant] if is_bound else [], [Decomposition(squares + rest, [])]), context)
    if not attempt.accepted:
        return None
    context.monitor.methods += [name] if squares else []
    return attempt


def as_constant(minima: Minima, context: Context, program: SosProgram) -> Attempt | None:
    polynomial = minima.model.polynomial
    return _attempt(program, polynomial.constant_term, [], "", context) if polynomial.is_constant else None


def as_written(minima: Minima, context: Context, program: SosProgram) -> Attempt | None:
    model = minima.model
    with context.timed("round"):
        found = written_squares(model.text, model.variables, context.limits) if model.text else None
    if found is not None and program.claims[0].is_bound:
        minima.look()
    return None if found is None else _attempt(program, *found, "as_written", context)


def from_roots(minima: Minima, context: Context, program: SosProgram) -> Attempt | None:
    polynomial, bound = minima.model.polynomial, ZERO
    if (
        len(polynomial.variables) != 1
        or context.monitor.stop_reason
        or context.options.method not in ("auto", "interior_point")
    ):
        return None
    if program.claims[0].is_bound:
        minima.look()
        if not minima.points:
            return None
        level, margin = (
            minima.points[0].level,
            BELOW_LOWEST * minima.search.unit + minima.search.uncertainty(minima.points[0]),
        )
        step = decimal(10.0 ** np.floor(np.log10(margin)), 1) if 0 < margin < np.inf else ZERO
        bound = ((level / step).floor() - 10) * step if step and np.isfinite(to_float(level)) else level
    with context.timed("round"):
        squares = squares_from_roots(polynomial - Polynomial.constant(bound))
    return None if squares is None else _attempt(program, bound, squares, "roots", context)
