"""Proves on which side of the boundary of stability a matrix has its eigenvalues."""

import flint
import numpy as np
from flint import acb, acb_mat, arb, fmpq_mat

from solver_core.kernel.points import PRECISION
from solver_core.polynomial.exact import Rational, to_float
from solver_core.polynomial.irrational import Irrational, ball


def _enclosures(rows: list[list[Rational]]) -> list[acb] | None:
    if not any(isinstance(entry, Irrational) for row in rows for entry in row):
        return [root for root, _ in fmpq_mat(rows).charpoly().complex_roots()]
    try:
        return list(acb_mat([list(map(ball, row)) for row in rows]).eig(multiple=True))
    except ValueError:
        return None


def _growth(enclosure: acb, is_discrete: bool) -> arb:
    return abs(enclosure) - 1 if is_discrete else enclosure.real


def unstable_eigenvalue(rows: list[list[Rational]], is_discrete: bool = False) -> complex | None:
    """The middle of an enclosure of an eigenvalue that lies right of the imaginary axis, or outside the unit circle."""
    with flint.ctx.workprec(PRECISION):
        unstable = [complex(e.mid()) for e in _enclosures(rows) or [] if _growth(e, is_discrete) > 0]
    return max(unstable, key=abs if is_discrete else lambda value: value.real, default=None)


def is_stable(rows: list[list[Rational]], is_discrete: bool = False) -> bool:
    """True only if every eigenvalue lies strictly on the other side."""
    with flint.ctx.workprec(PRECISION):
        enclosures = _enclosures(rows)
        return enclosures is not None and all(_growth(e, is_discrete) < 0 for e in enclosures)


def on_tangent_space(rows: list[list[Rational]], normals: list[list[Rational]]) -> list[list[Rational]] | None:
    """The matrix on the null space of the normals, which it must map into itself. None if they are dependent."""
    matrix, rest = np.array(rows, object), [np.array(normal, object) for normal in normals]
    while rest:
        normal = rest.pop()
        pivot = next((k for k, entry in enumerate(normal) if to_float(entry)), None)
        if pivot is None:
            return None
        # On that space, the pivot's coordinate is this combination of the others.
        others = np.delete(np.arange(len(normal)), pivot)
        solved = normal[others] * (-1 / normal[pivot])
        matrix = matrix[np.ix_(others, others)] + np.outer(matrix[others, pivot], solved)
        rest = [other[others] + solved * other[pivot] for other in rest]
    return list(matrix.tolist())
