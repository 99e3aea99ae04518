"""The choices that decide ADMM's iteration count: the penalty, and the scaling of the cones."""

import numpy as np

from solver_core.arrays import Array
from solver_core.conic.cones import Cones
from solver_core.conic.problem import Measures, Point

# The penalty beside |z| / |x|: for the least pair that meets the equations, and for the iterates.
FIRST_PENALTY_RATIO, PENALTY_RATIO = 3.0, 12.0
# Keeps axes on which x or z has died out from dictating the scaling.
FLOOR = 1e-2
BALANCINGS = 2
# Neither residual may become more than this many times the other by the penalty's doing.
IMBALANCE = 100.0
# z must be 0 on the free columns. Unweighted, one such equation counts for nothing beside a block's thousands.
FREE_WEIGHT = 10.0


def norm(vector: Array) -> float:
    return float(np.sqrt(vector @ vector))


def penalty_from_sizes(point: Point, cones: Cones) -> float | None:
    x_size, z_size = norm(point.x[cones.free :]), norm(point.z)
    return PENALTY_RATIO * z_size / x_size if x_size > 0 and z_size > 0 else None


def penalty_from_moves(before: Point, now: Point, rho: float) -> float | None:
    """Halfway, on a log scale, to the penalty at which x and z/ρ would have moved equally far."""
    x_moved, z_moved = norm(now.x - before.x), norm(now.z - before.z)
    return float(np.sqrt(rho * z_moved / x_moved)) if x_moved > 0 and z_moved > 0 else None


def within_balance(wanted: float, rho: float, measures: Measures) -> float:
    """The ratio of the dual residual to the primal one grows with the penalty, and must not run away."""
    if not (measures.primal > 0 and measures.dual > 0):
        return wanted
    even = rho * measures.primal / measures.dual
    return float(np.clip(wanted, even / IMBALANCE, even * IMBALANCE))


def balancings_for(cones: Cones) -> int:
    """With no semidefinite block, an early guess at which entries vanish costs ten times the iterations."""
    return BALANCINGS if cones.psd else 0


def balancing_factors(x: Array, z: Array, cones: Cones) -> Array:
    """Column factors that move each axis of x halfway to the size of the same axis of z.

    For a semidefinite block this is a congruence DXD, which keeps the rows of an SOS program orthogonal.
    """
    factors = np.ones(len(x))
    # In single precision the factors would be no exact congruence.
    x_sizes, z_sizes = ([batch.axis_sizes(batch.take(v)).astype(float) for batch in cones.batches] for v in (x, z))
    x_mean, z_mean = _mean(x_sizes), _mean(z_sizes)
    if x_mean > 0 and z_mean > 0:
        pairs = zip(x_sizes, z_sizes, strict=True)
        logarithms = [np.log((xs / x_mean + FLOOR) / (zs / z_mean + FLOOR)) for xs, zs in pairs]
        middle = _mean(logarithms)
        for batch, logarithm in zip(cones.batches, logarithms, strict=True):
            batch.put(factors, batch.stretch(np.clip(np.exp((logarithm - middle) / 4), 0.1, 10)))
    return factors


def balanced_columns(columns: Array, point: Point, cones: Cones) -> Array:
    for _ in range(balancings_for(cones)):
        columns = columns * balancing_factors(point.x / columns, point.z * columns, cones)
    return columns


def _mean(arrays: list[Array]) -> float:
    return float(sum(a.sum() for a in arrays)) / max(1, sum(a.size for a in arrays))
