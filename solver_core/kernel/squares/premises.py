"""What an identity may assume: weights that are non-negative on the set, its equations, and a positive denominator."""

from solver_core.kernel.evidence import Decomposition, require
from solver_core.logic.region import Region
from solver_core.polynomial.exact import Polynomial, powers


def usable_region(region: Region, decomposition: Decomposition) -> Region:
    """A set that holds the region, and on which the identity shows that its polynomial is not negative.

    Where a denominator vanishes that follows by continuity, but only on all of space or on a whole orthant.
    """
    denominator = decomposition.denominator
    axes = [g for g in region.inequalities if len(g) == 1 == g.degree and min(g.terms.values()) > 0]
    signed = {v for g in axes for v in g.variables}
    terms = denominator.terms.items()
    is_positive = all(c > 0 and all(v in signed or k % 2 == 0 for v, k in powers(m)) for m, c in terms)
    require(denominator and is_positive, "the denominator is not a positive combination of non-negative monomials")
    region = region if denominator.constant_term else Region(axes)
    for weight in {square.weight for square in decomposition.squares} - set(region.weights):
        require(is_product(weight, region.inequalities), "a weight is not 1 or a product of inequalities of the set")
    for factor in {of for of, _ in decomposition.multiples} - set(region.equations):
        is_multiple = any(factor.quotient(equation) is not None for equation in region.equations)
        require(is_multiple, "a multiple is not of an equation of the set")
    return region


def is_product(weight: Polynomial, factors: list[Polynomial]) -> bool:
    return factors_of(weight, factors) is not None


def factors_of(weight: Polynomial, factors: list[Polynomial]) -> list[Polynomial] | None:
    """Some of the factors, with repeats, and last a positive number, whose product is the weight."""
    if weight.is_constant:
        return [weight] if weight.constant_term > 0 else None
    factors = [g for g in factors if g.variables and g.variables <= weight.variables]
    for k, g in enumerate(factors):
        if (rest := weight.quotient(g)) is not None and (found := factors_of(rest, factors[k:])) is not None:
            return [g, *found]
    return None
