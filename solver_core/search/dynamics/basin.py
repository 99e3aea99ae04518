"""How far beyond a proved set trajectories still converge, in simulation."""

import time
from itertools import islice

import numpy as np

from solver_core.arrays import Array
from solver_core.logic.region import Region
from solver_core.polynomial.exact import Polynomial, Rational, to_float
from solver_core.search.dynamics.orbits import Membership
from solver_core.search.dynamics.sublevel import Rays

# Trajectories start on so many rays, at these multiples of the set's radius. Fewer rays serve for long equations.
MOST_RAYS, FEWEST_RAYS, TERMS_AND_RAYS = 80, 16, 8000
MULTIPLES = np.array([1.03, 1.08, 1.15, 1.25, 1.4, 1.6, 1.9, 2.3, 3, 4, 6, 10, 30])
# A trajectory has escaped at this many times the farthest start.
ESCAPED = 30
TOLERANCE, STEPS_AT_ONCE, MOST_STEPS = 1e-4, 25, 1500
# With more than this share of the rays still open, nothing is said.
MOST_OPEN = 0.5


def share_proved(rays: Rays, function: Polynomial, level: Rational, seconds: float) -> float | None:
    """The volume of {V <= level}, over that from which trajectories were seen to reach it and keep the limits."""
    model, simulator, deadline = rays.model, rays.simulator, time.perf_counter() + seconds
    flow, count = model.flow, simulator.count
    number = int(np.clip(TERMS_AND_RAYS / (1 + sum(map(len, flow.polynomials))), FEWEST_RAYS, MOST_RAYS))
    outline = rays.outline(function.scaled(1 / level))
    chosen = np.unique(np.linspace(0, len(outline) - 1, number).astype(int))
    edge, centre = (rays.directions * outline)[:, chosen], rays.centre[:, None]
    points = simulator.with_parameters(centre + (edge[:, None] * MULTIPLES[:, None]).reshape(count, -1))
    ranges = Region([room for _, room in flow.input_limits])
    is_allowed, height = (
        Membership(simulator, [piece & ranges for piece in model.pieces]),
        simulator.evaluator([function]),
    )
    sizes, turning = np.abs(edge).max(axis=1, keepdims=True), [angle.state for angle in flow.periodic]

    def fate_at(points: Array) -> Array:
        """1 in the proved set, -1 for a trajectory that is lost, and otherwise 0."""
        offsets = np.abs(points[:count] - centre)
        is_kept = is_allowed(points) & (offsets < ESCAPED * MULTIPLES[-1] * sizes).all(axis=0)
        is_kept &= (offsets[turning] < np.pi).all(axis=0)
        return np.where(is_kept, height(simulator.lifted(points))[0] <= to_float(level), -1)

    fates = fate_at(points)
    for _ in range(MOST_STEPS // STEPS_AT_ONCE):
        # What lies beyond a lost start does not count.
        fates[np.logical_or.accumulate(fates.reshape(len(MULTIPLES), -1) < 0).ravel()] = -1
        if not (open_ones := np.flatnonzero(fates == 0)).size or time.perf_counter() > deadline:
            break
        for _, moved in islice(simulator.steps(points[:, open_ones], sizes, TOLERANCE), STEPS_AT_ONCE):
            fates[open_ones] = np.where(fates[open_ones], fates[open_ones], fate_at(moved))
        points[:, open_ones] = moved
    fates = np.vstack([fates.reshape(len(MULTIPLES), -1), np.full(len(chosen), -1)])
    first = (fates < 1).argmax(axis=0)
    if np.mean((first == 0) & (fates[0] == 0)) > MOST_OPEN:
        return None
    volumes = (outline[chosen] / outline.max()) ** count
    return float(volumes.sum() / (volumes * np.r_[1.0, MULTIPLES][first] ** count).sum())
