"""Finds the point that an expanded polynomial was written about, as 300 is in (x - 300)^4 + 7.

There its terms cancel, and the values that matter drown in rounding unless the variables are shifted first.
"""

import math

import numpy as np

from solver_core.polynomial.exact import Polynomial, Rational, decimal, to_float
from solver_core.polynomial.table import Terms, degrees, distinct, run_lengths

MOST_VARIABLES, MOST_TERMS = 20, 3000
# The shift must shrink the terms by this much, within this share of the distance to the origin.
GAIN, NEARBY = 300.0, 1 / 30
# Coefficients between these sizes can be multiplied as floats.
SAFE_SIZES = (1e-100, 1e100)
Centre = dict[int, Rational]


def hidden_centre(polynomial: Polynomial, variables: set[int]) -> Centre:
    """A shift of these variables that removes heavy cancellation, or none."""
    variables = variables & polynomial.variables
    if not 0 < len(variables) <= MOST_VARIABLES or len(polynomial) > MOST_TERMS or polynomial.degree < 2:
        return {}
    centre = _from_top_form(polynomial, variables)
    rest = variables - {v for m in polynomial.terms if len(m) == polynomial.degree for v in m}
    if rest and _is_dense_enough(polynomial, centre):
        centre |= _from_pure_powers(polynomial.shifted(centre), rest)
    if not centre:
        return {}
    point = {v: to_float(c) for v, c in centre.items()}
    terms = _term_values(polynomial, point)
    size = sum(map(abs, terms))
    if not (GAIN * abs(sum(terms)) < size < math.inf and _is_dense_enough(polynomial, centre)):
        return {}
    near = _term_values(polynomial.shifted(centre), {v: NEARBY * c for v, c in point.items()})
    return centre if GAIN * sum(map(abs, near)) < size else {}


def _is_dense_enough(polynomial: Polynomial, centre: Centre) -> bool:
    """A polynomial that came from a shift already has the terms that shifting it back would make."""
    if 2**polynomial.degree <= 4 * len(polynomial):
        return True
    return all(math.prod(m.count(v) + 1 for v in centre.keys() & m) <= 4 * len(polynomial) for m in polynomial.terms)


def _term_values(polynomial: Polynomial, point: dict[int, float]) -> list[float]:
    return [math.prod((point.get(v, 0.0) for v in m), start=to_float(c)) for m, c in polynomial.terms.items()]


def _short(values: dict[int, float]) -> Centre:
    return {v: decimal(value, 9) for v, value in values.items() if 1e-100 < abs(value) < 1e100}


def _from_top_form(polynomial: Polynomial, variables: set[int]) -> Centre:
    """A shift by c adds c · ∇(top form) to the part of the next degree, so choose c to cancel that part."""
    terms, shifted = Terms.of(polynomial), sorted(variables)
    if not SAFE_SIZES[0] < terms.size < SAFE_SIZES[1]:
        terms = Terms.of(polynomial.normalised())
    top, below = (terms[degrees(terms.monomials) == polynomial.degree - less] for less in (0, 1))
    exponents = run_lengths(top.monomials) * np.isin(top.monomials - 1, shifted)
    term, place = np.nonzero(exponents)
    if not (len(below) and len(term)):
        return {}
    lowered = top.monomials[term]
    lowered[np.arange(len(term)), place] = 0
    first, rows = distinct(np.concatenate([np.sort(lowered, axis=1), below.monomials]))
    used, columns = np.unique(top.monomials[term, place] - 1, return_inverse=True)
    system = np.zeros((len(first), len(used) + 1))
    system[rows[: len(term)], columns] = top.coefficients[term] * exponents[term, place]
    system[rows[len(term) :], -1] = below.coefficients
    system = system[np.unique(rows[: len(term)])]
    system /= np.abs(system[:, :-1]).max(axis=1, keepdims=True)
    if not np.isfinite(system).all():
        return {}
    norms = np.maximum(np.abs(system[:, :-1]).max(axis=0), 1e-300)
    solution = np.linalg.lstsq(system[:, :-1] / norms, -system[:, -1])[0]
    solution[np.abs(solution) < 1e-12 * np.abs(solution).max()] = 0
    return _short(dict(zip(used.tolist(), (solution / norms).tolist(), strict=True)))


def _from_pure_powers(polynomial: Polynomial, variables: set[int]) -> Centre:
    """The mean of the roots along each axis."""
    means, terms = {}, polynomial.terms
    for v in variables:
        power = max((k for k in range(2, polynomial.degree + 1) if (v,) * k in terms), default=0)
        if power:
            means[v] = -to_float(terms.get((v,) * (power - 1), 0) / terms[(v,) * power]) / power
    return _short(means)
