"""A barrier's claim about the flow is bilinear, so the barrier is sought in turn with its rate and the feedback."""

from dataclasses import replace

import numpy as np
from flint import fmpq

from solver_core.attempts.numerical import try_numerically
from solver_core.logic.region import Region
from solver_core.polynomial.budget import Budget
from solver_core.polynomial.exact import UNIT, Polynomial, Rational, squared_norm, to_float
from solver_core.search.scales import program_scaling
from solver_core.statement.dynamics.reader import function_monomials
from solver_core.statement.dynamics.safety import Invariant, Safety
from solver_core.statement.program import Claim, Expression, SosProgram
from solver_core.strategy.dynamics.feedback import (
    found_laws,
    is_affine_in_its_inputs,
    multiplied_out,
    rounded_values,
    unknown_laws,
)
from solver_core.strategy.dynamics.ledger import Ledger

MOST_ROUNDS = 10
# A round must lower the shortfall to this share. One below the second figure may be only the solver's error.
PROGRESS, NEGLIGIBLE = 0.85, 1e-7
# No more room than this is asked for.
ENOUGH = fmpq(1, 1000)
RATE_DIGITS = 5


def alternated(
    model: Safety, invariant: Invariant, ledger: Ledger, designs: bool = False
) -> tuple[Safety, Invariant] | None:
    """A rate, and if it `designs` a feedback, with which a barrier seems to exist."""
    record = np.inf
    for _ in range(MOST_ROUNDS):
        program = model.program(None, invariant)
        if (values := _least_shortfall(program, ledger)) is None:
            return None
        if (shortfall := to_float(values[-1])) < NEGLIGIBLE:
            return model, invariant
        if not shortfall < PROGRESS * record:
            return None
        record, flow = shortfall, model.flow
        function = program.unknowns["B"].polynomial.with_unknowns(rounded_values(values[:-1]))
        program, degree = flow.blank_program(None, {}), 2 * program.claims[0].smallest_order - invariant.degree
        monomials = function_monomials(
            flow, 0, max(0, degree - max(m.denominator.degree for m in flow.modes)), Budget(model.limits)
        )
        rate = program.add_unknown("rate", monomials)
        laws = (
            unknown_laws(program, flow, model.feedback_degree, None)
            if designs and is_affine_in_its_inputs(flow)
            else {}
        )
        closed, known = model.with_feedback(laws) if laws else model, model.known(invariant.start)
        program.claims = multiplied_out(closed.along_the_flow(function, function * rate, known))
        for (name, room), piece in (
            (limit, piece) for limit in closed.flow.input_limits * bool(laws) for piece in model.pieces
        ):
            program.claims.append(model.claim(name, Expression.of(room), piece & known & Region([-function])))
        if (values := _least_shortfall(program, ledger)) is None:
            return None
        model = model.with_feedback(found_laws(laws, program, values)) if laws else model
        invariant = replace(invariant, rate=rate.with_unknowns(rounded_values(values[: len(monomials)], RATE_DIGITS)))
    return None


def _least_shortfall(program: SosProgram, ledger: Ledger) -> list[Rational] | None:
    """The values of the program's unknowns, and last by how much the claims about the flow then fail."""
    scaling, shortfall = program_scaling(program), program.add_unknown("shortfall")
    for k, claim in enumerate(program.claims):
        if claim.name.startswith("flow"):
            weight = scaling.outside(UNIT + squared_norm(claim.variables)) ** claim.smallest_order
            program.claims[k] = replace(claim, expression=Expression([*claim.expression.products, (shortfall, weight)]))
    program.claims.append(Claim("shortfall", Expression.of(shortfall + Polynomial.constant(ENOUGH))))
    program.objective = shortfall
    solution = try_numerically(program, scaling, ledger.context).solution
    return solution.values if solution else None
