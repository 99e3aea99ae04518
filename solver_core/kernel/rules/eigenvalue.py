"""Proves on which side of the boundary of stability a matrix has its eigenvalues."""

from collections.abc import Sequence
from dataclasses import dataclass

import flint
from flint import acb, acb_mat, arb, fmpq_mat

from solver_core.kernel.evidence import Reduced, Rejected, require
from solver_core.logic.goal import Proposition, Unstable
from solver_core.logic.values import PRECISION
from solver_core.polynomial.exact import Rational
from solver_core.polynomial.irrational import Irrational, ball

# A printed eigenvalue may be off by this share of its size.
PRINTED = 1e-9


@dataclass(frozen=True)
class Eigenvalue:
    """The matrix has this eigenvalue, as nearly as floats can say, and it is unstable."""

    value: complex

    def apply(self, proposition: Proposition) -> Reduced:
        if not isinstance(proposition, Unstable):
            raise Rejected("an eigenvalue shows only that a matrix is unstable")
        unstable = unstable_eigenvalues(proposition.rows, proposition.is_discrete)
        is_there = any(abs(value - self.value) <= PRINTED * abs(value) for value in unstable)
        require(is_there, "that is not an unstable eigenvalue of the Jacobian")
        return Reduced()


def _enclosures(matrix: Sequence[Sequence[Rational]]) -> list[acb] | None:
    rows = list(map(list, matrix))
    if not any(isinstance(entry, Irrational) for row in rows for entry in row):
        return [root for root, _ in fmpq_mat(rows).charpoly().complex_roots()]
    try:
        return list(acb_mat([list(map(ball, row)) for row in rows]).eig(multiple=True))
    except ValueError:
        return None


def _growth(enclosure: acb, is_discrete: bool) -> arb:
    return abs(enclosure) - 1 if is_discrete else enclosure.real


def unstable_eigenvalues(rows: Sequence[Sequence[Rational]], is_discrete: bool) -> list[complex]:
    """The middles of the enclosures that lie right of the imaginary axis, or outside the unit circle."""
    with flint.ctx.workprec(PRECISION):
        return [complex(e.mid()) for e in _enclosures(rows) or [] if _growth(e, is_discrete) > 0]


def is_stable(rows: Sequence[Sequence[Rational]], is_discrete: bool = False) -> bool:
    """True only if every eigenvalue lies strictly on the other side."""
    with flint.ctx.workprec(PRECISION):
        enclosures = _enclosures(rows)
        return enclosures is not None and all(_growth(e, is_discrete) < 0 for e in enclosures)
