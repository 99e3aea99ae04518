"""Each part of the cone as the square of a factor, which keeps the factored side in the cone whatever the factor is.

Throughout, w is the factored side and s its multiplier, which is the other side. Both are given by their entries in
the part's `columns`.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from solver_core.arrays import Array
from solver_core.conic.cones.base import ConeBatch, Symmetric
from solver_core.conic.cones.psd import Semidefinite

# A factor gains at most this many columns at a time, or half of those that it has.
NEW_COLUMNS = 10
# A direction is taken in, or kept, if it weighs this share of the multiplier's most negative eigenvalue.
WORTH_A_COLUMN = 1e-2
# Eigenvalues below this share of the largest are rounding errors.
NOISE = 1e-9


class Review(NamedTuple):
    """What a look at the multiplier's spectrum gives."""

    # The factor, with columns along the negative eigenvectors, and without those that have died out.
    factor: Array
    # What must be added to the multiplier to put it in the cone.
    shortfall: Array


class Part(ABC):
    columns: Array

    @abstractmethod
    def factor_of(self, vector: Array) -> Array:
        """A factor of this part of a whole vector that lies in the cone."""

    @abstractmethod
    def square(self, factor: Array) -> Array: ...

    @abstractmethod
    def gradient(self, factor: Array, multiplier: Array) -> Array:
        """Of multiplier · square."""

    @abstractmethod
    def review(self, factor: Array, multiplier: Array, penalty: float) -> Review: ...

    @abstractmethod
    def stiffness(self, factor: Array, multiplier: Array, penalty: float) -> Array | float:
        """The rough curvature of the augmented Lagrangian along each entry of the factor."""

    def square_where_read(self, factor: Array) -> Array:
        """Entries that no constraint reads may be left at 0."""
        return self.square(factor)

    def write(self, factor: Array, vector: Array) -> None:
        vector[self.columns] = self.square(factor)


class FreeEntries(Part):
    """They are their own factor."""

    def __init__(self, count: int) -> None:
        self.columns = np.arange(count)

    def factor_of(self, vector: Array) -> Array:
        return vector[self.columns]

    def square(self, factor: Array) -> Array:
        return factor

    def gradient(self, factor: Array, multiplier: Array) -> Array:
        return multiplier

    def review(self, factor: Array, multiplier: Array, penalty: float) -> Review:
        return Review(factor, -multiplier)

    def stiffness(self, factor: Array, multiplier: Array, penalty: float) -> float:
        return penalty / 2


class Zeros(FreeEntries):
    """The dual side of free entries, which has an empty factor."""

    def factor_of(self, vector: Array) -> Array:
        return np.zeros(0)

    def square(self, factor: Array) -> Array:
        return np.zeros(len(self.columns))

    def gradient(self, factor: Array, multiplier: Array) -> Array:
        return factor

    def review(self, factor: Array, multiplier: Array, penalty: float) -> Review:
        return Review(factor, 0 * multiplier)


class JordanSquares(Part):
    """Non-negative entries and second-order cones, as u ∘ u."""

    def __init__(self, batch: ConeBatch) -> None:
        assert isinstance(batch, Symmetric)
        self.batch, self.columns = batch, batch.column_table().ravel()

    def _root(self, vectors: Array) -> Array:
        head, tail = vectors[:, :1], np.linalg.norm(vectors[:, 1:], axis=1, keepdims=True)
        mean = (np.sqrt(np.maximum(head + tail, 0)) + np.sqrt(np.maximum(head - tail, 0))) / 2
        return np.hstack([mean, vectors[:, 1:] / np.where(mean > 0, 2 * mean, 1)])

    def factor_of(self, vector: Array) -> Array:
        return self._root(self.batch.take(vector))

    def square(self, factor: Array) -> Array:
        return self.batch.product(factor, factor).ravel()

    def gradient(self, factor: Array, multiplier: Array) -> Array:
        return 2 * self.batch.product(factor, multiplier.reshape(factor.shape))

    def review(self, factor: Array, multiplier: Array, penalty: float) -> Review:
        shortfall = self.batch.project(-multiplier.reshape(factor.shape))
        return Review(self._root(self.batch.product(factor, factor) + shortfall / penalty), shortfall.ravel())

    def stiffness(self, factor: Array, multiplier: Array, penalty: float) -> Array:
        heads = np.abs(multiplier.reshape(factor.shape)[:, :1])
        return 2 * penalty * factor[:, :1] ** 2 + heads + heads.mean()


class DenseBlocks(Part):
    """Semidefinite blocks of one order, as RR'. The factors are stacked, and so share the largest rank."""

    # The weight of the multiplier's own curvature beside the penalty's. A smaller one lets dying columns thrash.
    DAMPING = 3.0

    def __init__(self, batch: Semidefinite) -> None:
        self.batch, self.packing, self.columns = batch, batch.packing, batch.column_table().ravel()

    def _matrices(self, entries: Array) -> Array:
        return self.packing.unpack(entries.reshape(self.batch.count, -1))

    def factor_of(self, vector: Array) -> Array:
        values, vectors = np.linalg.eigh(self._matrices(vector[self.columns]))
        rank = max(1, int((values > NOISE * values.max()).sum(axis=1).max()))
        return vectors[..., -rank:] * np.sqrt(np.maximum(values[:, None, -rank:], 0))

    def square(self, factor: Array) -> Array:
        return self.packing.pack(factor @ factor.mT).ravel()

    def gradient(self, factor: Array, multiplier: Array) -> Array:
        return self._matrices(multiplier) @ (2 * factor)

    def review(self, factor: Array, multiplier: Array, penalty: float) -> Review:
        values, vectors = np.linalg.eigh(self._matrices(multiplier))
        count = int((values < 0).sum(axis=1).max())
        negative = vectors[..., :count] * np.sqrt(np.maximum(-values[:, None, :count], 0))
        least = WORTH_A_COLUMN * max(-values.min(), NOISE * values.max()) / penalty
        new = negative[..., : max(NEW_COLUMNS, factor.shape[-1] // 2)] / np.sqrt(penalty)
        turned, weights = principal_axes(np.concatenate([factor, new], axis=-1))
        rank = min(self.batch.order, max(1, int((weights > least).sum(axis=1).max())))
        return Review(np.ascontiguousarray(turned[..., :rank]), self.square(negative))

    def stiffness(self, factor: Array, multiplier: Array, penalty: float) -> Array:
        typical = np.abs(multiplier.reshape(self.batch.count, -1)[:, self.packing.diagonal]).mean(axis=1)
        weights = np.einsum("kij,kij->kj", factor, factor)
        return 2 * (penalty * weights + self.DAMPING * typical[:, None])[:, None, :]


def principal_axes(factor: Array) -> tuple[Array, Array]:
    """A factor of the same square with orthogonal columns, longest first, and their squared lengths."""
    weights, axes = np.linalg.eigh(factor.mT @ factor)
    return factor @ axes[..., ::-1], weights[..., ::-1]
