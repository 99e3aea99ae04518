"""An SOS program, reduced and compiled to conic data."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from solver_core.errors import LimitExceeded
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
from solver_core.sos.symmetry import seconds_for, symmetries_of, use_one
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
        self._plan(limits)
        if self.scaling.chebyshev and not self.obstacle:
            self._match([self._closed_downwards(plan, k) for k, plan in enumerate(self.plans)], in_chebyshev=True)
        elif formulation.cone == "sos" and formulation.sparsity.kind == "none" and not self.obstacle:
            self._use_any_symmetry(limits)

    def _plan(self, limits: Limits, in_quotient: bool = True) -> None:
        planners = [Planner(claim, limits, self.scaling.chebyshev, in_quotient) for claim in self.program.claims]
        self.plans = plan_all(planners, self.formulation.sparsity, limits)
        self._match(self.plans, in_chebyshev=False)

    def _use_any_symmetry(self, limits: Limits) -> None:
        if not (reducers := symmetries_of(self.program, self.plans)):
            return
        seconds, plain = seconds_for(self.lowered.problem), dict(vars(self))
        if use_one(reducers, self.lowered, seconds) or not any(c.region.equations for c in self.program.claims):
            return
        # A basis that is reduced modulo the equations seldom has their symmetry.
        with suppress(LimitExceeded):
            self._plan(limits, in_quotient=False)
            if not self.obstacle and use_one(reducers, self.lowered, seconds):
                return
        vars(self).update(plain)

    def _match(self, plans: list[ClaimPlan], in_chebyshev: bool) -> None:
        vars(self).pop("lowered", None)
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
