"""Splits a denominator into factors, whose signs are easier to prove than their product's."""

import math

from flint import fmpq

from solver_core.polynomial.exact import UNIT, Polynomial, Rational
from solver_core.polynomial.flint_ring import Ring

# Beyond these, factoring may take longer than it saves.
MOST_TERMS, MOST_VARIABLES, HIGHEST_DEGREE = 200, 30, 30


def monic(polynomial: Polynomial) -> tuple[Rational, Polynomial]:
    """The coefficient of the lowest monomial, and the polynomial divided by it."""
    lead = polynomial.terms[min(polynomial.terms)]
    return lead, polynomial.scaled(1 / lead)


def primitive(polynomial: Polynomial) -> tuple[Rational, Polynomial]:
    """A number, and the polynomial divided by it: with whole coefficients that share no factor, and mostly positive.

    Renaming the variables does not change the number, unless the coefficients add up to 0.
    """
    if not polynomial.is_rational:
        return monic(polynomial) if len(polynomial) == 1 else (fmpq(1), polynomial)
    values = polynomial.terms.values()
    content = fmpq(math.gcd(*(int(c.p) for c in values)), math.lcm(*(int(c.q) for c in values)))
    content = content if (sum(values) or monic(polynomial)[0]) > 0 else -content
    return content, polynomial.scaled(1 / content)


def factored(polynomial: Polynomial) -> tuple[Rational, dict[Polynomial, int]]:
    """polynomial = constant × Π factor^exponent"""
    variables, (lead, whole) = sorted(polynomial.variables), monic(polynomial)
    is_small = (
        len(polynomial) <= MOST_TERMS and len(variables) <= MOST_VARIABLES and polynomial.degree <= HIGHEST_DEGREE
    )
    if not (is_small and whole.is_rational and variables) or polynomial.has_unknowns:
        return lead, {whole: 1} if variables else {}
    ring = Ring(variables)
    parts = ring.element(whole.terms).factor()[1]
    factors = {monic(Polynomial(ring.terms(part)))[1]: int(exponent) for part, exponent in parts}
    product = math.prod((factor**exponent for factor, exponent in factors.items()), start=UNIT)
    constant = polynomial.terms[min(product.terms)] / product.terms[min(product.terms)]
    return (constant, factors) if product.scaled(constant) == polynomial else (lead, {whole: 1})
