"""Proposes points of a set at which a polynomial is negative, in numbers as short as will do."""

from collections.abc import Iterator

import numpy as np

from solver_core.arrays import Array, largest
from solver_core.kernel.theorem import Theorem
from solver_core.logic.formulas import Relation
from solver_core.logic.goal import Goal
from solver_core.polynomial.exact import binary, simplest_within, to_float
from solver_core.search.confirmation import as_printed, refutation
from solver_core.search.points import LowPoint, Search

MOST_POINTS = 4
# A value below this share of the coefficients may be a zero.
NEAR_ZERO = 1e-7
# A point that ran off is drawn back to these distances, in the scaling.
RADII = (2, 10, 1000)
DECIMAL_PLACES = (0, 1, 2, 4, 8, 12)
# A flat zero is placed no better than this.
NEAR_FRACTION = 1e-3
# How far a point is moved inside the inequalities, so that rounding cannot take it out again.
MARGINS = (1e-4, 1e-8, 1e-11, 1e-14)


def confirmed(goal: Goal, x: Array, as_floats_too: bool = True) -> Theorem | None:
    """For the decimals that x prints as. A reader may take the floats instead, so it is better to hold for both."""
    if not largest(x) < np.inf or (theorem := refutation(goal, as_printed(x))) is None:
        return None
    is_robust = not as_floats_too or refutation(goal, dict(enumerate(map(binary, x.tolist())))) is not None
    return theorem if is_robust else None


def _nearby(search: Search, point: LowPoint) -> Iterator[Array]:
    """Short numbers first, so that the answer can be checked by hand."""
    t = search.inside(point.x[:, None])[:, 0]
    for candidate in [t * radius / largest(t) for radius in RADII if largest(t) > 10 * radius] + [t]:
        x = search.centre + search.scale * candidate
        rounded = (np.round(x, places) + 0.0 for places in DECIMAL_PLACES)
        yield from (short for short in rounded if not search.region.equations or search.contains(short))
    yield np.array([to_float(simplest_within(value, NEAR_FRACTION)) for value in point.x.tolist()])
    yield point.x
    for margin in MARGINS if search.region.inequalities else ():
        if (moved := search.landscape.settle(t, margin)) is not None:
            yield search.centre + search.scale * moved


def find_counterexample(goal: Goal, search: Search, points: list[LowPoint]) -> Theorem | None:
    """The search is for the claim's polynomial. A strict claim fails at its zeros too."""
    is_strict = not isinstance(goal.claim, Relation) or goal.claim.operator == ">"
    highest = NEAR_ZERO * search.size if is_strict else 0
    low = [point for point in points if point.level < 0 or point.value < highest][:MOST_POINTS]
    for as_floats_too in (True, False):
        for x in (x for point in low for x in _nearby(search, point)):
            if largest(x) < np.inf and search.level_at(x) <= 0 and (theorem := confirmed(goal, x, as_floats_too)):
                return theorem
    return None
