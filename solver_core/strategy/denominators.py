"""Finds and proves the signs of a ratio's denominators on its set."""

from solver_core.search.counterexample import find_counterexample
from solver_core.search.minima import Minima
from solver_core.statement.on_set import PolynomialOnSet
from solver_core.strategy.attempt import Attempt
from solver_core.strategy.context import Context
from solver_core.strategy.ladder import climb
from solver_core.strategy.shortcuts import goal_on_set
from solver_core.strategy.shortening import shortened


def with_proved_signs(model: PolynomialOnSet, context: Context) -> tuple[PolynomialOnSet, list[Attempt]]:
    """The model, and a proof for each of its `sign_claims`. A factor with no proved sign is squared instead."""
    signs, proofs = [], []
    for factor in model.signs:
        found = (
            (sign, _prove(PolynomialOnSet(model.variables, factor.scaled(sign), model.region), context))
            for sign in (1, -1)
        )
        sign, proof = next((pair for pair in found if pair[1]), (0, None))
        signs.append(sign)
        proofs += [proof] if proof else []
    return model.with_signs(signs, context.limits), proofs


def _prove(claim: PolynomialOnSet, context: Context) -> Attempt | None:
    minima = Minima(claim, context.options.tolerance, context.timed)
    minima.look()
    if context.monitor.stop_reason or find_counterexample(minima.search, minima.points) is not None:
        return None
    programs = [claim.nonnegativity(claim.orders[0] + step) for step in (0, 1)]
    attempt = climb(goal_on_set(minima, programs, lambda best: best.accepted, context), context)
    return shortened(attempt, minima, context) if attempt.accepted and attempt.check.strict else None
