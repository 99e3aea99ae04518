"""The product cone K: free, non-negative, second-order, semidefinite, exponential and power parts, in that order."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse

from solver_core.arrays import Array, Sparse, group_by
from solver_core.conic.cones.base import ConeBatch, Symmetric
from solver_core.conic.cones.exponential import Exponential
from solver_core.conic.cones.nonnegative import Nonnegative
from solver_core.conic.cones.power import Power
from solver_core.conic.cones.psd import Semidefinite
from solver_core.conic.cones.second_order import SecondOrder


@dataclass(frozen=True)
class Cones:
    free: int = 0
    nonnegative: int = 0
    second_order: tuple[int, ...] = ()
    psd: tuple[int, ...] = ()
    exponential: int = 0
    # An exponent for each cone.
    power: tuple[float, ...] = ()

    @property
    def asymmetric_entries(self) -> int:
        return 3 * (self.exponential + len(self.power))

    @cached_property
    def dimension(self) -> int:
        blocks = sum(n * (n + 1) // 2 for n in self.psd)
        return self.free + self.nonnegative + sum(self.second_order) + blocks + self.asymmetric_entries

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
        batches += [Semidefinite(starts[equal], int(orders[equal[0]])) for equal in group_by(orders)]
        starts = np.arange(self.dimension - self.asymmetric_entries, self.dimension, 3)
        if self.exponential:
            batches.append(Exponential(starts[: self.exponential]))
        if self.power:
            batches.append(Power(starts[self.exponential :], np.array(self.power)))
        return batches

    def onto_dual(self, inverse: bool = False) -> Sparse:
        """A symmetric matrix that maps each cone onto its dual cone. Only asymmetric cones are moved."""
        symmetric = self.dimension - self.asymmetric_entries
        exponential = [[1.0, -1, 0], [-1, 0, 0], [0, 0, 1]] if inverse else [[0.0, -1, 0], [-1, -1, 0], [0, 0, 1]]
        exponents = np.array(self.power)
        weights = np.column_stack([exponents, 1 - exponents, np.ones(len(exponents))]).ravel()
        blocks = [
            scipy.sparse.eye_array(symmetric),
            scipy.sparse.kron(scipy.sparse.eye_array(self.exponential), scipy.sparse.csr_array(exponential), "csr"),
            scipy.sparse.diags_array(1 / weights if inverse else weights),
        ]
        return scipy.sparse.csr_array(scipy.sparse.block_diag(blocks, format="csr"))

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

    def project_dual(self, vector: Array) -> Array:
        """Onto the dual cone, by Moreau's decomposition, but with the free entries as they are."""
        projected = vector.copy()
        for batch in self.batches:
            part = batch.take(vector)
            batch.put(projected, batch.project(part) if isinstance(batch, Symmetric) else part + batch.project(-part))
        return projected

    def contains(self, vector: Array, dual: bool = False) -> bool:
        """The free entries are not looked at."""
        return all(batch.contains(batch.take(vector), dual) for batch in self.batches)

    def violation(self, vector: Array, dual: bool = False) -> float:
        """How far the vector lies outside K, or outside its dual cone."""
        worst = float(np.abs(vector[: self.free]).max(initial=0)) if dual else 0.0
        rounding = 1e-13 * float(np.abs(vector[self.free :]).max(initial=0))
        for batch in self.batches:
            part = batch.take(vector)
            # A Cholesky factor is far cheaper than a spectrum, and settles the usual case.
            if part.any() and not batch.contains(part + rounding * batch.identity(), dual):
                worst = max(worst, batch.violation(part, dual))
        return worst
