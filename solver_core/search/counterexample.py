"""Proposes points of a set at which a polynomial is negative, in numbers as short as will do."""

from collections.abc import Iterator

import numpy as np

from solver_core.arrays import Array, largest
from solver_core.polynomial.exact import Polynomial, binary
from solver_core.search.confirmation import as_printed, check_counterexample
from solver_core.search.points import LowPoint, Search
from solver_core.statement.program import Region

MOST_POINTS = 4
# A point that ran off is drawn back to these distances, in the scaling.
RADII = (2, 10, 1000)
DECIMAL_PLACES = (0, 1, 2, 4, 8, 12)
# How far a point is moved inside the inequalities, so that rounding cannot take it out again.
MARGINS = (1e-4, 1e-8, 1e-11, 1e-14)


def is_counterexample(polynomial: Polynomial, region: Region, x: Array, as_floats_too: bool = True) -> bool:
    """For the decimals that x prints as. A reader may take the floats instead, so it is better to hold for both."""
    if not largest(x) < np.inf:
        return False
    readings = [as_printed(x), list(map(binary, x.tolist()))] if as_floats_too else [as_printed(x)]
    return all(
        polynomial.at(point) < 0 and check_counterexample(polynomial, region, point).passed for point in readings
    )


def _nearby(search: Search, point: LowPoint) -> Iterator[Array]:
    """Short numbers first, so that the answer can be checked by hand."""
    t = search.inside(point.x[:, None])[:, 0]
    for candidate in [t * radius / largest(t) for radius in RADII if largest(t) > 10 * radius] + [t]:
        x = search.centre + search.scale * candidate
        rounded = (np.round(x, places) + 0.0 for places in DECIMAL_PLACES)
        yield from (short for short in rounded if not search.region.equations or search.contains(short))
    yield point.x
    for margin in MARGINS if search.region.inequalities else ():
        if (moved := search.landscape.settle(t, margin)) is not None:
            yield search.centre + search.scale * moved


def find_counterexample(search: Search, points: list[LowPoint]) -> Array | None:
    negative = [point for point in points if point.level < 0][:MOST_POINTS]
    for as_floats_too in (True, False):
        for x in (x for point in negative for x in _nearby(search, point)):
            if is_counterexample(search.polynomial, search.region, x, as_floats_too):
                return x
    return None
