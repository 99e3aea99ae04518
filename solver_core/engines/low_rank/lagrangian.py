"""The augmented Lagrangian of one side, as a function of its factors:

    s · w + (σ/2) |w - its projection onto the affine set|²

For the primal, w is x, the set is Ax = b, and the multiplier s is z = c - A'y. For the dual, w is z, the set is
c - A'y for all y, and s is x with Ax = b. Either way the projection is ADMM's, and s always meets its own equations.
"""

from abc import ABC, abstractmethod

import numpy as np

from solver_core.arrays import Array
from solver_core.conic.cones import Cones
from solver_core.conic.cones.psd import Semidefinite
from solver_core.conic.problem import ConicProblem, Point
from solver_core.engines.admm.affine import normal_solver
from solver_core.engines.low_rank.parts import DenseBlocks, FreeEntries, JordanSquares, Part, Review, Zeros
from solver_core.engines.low_rank.sparse_block import SparseBlock

# A block of at least this order, whose data fills at most this share of it, is held by its pattern.
SPARSE_ORDER, SPARSE_SHARE = 50, 0.1

Factors = list[Array]


def _dense_parts(cones: Cones) -> list[Part]:
    return [DenseBlocks(b) if isinstance(b, Semidefinite) else JordanSquares(b) for b in cones.batches]


def primal_parts(problem: ConicProblem) -> list[Part]:
    parts: list[Part] = [FreeEntries(problem.cones.free)]
    is_read = np.zeros(len(problem.c), bool)
    is_read[problem.a.indices] = True
    is_used = problem.is_used
    for batch in problem.cones.batches:
        if not isinstance(batch, Semidefinite):
            parts.append(JordanSquares(batch))
        elif batch.order < SPARSE_ORDER or batch.take(is_used).mean() > SPARSE_SHARE:
            parts.append(DenseBlocks(batch))
        else:
            for start, used in zip(batch.starts.tolist(), batch.take(is_used), strict=True):
                pattern = np.union1d(np.flatnonzero(used), batch.packing.diagonal)
                parts.append(SparseBlock(start, batch.packing, pattern, is_read[start + pattern]))
    return parts


class Lagrangian(ABC):
    """Vectors here hold the entries of the parts, end to end. `columns` says where those are in the data."""

    # The multiplier at the last update, and the one that the factors last seen would give.
    anchor: Array
    multiplier: Array

    def __init__(self, data: ConicProblem, parts: list[Part]) -> None:
        self.data, self.parts = data, [part for part in parts if len(part.columns)]
        self.columns = np.concatenate([part.columns for part in self.parts])
        ends = np.cumsum([len(part.columns) for part in self.parts]).tolist()
        self.spans = [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]
        is_in_order = np.array_equal(self.columns, np.arange(len(data.c)))
        self.a = data.a if is_in_order else data.a[:, self.columns]
        self.c: Array = data.c[self.columns]
        self.a_transposed, self.solve_normal = self.a.T.tocsr(), normal_solver(self.a)
        self.penalty = 1.0

    @abstractmethod
    def distance(self, entries: Array) -> Array:
        """The entries minus their projection onto the affine set."""

    @abstractmethod
    def as_point(self, factored: Array, multiplier: Array, shortfall: Array) -> Point: ...

    def gradient(self, factors: Factors) -> Factors:
        entries = np.concatenate([part.square_where_read(f) for part, f in zip(self.parts, factors, strict=True)])
        self.multiplier = multiplier = self.distance(entries)
        multiplier *= self.penalty
        multiplier += self.anchor
        return [
            part.gradient(f, multiplier[span]) for part, f, span in zip(self.parts, factors, self.spans, strict=True)
        ]

    def squares(self, factors: Factors) -> Array:
        return np.concatenate([part.square(f) for part, f in zip(self.parts, factors, strict=True)])

    def stiffness(self, factors: Factors) -> Factors:
        triples = zip(self.parts, factors, self.spans, strict=True)
        return [np.broadcast_to(p.stiffness(f, self.anchor[span], self.penalty), f.shape) for p, f, span in triples]

    def review(self, factors: Factors, multiplier: Array) -> list[Review]:
        triples = zip(self.parts, factors, self.spans, strict=True)
        return [part.review(f, multiplier[span], self.penalty) for part, f, span in triples]

    def spread(self, entries: Array) -> Array:
        """As a vector of the data."""
        vector = np.zeros(len(self.data.c))
        vector[self.columns] = entries
        return vector

    def onto_rows(self, entries: Array) -> Array:
        """The nearest x with Ax = b."""
        return entries + self.a_transposed @ self.solve_normal(self.data.b - self.a @ entries)

    def nearest_y(self, z: Array) -> Array:
        return self.solve_normal(self.a @ (self.c - z))


class Primal(Lagrangian):
    def __init__(self, data: ConicProblem) -> None:
        super().__init__(data, primal_parts(data))

    def distance(self, entries: Array) -> Array:
        return self.a_transposed @ self.solve_normal(self.a @ entries - self.data.b)

    def as_point(self, factored: Array, multiplier: Array, shortfall: Array) -> Point:
        return Point(factored, self.nearest_y(multiplier), multiplier + shortfall)


class Dual(Lagrangian):
    def __init__(self, data: ConicProblem) -> None:
        super().__init__(data, [Zeros(data.cones.free), *_dense_parts(data.cones)])

    def distance(self, entries: Array) -> Array:
        entries -= self.c
        entries -= self.a_transposed @ self.solve_normal(self.a @ entries)
        return entries

    def as_point(self, factored: Array, multiplier: Array, shortfall: Array) -> Point:
        return Point(multiplier + shortfall, self.nearest_y(factored), factored)
