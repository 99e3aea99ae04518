"""Anderson acceleration (type II) of the fixed-point iteration v <- v + g(v)."""

import numpy as np
import scipy.linalg.lapack

from solver_core.arrays import Array


class Anderson:
    """The history is kept in single precision: it only steers, and reading it is most of the cost."""

    def __init__(self, dimension: int, memory: int) -> None:
        self.memory = memory
        self.step_changes = np.empty((memory, dimension), np.float32)
        self.image_changes = np.empty((memory, dimension), np.float32)
        self.products, self.alignments = np.zeros((memory, memory)), np.zeros(memory)
        self.reset()

    def reset(self) -> None:
        self.count = 0
        self.last: tuple[Array, Array] | None = None

    def extrapolate(self, image: Array, step: Array) -> Array | None:
        """A better next point than `image` = v + `step`, if the history offers one."""
        last, self.last = self.last, (image, step)
        if last is None:
            return None
        slot, self.count = self.count % self.memory, self.count + 1
        used = min(self.count, self.memory)
        change = np.subtract(step, last[1], out=self.step_changes[slot], casting="same_kind")
        np.subtract(image, last[0], out=self.image_changes[slot], casting="same_kind")
        overlaps = self.step_changes[:used] @ change
        self.products[slot, :used] = self.products[:used, slot] = overlaps
        # Each old column's product with the step moves by its product with the step's change.
        self.alignments[:used] += overlaps
        self.alignments[slot] = change @ step.astype(np.float32, copy=False)
        products = self.products[:used, :used]
        ridge = np.diag(1e-6 * products.diagonal() + 1e-9 * float(step @ step) + 1e-300)
        _, weights, failed = scipy.linalg.lapack.dposv(products + ridge, self.alignments[:used])
        if failed or not np.abs(weights).max() < 1e4:
            self.reset()
            return None
        return image - weights.astype(np.float32) @ self.image_changes[:used]
