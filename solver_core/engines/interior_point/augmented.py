"""The Newton system with a node for each entry of x, so that a dense column or a long cone causes no fill:

    [ S + Q   C ] [dy]   [r]
    [  C'    -H ] [ v] = [s].

For free entries C is their part of A, and H is 0. For a short cone CC' is AWW'A', and H is the identity. For a long
second-order cone C is its part of A, and H is the inverse of WW': a diagonal plus rank two, whose two terms get a node
each. Semidefinite blocks enter through their Schur complement S.
"""

from typing import NamedTuple

import numpy as np

from solver_core.arrays import Array, Sparse, ragged_range
from solver_core.conic.cones import Cones
from solver_core.conic.cones.base import ConeBatch, Scaling, gram_schmidt
from solver_core.conic.cones.psd import Semidefinite
from solver_core.conic.cones.second_order import BoostScaling
from solver_core.conic.problem import ConicProblem
from solver_core.engines.factors.quasi_definite import QuasiDefiniteFactor
from solver_core.engines.interior_point.scaled import ProductScaling
from solver_core.engines.interior_point.schur import SchurAssembler

TYPICAL_ITERATIONS = 15
# Up to this size a cone's own block has fewer entries than its expansion.
SHORT_CONE = 4
# Stands for a 0 on the diagonal of equilibrated data, so that any pivot will do. Refinement removes its effect.
REGULARISATION = 1e-8


def semidefinite_part(problem: ConicProblem) -> tuple[slice, Cones]:
    cones = Cones(psd=problem.cones.psd)
    stop = len(problem.c) - problem.cones.asymmetric_entries
    return slice(stop - cones.dimension, stop), cones


def _assembler(problem: ConicProblem) -> SchurAssembler | None:
    span, cones = semidefinite_part(problem)
    return SchurAssembler(problem.a[:, span], cones, sparse=True) if cones.psd else None


def _upper(matrix: Sparse) -> tuple[Array, Array, Array]:
    entries = matrix.tocoo()
    is_above = entries.row < entries.col
    return entries.row[is_above], entries.col[is_above], entries.data[is_above]


class Coupling(NamedTuple):
    """Terms of C. Each is an entry of A, by its place in A's data, times a factor that the scaling gives."""

    sources: Array
    nodes: Array
    factors: Array


class ShortCones:
    """C = AL, for a triangular L with LL' = WW'. A cone's fullest column of A then reaches only one of its nodes."""

    def __init__(self, batch: ConeBatch, columns: Array) -> None:
        """`columns` are those of A's entries."""
        table, size = batch.column_table(), batch.dimension
        heights = np.bincount(columns, minlength=table.max() + 1)
        self.order, self.first = np.argsort(-heights[table], axis=1, kind="stable"), table[:, 0]
        place = np.full(len(heights), -1)
        place[np.take_along_axis(table, self.order, 1)] = np.arange(table.size).reshape(table.shape)
        entries = np.flatnonzero(place[columns] >= 0)
        cones, ranks = np.divmod(place[columns[entries]], size)
        which, steps = ragged_range(ranks + 1)
        factors = (steps * size + ranks[which]) * batch.count + cones[which]
        self.coupling = Coupling(entries[which], self.first[cones[which]] + steps, factors)

    def factors(self, scaling: Scaling) -> tuple[Array, Array]:
        """The rotation U and L' with W = LU, with the cones along the last axis."""
        axes = (self.order.T[..., None] == np.arange(self.order.shape[1])).astype(float)
        return gram_schmidt(scaling.scale_dual(axes).transpose(2, 0, 1))


class AugmentedPattern:
    """It depends only on where the data has entries, and so serves the data however that is scaled."""

    def __init__(self, problem: ConicProblem) -> None:
        (rows, columns), span, entries = problem.a.shape, semidefinite_part(problem)[0], problem.a.tocoo()
        kept = np.r_[: span.start, span.stop : columns]
        self.node_of = np.zeros(columns, np.intp)
        self.node_of[kept] = rows + np.arange(len(kept))
        signs, ends, has_diagonal = [np.ones(rows), -np.ones(len(kept))], [], np.zeros(rows, bool)
        if problem.q is not None:
            ends.append(_upper(problem.q)[:2])
            has_diagonal |= problem.q.diagonal() > 0
        if assembler := _assembler(problem):
            ends.append(_upper(assembler.ones())[:2])
            has_diagonal |= np.diff(problem.a[:, span].indptr) > 0
        is_unscaled, self.short = np.arange(columns) < problem.cones.free, {}
        for k, batch in enumerate(problem.cones.batches):
            if isinstance(batch, Semidefinite):
                continue
            if batch.dimension <= SHORT_CONE:
                self.short[k] = short = ShortCones(batch, entries.col)
                ends.append((entries.row[short.coupling.sources], self.node_of[short.coupling.nodes]))
                continue
            is_unscaled[batch.columns], nodes = True, self.node_of[batch.column_table()].ravel()
            for sign in (1.0, -1.0):
                ends.append((nodes, sum(map(len, signs)) + np.repeat(np.arange(batch.count), batch.dimension)))
                signs.append(np.full(batch.count, sign))
        self.unscaled, self.signs = np.flatnonzero(is_unscaled[entries.col]), np.concatenate(signs)
        ends.append((entries.row[self.unscaled], self.node_of[entries.col[self.unscaled]]))
        self.has_diagonal = np.r_[has_diagonal, np.arange(len(self.signs) - rows) >= problem.cones.free]
        low, high = (np.concatenate(side) for side in zip(*ends, strict=True))
        self.factor = QuasiDefiniteFactor(low, high, self.signs, self.has_diagonal, TYPICAL_ITERATIONS)


class AugmentedFactor:
    def __init__(self, problem: ConicProblem, pattern: AugmentedPattern) -> None:
        self.pattern, self.rows, self.free = pattern, len(problem.b), problem.cones.free
        self.diagonal, self.quadratic = pattern.signs * np.where(pattern.has_diagonal, 1, REGULARISATION), np.zeros(0)
        self.diagonal[: self.rows][pattern.has_diagonal[: self.rows]] = 0
        if problem.q is not None:
            self.quadratic = _upper(problem.q)[2]
            self.diagonal[: self.rows] += problem.q.diagonal()
        self.unscaled = problem.a.data[pattern.unscaled]
        self.in_short = {k: problem.a.data[short.coupling.sources] for k, short in pattern.short.items()}
        self.assemble, self.blocks = _assembler(problem), semidefinite_part(problem)[1]
        self.a_transposed, self.rotations = problem.a[:, self.free :].T, dict[int, Array]()
        self.nodes = {k: pattern.node_of[problem.cones.batches[k].column_table().T] for k in pattern.short}

    def update(self, scaling: ProductScaling) -> None:
        entries, diagonal, self.scaling = [self.quadratic], self.diagonal.copy(), scaling
        if self.assemble is not None:
            parts = [part for batch, part in scaling.pairs if isinstance(batch, Semidefinite)]
            schur = self.assemble(ProductScaling(self.blocks, parts))
            entries.append(_upper(schur)[2])
            diagonal[: self.rows] += schur.diagonal()
        for k, (batch, part) in enumerate(scaling.pairs):
            if short := self.pattern.short.get(k):
                self.rotations[k], triangles = short.factors(part)
                entries.append(self.in_short[k] * triangles.ravel()[short.coupling.factors])
            elif isinstance(part, BoostScaling):
                own, added, removed = part.metric_terms()
                entries += [added.ravel(), removed.ravel()]
                diagonal[self.pattern.node_of[self.free + batch.column_table()]] = -own
        self.pattern.factor.update(np.concatenate([*entries, self.unscaled]), diagonal)

    def solve(self, r: Array, s: Array) -> tuple[Array, Array, Array]:
        """A short cone's dx is read from its nodes. As W'A'dy it would lose digits by cancellation."""
        right = np.concatenate([r, s, np.zeros(len(self.diagonal) - len(r) - len(s))])
        both = self.pattern.factor.solve(right)
        dx, dy = np.empty(self.scaling.cones.dimension), both[: len(r)]
        image = self.a_transposed @ dy if len(self.nodes) < len(self.scaling.pairs) else dx
        for k, (batch, part) in enumerate(self.scaling.pairs):
            if k in self.nodes:
                batch.put(dx, np.einsum("ijk,ik->kj", self.rotations[k], both[self.nodes[k]]))
            else:
                batch.put(dx, part.scale_dual(batch.take(image)))
        return dx, both[len(r) : len(r) + len(s)], dy
