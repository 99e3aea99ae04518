"""Where all variables are non-negative, a claim may be multiplied by a power of Σx, or of 1 + Σx (Pólya)."""

from dataclasses import replace

from solver_core.kernel.evidence import Proof
from solver_core.polynomial.exact import UNIT, Polynomial
from solver_core.reductions.base import Reduction
from solver_core.statement.program import Claim, Expression, SosProgram


def orthant_denominator(claim: Claim) -> Polynomial | None:
    """The one that brings the claim to the degree of its certificate, if there is room for one."""
    region, axes = claim.region, set(map(Polynomial.monomial, claim.variables))
    power = 2 * max(claim.order or 0, claim.smallest_order) - claim.expression.degree
    if power <= 0 or region.equations or not axes or not axes <= set(region.inequalities):
        return None
    is_form = len(set(map(len, claim.expression.exact.terms))) == 1 and axes == set(region.inequalities)
    return Polynomial.sum([*axes] if is_form else [*axes, UNIT]) ** power


class OrthantDenominator(Reduction):
    def __init__(self, program: SosProgram, denominator: Polynomial) -> None:
        super().__init__(program)
        self.denominator = denominator

    def apply(self) -> SosProgram:
        (claim,) = self.program.claims
        expression = Expression.of(claim.expression.exact * self.denominator)
        return replace(self.program, claims=[replace(claim, expression=expression)])

    def undo(self, proof: Proof) -> Proof:
        (decomposition,) = proof.decompositions
        return replace(proof, decompositions=[replace(decomposition, denominator=self.denominator)])
