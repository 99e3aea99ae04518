"""The product cone K: free, non-negative, second-order and semidefinite parts, in that order."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver_core.arrays import Array, group_by
from solver_core.conic.cones.base import ConeBatch
from solver_core.conic.cones.nonnegative import Nonnegative
from solver_core.conic.cones.psd import Semidefinite
from solver_core.conic.cones.second_order import SecondOrder


@dataclass(frozen=True)
class Cones:
    free: int = 0
    nonnegative: int = 0
    second_order: tuple[int, ...] = ()
    psd: tuple[int, ...] = ()

    @cached_property
    def dimension(self) -> int:
        return self.free + self.nonnegative + sum(self.second_order) + sum(n * (n + 1) // 2 for n in self.psd)

    @cached_property
    def batches(self) -> list[ConeBatch]:
        batches: list[ConeBatch] = []
        start = self.free + self.nonnegative
        if self.nonnegative:
            batches.append(Nonnegative(np.arange(self.free, start)))
        sizes = np.array(self.second_order, np.intp)
        starts = start + np.cumsum(sizes) - sizes
        batches += [SecondOrder(starts[equal], int(sizes[equal[0]])) for equal in group_by(sizes)]
        orders = np.array(self.psd, np.intp)
        lengths = orders * (orders + 1) // 2
        starts = start + sizes.sum() + np.cumsum(lengths) - lengths
        return batches + [Semidefinite(starts[equal], int(orders[equal[0]])) for equal in group_by(orders)]

    def identity(self) -> Array:
        vector = np.zeros(self.dimension)
        for batch in self.batches:
            batch.put(vector, batch.identity())
        return vector

    def project(self, vector: Array) -> Array:
        projected = vector.copy()
        for batch in self.batches:
            batch.put(projected, batch.project(batch.take(vector)))
        return projected

    def contains(self, vector: Array) -> bool:
        return all(batch.contains(batch.take(vector)) for batch in self.batches)

    def violation(self, vector: Array, dual: bool = False) -> float:
        """How far the vector lies outside K, or outside its dual cone."""
        worst = float(np.abs(vector[: self.free]).max(initial=0)) if dual else 0.0
        rounding = 1e-13 * float(np.abs(vector[self.free :]).max(initial=0))
        for batch in self.batches:
            part = batch.take(vector)
            # A Cholesky factor is far cheaper than a spectrum, and settles the usual case.
            if part.any() and not batch.contains(part + rounding * batch.identity()):
                worst = max(worst, -batch.smallest_eigenvalue(part))
        return worst
