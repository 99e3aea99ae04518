"""The memory of limited-memory BFGS, in the compact form of Byrd, Nocedal and Schnabel (1994)."""

import numpy as np
from scipy.linalg import blas

from solver_core.arrays import Array


class InverseHessian:
    """The pairs are kept in single precision: they only steer, and reading them is most of the cost."""

    def __init__(self, dimension: int, memory: int, first_scale: float = 1.0) -> None:
        self.memory, self.scale = memory, first_scale
        # For each slot, a move and the change of the gradient over it.
        self.pairs = np.empty((memory, 2, dimension), np.float32)
        # Each slot's two vectors times each slot's change.
        self.products = np.zeros((memory, 2, memory))
        self.slots: list[int] = []

    def learn(self, move: Array, change: Array) -> None:
        """A pair without positive curvature is ignored."""
        curvature, steepness = float(move @ change), float(change @ change)
        if not (curvature > 1e-30 and 1e-30 < steepness < 1e30):
            return
        slot = len(self.slots) if len(self.slots) < self.memory else self.slots.pop(0)
        self.slots.append(slot)
        self.pairs[slot, 0], self.pairs[slot, 1], self.scale = move, change, curvature / steepness
        used = len(self.slots)
        self.products[:used, :, slot] = (self._stored() @ self.pairs[slot, 1]).reshape(used, 2)
        self.products[slot, 1, :used] = self.products[:used, 1, slot]
        self.products[slot, 0, slot] = curvature

    def _stored(self) -> Array:
        return self.pairs[: len(self.slots)].reshape(2 * len(self.slots), -1)

    def times(self, gradient: Array, factor: float = 1.0) -> Array:
        """In the gradient's precision."""
        if not self.slots:
            return factor * self.scale * gradient
        oldest_first, stored, rough = np.array(self.slots), self._stored(), gradient.astype(np.float32, copy=False)
        along_moves, along_changes = (stored @ rough).reshape(-1, 2)[oldest_first].T.astype(float)
        products = self.products[oldest_first][:, :, oldest_first]
        triangle = np.asfortranarray(products[:, 0])
        shares = blas.dtrsv(triangle, along_moves)
        right = triangle.diagonal() * shares + self.scale * (products[:, 1] @ shares - along_changes)
        weights = np.empty((len(oldest_first), 2), np.float32)
        weights[oldest_first, 0], weights[oldest_first, 1] = blas.dtrsv(triangle, right, trans=1), -self.scale * shares
        product = (factor * weights.ravel()) @ stored
        product += factor * self.scale * rough
        return product.astype(gradient.dtype, copy=False)
