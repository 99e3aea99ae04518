"""Limited-memory BFGS for a function whose gradient has Lipschitz constant 1, with almost no line search."""

from collections import deque

import numpy as np

from solver_core.arrays import Array

MEMORY = 10
# Values come from approximate projections, so only a clear rise counts as a bad step.
TOLERATED_RISE = 3.0


class QuasiNewton:
    def __init__(self) -> None:
        self.pairs: deque[tuple[Array, Array, float]] = deque(maxlen=MEMORY)
        self.last: tuple[Array, Array, float] | None = None

    def next_point(self, point: Array, gradient: Array, value: float) -> Array:
        if self.last is not None:
            last_point, last_gradient, last_value = self.last
            if not value <= TOLERATED_RISE * last_value:
                return last_point + 0.4 * (point - last_point)
            move, change = (point - last_point).astype(np.float32), (gradient - last_gradient).astype(np.float32)
            if (curvature := float(move @ change)) > 0:
                self.pairs.append((move, change, curvature))
        self.last = point, gradient, value
        direction, shares = gradient.astype(np.float32), []
        for move, change, curvature in reversed(self.pairs):
            shares.append(float(move @ direction) / curvature)
            direction -= shares[-1] * change
        if self.pairs:
            _, change, curvature = self.pairs[-1]
            direction *= curvature / max(float(change @ change), 1e-37)
        for (move, change, curvature), share in zip(self.pairs, reversed(shares), strict=True):
            direction += (share - float(change @ direction) / curvature) * move
        return point - direction
