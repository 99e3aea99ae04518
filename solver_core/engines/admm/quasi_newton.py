"""Limited-memory BFGS for a function whose gradient has Lipschitz constant 1, with almost no line search."""

import numpy as np

from solver_core.arrays import Array
from solver_core.engines.inverse_hessian import InverseHessian

# From this dimension on, reading the memory costs more than its older half saves.
MEMORY, HUGE = 10, 1_000_000
# Values come from approximate projections, so only a clear rise counts as a bad step.
TOLERATED_RISE = 3.0
# A rise that outlasts so many shortened steps shows that the last value was too low, not that the step is bad.
MOST_RETREATS = 2


class QuasiNewton:
    def __init__(self, dimension: int) -> None:
        self.memory = InverseHessian(dimension, MEMORY if dimension < HUGE else MEMORY // 2)
        self.last: tuple[Array, Array, float] | None = None
        # From the last point to the one that was given out.
        self.move, self.retreats = np.zeros(0), 0

    def next_point(self, point: Array, gradient: Array, value: float) -> Array:
        """`point` is the one that the last call gave."""
        if self.last is not None:
            last_point, last_gradient, last_value = self.last
            if value <= TOLERATED_RISE * last_value:
                self.memory.learn(self.move, gradient - last_gradient)
            elif self.retreats < MOST_RETREATS or not np.isfinite(value):
                self.move, self.retreats = 0.4 * self.move, self.retreats + 1
                return last_point + self.move
        self.last, self.retreats = (point, gradient, value), 0
        self.move = self.memory.times(gradient, factor=-1.0)
        return point + self.move
