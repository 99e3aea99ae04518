"""What an identity may assume: weights that are non-negative on the set, its equations, and a positive denominator."""

from solver_core.kernel.evidence import Decomposition, Rejected
from solver_core.polynomial.exact import Polynomial
from solver_core.statement.program import Claim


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
    if not _is_positive(decomposition.denominator, may_vanish=not region):
        raise Rejected("the denominator is not a positive combination of even monomials")


def _is_product(weight: Polynomial, factors: list[Polynomial]) -> bool:
    """True only if the weight is a positive number times a product of some of the factors."""
    if weight.is_constant:
        return bool(weight.constant_term > 0)
    factors = [g for g in factors if g.variables and g.variables <= weight.variables]
    quotients = ((k, weight.quotient(g)) for k, g in enumerate(factors))
    return any(rest is not None and _is_product(rest, factors[k:]) for k, rest in quotients)


def _is_positive(denominator: Polynomial, may_vanish: bool) -> bool:
    """Where a denominator vanishes, the claim follows by continuity, but only if no set cuts those points off."""
    if not denominator or not (may_vanish or denominator.constant_term):
        return False
    return all(c > 0 and m[::2] == m[1::2] for m, c in denominator.terms.items())
