"""An SOS program, reduced and compiled to conic data."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from solver_core.limits import Limits
from solver_core.polynomial.printer import monomial_texts
from solver_core.polynomial.scaling import Scaling
from solver_core.reductions.base import Chain, Reduction
from solver_core.reductions.chebyshev_basis import ChebyshevBasis
from solver_core.reductions.constant_terms import AbsorbedConstants
from solver_core.reductions.denominator import Denominators
from solver_core.reductions.rebasing import RebasedUnknowns
from solver_core.reductions.shift_and_scale import ShiftAndScale
from solver_core.reductions.symmetry import SignSymmetry
from solver_core.sos.lowering import Lowered
from solver_core.sos.matching import Matching
from solver_core.sos.plan import ClaimPlan, Planner, Sparsity, plan_all
from solver_core.sos.presolve import presolve
from solver_core.statement.program import SosProgram


@dataclass(frozen=True)
class Formulation:
    """One way of turning a program into conic data."""

    scaling: Scaling
    sparsity: Sparsity
    cone: str = "sos"

    def reductions(self, limits: Limits) -> list[Callable[[SosProgram], Reduction]]:
        return [
            partial(Denominators, limits=limits),
            partial(RebasedUnknowns, scaling=self.scaling),
            partial(ShiftAndScale, scaling=self.scaling),
            *([ChebyshevBasis] if self.scaling.chebyshev else []),
            AbsorbedConstants,
            SignSymmetry,
        ]


class Obstacle(NamedTuple):
    """A coefficient of a claim that no certificate can match."""

    claim: str
    # None if it is not a monomial in the user's own variables.
    monomial: str | None
    # Squares do give this monomial, but only with the other sign.
    has_wrong_sign: bool


class Compiled:
    """Conic data in `lowered`, or in `obstacle` presolve's reason why no certificate exists."""

    def __init__(self, program: SosProgram | Chain, formulation: Formulation, limits: Limits) -> None:
        self.formulation, self.scaling = formulation, formulation.scaling
        self.chain = Chain(program, formulation.reductions(limits))
        self.program = self.chain.reduced
        planners = [Planner(claim, limits, keep_low_degrees=self.scaling.chebyshev) for claim in self.program.claims]
        self.plans = plan_all(planners, formulation.sparsity, limits)
        self._match(self.plans, in_chebyshev=False)
        if self.scaling.chebyshev and not self.obstacle:
            self._match([self._closed_downwards(plan, k) for k, plan in enumerate(self.plans)], in_chebyshev=True)

    def _match(self, plans: list[ClaimPlan], in_chebyshev: bool) -> None:
        self.matching = Matching(plans, self.program.unknown_count, in_chebyshev)
        self.presolved = presolve(self.matching)
        self.obstacle = self._obstacle()

    @cached_property
    def lowered(self) -> Lowered:
        return Lowered(self.program, self.matching, self.presolved, self.formulation.cone)

    def _closed_downwards(self, plan: ClaimPlan, claim: int) -> ClaimPlan:
        """T_k holds x^k, x^(k-2), ..., so the Chebyshev basis spans what survived only if it has all of those."""
        grams, alive = plan.grams, self.presolved.elements[self.matching.gram_claim == claim]
        exponents = (grams.monomials[:, :, None] == np.array(plan.claim.variables, int) + 1).sum(axis=1)
        excess = exponents[alive][:, None] - exponents
        below = ((excess >= 0) & (excess % 2 == 0)).all(axis=2) & (grams.block[alive][:, None] == grams.block)
        return replace(plan, grams=grams[below.any(axis=0)])

    def _obstacle(self) -> Obstacle | None:
        row = self.presolved.impossible_row
        if row is None:
            return None
        claim, monomials = (
            self.program.claims[self.matching.row_claim[row]],
            self.matching.row_monomials(np.array([row])),
        )
        is_the_users = not (self.scaling.centre or claim.matrix_variables)
        term = monomial_texts(monomials, self.program.variables)[0] if is_the_users else None
        return Obstacle(claim.name, term, self.presolved.is_reached)
