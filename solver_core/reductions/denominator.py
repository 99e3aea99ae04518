"""With no set, each order above the smallest multiplies a claim by 1 + |x|², or by |x|² if it is a form."""

from dataclasses import replace
from math import comb

from solver_core.kernel.evidence import Proof
from solver_core.limits import Limits
from solver_core.polynomial.exact import UNIT, Polynomial, squared_norm
from solver_core.reductions.base import Reduction
from solver_core.statement.program import Claim, Expression, SosProgram


def _denominator(claim: Claim, limits: Limits) -> Polynomial:
    may_have_one = not (claim.region or claim.is_equation or claim.is_sum_of_squares)
    power = claim.order - claim.smallest_order if may_have_one and claim.order is not None else 0
    if power <= 0:
        return UNIT
    terms = comb(len(claim.variables) + power, power) * max(len(claim.expression.terms), len(claim.variables))
    limits.require("max_terms", terms, f"order {claim.order} multiplies out to too many terms", "/problem")
    degrees = {sum(v >= 0 and v not in claim.matrix_variables for v in m) for m in claim.expression.exact.terms}
    norm = squared_norm(claim.variables)
    return (norm if len(degrees) == 1 and norm else norm + UNIT) ** power


class Denominators(Reduction):
    def __init__(self, program: SosProgram, limits: Limits) -> None:
        super().__init__(program)
        self.denominators = [_denominator(claim, limits) for claim in program.claims]

    def apply(self) -> SosProgram:
        claims = [
            claim if factor == UNIT else replace(claim, expression=Expression.of(claim.expression.exact * factor))
            for claim, factor in zip(self.program.claims, self.denominators, strict=True)
        ]
        return replace(self.program, claims=claims)

    def undo(self, proof: Proof) -> Proof:
        pairs = zip(proof.decompositions, self.denominators, strict=True)
        return replace(proof, decompositions=[replace(d, denominator=d.denominator * factor) for d, factor in pairs])
