"""Fits a large ellipsoid that trajectories seem to enter everywhere, and with it a linear feedback.

Its points are centre + axes × y with |y| <= 1, and the inputs are those at rest plus gains × y. The volume is maximised
by small linear programs, with constraints at sampled y. After each round the worst points join the samples.
"""

import time
from typing import NamedTuple

import numpy as np
import scipy

from solver_core.arrays import Array
from solver_core.deadline import checkpoint
from solver_core.polynomial.exact import Polynomial, decimal, to_float
from solver_core.search.dynamics.simulation import Simulator
from solver_core.statement.dynamics.attraction import Attraction

MOST_ROUNDS, STEPS_A_ROUND = 60, 2
# A step changes the axes, and the gains, by at most this share. After a round that gains nothing, that shrinks.
TRUST, SHRINK = 0.2, 0.6
# The first samples, the fresh ones of each round, and the worst of those that climb, for so many steps.
FIRST_SAMPLES, FRESH_SAMPLES, CLIMBERS, CLIMBS = 300, 1500, 40, 12
# What a fault costs beside the width, and how many of the worst samples count.
PENALTY, MOST_CONSTRAINTS = 1e3, 500
# Trajectories must cross inwards at this share of the least angle that they have in the first ellipsoid's core.
MARGIN = 0.1
# The fit has ended when so many rounds add less than this share to the width.
PATIENCE, LEAST_GROWTH = 8, 0.01
# A periodic angle stays within this. Further out, V's terms in its sine and cosine no longer give an ellipsoid.
WIDEST_TURN = 2.0
# The shares of its size at which an ellipsoid is tried.
SHRINKINGS = np.geomspace(1, 0.05, 60)
# At this share of its size, an ellipsoid feels only the linear part.
CORE = 1e-3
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

    def largest(self, start: Ellipsoid, seconds: float) -> Ellipsoid:
        """From one in whose core the linear part makes every trajectory enter."""
        samples, end = self._random(FIRST_SAMPLES), time.perf_counter() + seconds
        self.margin = -MARGIN * min(0.0, float(self._faults(start.scaled(CORE), self._random(FRESH_SAMPLES))[0].max()))
        best, current, widths, trust = None, start, list[float](), TRUST
        for _ in range(MOST_ROUNDS):
            checkpoint()
            worst = self._worst_samples(current, samples)
            samples = np.hstack([samples, worst])
            shrunk = self._shrunk(current, worst)
            is_gaining = shrunk is not None and (best is None or shrunk.width > best.width)
            best, trust = (shrunk, min(TRUST, 1.5 * trust)) if is_gaining else (best, SHRINK * trust)
            widths.append(best.width if best else 0.0)
            has_settled = len(widths) > PATIENCE and 0 < widths[-1] < (1 + LEAST_GROWTH) * widths[-1 - PATIENCE]
            if has_settled or time.perf_counter() > end:
                break
            for _ in range(STEPS_A_ROUND):
                current = self._improved(current, samples, trust)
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
        if speeds is None:
            # With the linear part's own, so that the speed does not vanish at another equilibrium.
            near = self.simulator.drift(self._points(ellipsoid.scaled(CORE), samples))[: self.count]
            linear = np.linalg.norm(np.linalg.solve(ellipsoid.axes, near), axis=0) / CORE
            speeds = (np.linalg.norm(moves, axis=0) + linear) * np.linalg.norm(y, axis=0) / 2 + 1e-300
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
        """By a linear program in a symmetric stretch of the axes, and a change of the gains."""
        count, (falls, limits, speeds) = self.count, self._faults(ellipsoid, samples)
        chosen = np.argsort(-np.maximum(falls, limits))[:MOST_CONSTRAINTS]
        faults = np.r_[falls[chosen], limits[chosen]]
        by_axes, by_gains = self._slopes(ellipsoid, samples[:, chosen], speeds[chosen])
        rows, cols = np.triu_indices(count)
        sizes = np.linalg.norm(ellipsoid.gains, axis=1)[:, None]
        by_stretch = ellipsoid.axes.T @ by_axes + ellipsoid.gains.T @ by_gains
        by_stretch = (by_stretch + by_stretch.mT)[:, rows, cols] / (1 + (rows == cols))
        matrix = np.nan_to_num(np.hstack([by_stretch, (sizes * by_gains).reshape(len(faults), -1)])).clip(-1e6, 1e6)
        reach = trust * np.r_[np.where(rows == cols, 1, count**-0.5), np.ones(ellipsoid.gains.size)]
        costs = np.r_[(rows == cols) / -count, np.zeros(ellipsoid.gains.size), PENALTY]
        is_near = faults + np.abs(matrix) @ reach > 0
        # The last unknown is the largest fault that is left.
        found = scipy.optimize.linprog(
            costs,
            np.c_[matrix, -np.ones(len(faults))][is_near],
            -faults[is_near],
            bounds=[*zip(-reach, reach, strict=True), (0, None)],
        )
        if found.x is None:
            return ellipsoid
        stretch = np.zeros((count, count))
        stretch[rows, cols] = stretch[cols, rows] = found.x[: len(rows)]
        turn, change = scipy.linalg.expm(stretch), found.x[len(rows) : -1].reshape(-1, count)
        return Ellipsoid(ellipsoid.axes @ turn, (ellipsoid.gains + sizes * change) @ turn)

    def _slopes(self, ellipsoid: Ellipsoid, samples: Array, speeds: Array) -> tuple[Array, Array]:
        """Of the first fault at each sample, and then of the second: by the axes, and by the gains."""
        count = self.count
        y, points, inverse = samples[:count], self._points(ellipsoid, samples), np.linalg.inv(ellipsoid.axes)
        moves = inverse @ self.simulator.drift(points)[:count]
        normals = inverse.T @ (y + moves if self.flow.is_discrete else y) / speeds
        rows = [*self.flow.states, *self.flow.inputs]
        widths = NUDGE * np.linalg.norm(np.vstack(ellipsoid), axis=1) + 1e-300
        nudges = np.c_[np.zeros(len(points)), np.eye(len(points))[:, rows] * widths]
        nudged, shape = (points[:, None] + nudges[:, :, None]).reshape(len(points), -1), (len(rows) + 1, -1)
        along = (np.tile(normals, len(rows) + 1) * self.simulator.drift(nudged)[:count]).sum(axis=0)
        values = np.hstack([along.reshape(shape), self._beyond_limits(nudged).reshape(shape)])
        slopes = ((values[1:] - values[0]) / widths[:, None]).T[:, :, None] * np.tile(y, 2).T[:, None, :]
        slopes[: len(speeds), :count] -= normals.T[:, :, None] * moves.T[:, None, :]
        return slopes[:, :count], slopes[:, count:]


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
