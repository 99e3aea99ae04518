"""Basis elements that no solution can use, found by linear programs (Permenter and Parrilo, 2018).

If a combination of the rows has the right side 0, and holds nothing but diagonal Gram entries with positive
coefficients, then all of those are 0. This sees layers of zeros that are too deep for a numerical solution to show.
"""

import numpy as np
import scipy.sparse

from solver_core.arrays import Array, ragged_range
from solver_core.conic.problem import ConicProblem
from solver_core.conic.scaling import equilibrate

MOST_LAYERS = 50
SECONDS_FOR_A_LAYER = 5.0


def forced_zeros(problem: ConicProblem) -> Array:
    """For data with free and semidefinite columns: which rows of the blocks, end to end, are 0 in every solution."""
    orders, free = np.array(problem.cones.psd, np.intp), problem.cones.free
    owner, place = ragged_range(orders)
    left, offset = ragged_range(orders[owner] - place)
    scaled = equilibrate(problem).apply(problem)
    columns = scipy.sparse.csr_array(scaled.a.T)
    always_zero = scipy.sparse.vstack([columns[:free], scipy.sparse.csr_array([scaled.b])], format="csr")
    is_dead = np.zeros(len(owner), bool)
    for _ in range(MOST_LAYERS):
        is_alive = ~is_dead[left] & ~is_dead[left + offset]
        diagonal = np.flatnonzero(is_alive & (offset == 0))
        vanishing = scipy.sparse.vstack(
            [always_zero, columns[free + np.flatnonzero(is_alive & (offset > 0))]], format="csr"
        )
        found = _positive_combination(columns[free + diagonal], vanishing)
        if not found.any():
            break
        is_dead[left[diagonal[found]]] = True
    return is_dead


def _positive_combination(diagonal: scipy.sparse.csr_array, vanishing: scipy.sparse.csr_array) -> Array:
    """The largest support of diagonal @ y >= 0, over the y with vanishing @ y = 0."""
    count, rows = diagonal.shape
    # Most entries stand alone in their row, which then cannot take part.
    is_usable = np.ones(rows, bool)
    is_usable[vanishing[np.diff(vanishing.indptr) == 1].indices] = False
    diagonal, vanishing = diagonal[:, is_usable], vanishing[:, is_usable]
    if not diagonal.nnz:
        return np.zeros(count, bool)
    vanishing, width = vanishing[np.diff(vanishing.indptr) > 0], int(is_usable.sum())
    solution = scipy.optimize.linprog(
        np.r_[np.zeros(width), -np.ones(count)],
        A_ub=scipy.sparse.hstack([-diagonal, scipy.sparse.eye_array(count)]),
        b_ub=np.zeros(count),
        A_eq=scipy.sparse.hstack([vanishing, scipy.sparse.csr_array((vanishing.shape[0], count))]),
        b_eq=np.zeros(vanishing.shape[0]),
        bounds=[(None, None)] * width + [(0, 1)] * count,
        options={"time_limit": SECONDS_FOR_A_LAYER},
    )
    return solution.x[width:] > 0.5 if solution.success else np.zeros(count, bool)
