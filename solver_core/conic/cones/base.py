"""What the engines ask of a cone. Equal cones form a batch, whose vectors have shape (..., count, dimension)."""

import copy
from abc import ABC, abstractmethod

import numpy as np

from solver_core.arrays import Array


class Scaling(ABC):
    """The Nesterov-Todd map W of a pair (x, z), with W^-1 x = W'z = `point`."""

    point: Array

    def restricted(self, members: Array) -> "Scaling":
        """The scaling of some cones of the batch. Every array of a scaling has one row for each cone."""
        if len(members) == len(self.point):
            return self
        part = copy.copy(self)
        vars(part).update({name: value[members] for name, value in vars(self).items() if isinstance(value, np.ndarray)})
        return part

    @abstractmethod
    def unscale_primal(self, scaled: Array) -> Array:
        """W v"""

    @abstractmethod
    def scale_dual(self, dual: Array) -> Array:
        """W'v"""

    @abstractmethod
    def divide(self, vector: Array) -> Array:
        """The u with point ∘ u = vector."""

    @abstractmethod
    def boundary_rate(self, direction: Array) -> float:
        """1/t for the t at which point + t direction leaves the cone; at most 0 if it never does."""

    @abstractmethod
    def moved(self, x_scaled: Array, z_scaled: Array) -> "Scaling":
        """The scaling of a new pair, given in this one's coordinates, where it is well conditioned."""


class ConeBatch(ABC):
    def __init__(self, starts: Array, dimension: int, degree: int) -> None:
        self.count, self.dimension, self.degree = len(starts), dimension, degree * len(starts)
        self.starts = starts
        adjacent = bool(np.all(np.diff(starts) == dimension))
        self.columns: slice | Array = (
            slice(int(starts[0]), int(starts[-1]) + dimension) if adjacent else self.column_table().ravel()
        )

    def column_table(self) -> Array:
        return self.starts[:, None] + np.arange(self.dimension)

    def take(self, vector: Array) -> Array:
        return vector[..., self.columns].reshape(*vector.shape[:-1], self.count, self.dimension)

    def put(self, vector: Array, values: Array) -> None:
        vector[..., self.columns] = values.reshape(*vector.shape[:-1], self.count * self.dimension)

    @abstractmethod
    def identity(self) -> Array: ...

    @abstractmethod
    def project(self, vectors: Array) -> Array: ...

    @abstractmethod
    def smallest_eigenvalue(self, vectors: Array) -> float: ...

    @abstractmethod
    def product(self, left: Array, right: Array) -> Array:
        """The Jordan product, left ∘ right."""

    @abstractmethod
    def scaling(self, x: Array, z: Array) -> Scaling: ...

    def contains(self, vectors: Array) -> bool:
        return self.smallest_eigenvalue(vectors) >= 0

    def axis_sizes(self, vectors: Array) -> Array:
        """One magnitude for each direction in which the cone can be stretched onto itself."""
        return np.abs(vectors).max(axis=-1, keepdims=True)

    def stretch(self, factors: Array) -> Array:
        """The column factors of the automorphism that multiplies `axis_sizes` by `factors`."""
        return np.broadcast_to(factors, (self.count, self.dimension))
