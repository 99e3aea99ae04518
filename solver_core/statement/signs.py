"""Relations between rational functions, as polynomial ones."""

from solver_core.polynomial.budget import Budget
from solver_core.polynomial.exact import Polynomial, powers
from solver_core.polynomial.ratio import Ratio
from solver_core.reading.relations import Relation
from solver_core.statement.program import Region


def region_of(relations: list[Relation], budget: Budget) -> Region:
    """A region that holds every point at which the relations are defined and hold, and no other point but poles."""
    plain = [ratio.numerator for ratio, kind in relations if kind == ">=" and not ratio.denominator]
    parts: dict[str, dict[Polynomial, None]] = {">=": {}, "=": {}}
    for ratio, kind in relations:
        polynomial = ratio.numerator
        if kind == ">=" and ratio.denominator:
            signs = {factor: evident_sign(factor, plain) for factor in ratio.denominator}
            polynomial = cleared(ratio, signs, budget)[0]
        if polynomial and not (polynomial.is_constant and kind == ">=" and polynomial.constant_term > 0):
            parts[kind][polynomial] = None
    poles = {factor: None for ratio, _ in relations for factor in ratio.denominator}
    return Region(list(parts[">="]), list(parts["="]), list(poles))


def cleared(ratio: Ratio, signs: dict[Polynomial, int], budget: Budget) -> tuple[Polynomial, Polynomial]:
    """The ratio as n/d with d >= 0, given each odd factor's sign. A factor with the sign 0 is squared."""
    numerator, denominator = ratio.numerator, Polynomial.constant(1)
    for factor, exponent in ratio.denominator.items():
        denominator = budget.multiply(denominator, budget.power(factor, exponent))
        if exponent % 2:
            multiplier = Polynomial.constant(signs[factor]) if signs[factor] else factor
            numerator, denominator = budget.multiply(numerator, multiplier), budget.multiply(denominator, multiplier)
    return numerator, denominator


def evident_sign(factor: Polynomial, inequalities: list[Polynomial]) -> int:
    """1 if it is plain that the factor is >= 0 where the inequalities are, -1 if that it is <= 0, and otherwise 0."""
    is_positive = {min(g.variables) for g in inequalities if _is_lower_bound_from_zero(g)}
    for sign in (1, -1):
        signed = factor.scaled(sign)
        if all(c > 0 and all(k % 2 == 0 or v in is_positive for v, k in powers(m)) for m, c in signed.terms.items()):
            return sign
        for g in inequalities:
            if g.variables == signed.variables and (lead := max(g.terms, key=len)) in signed.terms:
                multiple = signed.terms[lead] / g.terms[lead]
                rest = signed - g.scaled(multiple)
                if multiple > 0 and rest.is_constant and rest.constant_term >= 0:
                    return sign
    return 0


def _is_lower_bound_from_zero(g: Polynomial) -> bool:
    return g.degree == 1 and len(g.variables) == 1 and g.terms[tuple(g.variables)] > 0 and g.constant_term <= 0
