"""Fits a large ellipsoid that trajectories seem to enter everywhere, and with it a linear feedback.

Its points are centre + axes × y with |y| <= 1, and the inputs are those at rest plus gains × y. The volume is maximised
with a penalty at sampled y. After each round the worst points are sought, and join the samples.
"""

from typing import NamedTuple

import numpy as np
import scipy

from solver_core.arrays import Array
from solver_core.deadline import checkpoint
from solver_core.polynomial.exact import Polynomial, decimal, to_float
from solver_core.search.dynamics.simulation import Simulator
from solver_core.statement.dynamics.attraction import Attraction

MOST_ROUNDS, STEPS_A_ROUND = 40, 25
# A round changes the axes, and the gains, by at most this share of them.
TRUST = 0.5
# The first samples, the fresh ones of each round, and the worst of those that climb, for so many steps.
FIRST_SAMPLES, FRESH_SAMPLES, CLIMBERS, CLIMBS = 300, 1500, 40, 12
PENALTY = 3e3
# Trajectories must cross inwards at this share of the least angle that they have in the first ellipsoid's core.
MARGIN = 0.05
# The fit has ended when so many rounds add less than this share to the width.
PATIENCE, LEAST_GROWTH = 5, 0.01
# A periodic angle stays within this. Further out, V's terms in its sine and cosine no longer give an ellipsoid.
WIDEST_TURN = 2.0
# The shares of its size at which an ellipsoid is tried.
SHRINKINGS = np.geomspace(1, 0.05, 60)
NUDGE = 1e-6


class Ellipsoid(NamedTuple):
    axes: Array
    gains: Array

    def scaled(self, factor: float) -> "Ellipsoid":
        return Ellipsoid(factor * self.axes, factor * self.gains)

    @property
    def width(self) -> float:
        return float(np.exp(np.linalg.slogdet(self.axes)[1] / len(self.axes)))


class Fit:
    """A sample is a column of y, and then of the parameters."""

    def __init__(self, model: Attraction) -> None:
        flow = self.flow = model.flow.plant or model.flow
        self.simulator, self.count, self.generator = Simulator(flow), len(flow.states), np.random.default_rng(0)
        self.centre = np.array(list(map(to_float, model.equilibrium)))[:, None]
        self.held = np.array([to_float(model.rest.inputs[v]) for v in flow.inputs])[:, None]
        self.clauses = [self.simulator.evaluator(clause) for clause in _clauses(model)]
        at_rest = self.simulator.lifted(np.vstack([self.centre, self.simulator.parameter_choices()[:, :1], self.held]))
        self.rooms = [float(clause(at_rest).max()) for clause in self.clauses]
        self.margin = 0.0

    def largest(self, start: Ellipsoid) -> Ellipsoid:
        """From one in whose core the linear part makes every trajectory enter."""
        samples = self._random(FIRST_SAMPLES)
        self.margin = -MARGIN * min(0.0, float(self._faults(start.scaled(1e-3), self._random(FRESH_SAMPLES))[0].max()))
        best, current, widths = None, start, list[float]()
        for _ in range(MOST_ROUNDS):
            checkpoint()
            worst = self._worst_samples(current, samples)
            samples = np.hstack([samples, worst])
            if (shrunk := self._shrunk(current, worst)) is not None and (best is None or shrunk.width > best.width):
                best = shrunk
            widths.append(best.width if best else 0.0)
            if len(widths) > PATIENCE and 0 < widths[-1] < (1 + LEAST_GROWTH) * widths[-1 - PATIENCE]:
                break
            is_gaining = len(widths) < 2 or widths[-1] > widths[-2]
            current = self._improved(current, samples, TRUST if is_gaining else TRUST / 4)
        return best or start

    def _random(self, number: int) -> Array:
        y = self.generator.normal(size=(self.count, number))
        radii = np.minimum(1, self.generator.uniform(0.01, 1.6, number))
        return self.simulator.with_parameters(y * radii / np.linalg.norm(y, axis=0))

    def _points(self, ellipsoid: Ellipsoid, samples: Array) -> Array:
        y = samples[: self.count]
        return np.vstack([self.centre + ellipsoid.axes @ y, samples[self.count :], self.held + ellipsoid.gains @ y])

    def _beyond_limits(self, points: Array) -> Array:
        lifted = self.simulator.lifted(points)
        beyond = [-clause(lifted).max(axis=0) / room for clause, room in zip(self.clauses, self.rooms, strict=True)]
        return np.max(beyond, axis=0) if beyond else np.full(points.shape[1], -1.0)

    def _faults(self, ellipsoid: Ellipsoid, samples: Array, speeds: Array | None = None) -> tuple[Array, Array, Array]:
        """Positive where a trajectory does not enter; the same where a limit is broken; and the speeds."""
        y, points = samples[: self.count], self._points(ellipsoid, samples)
        moves = np.linalg.solve(ellipsoid.axes, self.simulator.drift(points)[: self.count])
        rises = (moves * (y + moves / 2 if self.flow.is_discrete else y)).sum(axis=0)
        speeds = np.linalg.norm(moves, axis=0) * np.linalg.norm(y, axis=0) + 1e-300 if speeds is None else speeds
        faults = np.nan_to_num([rises / speeds + self.margin, self._beyond_limits(points)], nan=1.0).clip(-1e3, 1e3)
        return faults[0], faults[1], speeds

    def _fault(self, ellipsoid: Ellipsoid, samples: Array) -> Array:
        return np.maximum(*self._faults(ellipsoid, samples)[:2])

    def _worst_samples(self, ellipsoid: Ellipsoid, known: Array) -> Array:
        """Random samples miss them in many states, so the worst ones climb."""
        samples = np.hstack([known, self._random(FRESH_SAMPLES)])
        faults, count = self._fault(ellipsoid, samples), self.count
        order = np.argsort(-faults)
        # The new ones get half of the places, or the old would keep them all.
        chosen = np.r_[order[: CLIMBERS // 2], order[order >= known.shape[1]][: CLIMBERS // 2]]
        samples, faults, lengths = samples[:, chosen], faults[chosen], np.full(len(chosen), 0.2)
        for _ in range(CLIMBS):
            nudged = samples[:, None] + NUDGE * np.eye(len(samples), count)[:, :, None]
            slopes = self._fault(ellipsoid, nudged.reshape(len(samples), -1)).reshape(count, -1) - faults
            y, radii = samples[:count], np.linalg.norm(samples[:count], axis=0)
            slopes -= y * np.maximum((slopes * y).sum(axis=0), 0) * (radii > 1 - NUDGE)
            trials = samples.copy()
            trials[:count] += lengths * radii * slopes / (np.linalg.norm(slopes, axis=0) + 1e-300)
            radii = np.linalg.norm(trials[:count], axis=0)
            trials[:count] *= radii.clip(0.01, 1) / radii
            is_worse = (found := self._fault(ellipsoid, trials)) > faults
            samples, faults = np.where(is_worse, trials, samples), np.where(is_worse, found, faults)
            lengths *= np.where(is_worse, 1.2, 0.4)
        return samples

    def _shrunk(self, ellipsoid: Ellipsoid, worst: Array) -> Ellipsoid | None:
        """As large as it can be with no fault on the way to these samples."""
        samples = np.repeat(worst, len(SHRINKINGS), axis=1)
        radii = np.tile(SHRINKINGS, worst.shape[1])
        samples[: self.count] *= radii / np.linalg.norm(samples[: self.count], axis=0)
        falls, limits, _ = self._faults(ellipsoid, samples)
        allowed = SHRINKINGS[radii[(falls > self.margin * 0.9) | (limits > 0)].min(initial=np.inf) > SHRINKINGS]
        return ellipsoid.scaled(allowed[0]) if len(allowed) else None

    def _improved(self, ellipsoid: Ellipsoid, samples: Array, trust: float) -> Ellipsoid:
        count, speeds = self.count, self._faults(ellipsoid, samples)[2]
        sizes = np.linalg.norm(ellipsoid.gains, axis=1, keepdims=True)

        def moved(flat: Array) -> Ellipsoid:
            change = flat.reshape(-1, count)
            turn = np.eye(count) + change[:count]
            return Ellipsoid(ellipsoid.axes @ turn, (ellipsoid.gains + sizes * change[count:]) @ turn)

        def cost(flat: Array) -> tuple[float, Array]:
            trial, change = moved(flat), flat.reshape(-1, count)
            penalty, by_axes, by_gains = self._penalty(trial, samples, speeds)
            turn, gains = np.eye(count) + change[:count], ellipsoid.gains + sizes * change[count:]
            slope = ellipsoid.axes.T @ by_axes + gains.T @ by_gains - np.linalg.inv(turn).T / count
            return penalty - np.linalg.slogdet(turn)[1] / count, np.vstack([slope, sizes * by_gains @ turn.T]).ravel()

        size, reach = (count + len(sizes)) * count, trust / np.sqrt(count)
        options = {"maxiter": STEPS_A_ROUND, "maxfun": 2 * STEPS_A_ROUND}
        try:
            bounds = [(-reach, reach)] * size
            found = scipy.optimize.minimize(
                cost, np.zeros(size), jac=True, method="L-BFGS-B", bounds=bounds, options=options
            )
        except np.linalg.LinAlgError:
            return ellipsoid
        return moved(found.x)

    def _penalty(self, ellipsoid: Ellipsoid, samples: Array, speeds: Array) -> tuple[float, Array, Array]:
        """With its derivatives by the axes and by the gains."""
        count, (falls, limits, _) = self.count, self._faults(ellipsoid, samples, speeds)
        is_active = (falls > 0) | (limits > 0)
        falls, limits, samples = falls[is_active].clip(0), limits[is_active].clip(0), samples[:, is_active]
        if not is_active.any():
            return 0.0, 0 * ellipsoid.axes, 0 * ellipsoid.gains
        y, points, inverse = samples[:count], self._points(ellipsoid, samples), np.linalg.inv(ellipsoid.axes)
        moves = inverse @ np.nan_to_num(self.simulator.drift(points)[:count])
        normals = inverse.T @ (y + moves if self.flow.is_discrete else y) * (falls / speeds[is_active])

        def weighted(points: Array) -> Array:
            """The faults, each times its own size, as far as they change with the point."""
            copies = points.shape[1] // len(falls)
            along = (np.tile(normals, copies) * self.simulator.drift(points)[:count]).sum(axis=0)
            return np.asarray(along + np.tile(limits, copies) * self._beyond_limits(points)).reshape(copies, -1)

        rows = [*self.flow.states, *self.flow.inputs]
        widths = NUDGE * np.linalg.norm(np.vstack(ellipsoid), axis=1) + 1e-300
        nudged = points[:, None] + (np.eye(len(points))[:, rows] * widths)[:, :, None]
        slopes = np.nan_to_num((weighted(nudged.reshape(len(points), -1)) - weighted(points)) / widths[:, None]) @ y.T
        by_axes = slopes[:count] - normals @ moves.T
        return PENALTY * float(falls @ falls + limits @ limits) / 2, PENALTY * by_axes, PENALTY * slopes[count:]


def _clauses(model: Attraction) -> list[list[Polynomial]]:
    """In each, one polynomial must be positive."""
    flow = model.flow.plant or model.flow
    clauses = [[g, *(-other for other in where.inequalities)] for g, where in model.limits]
    for v, ends in flow.inputs.items():
        sides = (
            (Polynomial.monomial(v) - Polynomial.constant(end)).scaled(side)
            for end, side in zip(ends, (1, -1), strict=True)
            if end is not None
        )
        clauses += [[side] for side in sides]
    clauses += [[Polynomial.constant(decimal(WIDEST_TURN**2)) - angle.turn**2] for angle in flow.periodic]
    below = flow.modes[0].denominator
    if len(flow.modes) == 1 and not below.is_constant and below.variables <= model.centre.keys():
        clauses.append([below - Polynomial.constant(below.at(model.centre) / 20)])
    return clauses
