"""What the engines ask of a cone. Equal cones form a batch, whose vectors have shape (..., count, dimension)."""

import copy
from abc import ABC, abstractmethod

import numpy as np

from solver_core.arrays import Array


def gram_schmidt(rows: Array) -> tuple[Array, Array]:
    """Q' and R with QR the matrix of these rows, for each place on the last axis."""
    size, columns = rows.shape[1], rows.swapaxes(0, 1).copy()
    triangle = np.zeros((size, size, rows.shape[-1]))
    for k, column in enumerate(columns):
        triangle[k, k] = np.sqrt((column**2).sum(axis=0))
        column /= triangle[k, k]
        for later in range(k + 1, size):
            triangle[k, later] = (column * columns[later]).sum(axis=0)
            columns[later] -= triangle[k, later] * column
    return columns, triangle


class Scaling(ABC):
    """A map W for a pair (x, z), with W^-1 x = W'z = `point`. In a symmetric cone it is that of Nesterov and Todd."""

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
    def corrector(self, target: float, dx: Array, dz: Array) -> Array:
        """For scaled dx and dz. In a symmetric cone it is the u with point ∘ u = target e - dx ∘ dz."""

    @abstractmethod
    def boundary_rate(self, directions: Array) -> float:
        """For a scaled dx and dz, stacked: 1/t for the t at which one leaves its cone; at most 0 if none ever does."""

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
    def scaling(self, x: Array, z: Array) -> Scaling: ...

    @abstractmethod
    def contains(self, vectors: Array, dual: bool = False) -> bool: ...

    @abstractmethod
    def violation(self, vectors: Array, dual: bool = False) -> float:
        """How far the worst of the vectors lies outside its cone, or outside the dual cone."""

    def axis_sizes(self, vectors: Array) -> Array:
        """One magnitude for each direction in which the cone can be stretched onto itself."""
        return np.abs(vectors).max(axis=-1, keepdims=True)

    def stretch(self, factors: Array) -> Array:
        """The column factors of the automorphism that multiplies `axis_sizes` by `factors`."""
        return np.broadcast_to(factors, (self.count, self.dimension))


class Symmetric(ConeBatch):
    """A cone that is its own dual, and whose points have eigenvalues."""

    @abstractmethod
    def smallest_eigenvalue(self, vectors: Array) -> float: ...

    @abstractmethod
    def product(self, left: Array, right: Array) -> Array:
        """The Jordan product, left ∘ right."""

    def contains(self, vectors: Array, dual: bool = False) -> bool:
        return self.smallest_eigenvalue(vectors) >= 0

    def violation(self, vectors: Array, dual: bool = False) -> float:
        return -self.smallest_eigenvalue(vectors)
