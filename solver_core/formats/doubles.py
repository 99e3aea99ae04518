"""Numbers that a modelling tool computed in floating point. Taken to the last bit, 0.1 + 0.2 = t has no solution."""

import math

import numpy as np
import scipy.linalg

from solver_core.polynomial.exact import Polynomial, Rational, decimal, simplest_within, to_float

# A few operations leave a double off by less than this share.
ROUNDING = 1e-15
# A sum of many leaves it off by less than this.
ACCUMULATED = 1e-13
# Whoever writes a number gives no more digits than the first, and no larger denominator than the second.
WRITTEN_DIGITS, WRITTEN_DENOMINATOR = 12, 10_000
# Dependent equations are sought in a dense matrix of up to this many entries.
MOST_ENTRIES = 4_000_000


def is_written(value: Rational) -> bool:
    """Whether it looks like a number that somebody meant, and not like a result of rounding."""
    near = to_float(value)
    is_short = not math.isfinite(near) or decimal(near, WRITTEN_DIGITS) == value
    return is_short or getattr(value, "q", 1) <= WRITTEN_DENOMINATOR


def as_meant(value: Rational) -> Rational:
    """The short decimal or simple fraction within rounding of the value, if there is one."""
    if is_written(value):
        return value
    near = to_float(value)
    for guess in (decimal(near, WRITTEN_DIGITS), simplest_within(near, ROUNDING * abs(near))):
        if is_written(guess) and abs(to_float(guess - value)) <= ROUNDING * abs(near):
            return guess
    return value


def widened(limit: Rational, side: int) -> Rational:
    """An upper limit a little higher, or for the side -1 a lower one a little lower."""
    return limit + side * decimal(ACCUMULATED * abs(to_float(limit)), 1)


def implied_within_rounding(equations: list[Polynomial]) -> set[int]:
    """The places of the linear equations that the others imply but for rounding, and so might contradict."""
    places = [k for k, h in enumerate(equations) if h.degree == 1]
    columns = list({monomial for k in places for monomial in equations[k].terms})
    if not 0 < len(places) * len(columns) <= MOST_ENTRIES:
        return set()
    table = np.array([[to_float(equations[k].terms.get(m, 0)) for m in columns] for k in places])
    table /= np.abs(table).max(axis=0)
    triangle, order = scipy.linalg.qr((table / np.linalg.norm(table, axis=1, keepdims=True)).T, mode="r", pivoting=True)
    return {places[k] for k in order[np.count_nonzero(np.abs(triangle.diagonal()) > ACCUMULATED) :]}
