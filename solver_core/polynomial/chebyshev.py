"""Polynomials whose monomial (0, 0, 1) stands for T2(x0) T1(x1). On the unit box they are well conditioned."""

from collections.abc import Callable
from functools import cache

import numpy as np
from flint import fmpq

from solver_core.arrays import Array
from solver_core.polynomial.exact import ONE, UNIT, Monomial, Polynomial, Rational
from solver_core.polynomial.table import trimmed

HALF = fmpq(1, 2)


def multiply(left: Polynomial, right: Polynomial) -> Polynomial:
    """T_a T_b = (T_{a+b} + T_{|a-b|}) / 2, in each variable."""
    terms = []
    for m, c in left.terms.items():
        for n, d in right.terms.items():
            partial: list[tuple[Monomial, Rational]] = [((), c * d)]
            for v in sorted({*m, *n}):
                a, b = m.count(v), n.count(v)
                shares = [(a + b, HALF), (abs(a - b), HALF)] if a and b else [(a + b, ONE)]
                partial = [(head + (v,) * power, value * share) for head, value in partial for power, share in shares]
            terms += partial
    return Polynomial.collect(terms)


@cache
def _power_in_chebyshev(variable: int, power: int) -> Polynomial:
    return multiply(_power_in_chebyshev(variable, power - 1), Polynomial.monomial(variable)) if power else UNIT


@cache
def _chebyshev_in_powers(variable: int, power: int) -> Polynomial:
    if power < 2:
        return Polynomial.monomial(*[variable] * power)
    return Polynomial({(variable,): 2 * ONE}) * _chebyshev_in_powers(variable, power - 1) - _chebyshev_in_powers(
        variable, power - 2
    )


def _convert(polynomial: Polynomial, image: Callable[[int, int], Polynomial]) -> Polynomial:
    for variable in polynomial.variables:
        polynomial = Polynomial.sum(
            rest * image(variable, power) for power, rest in polynomial.by_power(variable).items()
        )
    return polynomial


def encode(polynomial: Polynomial) -> Polynomial:
    return _convert(polynomial, _power_in_chebyshev)


def decode(polynomial: Polynomial) -> Polynomial:
    return _convert(polynomial, _chebyshev_in_powers)


def multiply_rows(factors: list[Array]) -> tuple[Array, Array, Array]:
    """The row-by-row product of tables: its terms' rows, the row that each came from, and its coefficient."""
    variables = np.unique(np.concatenate([rows[rows > 0] for rows in factors]))
    exponents = [(rows[:, :, None] == variables).sum(axis=1, dtype=np.int16) for rows in factors]
    product, source, share = exponents[0], np.arange(len(factors[0])), np.ones(len(factors[0]))
    for other in exponents[1:]:
        product = product + other[source]
        for k in range(len(variables)):
            b = other[source, k]
            splits = np.flatnonzero((b > 0) & (product[:, k] > b))
            share[splits] /= 2
            differences = product[splits]
            differences[:, k] = np.abs(differences[:, k] - 2 * b[splits])
            product = np.concatenate([product, differences])
            source, share = np.concatenate([source, source[splits]]), np.concatenate([share, share[splits]])
    width = int(product.sum(axis=1).max(initial=0))
    padding = width - product.sum(axis=1, keepdims=True)
    symbols = np.tile(np.r_[0, variables].astype(np.int32), len(product))
    rows = np.repeat(symbols, np.concatenate([padding, product], axis=1).ravel()).reshape(len(product), width)
    return trimmed(rows), source, share
