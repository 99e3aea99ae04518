"""What an identity may assume: weights that are non-negative on the set, its equations, and a positive denominator."""

from solver_core.kernel.evidence import Decomposition, Rejected
from solver_core.polynomial.exact import Polynomial, powers
from solver_core.statement.program import Claim, Region


def require_premises(claim: Claim, decomposition: Decomposition) -> None:
    region = claim.region
    if claim.is_equation and any(square.basis for square in decomposition.squares):
        raise Rejected("an equation cannot be proved with squares")
    for weight in {square.weight for square in decomposition.squares} - set(region.weights):
        if not _is_product(weight, region.inequalities):
            raise Rejected("a weight is not 1 or a product of inequalities of the set")
    for factor in {of for of, _ in decomposition.multiples} - set(region.equations):
        if all(factor.quotient(equation) is None for equation in region.equations):
            raise Rejected("a multiple is not of an equation of the set")
    if not _is_positive(decomposition.denominator, region):
        raise Rejected("the denominator is not a positive combination of monomials that are non-negative on the set")


def _is_product(weight: Polynomial, factors: list[Polynomial]) -> bool:
    """True only if the weight is a positive number times a product of some of the factors."""
    if weight.is_constant:
        return bool(weight.constant_term > 0)
    factors = [g for g in factors if g.variables and g.variables <= weight.variables]
    quotients = ((k, weight.quotient(g)) for k, g in enumerate(factors))
    return any(rest is not None and _is_product(rest, factors[k:]) for k, rest in quotients)


def _is_positive(denominator: Polynomial, region: Region) -> bool:
    """Where a denominator vanishes, the claim follows by continuity, but only on all of space or a whole orthant."""
    axes = [g for g in region.inequalities if g.is_monomial and g.degree == 1]
    may_vanish = not region.equations and len(axes) == len(region.inequalities)
    if not denominator or not (may_vanish or denominator.constant_term):
        return False
    signed = {v for g in axes for v in g.variables}
    return all(c > 0 and all(v in signed or k % 2 == 0 for v, k in powers(m)) for m, c in denominator.terms.items())
