"""Trajectories in floating point, many at once. They propose and illustrate, and prove nothing."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from solver_core.arrays import Array
from solver_core.deadline import checkpoint
from solver_core.polynomial.exact import UNIT, Polynomial, to_float
from solver_core.search.evaluator import Evaluator
from solver_core.search.formulas import Formulas, evaluator_of
from solver_core.statement.dynamics.flow import Flow

# The error allowed in one step, relative to the state's size.
STEP_TOLERANCE = 1e-7
# Times the fourth root of the tolerance: the share of the time so far that a step across a switch may always take.
CHATTER = 0.6
# Corners of the parameters' box that are tried, at most.
MOST_CORNERS = 16
# Dormand and Prince's pair: each stage's weights on those before, and the weights of the error.
_STAGES = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
_ERROR = (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)


class Simulator:
    """A point is a column of the states and then the parameters. In an open loop the inputs may follow."""

    def __init__(self, flow: Flow) -> None:
        self.flow, self.count = flow, len(flow.states)
        self.size = self.count + len(flow.parameters)
        # An angle that has wound up needs the same absolute accuracy as ever.
        turning = [angle.state for angle in flow.angles]
        self._largest = np.where(np.isin(flow.states, turning), 1.0, np.inf)[:, None]
        self._modes = [self.evaluator([*mode.numerators, mode.denominator]) for mode in flow.modes]
        guards = ([*mode.guard.polynomials, *(-h for h in mode.guard.equations), UNIT] for mode in flow.modes)
        self._guards = list(map(self.evaluator, guards)) if len(flow.modes) > 1 else []
        self._functions = Formulas(flow.functions, len(flow.variables))

    def evaluator(self, polynomials: Sequence[Polynomial]) -> Evaluator:
        """For points that have been `lifted`."""
        return evaluator_of(polynomials, len(self.flow.variables))

    def lifted(self, points: Array) -> Array:
        """With a row for every variable. A function is NaN where it is not defined."""
        if len(points) == len(self.flow.variables):
            return points
        lifted = np.zeros((len(self.flow.variables), points.shape[1]))
        lifted[: len(points)] = points
        for angle in self.flow.angles:
            turn = points[angle.state] - to_float(angle.offset)
            lifted[angle.sine], lifted[angle.cosine] = np.sin(turn), np.cos(turn)
        return self._functions.completed(lifted) if self.flow.functions else lifted

    def _modes_at(self, lifted: Array) -> Array:
        misses = [np.nan_to_num(np.minimum(guard(lifted).min(axis=0), 0), nan=-np.inf) for guard in self._guards]
        return np.asarray(np.argmax(misses, axis=0))

    def _equations(self, lifted: Array) -> Array:
        """The numerators and the denominator, each point in the first mode whose guard holds."""
        if not self._guards:
            return self._modes[0](lifted)
        chosen, values = self._modes_at(lifted), np.empty((self.count + 1, lifted.shape[1]))
        for k in np.unique(chosen).tolist():
            values[:, chosen == k] = self._modes[k](lifted[:, chosen == k])
        return values

    def parameter_choices(self) -> Array:
        """The middle of their box, and corners of it. One a column."""
        ranges = np.array([list(map(to_float, ends)) for ends in self.flow.parameters.values()]).reshape(-1, 2)
        if 2 ** len(ranges) <= MOST_CORNERS:
            sides = np.array(list(product((0, 1), repeat=len(ranges))), int)
        else:
            sides = np.random.default_rng(0).integers(2, size=(MOST_CORNERS, len(ranges)))
        corners = ranges[np.arange(len(ranges)), sides].T
        return np.column_stack([ranges.mean(axis=1), corners]) if len(ranges) else np.zeros((0, 1))

    def with_parameters(self, states: Array) -> Array:
        """The choices of parameters go to the states in turn."""
        choices = self.parameter_choices()
        return np.vstack([states, choices[:, np.arange(states.shape[1]) % choices.shape[1]]])

    def drift(self, points: Array) -> Array:
        """The derivative, or the step. It is 0 in the parameters."""
        values, drift = self._equations(self.lifted(points)), np.zeros(points.shape)
        drift[: self.count] = values[:-1] / values[-1] - (points[: self.count] if self.flow.is_discrete else 0)
        return drift

    def denominator_sign(self, points: Array) -> int:
        """At most of these points."""
        return -1 if np.sign(np.nan_to_num(self._equations(self.lifted(points))[-1])).sum() < 0 else 1

    def steps(
        self, points: Array, unit: float | Array = 1.0, tolerance: float = STEP_TOLERANCE
    ) -> Iterator[tuple[Array, Array]]:
        """The times and the points after each step, for ever. Each trajectory has its own step, which may be 0.

        `unit` is the size of a state below which errors count absolutely.
        """
        times, slope = np.zeros(points.shape[1]), self.drift(points)
        sizes = np.abs(points[: self.count]) + unit
        lengths = 0.01 / np.maximum((np.abs(slope[: self.count]) / sizes).max(axis=0), 1e-3)
        while True:
            checkpoint()
            if self.flow.is_discrete:
                times, points = times + 1, points + self.drift(points)
            else:
                slopes, stages = [slope], [points]
                for weights in _STAGES:
                    trial = points + lengths * np.tensordot(weights, slopes, 1)
                    slopes.append(self.drift(trial))
                    stages.append(trial)
                errors = np.abs(lengths * np.tensordot(_ERROR, slopes, 1))[: self.count]
                excess = (errors / (np.minimum(np.abs(points[: self.count]), self._largest) + unit)).max(
                    axis=0
                ) / tolerance
                if self._guards:
                    # A sliding motion switches in every step, however short. It is followed by chattering.
                    switches = (
                        np.ptp(self._modes_at(self.lifted(np.hstack(stages))).reshape(len(stages), -1), axis=0) > 0
                    )
                    excess[switches] = np.minimum(excess, (lengths / (CHATTER * tolerance**0.25 * times)) ** 5)[
                        switches
                    ]
                is_taken = excess <= 1
                times = times + np.where(is_taken, lengths, 0)
                points, slope = np.where(is_taken, trial, points), np.where(is_taken, slopes[-1], slope)
                growth = np.clip(0.9 * np.nan_to_num(excess, nan=np.inf) ** -0.2, 0.2, 3)
                lengths = np.minimum(lengths * growth, 1e100)
            yield times, points

    def jacobians(self, points: Array, unit: float | Array = 1.0) -> Array:
        """Of the drift, by central differences, with shape (points, states, states)."""
        columns, widths = [], 1e-6 * (np.abs(points[: self.count]) + unit)
        for k in range(self.count):
            nudge = np.eye(len(points))[:, [k]] * widths[k]
            columns.append((self.drift(points + nudge) - self.drift(points - nudge))[: self.count] / (2 * widths[k]))
        return np.transpose(columns, (2, 1, 0))
