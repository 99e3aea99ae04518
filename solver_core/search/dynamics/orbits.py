"""What trajectories do within a set: where they start, and what they average to."""

from collections.abc import Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from solver_core.arrays import Array
from solver_core.logic.region import Region
from solver_core.polynomial.exact import Polynomial
from solver_core.search.bounds import derived_box, is_bounded
from solver_core.search.dynamics.simulation import Simulator
from solver_core.search.points import Search

# Points that stand for a set.
STARTS = 200
# Trajectories that are averaged over, and the steps that they get. The first share of the steps is a transient.
AVERAGED_STARTS, AVERAGED_STEPS, TRANSIENT = 24, 2400, 0.25
# A point meets a constraint that it misses by this share of its terms' sizes.
SLACK = 1e-7
# A trajectory that gets this many times as far out as any began has escaped.
ESCAPED = 1e6
NEWTON_STEPS, AT_REST = 40, 1e-10
# The share by which the integrator may have raised an average.
SIMULATION_ERROR = 1e-5


class Path(NamedTuple):
    times: Array
    points: Array


class Met(NamedTuple):
    """An average, and the equilibrium or the start of the trajectory that has it."""

    value: float
    point: Array
    is_equilibrium: bool
    # What can confirm it.
    witness: Any = None


class Membership:
    """Of a union of pieces. A polynomial must be clearly off 0, beside its terms with `unit` added to each state."""

    def __init__(self, simulator: Simulator, pieces: Sequence[Region], unit: float | Array = 0.0) -> None:
        self.simulator, self.unit = simulator, unit
        parts = ((piece.inequalities, piece.equations, piece.nonzero) for piece in pieces)
        self.pieces = [[simulator.evaluator(own) if own else None for own in three] for three in parts]

    def __call__(self, points: Array, slack: float = SLACK) -> Array:
        """Equations drift in a simulation, and always get the usual slack."""
        lifted, is_inside = self.simulator.lifted(points), np.zeros(points.shape[1], bool)
        for inequalities, equations, nonzero in self.pieces:
            is_met = np.isfinite(points).all(axis=0)
            if inequalities is not None:
                is_met &= (inequalities(lifted) >= (slack and -slack * inequalities.magnitudes(lifted))).all(axis=0)
            if equations is not None:
                is_met &= (np.abs(equations(lifted)) <= 1e3 * SLACK * equations.magnitudes(lifted)).all(axis=0)
            if nonzero is not None:
                sizes = np.abs(lifted)
                sizes[: self.simulator.count] += self.unit
                is_met &= (np.abs(nonzero(lifted)) > SLACK * nonzero.magnitudes(sizes)).all(axis=0)
            is_inside |= is_met
        return is_inside


def points_in(simulator: Simulator, pieces: Sequence[Region], count: int) -> Array:
    """Random ones, from each piece's box, and on its boundary. There may be fewer, or none."""
    drawn = [_points_in(simulator, piece, -(-count // len(pieces))) for piece in pieces]
    return np.column_stack([np.zeros((simulator.size, 0)), *drawn])


def _points_in(simulator: Simulator, region: Region, count: int) -> Array:
    generator, states, box = np.random.default_rng(0), simulator.count, derived_box(region)
    search = Search(Polynomial(), region, len(simulator.flow.variables))
    sizes = 10 ** generator.uniform(-1, 1, 20 * count)
    drawn = search.centre[:states, None] + search.scale[:states, None] * sizes * generator.normal(
        size=(states, len(sizes))
    )
    for v in range(states):
        if is_bounded(box, v):
            drawn[v] = generator.uniform(*box[v], len(sizes))
    drawn, contains = simulator.with_parameters(drawn), Membership(simulator, [region])
    is_inside, settled = contains(drawn, slack=0), []
    for point in drawn[:, ~is_inside].T[: count // 4]:
        if (t := search.landscape.settle(search.inside(simulator.lifted(point[:, None]))[:, 0], SLACK)) is not None:
            settled.append(np.r_[search.outside(t[:, None])[:states, 0], point[states:]])
    points = np.column_stack([*settled, drawn[:, is_inside]])
    return points[:, contains(points, slack=0)][:, :count]


def between(simulator: Simulator, before: Path, after: Path, looks: int) -> list[Path]:
    """Points on the cubic through both ends, so that a small set is not stepped over."""
    if simulator.flow.is_discrete or before is after:
        return [after]
    lengths, rise = after.times - before.times, after.points - before.points
    first, last = (lengths * simulator.drift(end.points) - rise for end in (before, after))
    shares = np.arange(1, looks + 1) / looks
    return [
        Path(before.times + t * lengths, before.points + t * rise + t * (1 - t) * ((1 - t) * first - t * last))
        for t in shares
    ]


class Averages:
    """Equilibria and long trajectories in a set. `sizes` says how far out they go, in each state."""

    def __init__(self, simulator: Simulator, pieces: Sequence[Region], starts: Array | None = None) -> None:
        self.simulator, self.contains = simulator, Membership(simulator, pieces)
        self.starts = starts = points_in(simulator, pieces, 4 * AVERAGED_STARTS) if starts is None else starts
        self.times, self.points = self._bounded_trajectories(starts[:, :AVERAGED_STARTS])
        visited = self.points[:: AVERAGED_STEPS // 8].transpose(1, 0, 2).reshape(simulator.size, -1)
        self.equilibria = self._equilibria(np.column_stack([starts, visited]))
        self.sizes = np.abs(np.column_stack([visited, self.equilibria]))[: simulator.count].max(axis=1, initial=0)

    def _bounded_trajectories(self, starts: Array) -> tuple[Array, Array]:
        """Times (steps, trajectories) and points (steps, variables, trajectories), after the transient."""
        count, reach = self.simulator.count, np.abs(starts[: self.simulator.count]).max(initial=0) or 1.0
        steps = list(islice(self.simulator.steps(starts, 1e-3 * reach), AVERAGED_STEPS if starts.size else 2))
        times, points = (np.array(part[int(TRANSIENT * len(steps)) :]) for part in zip(*steps, strict=True))
        is_inside = self.contains(points.transpose(1, 0, 2).reshape(self.simulator.size, -1)).reshape(times.shape)
        # An angle may wind up for ever.
        straight = sorted(set(range(count)) - {angle.state for angle in self.simulator.flow.periodic})
        halves = [np.abs(half[:, straight]).max(axis=(0, 1), initial=0) for half in np.array_split(points, 2)]
        is_bounded = (halves[1] < ESCAPED * reach) & (halves[1] <= 1.2 * halves[0] + 1e-9 * reach)
        is_kept = is_inside.all(axis=0) & is_bounded & (times[-1] > 1.01 * times[len(times) // 2])
        return times[:, is_kept], points[:, :, is_kept]

    def _equilibria(self, points: Array) -> Array:
        simulator, count = self.simulator, self.simulator.count
        points, unit = points.copy(), np.abs(points[:count]).max(initial=0) * 1e-3 or 1.0
        step = np.zeros((count, points.shape[1]))
        for _ in range(NEWTON_STEPS if points.size else 0):
            jacobians, drift = np.nan_to_num(simulator.jacobians(points, unit)), simulator.drift(points)[:count]
            step = (np.linalg.pinv(jacobians) @ np.nan_to_num(drift).T[:, :, None])[:, :, 0].T
            points[:count] = np.clip(points[:count] - step, -ESCAPED * unit * 1e3, ESCAPED * unit * 1e3)
        # Least squares also comes to rest where the drift is only smallest, so the drift itself must vanish.
        speeds = np.abs(simulator.drift(points + np.eye(simulator.size, count).sum(axis=1, keepdims=True) * unit))
        is_still = np.abs(simulator.drift(points)).max(axis=0, initial=0) <= AT_REST * speeds.max(axis=0, initial=0)
        is_settled = np.abs(step).max(axis=0) <= AT_REST * (np.abs(points[:count]).max(axis=0) + unit)
        return points[:, is_still & is_settled & self.contains(points)]

    def highest(self, quantity: Polynomial) -> Met | None:
        """A trajectory that has come to rest is better shown by its equilibrium."""

        def least_value(one: Met) -> float:
            return one.value - (0 if one.is_equilibrium else SIMULATION_ERROR * abs(one.value))

        return max((one for one in self.met(quantity) if np.isfinite(one.value)), key=least_value, default=None)

    def met(self, quantity: Polynomial) -> list[Met]:
        """Smooth weights make the mean over a cycle converge far faster than the plain one does."""
        simulator = self.simulator
        evaluate = simulator.evaluator([quantity])
        at_rest = evaluate(simulator.lifted(self.equilibria))[0]
        met = [Met(float(value), point, True) for value, point in zip(at_rest, self.equilibria.T, strict=True)]
        for times, points in zip(self.times.T, self.points.T, strict=True):
            share = np.clip(((times[:-1] + times[1:]) / 2 - times[0]) / (times[-1] - times[0]), 1e-9, 1 - 1e-9)
            weights, values = np.exp(-1 / (share * (1 - share))) * np.diff(times), evaluate(simulator.lifted(points))[0]
            if not simulator.flow.is_discrete:
                # Simpson's rule on each step.
                ends = Path(times[:-1], points[:, :-1]), Path(times[1:], points[:, 1:])
                middles = between(simulator, *ends, looks=2)[0].points
                values = (values[:-1] + 4 * evaluate(simulator.lifted(middles))[0] + values[1:]) / 6
            mean = float(values[: len(weights)] @ weights / weights.sum())
            met.append(Met(mean, points[:, 0], False))
        return met
