"""In one variable, the polynomial's roots give its squares."""

from collections.abc import Iterator

import numpy as np

from solver_core.attempts.program_task import ProgramTask
from solver_core.attempts.scheduler import AFTER_AN_ATTEMPT, Offer
from solver_core.polynomial.exact import UNIT, ZERO, Polynomial, Rational, decimal, to_float
from solver_core.rounding.univariate import squares_from_roots
from solver_core.search.minima import Minima
from solver_core.tactics.relaxations.as_written import take_squares

# A bound stays this far below the lowest point, relative to the search's unit, for that point's own error.
BELOW_LOWEST = 1e-9


def roots(task: ProgramTask) -> Iterator[Offer]:
    minima, options = task.minima, task.context.options
    if minima is None or len(minima.model.polynomial.variables) != 1 or minima.model.denominator != UNIT:
        return
    if options.cone != "sos" or options.method not in ("auto", "interior_point"):
        return
    while not task.history:
        yield AFTER_AN_ATTEMPT
    if (bound := _just_below_the_lowest(minima) if task.orders[0].program.seeks_a_bound else ZERO) is None:
        return
    yield Offer()
    with task.context.timed("round"):
        squares = squares_from_roots(minima.model.polynomial - Polynomial.constant(bound))
    if squares is not None:
        take_squares(task, bound, squares, "roots")


def _just_below_the_lowest(minima: Minima) -> Rational | None:
    minima.look()
    if not minima.points:
        return None
    level = minima.points[0].level
    margin = BELOW_LOWEST * minima.search.unit + minima.search.uncertainty(minima.points[0])
    step = decimal(10.0 ** np.floor(np.log10(margin)), 1) if 0 < margin < np.inf else ZERO
    return ((level / step).floor() - 10) * step if step and np.isfinite(to_float(level)) else level
