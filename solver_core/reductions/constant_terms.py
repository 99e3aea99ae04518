"""An unknown such as a lower bound takes over its claim's constant term, so that a large one costs no digits."""

from collections import Counter

from solver_core.polynomial.exact import UNIT, Polynomial
from solver_core.reductions.base import ChangeOfUnknowns
from solver_core.statement.program import SosProgram


class AbsorbedConstants(ChangeOfUnknowns):
    def __init__(self, program: SosProgram) -> None:
        lefts = [left for claim in program.claims for left, _ in claim.expression.products]
        uses = Counter(m[0] for left in lefts if left.has_unknowns for m in left.terms if m and m[0] < 0)
        images: dict[int, Polynomial] = {}
        for claim in program.claims:
            (left, right), *others = claim.expression.products
            lone = (m[0] for m in left.terms if len(m) == 1 and uses[m[0]] == 1)
            if right == UNIT and not others and left.constant_term and (index := next(lone, None)) is not None:
                offset = Polynomial.constant(-left.constant_term / left.terms[(index,)])
                images[index] = Polynomial.monomial(index) + offset
        super().__init__(program, images)
