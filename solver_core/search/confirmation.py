"""Puts a point before the kernel as a counterexample. Where it misses the equations, a true solution must be near."""

import numpy as np
import scipy.linalg

from solver_core.arrays import Array, largest
from solver_core.kernel.points import is_negative_at, is_negative_near
from solver_core.polynomial.exact import Polynomial, Rational, binary, decimal, to_float
from solver_core.schema.result import Check
from solver_core.statement.program import Region

# How far, relative to its size, a printed point may lie from the true one.
NEARBY = 1e-7
# The box around the point is this many Newton steps wide, and no narrower than that share of the point's size.
BOX_IN_STEPS, NARROWEST_BOX = 4, 1e-30
# A pivot this small, beside the first, shows dependent equations.
RANK_TOLERANCE = 1e-10
# The interval Newton test is dense in the number of equations.
MOST_EQUATIONS = 400


def check_counterexample(polynomial: Polynomial, region: Region, point: list[Rational]) -> Check:
    errors = {"value": float(np.nan_to_num(to_float(polynomial.at(point))))}
    if is_negative_at(polynomial, region, point):
        return Check(passed=True, exact=True, strict=True, errors=errors)
    if (radii := _radii(region, point)) and is_negative_near(polynomial, region, point, radii):
        return Check(passed=True, strict=True, errors=errors | {"distance": to_float(max(radii.values()))})
    return Check(passed=False, reason="no point of the set at which the polynomial is negative was proved to be there")


def as_printed(x: Array) -> list[Rational]:
    return [decimal(value) for value in x.tolist()]


def _radii(region: Region, point: list[Rational]) -> dict[int, Rational]:
    """Which variables should move to meet the equations, and how far. Those on a boundary stay where they are."""
    residuals = np.array([to_float(h.at(point)) for h in region.equations])
    if not residuals.any() or len(residuals) > MOST_EQUATIONS:
        return {}
    pinned = frozenset().union(*(g.variables for g in region.inequalities if not g.at(point)))
    jacobian = np.zeros((len(residuals), len(point)))
    for row, h in zip(jacobian, region.equations, strict=True):
        for v, slope in h.gradient().items():
            row[v] = 0 if v in pinned else to_float(slope.at(point))
    sizes = np.abs(jacobian).max(axis=1, initial=0)
    if not (np.isfinite(jacobian).all() and np.isfinite(residuals).all() and sizes.any()):
        return {}
    jacobian, residuals = jacobian[sizes > 0] / sizes[sizes > 0, None], residuals[sizes > 0] / sizes[sizes > 0]
    triangle, order = scipy.linalg.qr(jacobian, mode="r", pivoting=True)
    moved = order[: np.count_nonzero(np.abs(triangle.diagonal()) > RANK_TOLERANCE * abs(triangle[0, 0]))]
    size = 1 + max(abs(to_float(point[v])) for v in moved)
    radius = BOX_IN_STEPS * largest(np.linalg.lstsq(jacobian[:, moved], residuals)[0]) + NARROWEST_BOX * size
    return dict.fromkeys(moved.tolist(), binary(radius)) if radius <= NEARBY * size else {}
