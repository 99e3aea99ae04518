"""One step of sequential convex programming towards a larger region of attraction.

Each claim holds where V <= 1, by a multiplier of 1 - V. The products of V, the multipliers and the feedback are
linearised, so that all three move at once, within a trust region. With any of them held fixed, the set only creeps.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solver_core.attempts.context import Context
from solver_core.attempts.numerical import Trial, try_numerically
from solver_core.polynomial.exact import ONE, UNIT, ZERO, Polynomial, Rational, decimal, unknown
from solver_core.polynomial.scaling import Scaling
from solver_core.search.dynamics.sublevel import Rays
from solver_core.statement.dynamics.attraction import Attraction
from solver_core.statement.program import Claim, Expression, SosProgram
from solver_core.strategy.dynamics.feedback import Laws, found_laws, is_affine_in_its_inputs, unknown_laws

# A step keeps this many times the margin on V's fall, or its own error could use that up.
STEP_MARGINS = 3
# Beside V, a feedback is trusted to move by this share as much.
FEEDBACK_TRUST = 0.5
# These programs are too ill-conditioned for ADMM, so the interior-point method gets up to these estimated seconds.
AFFORDABLE = 150.0


@dataclass(frozen=True)
class Candidate:
    """V, and for each claim that holds inside its set, the multiplier of 1 - V. The feedback is the model's."""

    model: Attraction
    function: Polynomial
    multipliers: list[Polynomial]


def solved(program: SosProgram, context: Context, **settings: Any) -> Trial:
    scaling = Scaling(program.centre or {}, program.scale)
    return try_numerically(program, scaling, context, affordable=AFFORDABLE, is_a_trial=True, **settings)


def enlarged(present: Candidate, orders: list[int], rays: Rays, trust: float, context: Context) -> Candidate | None:
    """V and the multipliers fall nowhere by more than the share `trust`."""
    model, old, kept = present.model, present.function, decimal(1 - trust, 3)
    program, outline = model.blank_program(), rays.outline(old)
    function = program.add_unknown("V", model.monomials)
    losses = rays.volume_losses(old, outline, model.monomials).tolist()
    program.objective = Polynomial.sum(unknown(k).scaled(decimal(loss)) for k, loss in enumerate(losses))
    multipliers = [_square_near(program, multiplier, kept) for multiplier in present.multipliers]
    laws = _laws_near(program, model, rays, outline, FEEDBACK_TRUST * trust)

    conditions = replace(model, rate=STEP_MARGINS * model.rate).conditions(function, ONE)
    program.claims.append(replace(conditions.positive, expression=Expression.of(function - old.scaled(kept))))
    parts = zip(conditions.inside, orders, present.multipliers, multipliers, _gains(present, laws), strict=True)
    for claim, order, before, multiplier, gain in parts:
        products = [*claim.expression.products, (function - old, before), (multiplier, old - UNIT), (gain, UNIT)]
        program.claims.append(replace(claim, expression=Expression(products), order=order))
    program.claims += conditions.far_sides

    if (solution := solved(program, context).solution) is None:
        return None
    return Candidate(
        model.with_feedback(found_laws(laws, program, solution.values)) if laws else model,
        function.with_unknowns(solution.values),
        [multiplier.with_unknowns(solution.values) for multiplier in multipliers],
    )


def _square_near(program: SosProgram, square: Polynomial, kept: Rational) -> Polynomial:
    """An unknown sum of squares, between `kept` and 1 / `kept`² times this one."""
    if not square:
        return square
    near = program.add_unknown(f"s{len(program.unknowns)}", list(square.shifted(program.centre or {}).terms))
    for room in (near - square.scaled(kept), square.scaled(1 / kept**2) - near):
        program.claims.append(Claim("", Expression.of(room), is_sum_of_squares=True))
    return near


def _laws_near(program: SosProgram, model: Attraction, rays: Rays, outline: np.ndarray, trust: float) -> Laws:
    """Unknown laws, of which no term differs from the present one by more than this share of the law's size."""
    if not is_affine_in_its_inputs(model.flow):
        return {}
    laws = unknown_laws(program, model.flow, model.feedback_degree, model.rest.inputs)
    about_rest = Scaling(program.centre or {})
    for v, law in model.flow.feedback.items():
        own, effort = program.unknowns[f"input{v}"], law - Polynomial.constant(model.rest.inputs[v])
        terms = [about_rest.outside(Polynomial.monomial(*monomial)) for monomial in own.monomials]
        size, *reaches = np.abs(rays.ranges([effort, *terms], outline)).max(axis=0).tolist()
        room, present = Polynomial.constant(decimal(trust * (size or 1.0))), about_rest.inside(effort).terms
        for k, monomial, reach in zip(own.indices, own.monomials, reaches, strict=True):
            change = (unknown(k) - Polynomial.constant(present.get(monomial, ZERO))).scaled(decimal(reach))
            program.claims += [Claim("", Expression.of(room - change)), Claim("", Expression.of(room + change))]
    return laws


def _gains(present: Candidate, laws: Laws) -> list[Polynomial]:
    """What each claim of the present V gains if the feedback becomes these laws."""
    if not laws:
        return [Polynomial()] * len(present.multipliers)
    before = present.model.conditions(present.function, ONE).inside
    after = present.model.with_feedback(laws).conditions(present.function, ONE).inside
    return [new.expression.exact - old.expression.exact for old, new in zip(before, after, strict=True)]
