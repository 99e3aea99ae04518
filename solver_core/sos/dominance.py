"""Diagonally dominant Gram matrices, which need only linear or second-order cones (Ahmadi and Majumdar)."""

from dataclasses import replace

import numpy as np
import scipy.sparse

from solver_core.arrays import Array, Sparse, sparse_from_parts
from solver_core.conic.cones import Cones
from solver_core.conic.cones.psd import Semidefinite
from solver_core.conic.problem import ConicProblem


def restrict_cone(problem: ConicProblem, scaled: bool) -> tuple[ConicProblem, Sparse]:
    """The problem over DSOS, or if `scaled` SDSOS, and the matrix that takes its x to the original's.

    Such a matrix is a sum of 2 by 2 pieces: multiples of (e_i ± e_j)(e_i ± e_j)' and e_i e_i', or any PSD ones.
    """
    cones, nothing = problem.cones, np.zeros(0, np.intp)
    firsts, seconds, crosses, diagonals = [nothing], [nothing], [nothing], [nothing]
    for batch in cones.batches:
        if isinstance(batch, Semidefinite):
            table, starts = batch.packing, batch.starts[:, None]
            off = np.flatnonzero(table.rows != table.cols)
            firsts.append((starts + table.diagonal[table.rows[off]]).ravel())
            seconds.append((starts + table.diagonal[table.cols[off]]).ravel())
            crosses.append((starts + off).ravel())
            diagonals.append((starts + table.diagonal).ravel())
    first, second, cross = map(np.concatenate, (firsts, seconds, crosses))
    kept = np.concatenate([np.arange(cones.free + cones.nonnegative), *([] if scaled else diagonals)])
    width, root = (3 if scaled else 2), np.sqrt(2)
    piece = len(kept) + width * np.arange(len(cross))
    # (t, u, v) in the second-order cone is the PSD matrix [t + u, v; v, t - u].
    parts: list[tuple[Array, Array, float]] = [
        (kept, np.arange(len(kept)), 1.0),
        (first, piece, 1.0),
        (second, piece, 1.0),
    ]
    if scaled:
        parts += [(first, piece + 1, 1.0), (second, piece + 1, -1.0), (cross, piece + 2, root)]
        narrowed = Cones(cones.free, cones.nonnegative, (3,) * len(cross))
    else:
        parts += [(cross, piece, root), (first, piece + 1, 1.0), (second, piece + 1, 1.0), (cross, piece + 1, -root)]
        narrowed = Cones(cones.free, len(kept) - cones.free + 2 * len(cross))
    embedding = sparse_from_parts(parts, (cones.dimension, narrowed.dimension))
    a = scipy.sparse.csr_array(problem.a @ embedding)
    a.eliminate_zeros()
    a.sort_indices()
    return replace(problem, a=a, c=problem.c @ embedding, cones=narrowed), embedding
