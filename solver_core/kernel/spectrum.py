"""Proves that a matrix has an eigenvalue with positive real part."""

import flint
from flint import acb_mat, fmpq_mat

from solver_core.kernel.points import PRECISION
from solver_core.polynomial.exact import Rational
from solver_core.polynomial.irrational import Irrational, ball


def unstable_eigenvalue(rows: list[list[Rational]]) -> complex | None:
    """The middle of an enclosure of an eigenvalue, if the whole enclosure lies in the open right half-plane."""
    with flint.ctx.workprec(PRECISION):
        if any(isinstance(entry, Irrational) for row in rows for entry in row):
            try:
                enclosures = acb_mat([list(map(ball, row)) for row in rows]).eig(multiple=True)
            except ValueError:
                return None
        else:
            enclosures = [root for root, _ in fmpq_mat(rows).charpoly().complex_roots()]
        unstable = [complex(enclosure.mid()) for enclosure in enclosures if enclosure.real > 0]
    return max(unstable, key=lambda value: value.real, default=None)
