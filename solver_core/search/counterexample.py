"""Points of a set where a polynomial is negative, confirmed in exact arithmetic."""

from collections.abc import Iterator

import numpy as np

from solver_core.arrays import Array, largest
from solver_core.model.program import Region
from solver_core.polynomial.exact import Polynomial, binary, to_float
from solver_core.search.points import LowPoint, Search, rational_point

# An equation may have no rational solution. It then counts as met to this accuracy, if a solution is plainly near.
EQUATION_SLACK = 1e-9


def is_counterexample(polynomial: Polynomial, region: Region, x: Array, as_floats_too: bool = True) -> bool:
    """For the decimals that x prints as. A reader may take the floats instead, so it is better to hold for both."""
    if not largest(x) < np.inf:
        return False
    for point in [rational_point(x), *[[binary(value) for value in x.tolist()]] * as_floats_too]:
        if any(g.at(point) < 0 for g in region.inequalities) or not (value := polynomial.at(point)) < 0:
            return False
        residuals = np.array([to_float(h.at(point)) for h in region.equations])
        if residuals.any() and not _survives_correction(polynomial, region, point, residuals, to_float(value)):
            return False
    return True


def _survives_correction(polynomial: Polynomial, region: Region, point: list, residuals: Array, value: float) -> bool:
    """Whether a thousand Newton steps' worth of movement towards the equations would change nothing."""

    def slope(p: Polynomial) -> Array:
        row = np.zeros(len(point))
        for variable, derivative in p.gradient().items():
            row[variable] = to_float(derivative.at(point))
        return row

    jacobian = np.array([slope(h) for h in region.equations])
    if largest(residuals) > EQUATION_SLACK or not np.isfinite(jacobian).all():
        return False
    step = np.linalg.lstsq(jacobian, residuals)[0]
    if largest(jacobian @ step - residuals) > 0.5 * largest(residuals):
        return False
    distance = 1000 * float(np.linalg.norm(step))
    clear = all(to_float(g.at(point)) >= distance * np.linalg.norm(slope(g)) for g in region.inequalities)
    return clear and value < -distance * float(np.linalg.norm(slope(polynomial)))


def _nearby(search: Search, point: LowPoint) -> Iterator[Array]:
    """Short numbers first, so that the answer can be checked by hand."""
    t = search.inside(point.x[:, None])[:, 0]
    candidates = [t * radius / largest(t) for radius in (2, 10, 1000) if largest(t) > 10 * radius] + [t]
    for candidate in candidates:
        x = search.centre + search.scale * candidate
        yield from (np.round(x, places) + 0.0 for places in (0, 1, 2, 4, 8, 12))
    yield point.x
    for margin in (1e-4, 1e-8, 1e-11, 1e-14) if search.region.inequalities else ():
        if (moved := search.landscape.settle(t, margin)) is not None:
            yield search.centre + search.scale * moved


def find_counterexample(search: Search, points: list[LowPoint]) -> Array | None:
    negative = [point for point in points if point.value < 0][:4]
    for as_floats_too in (True, False):
        for x in (x for point in negative for x in _nearby(search, point)):
            if is_counterexample(search.polynomial, search.region, x, as_floats_too):
                return x
    return None
