"""Modulo the equations, some monomials of a basis or of a multiplier repeat others, and can go at no loss."""

import numpy as np

from solver_core.arrays import Array
from solver_core.polynomial.exact import Monomial, Polynomial, graded, powers

# Rewriting by a leading term that is smaller than this share of its equation would blow the others up.
SMALLEST_LEAD = 0.1


def leading_monomial(equation: Polynomial) -> Monomial | None:
    """In a graded order, so that rewriting by it ends and raises no degree. None if it is unfit for that."""
    lead = max(equation.terms, key=graded, default=())
    return lead if lead and float(abs(equation.terms[lead]) / equation.size) >= SMALLEST_LEAD else None


def standard(rows: Array, leads: list[Monomial]) -> Array:
    """The monomials that none of the leads divides."""
    for lead in leads:
        if len(lead) <= rows.shape[1]:
            divides = np.logical_and.reduce([(rows == v + 1).sum(axis=1) >= power for v, power in powers(lead)])
            rows = rows[~divides]
    return rows
