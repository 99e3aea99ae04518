"""The non-negative orthant, as a batch of one-dimensional cones."""

import numpy as np

from solver_core.arrays import Array
from solver_core.conic.cones.base import Scaling, Symmetric


class Nonnegative(Symmetric):
    def __init__(self, starts: Array) -> None:
        super().__init__(starts, 1, 1)

    def identity(self) -> Array:
        return np.ones((self.count, 1))

    def project(self, vectors: Array) -> Array:
        return np.maximum(vectors, 0)

    def smallest_eigenvalue(self, vectors: Array) -> float:
        return float(vectors.min())

    def product(self, left: Array, right: Array) -> Array:
        return left * right

    def scaling(self, x: Array, z: Array) -> Scaling:
        return DiagonalScaling(np.sqrt(x / z), np.sqrt(x * z))


class DiagonalScaling(Scaling):
    def __init__(self, diagonal: Array, point: Array) -> None:
        self.diagonal, self.point = diagonal, point

    def unscale_primal(self, scaled: Array) -> Array:
        return scaled * self.diagonal

    def scale_dual(self, dual: Array) -> Array:
        return dual * self.diagonal

    def corrector(self, target: float, dx: Array, dz: Array) -> Array:
        return (target - dx * dz) / self.point

    def boundary_rate(self, directions: Array) -> float:
        return -float((directions / self.point).min())

    def moved(self, x_scaled: Array, z_scaled: Array) -> Scaling:
        return DiagonalScaling(self.diagonal * np.sqrt(x_scaled / z_scaled), np.sqrt(x_scaled * z_scaled))
