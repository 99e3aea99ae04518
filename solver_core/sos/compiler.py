"""An SOS program, seen in a frame, compiled to conic data."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from solver_core.limits import Limits
from solver_core.model.frame import Box, Frame, balanced, bounding_box, can_shift, frame_for
from solver_core.model.program import Expression, SosProgram
from solver_core.polynomial import chebyshev
from solver_core.polynomial.exact import ONE, UNIT, ZERO, Polynomial, decimal, to_float, unknown
from solver_core.polynomial.printer import monomial_texts
from solver_core.polynomial.table import Terms, degrees
from solver_core.proof.structure import Decomposition, Proof, Square
from solver_core.sos.lowering import Lowered
from solver_core.sos.matching import Matching
from solver_core.sos.plan import ClaimPlan, Planner, Reduction, denominator_of, plan_all
from solver_core.sos.presolve import presolve
from solver_core.sos.symmetry import without_odd_unknowns


def program_box(program: SosProgram) -> Box:
    """The hull of the claims' boxes. A claim that leaves a variable open does not count for it."""
    hull: Box = {}
    for claim in program.claims:
        for v, (low, high) in bounding_box(claim.region).items():
            known = hull.get(v, (low, high))
            hull[v] = min(low, known[0]), max(high, known[1])
    return hull


def polynomials_of(program: SosProgram) -> list[Polynomial]:
    factors = [
        factor for claim in program.claims for pair in claim.expression.products for factor in pair if factor.variables
    ]
    return factors + [g for claim in program.claims for g in claim.region.polynomials]


def program_degree(program: SosProgram) -> int:
    return max((2 * max(claim.order or 0, claim.smallest_order) for claim in program.claims), default=0)


def program_frame(program: SosProgram, centre: dict | None = None) -> Frame:
    """The frame that the program's sets and coefficients suggest."""
    box = program_box(program)
    frame = frame_for(
        polynomials_of(program), box, program_degree(program), program.centre if centre is None else centre
    )
    frame = Frame(frame.centre, program.scale | frame.scale)
    framed = Framed(program, frame)
    tables = [claim.expression.terms for claim in framed.program.claims]
    if len(tables) == 1 and program.claims[0].is_bound:
        tables = [tables[0][degrees(tables[0].monomials) > 0]]
    limits = [g for claim in framed.program.claims for g in claim.region.polynomials]
    return balanced(frame, tables + [Terms.of(g) for g in limits[:200]], box, len(program.variables))


class Framed:
    """The program in a frame's variables, with polynomial unknowns written in the frame's own basis."""

    def __init__(self, original: SosProgram, frame: Frame) -> None:
        self.original, self.frame = original, frame
        self.rebasing = self._rebasing() if frame.chebyshev or frame.centre != (original.centre or {}) else {}
        self.program = original
        if frame.centre or frame.scale or self.rebasing:
            claims = [
                replace(claim, expression=self._expression(claim.expression), region=frame.region_inside(claim.region))
                for claim in original.claims
            ]
            objective = None if original.objective is None else original.objective.substituted(self.rebasing)
            self.program = replace(original, claims=claims, objective=objective)
        self.program = without_odd_unknowns(self.program)

    def _expression(self, expression: Expression) -> Expression:
        inside = self.frame.inside
        return Expression(
            [(inside(left.substituted(self.rebasing)), inside(right)) for left, right in expression.products]
        )

    def _rebasing(self) -> dict[int, Polynomial]:
        """Each old coefficient as a combination of new ones, for unknowns whose span the frame keeps."""
        images: dict[int, Polynomial] = {}
        for item in self.original.unknowns.values():
            if item.is_scalar or item.centre or not can_shift([item.polynomial], item.polynomial.variables):
                continue
            parts: dict[tuple[int, ...], list[Polynomial]] = {monomial: [] for monomial in item.monomials}
            elements = [self.polynomial_outside(Polynomial({monomial: ONE})) for monomial in item.monomials]
            if all(element.terms.keys() <= parts.keys() for element in elements):
                for k, element in zip(item.indices, elements, strict=True):
                    for monomial, coefficient in element.terms.items():
                        parts[monomial].append(unknown(k).scaled(coefficient))
                images |= {-1 - k: Polynomial.sum(part) for k, part in zip(item.indices, parts.values(), strict=True)}
        return images

    def encoded(self, polynomial: Polynomial) -> Polynomial:
        return chebyshev.encode(polynomial) if self.frame.chebyshev else polynomial

    def polynomial_outside(self, polynomial: Polynomial) -> Polynomial:
        return self.frame.outside(chebyshev.decode(polynomial) if self.frame.chebyshev else polynomial)

    def proof_outside(self, proof: Proof) -> Proof:
        """The same proof in the user's variables."""
        if self.frame == Frame():
            return proof
        values = list(proof.values)
        for index, image in self.rebasing.items():
            values[-1 - index] = image.with_unknowns(proof.values).constant_term
        decompositions = [
            Decomposition(
                [self._square_outside(square) for square in d.squares],
                [
                    (self.polynomial_outside(of), self._short(self.polynomial_outside(by), proof.exact))
                    for of, by in d.multiples
                ],
                self.frame.outside(d.denominator),
            )
            for d in proof.decompositions
        ]
        return Proof(values, decompositions, proof.exact)

    def _short(self, polynomial: Polynomial, exact: bool) -> Polynomial:
        if exact or self.frame.centre or self.frame.chebyshev:
            return polynomial
        return Polynomial({monomial: decimal(to_float(c)) for monomial, c in polynomial.terms.items()})

    def _square_outside(self, square: Square) -> Square:
        """Each basis entry is made monic, which for a plain rescaling gives back the user's monomials."""
        entries = [self.polynomial_outside(entry) for entry in square.basis]
        leads = [entry.terms[max(entry.terms, key=len)] if entry else ZERO for entry in entries]
        factors = (
            np.array(leads, object) if square.gram.dtype == object else np.array([to_float(lead) for lead in leads])
        )
        basis = [entry.scaled(1 / lead) if lead else entry for entry, lead in zip(entries, leads, strict=True)]
        weight = square.weight if square.weight == UNIT else self.polynomial_outside(square.weight)
        return Square(weight, basis, square.gram * np.outer(factors, factors))


class Compiled:
    """Conic data in `lowered`, or in `obstacle` presolve's reason why no certificate exists."""

    def __init__(self, framed: Framed, reduction: Reduction, cone: str, limits: Limits) -> None:
        self.framed, self.reduction, self.cone = framed, reduction, cone
        pairs = zip(framed.program.claims, framed.original.claims, strict=True)
        planners = [
            Planner(claim, framed.frame.inside(denominator_of(original, limits)), limits, framed.frame.chebyshev)
            for claim, original in pairs
        ]
        self.plans = plan_all(planners, reduction, limits)
        self.matching = Matching(self.plans, framed.program.unknown_count)
        self.presolved = presolve(self.matching)
        self.obstacle = self._obstacle()
        if framed.frame.chebyshev and not self.obstacle:
            plans = [self._closed_downwards(plan, k) for k, plan in enumerate(self.plans)]
            self.matching = Matching(plans, framed.program.unknown_count, in_chebyshev=True)
            self.presolved = presolve(self.matching)
            self.obstacle = self._obstacle()

    @cached_property
    def lowered(self) -> Lowered:
        return Lowered(self.framed.program, self.matching, self.presolved, self.cone)

    def _closed_downwards(self, plan: ClaimPlan, claim: int) -> ClaimPlan:
        """T_k holds x^k, x^(k-2), ..., so the Chebyshev basis spans what survived only if it has all of those."""
        grams, alive = plan.grams, self.presolved.elements[self.matching.gram_claim == claim]
        exponents = (grams.monomials[:, :, None] == np.array(plan.claim.variables, int) + 1).sum(axis=1)
        excess = exponents[alive][:, None] - exponents
        below = ((excess >= 0) & (excess % 2 == 0)).all(axis=2) & (grams.block[alive][:, None] == grams.block)
        return replace(plan, grams=grams[below.any(axis=0)])

    def _obstacle(self) -> str | None:
        row = self.presolved.impossible_row
        if row is None:
            return None
        program, frame = self.framed.program, self.framed.frame
        (monomial,) = monomial_texts(self.matching.row_monomials(np.array([row])), program.variables)
        term = "the constant term" if monomial == "1" else f"the coefficient of {monomial}"
        term += " (in centred variables)" if frame.centre else ""
        claim = program.claims[self.matching.row_claim[row]]
        place = f"in {claim.name}, " if len(program.claims) > 1 else ""
        if self.presolved.is_reached:
            return f"{place}{term} has a sign that the squares which can reach it cannot give"
        return f"{place}{term} is not zero, and nothing that the other terms allow can produce it"
