"""Rays that hold entry by entry, which is what a verdict of infeasible or unbounded rests on.

A ray that is good only beside its largest entry cannot tell an infeasible problem from one with a huge solution.
A sharp ray is exact for data that differs from the given data in the twelfth digit, in whatever units.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from solver_core.arrays import Array, Sparse, largest
from solver_core.conic.cones import Cones
from solver_core.conic.cones.asymmetric import Asymmetric
from solver_core.conic.problem import ConicProblem, Point
from solver_core.conic.scaling import equilibrate

# Each entry of A'y or Ax may be off by this share of the sum of its terms' sizes: a few thousand roundings.
BACKWARD_ERROR = 1e-12
# Entries below these shares of the largest are taken for an engine's noise, in turn.
NOISE_LEVELS = (0.0, 1e-12, 1e-9, 1e-6, 1e-3)
# An entry that cancels to this share of its terms was meant to be 0.
CANCELLED = 1e-6
CORRECTIONS = 3


def _axis_sizes(cones: Cones, vector: Array, floor: float = 0.0) -> Array:
    """For each entry, how large it could be in a vector of the cone with the same axes. Axes up to the floor are 0."""
    sizes = np.where(np.abs(vector) > floor, np.abs(vector), 0)
    for batch in cones.batches:
        if not isinstance(batch, Asymmetric):
            axes = batch.axis_sizes(batch.take(vector))
            batch.put(sizes, batch.stretch(np.where(axes > floor, axes, 0)))
    return sizes


def _is_nearly_inside(cones: Cones, vector: Array, magnitudes: Array, dual: bool = False) -> bool:
    """Apart from its free entries."""
    vector, sizes = np.where(np.abs(vector) > BACKWARD_ERROR * magnitudes, vector, 0), _axis_sizes(cones, magnitudes)
    scaled = vector / np.where(sizes > 0, sizes, np.inf)
    if vector[cones.free :][sizes[cones.free :] == 0].any() or not np.isfinite(scaled).all():
        return False
    # exp(x) ≤ z has solutions so large that no entry of such a cone may be judged beside another.
    return all(
        batch.reaches(batch.take(vector), BACKWARD_ERROR * batch.take(magnitudes), dual).all()
        if isinstance(batch, Asymmetric)
        else batch.contains(batch.take(scaled) + BACKWARD_ERROR * batch.identity())
        for batch in cones.batches
    )


def _is_clearly_positive(left: Array, right: Array) -> bool:
    return bool(left @ right > 10 * BACKWARD_ERROR * (np.abs(left) @ np.abs(right)))


def _onto_null_space(matrix: Sparse, vector: Array, sizes: Array) -> Array:
    """A nearby vector with matrix @ vector = 0. Each entry moves in proportion to its size."""
    reach = abs(matrix) @ sizes
    if not reach.any():
        return vector
    scaled = scipy.sparse.csr_array(matrix * sizes / np.where(reach > 0, reach, 1)[:, None])
    target = (matrix @ vector) / np.where(reach > 0, reach, 1)
    moved = (
        vector - sizes * scipy.sparse.linalg.lsqr(scaled, target, atol=1e-12, btol=1e-12, conlim=1e14, iter_lim=1000)[0]
    )
    return np.where(np.abs(moved) > CANCELLED * np.abs(vector), moved, 0)


def _without_noise(vector: Array, units: Array, cones: Cones) -> Iterator[Array]:
    balanced, kept = vector / units, -1
    for level in NOISE_LEVELS:
        is_kept = _axis_sizes(cones, balanced, level * largest(balanced)) > 0
        if is_kept.sum() != kept:
            kept = is_kept.sum()
            yield vector * is_kept


def sharp_dual_ray(problem: ConicProblem, rough: Array) -> Array | None:
    """A y near this one with b'y = 1 and -A'y in the dual cone."""
    problem = problem.for_dual_rays
    transposed, cones = scipy.sparse.csr_array(problem.a_transposed), problem.cones
    absolute = abs(transposed)
    for y in _without_noise(rough, equilibrate(problem).rows, Cones(free=len(rough))):
        for _ in range(1 + CORRECTIONS):
            if not _is_clearly_positive(problem.b, y):
                break
            slack, magnitudes = -(transposed @ y), absolute @ np.abs(y)
            is_free_met = np.all(np.abs(slack[: cones.free]) <= BACKWARD_ERROR * magnitudes[: cones.free])
            if is_free_met and _is_nearly_inside(cones, slack, magnitudes, dual=True):
                return y / (problem.b @ y)
            is_active = _axis_sizes(cones, np.where(slack > CANCELLED * magnitudes, slack, 0)) == 0
            is_active[: cones.free] = True
            # Some entries of an asymmetric cone may be negative, and only one that has cancelled is meant to be 0.
            signed = slice(len(slack) - cones.asymmetric_entries, None)
            is_active[signed] = np.abs(slack[signed]) <= CANCELLED * magnitudes[signed]
            y = _onto_null_space(transposed[is_active], y, np.abs(y))
    return None


def sharp_primal_ray(problem: ConicProblem, rough: Array) -> Array | None:
    """An x in K near this one with c'x = -1 and Ax = 0."""
    problem = problem.for_primal_rays
    cones, absolute = problem.cones, abs(problem.a)
    for x in _without_noise(rough, equilibrate(problem).columns, cones):
        for _ in range(1 + CORRECTIONS):
            if not _is_clearly_positive(-problem.c, x):
                break
            sizes = _axis_sizes(cones, x)
            if np.all(np.abs(problem.a @ x) <= BACKWARD_ERROR * (absolute @ sizes)) and _is_nearly_inside(
                cones, x, sizes
            ):
                return x / -(problem.c @ x)
            x = _onto_null_space(problem.a, x * (sizes > 0), sizes)
    return None


def ray_report(problem: ConicProblem, finding: str, point: Point) -> dict[str, float]:
    """For a normalised sharp ray: its error, and the size below which it excludes every solution, or dual solution."""
    problem = problem.for_dual_rays if finding == "infeasible" else problem.for_primal_rays
    if finding == "infeasible":
        error = problem.cones.violation(-(problem.a_transposed @ point.y), dual=True)
        terms = abs(problem.a_transposed) @ np.abs(point.y)
    else:
        error, terms = largest(problem.a @ point.x), abs(problem.a) @ np.abs(point.x)
    return {"ray": error, "excluded_size": 1 / max(error + BACKWARD_ERROR * largest(terms), 1e-300)}
