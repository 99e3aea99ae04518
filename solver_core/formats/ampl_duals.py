"""The Lagrange multipliers of an .nl file's constraints at a point. They are numerical, and no part of a proof."""

import math
import operator
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.optimize

from solver_core.formats.ampl import NlProblem, Range
from solver_core.formats.ampl_expressions import name_of
from solver_core.polynomial.exact import Polynomial, to_float
from solver_core.polynomial.ratio import Ratio

# A constraint is active this near its limit, relatively. Points are accurate to about the square root of the gap.
ACTIVE = 1e-5
# With more than this share of the objective's gradient left over, the point has no multipliers.
STATIONARY = 1e-3
# For central differences: about the cube root of the rounding error.
STEP = 6e-6
# The least-squares problem is dense.
MOST_ENTRIES = 4_000_000
_OPERATIONS: dict[str, Callable[..., float]] = {
    "abs": abs, "min": lambda *values: min(values), "max": lambda *values: max(values),
    "<": operator.lt, "<=": operator.le, "=": operator.eq, ">=": operator.ge, ">": operator.gt, "!=": operator.ne,
    "or": lambda a, b: a or b, "and": lambda a, b: a and b, "not": operator.not_, "if": lambda c, a, b: a if c else b,
}  # fmt: skip


class _Tangent(NamedTuple):
    value: float
    # By variable.
    gradient: dict[int, float]


def _chained(value: float, slopes: Iterable[tuple[float, _Tangent]]) -> _Tangent:
    gradient: dict[int, float] = defaultdict(float)
    for slope, inner in slopes:
        for variable, entry in inner.gradient.items():
            gradient[variable] += slope * entry
    return _Tangent(value, gradient)


def _of_polynomial(polynomial: Polynomial, known: list[_Tangent]) -> _Tangent:
    value, slopes = 0.0, []
    for monomial, coefficient in polynomial.terms.items():
        size, factors = to_float(coefficient), [known[v].value for v in monomial]
        value += size * math.prod(factors)
        slopes += [(size * math.prod(factors[:k] + factors[k + 1 :]), known[v]) for k, v in enumerate(monomial)]
    return _chained(value, slopes)


def _of_ratio(ratio: Ratio, known: list[_Tangent]) -> _Tangent:
    found = _of_polynomial(ratio.numerator, known)
    for factor, power in ratio.denominator.items():
        below = _of_polynomial(factor, known)
        value = found.value / below.value**power
        found = _chained(value, [(below.value**-power, found), (-power * value / below.value, below)])
    return found


def _of_function(name: str, operands: list[_Tangent]) -> _Tangent:
    function, values, slopes = _OPERATIONS.get(name) or getattr(math, name), [x.value for x in operands], []
    if not isinstance(value := function(*values), bool):
        for k, operand in enumerate(operands):
            if operand.gradient:
                step = STEP * (abs(operand.value) or 1)
                up, down = (function(*values[:k], values[k] + h, *values[k + 1 :]) for h in (step, -step))
                slopes.append(((up - down) / (2 * step), operand))
    return _chained(float(value), slopes)


def _sign_limits(value: float, limits: Range) -> tuple[float, float]:
    """Of the multiplier in a minimisation. Both are 0 for a constraint that is not active."""
    at_low, at_high = (
        end is not None and abs(value - to_float(end)) <= ACTIVE * (1 + abs(to_float(end))) for end in limits
    )
    return -math.inf if at_high else 0.0, math.inf if at_low else 0.0


def duals_at(problem: NlProblem, point: Sequence[float]) -> list[float]:
    """In AMPL's sign: what the objective gains as each limit rises. Integers are held. Empty if there are none."""
    known = [_Tangent(value, {} if k in problem.integers else {k: 1.0}) for k, value in enumerate(point)]
    try:
        for code, operands in problem.symbols.applications:
            known.append(_of_function(name_of(code), [_of_ratio(operand, known) for operand in operands]))
        objective = _of_ratio(problem.objective, known)
        rows = [(_of_ratio(body, known), limits) for body, limits in problem.rows]
    except (ArithmeticError, ValueError):
        return []
    rows += zip(known, problem.bounds, strict=False)
    signs = {k: _sign_limits(row.value, limits) for k, (row, limits) in enumerate(rows) if row.gradient}
    active = [k for k, (low, high) in signs.items() if low < high]
    if len(active) * len(point) > MOST_ENTRIES:
        return []
    gradients = np.zeros((len(point), len(active) + 1))
    for column, tangent in enumerate([*(rows[k][0] for k in active), objective]):
        gradients[list(tangent.gradient), column] = list(tangent.gradient.values())
    if not np.isfinite(gradients).all():
        return []
    sense = -1 if problem.request["problem"]["kind"] == "maximize" else 1
    normals, slope, multipliers = gradients[:, :-1], sense * gradients[:, -1], np.zeros(len(rows))
    if active:
        bounds = np.transpose([signs[k] for k in active])
        multipliers[active] = scipy.optimize.lsq_linear(normals, slope, tuple(bounds), "bvls").x
    if np.linalg.norm(normals @ multipliers[active] - slope) > STATIONARY * (1 + np.linalg.norm(slope)):
        return []
    return (sense * multipliers[: len(problem.rows)] + 0.0).tolist()
