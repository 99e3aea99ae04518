"""The one way in which a polynomial claim is proved:

    denominator × claim = Σ weight × basis' gram basis + Σ equation × multiplier + remainder

On the claim's set each weight is non-negative and each equation is 0. So the claim holds if the Gram matrices are
positive semidefinite, and the remainder is 0 or is outweighed by the squares.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

from solver_core.kernel.box import proved_box
from solver_core.kernel.evidence import Decomposition, Rejected
from solver_core.kernel.exact import expand, is_psd
from solver_core.kernel.floating import FloatSquares
from solver_core.kernel.premises import require_premises
from solver_core.kernel.substitution import solved_for
from solver_core.polynomial.exact import UNIT, Polynomial, Rational, to_float
from solver_core.statement.program import Claim, Region


@dataclass(frozen=True)
class Proved:
    # The remainder is 0, and no float was involved.
    is_exact: bool
    # For the record: the largest coefficients of the remainder and of the left side. The proof uses neither.
    remainder: float = 0.0
    size: float = 0.0


def prove(
    claim: Claim,
    values: list[Rational],
    decomposition: Decomposition,
    centre: dict[int, Rational],
    eliminated: Collection[int] = (),
) -> Proved:
    """If this returns, the claim holds at every point of its set, with these values of the unknowns.

    Squares in floats must have a basis of monomials in x - centre. Any centre is sound, as a shift is a bijection.
    So is any choice of variables to eliminate by the set's linear equations, as that changes no value on the set.
    """
    require_premises(claim, decomposition)
    images = solved_for(eliminated, claim.region.equations) if eliminated else {}
    exact = [square for square in decomposition.squares if square.is_exact]
    if not all(is_psd(square.gram) for square in exact):
        raise Rejected("a Gram matrix is not symmetric and positive semidefinite")
    left_side = claim.expression.with_unknowns(values)
    if decomposition.denominator != UNIT:
        left_side = left_side * decomposition.denominator
    multiples = [(rest, by) for of, by in decomposition.multiples if (rest := of.substituted(images))]
    settled = [*map(expand, exact), *(equation * multiplier for equation, multiplier in multiples)]
    target = (left_side - Polynomial.sum(settled) if settled else left_side).substituted(images)

    def moved(polynomial: Polynomial) -> Polynomial:
        return polynomial.substituted(images).shifted(centre)

    floating = [
        replace(square, weight=weight, basis=list(map(moved, square.basis)))
        for square in decomposition.squares
        if not square.is_exact and (weight := moved(square.weight))
    ]
    if not floating:
        if target:
            raise Rejected(f"the identity is not exact: a coefficient is off by {to_float(target.size):.1e}")
        return Proved(is_exact=not images)

    squares = FloatSquares(floating, target.shifted(centre))
    if not squares.outweigh(squares.remainder):
        region = claim.region.mapped(lambda g: g.shifted(centre))
        if images:
            reduced = claim.region.mapped(moved)
            region = Region(region.inequalities + reduced.inequalities, region.equations + reduced.equations)
        box = proved_box(region)
        if not (box and any(squares.outweigh(bound) for bound in squares.remainders_on(box))):
            raise Rejected("the Gram matrices are not definite by enough to absorb the identity's remainder")
    return Proved(False, float(squares.remainder.max(initial=0)), squares.target_size)
