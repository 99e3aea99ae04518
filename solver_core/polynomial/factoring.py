"""Splits a denominator into factors, whose signs are easier to prove than their product's."""

import math

from flint import fmpq_mpoly_ctx

from solver_core.polynomial.exact import UNIT, Polynomial, Rational

# Beyond these, factoring may take longer than it saves.
MOST_TERMS, MOST_VARIABLES, HIGHEST_DEGREE = 200, 30, 30


def monic(polynomial: Polynomial) -> tuple[Rational, Polynomial]:
    """The coefficient of the lowest monomial, and the polynomial divided by it."""
    lead = polynomial.terms[min(polynomial.terms)]
    return lead, polynomial.scaled(1 / lead)


def factored(polynomial: Polynomial) -> tuple[Rational, dict[Polynomial, int]]:
    """polynomial = constant × Π factor^exponent"""
    variables, (lead, whole) = sorted(polynomial.variables), monic(polynomial)
    is_small = (
        len(polynomial) <= MOST_TERMS and len(variables) <= MOST_VARIABLES and polynomial.degree <= HIGHEST_DEGREE
    )
    if not (is_small and whole.is_rational and variables) or polynomial.has_unknowns:
        return lead, {whole: 1} if variables else {}
    ring = fmpq_mpoly_ctx.get(("x", len(variables)), "lex")
    _, parts = ring.from_dict({tuple(map(m.count, variables)): c for m, c in whole.terms.items()}).factor()
    factors = {}
    for part, exponent in parts:
        terms = {
            tuple(v for v, k in zip(variables, powers, strict=True) for _ in range(k)): c
            for powers, c in part.to_dict().items()
        }
        factors[monic(Polynomial(terms))[1]] = int(exponent)
    product = math.prod((factor**exponent for factor, exponent in factors.items()), start=UNIT)
    constant = polynomial.terms[min(product.terms)] / product.terms[min(product.terms)]
    return (constant, factors) if product.scaled(constant) == polynomial else (lead, {whole: 1})
