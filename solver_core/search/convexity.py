"""The curvature of quadratic polynomials, in floating point. It guides choices, and proves nothing."""

import numpy as np

from solver_core.arrays import Array, largest
from solver_core.polynomial.exact import UNIT, Polynomial, to_float
from solver_core.statement.polynomial_on_set import PolynomialOnSet

# An eigenvalue this small beside the largest may be 0.
FLAT = 1e-9
MOST_VARIABLES = 2000


def curvatures(polynomial: Polynomial) -> Array:
    """The eigenvalues of its quadratic terms, from the least, as shares of the largest in size."""
    terms = {monomial: to_float(c) for monomial, c in polynomial.terms.items() if len(monomial) == 2}
    place = {v: k for k, v in enumerate({v for monomial in terms for v in monomial})}
    if not 0 < len(place) <= MOST_VARIABLES:
        return np.array([-1.0, -1.0, 1.0, 1.0] if place else [0.0])
    matrix = np.zeros((len(place), len(place)))
    for (u, v), coefficient in terms.items():
        matrix[place[u], place[v]] = coefficient
    spectrum = np.linalg.eigvalsh(np.nan_to_num(matrix + matrix.T))
    return spectrum / (largest(spectrum) or 1)


def is_convex(model: PolynomialOnSet) -> bool:
    """For a quadratic problem."""
    if model.denominator != UNIT or any(h.degree > 1 for h in model.region.equations):
        return False
    return all(curvatures(g)[-1] < FLAT for g in [-model.polynomial, *model.region.inequalities] if g.degree > 1)
