"""The range of exp, log, sin, cos, tanh or atan on the range of its argument, in ball arithmetic."""

import math
from typing import NamedTuple

from flint import arb

from solver_core.arrays import Array
from solver_core.logic.definitions import TRANSCENDENTAL
from solver_core.logic.facts import Facts
from solver_core.logic.formulas import Definition, Relation
from solver_core.polynomial.exact import Polynomial


class Application(NamedTuple):
    """One column is the function's value at another."""

    function: str
    argument: int
    value: int


def applications(known: Facts, variables: int) -> list[Application]:
    """Those whose argument is a variable, or equals one."""
    found = []
    for fact in known.formulas:
        if isinstance(fact, Definition) and fact.function in TRANSCENDENTAL:
            differences = (Polynomial.monomial(v) - fact.arguments[0] for v in range(variables))
            same = (v for v, difference in enumerate(differences) if known.holds(Relation(difference, "=")))
            found += [Application(fact.function, v + 1, fact.variable + 1) for v in same]
    return found


def enclosed(box: Array, application: Application, caution: float) -> Array:
    """For one box."""
    function, argument, value = application
    count, box = len(box) // 2, box.copy()
    low, high = -box[argument + count], box[argument]
    if function in ("sin", "cos"):
        if not 0 <= high - low < 7:
            return box
        # In half turns, each peak is at an even number and each trough at an odd one.
        first, last = (arb(end) / arb.pi() - (arb(0.5) if function == "sin" else 0) for end in (low, high))
        turns = range(math.ceil(_below(first, caution)), math.floor(-_below(-last, caution)) + 1)
        values = [getattr(arb(end), function)() for end in (low, high)] + [arb(1 - 2 * (k % 2)) for k in turns[:2]]
        lowest, highest = values, values
    else:
        # These rise. Outside its domain, a ball is not a number, and bounds nothing.
        lowest, highest = ([getattr(arb(end), function)()] for end in (low, high))
    box[value] = min(box[value], -min(_below(-ball, caution) for ball in highest))
    box[value + count] = min(box[value + count], -min(_below(ball, caution) for ball in lowest))
    return box


def _below(ball: arb, caution: float) -> float:
    """A float that is below all of the ball."""
    end = min(float(ball.lower()), 1e300) if ball.is_finite() else -math.inf
    return end - 8 * caution * math.ulp(end) if math.isfinite(end) else -math.inf
