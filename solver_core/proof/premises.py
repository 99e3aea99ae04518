"""What an identity may assume: weights and equations of the set, and a denominator that is positive."""

from itertools import combinations

from solver_core.model.program import Claim
from solver_core.polynomial.exact import UNIT, Polynomial, squared_norm, to_float
from solver_core.proof.structure import Decomposition, Rejected


def _same_direction(left: Polynomial, right: Polynomial, exact: bool) -> bool:
    if left.terms.keys() != right.terms.keys():
        return False
    left, right = left.normalised(), right.normalised()
    # Another tool prints a weight in floating point.
    return left == right or (
        not exact and all(abs(to_float(left.terms[m] / c) - 1) < 1e-13 for m, c in right.terms.items())
    )


def require_premises(claim: Claim, decomposition: Decomposition, exact: bool) -> None:
    region = claim.region
    if claim.is_equation and any(square.basis for square in decomposition.squares):
        raise Rejected("an equation cannot be proved with squares")
    weights, equations = set(region.weights), set(region.equations)
    for weight in {square.weight for square in decomposition.squares} - weights:
        related = [g for g in region.inequalities if g.variables <= weight.variables]
        products = (g * h for g, h in combinations(related, 2) if g.degree + h.degree == weight.degree)
        if not any(_same_direction(weight, w, exact) for family in ([UNIT], related, products) for w in family):
            raise Rejected("a weight is not 1, an inequality of the set, or a product of two")
    for factor in {of for of, _ in decomposition.multiples} - equations:
        if not any(_same_direction(factor, s, exact) for h in equations for s in (h, -h)):
            raise Rejected("a multiple is not of an equation of the set")
    denominator = decomposition.denominator
    if denominator != UNIT and not _is_positive(denominator, vanishing_allowed=not region):
        raise Rejected("the denominator is not a positive combination of even monomials")


def _is_positive(denominator: Polynomial, vanishing_allowed: bool) -> bool:
    """Where a denominator vanishes, the claim follows by continuity, but only if no set cuts those points off."""
    if not denominator or not (vanishing_allowed or denominator.constant_term):
        return False
    return all(c > 0 and m[::2] == m[1::2] for m, c in denominator.terms.items())


def standard_denominator(claim: Claim, power: int) -> Polynomial:
    degrees = {sum(v >= 0 and v not in claim.matrix_variables for v in m) for m in claim.expression.exact.terms}
    base = squared_norm(claim.variables)
    return (base if len(degrees) == 1 and base else base + UNIT) ** power
