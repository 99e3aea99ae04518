"""Checks a conic solution or ray: on the user's own data, and again row by row. These checks are numerical."""

from dataclasses import replace

import numpy as np
import scipy.linalg
import scipy.sparse.linalg

from solver_core.arrays import Array, Sparse, largest
from solver_core.conic.compact import block_spans
from solver_core.conic.cones import Cones
from solver_core.conic.cones.asymmetric import Asymmetric
from solver_core.conic.cones.psd import packing
from solver_core.conic.problem import ConicProblem, Point
from solver_core.conic.row_by_row import RowByRow
from solver_core.conic.scaling import row_by_row
from solver_core.conic.sharp_rays import ray_report, sharp_dual_ray, sharp_primal_ray
from solver_core.conic.user_data import UserData
from solver_core.schema.result import Check

# An entry of a cone answers for itself once the cone's largest is beyond this many units.
SHARED_UNITS = 10.0
REFLECTIONS = 500


def _times(quadratic: Sparse | None, vector: Array) -> Array:
    return np.zeros(len(vector)) if quadratic is None else quadratic @ vector


def objective_terms(data: UserData, x: Array, y: Array) -> Array:
    """Their sum is the objective, as the user's sense has it."""
    terms = x * (data.c + _times(data.p, x) / 2)
    return np.r_[terms, y * _times(data.q, y) / 2] * (-1 if data.maximize else 1)


def _symmetrised(data: UserData, vector: Array) -> Array:
    if data.packed:
        return vector
    vector = vector.copy()
    for span, order in block_spans(data):
        matrix = vector[span].reshape(order, order)
        vector[span] = ((matrix + matrix.T) / 2).ravel()
    return vector


def _block_violation(entries: Array, order: int, packed: bool) -> float:
    if not entries.any():
        return 0.0
    matrix = packing(order).lower_triangle(entries * np.sqrt(0.5)).T if packed else entries.reshape(order, order).copy()
    shift = 1e-13 * order * largest(entries)
    matrix.flat[:: order + 1] += shift
    if not shift or scipy.linalg.lapack.dpotrf(matrix.T, lower=True, clean=False)[1] == 0:
        return 0.0
    return shift - float(np.linalg.eigvalsh(matrix, "U")[0])


def cone_violation(data: UserData, vector: Array, dual: bool) -> float:
    cones, vector = data.cones, _symmetrised(data, vector)
    start = cones.f + cones.l
    worst = max(largest(vector[: cones.f]) if dual else 0.0, -vector[cones.f : start].min(initial=0))
    sizes = np.array([*cones.q, *cones.r], np.intp)
    if len(sizes):
        entries, heads = vector[start : start + sizes.sum()].copy(), np.cumsum(sizes) - sizes
        rotated = heads[len(cones.q) :]
        u, v = entries[rotated], entries[rotated + 1]
        entries[rotated], entries[rotated + 1] = (u + v) / np.sqrt(2), (u - v) / np.sqrt(2)
        limits, entries[heads] = entries[heads], 0
        worst = max(worst, (np.sqrt(np.add.reduceat(entries**2, heads)) - limits).max())
    if (last := Cones(exponential=cones.e, power=tuple(cones.p))).dimension:
        worst = max(worst, last.violation(vector[-last.dimension :], dual))
    return float(max([0.0, worst, *(_block_violation(vector[span], n, data.packed) for span, n in block_spans(data))]))


def _verdict(errors: dict[str, float], tolerance: float) -> Check:
    errors = {name: float(error) if error < 1e300 else 1e300 for name, error in errors.items()}
    name = max(errors, key=lambda name: errors[name])
    passed = errors[name] <= tolerance
    return Check(passed=passed, errors=errors, reason=None if passed else f"the {name} error is {errors[name]:.1e}")


def _worst_cone(standard: ConicProblem, judge: RowByRow, vector: Array, dual: bool) -> float:
    """The largest violation of one cone, once it is stretched onto itself so that no large entry hides a small one."""
    if not vector.any():
        return 0.0
    cones, balanced = standard.cones, judge.as_given(vector / (judge.z_units if dual else judge.x_units))
    for head in judge.heads:
        pair = np.clip(np.abs(balanced[head : head + 2]), SHARED_UNITS, None)
        balanced[head : head + 2] *= np.sqrt(pair[::-1] / pair)
    balanced = judge.as_given(balanced)
    worst = 0.0
    for batch in cones.batches:
        part = batch.take(balanced)
        shared = np.minimum(np.abs(part).max(axis=-1, keepdims=True), SHARED_UNITS)
        if isinstance(batch, Asymmetric):
            worst = max(worst, batch.distance(part, 1 + np.maximum(np.abs(part), shared), dual))
            batch.put(balanced, 0 * part)
        else:
            batch.put(balanced, part / batch.stretch(1 + np.maximum(batch.axis_sizes(part), shared)))
    return max(worst, cones.violation(balanced, dual))


def _row_by_row_errors(standard: ConicProblem, x: Array, y: Array, z: Array) -> dict[str, float]:
    judge, x, z = standard.row_by_row or row_by_row(standard), standard.unlifted(x), standard.unlifted(z)
    point = Point(x, y, z)
    residuals = (
        standard.a @ x + _times(standard.q, y) - standard.b,
        y @ standard.a + z - standard.c - _times(standard.p, x),
    )
    return {
        "primal_by_row": max(judge.primal(residuals[0], point), _worst_cone(standard, judge, x, dual=False)),
        "dual_by_cone": max(judge.dual(residuals[1], point), _worst_cone(standard, judge, z, dual=True)),
    }


def check_feasible(data: UserData, standard: ConicProblem, x: Array, y: Array, tolerance: float) -> Check:
    """Only that x meets the constraints. y matters only with Q."""
    b = data.b - _times(data.q, y)
    flat = replace(standard, b=b, c=0 * standard.c, p=None, q=None, row_by_row=None)
    return check_optimum(replace(data, b=b, c=0 * data.c, p=None, q=None), flat, x, 0 * b, 0 * x, tolerance)


def projected_point(standard: ConicProblem) -> Array:
    """A guess at a feasible point, by Douglas and Rachford's reflections. It is for results that hold none."""
    a, x = standard.a, np.zeros(len(standard.c))
    for _ in range(REFLECTIONS):
        inside = standard.cones.project(x)
        mirrored = 2 * inside - x
        step = mirrored - scipy.sparse.linalg.lsqr(a, a @ mirrored - standard.b, atol=1e-14, btol=1e-14)[0] - inside
        if largest(step) <= 1e-12 * (1 + largest(inside)):
            break
        x = x + step
    return standard.lifted(standard.cones.project(x))


def check_optimum(data: UserData, standard: ConicProblem, x: Array, y: Array, z: Array, tolerance: float) -> Check:
    x, z, c = (_symmetrised(data, vector) for vector in (x, z, data.c))
    ax, aty = data.a @ x, _symmetrised(data, y @ data.a)
    px, qy = _symmetrised(data, _times(data.p, x)), _times(data.q, y)
    curved = (x @ px + y @ qy) / 2
    cost, value = c @ x + curved, data.b @ y - curved
    errors = {
        "primal": largest(ax + qy - data.b) / (1 + max(largest(ax), largest(qy), largest(data.b))),
        "dual": largest(aty + z - c - px) / (1 + max(largest(aty), largest(px), largest(c))),
        "gap": abs(cost - value) / (1 + max(abs(cost), abs(value))),
        "primal_cone": cone_violation(data, x, dual=False) / (1 + largest(x)),
        "dual_cone": cone_violation(data, z, dual=True) / (1 + largest(z)),
    }
    return _verdict(errors | _row_by_row_errors(standard, x, y, z), tolerance)


def _with_sharp_ray(check: Check, standard: ConicProblem, finding: str, ray: Array | None) -> Check:
    if not check.passed:
        return check
    if ray is None:
        return Check(passed=False, errors=check.errors, reason="its error would allow a large solution")
    return Check(passed=True, errors=check.errors | ray_report(standard, finding, Point(ray, ray, ray)))


def check_infeasibility(data: UserData, standard: ConicProblem, y: Array, tolerance: float) -> Check:
    errors = {"normalisation": abs(data.b @ y - 1), "dual_cone": cone_violation(data, -(y @ data.a), dual=True)}
    if data.q is not None:
        errors["quadratic"] = largest(data.q @ y)
    return _with_sharp_ray(_verdict(errors, tolerance), standard, "infeasible", sharp_dual_ray(standard, y))


def check_unboundedness(data: UserData, standard: ConicProblem, x: Array, tolerance: float) -> Check:
    x = _symmetrised(data, x)
    errors = {"normalisation": abs(data.c @ x + 1), "primal": largest(data.a @ x)}
    errors["primal_cone"] = cone_violation(data, x, dual=False)
    if data.p is not None:
        errors["quadratic"] = largest(_symmetrised(data, data.p @ x))
    return _with_sharp_ray(
        _verdict(errors, tolerance), standard, "unbounded", sharp_primal_ray(standard, standard.unlifted(x))
    )
