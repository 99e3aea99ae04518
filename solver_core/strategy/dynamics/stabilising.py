"""Proposes feedback for `lyapunov`: linear-quadratic regulators, and then laws that are sought in turn with V."""

from collections.abc import Iterator

import numpy as np
from flint import fmpq

from solver_core.attempts.context import Context
from solver_core.attempts.numerical import try_numerically
from solver_core.logic.region import Region
from solver_core.polynomial.exact import UNIT, Polynomial, Rational, to_float
from solver_core.polynomial.scaling import Scaling
from solver_core.statement.dynamics.lyapunov import DynamicalSystem
from solver_core.statement.program import Claim, Expression, SosProgram
from solver_core.strategy.dynamics.feedback import (
    cancelling_laws,
    found_laws,
    is_affine_in_its_inputs,
    linear_laws,
    multiplied_out,
    regulators,
    rounded_values,
    unknown_laws,
)
from solver_core.strategy.dynamics.first_ellipsoid import quadratic

MOST_ROUNDS = 12
# A round must lower the shortfall to this share. One below the second figure may be only the solver's error.
PROGRESS, NEGLIGIBLE = 0.95, 1e-5
# V is asked to fall by this share of the squared distance, and a law keeps this share of its range free.
LEAST_FALL, SPARE_RANGE = fmpq(1, 100), fmpq(1, 100)


def stabilising_loops(system: DynamicalSystem, context: Context) -> Iterator[DynamicalSystem]:
    flow, held = system.flow, system.rest.inputs
    state, inputs = (np.array(list(map(to_float, values))) for values in (system.equilibrium, held.values()))
    designs = list(regulators(flow, state, inputs))
    gains = [design.gains for design in designs] or [np.zeros((len(inputs), len(state)))]
    linear = [linear_laws(flow, own, system.equilibrium, held) for own in gains]
    yield from map(system.with_feedback, linear)
    # Far out, a nonlinear term must often be cancelled exactly, which no numerical solution does.
    curved = {v: _beyond_linear(law, system) for v, law in cancelling_laws(flow, system.feedback_degree).items()}
    if any(curved.values()):
        yield system.with_feedback({v: law + curved[v] for v, law in linear[0].items()})
    if is_affine_in_its_inputs(flow):
        for form in [design.form for design in designs] or [np.eye(len(state))]:
            yield from _alternated(system, quadratic(system, form / np.linalg.eigvalsh(form)[0]), context)


def _beyond_linear(law: Polynomial, system: DynamicalSystem) -> Polynomial:
    about = Scaling(system.centre)
    return about.outside(Polynomial({m: c for m, c in about.inside(law).terms.items() if len(m) > 1}))


def _alternated(system: DynamicalSystem, function: Polynomial, context: Context) -> Iterator[DynamicalSystem]:
    """Each step lessens the most by which V fails to fall. A loop is proposed once that is nothing."""
    record = np.inf
    for _ in range(MOST_ROUNDS):
        program = system.blank_program()
        laws = unknown_laws(program, system.flow, system.feedback_degree, system.rest.inputs)
        closed = system.with_feedback(laws)
        for (_, room), piece in ((limit, piece) for limit in closed.flow.input_limits for piece in system.pieces):
            spare = room - room.substituted({v: Polynomial.constant(c) for v, c in system.centre.items()}).scaled(
                SPARE_RANGE
            )
            program.claims.append(Claim("", Expression.of(spare), closed.flow.with_facts(piece, spare.variables)))
        if (values := _least_shortfall(closed, function, program, context)) is None:
            return
        closed, program = system.with_feedback(found_laws(laws, program, values)), system.blank_program()
        unknown = program.add_unknown("V", system.monomials)
        distance = Polynomial.sum(x * x for x in system.offsets)
        program.claims.append(system.zero_at_rest("", Expression.of(unknown - distance), Region()))
        found = _least_shortfall(closed, unknown, program, context)
        shortfall = min(to_float(own[-1]) for own in (values, found) if own)
        if shortfall < NEGLIGIBLE:
            yield closed
        if found is None or not NEGLIGIBLE <= shortfall < PROGRESS * record:
            return
        function, record = unknown.with_unknowns([*rounded_values(found[:-1]), found[-1]]), shortfall


def _least_shortfall(
    system: DynamicalSystem, function: Polynomial, program: SosProgram, context: Context
) -> list[Rational] | None:
    """The values of the program's unknowns, with the shortfall last."""
    shortfall, distance = program.add_unknown("shortfall"), Polynomial.sum(x * x for x in system.offsets)
    for one in system.flow.instances:
        fall = one.fall(function, distance.scaled(LEAST_FALL * system.asymptotic))
        weight = distance * (UNIT + distance) ** ((fall.degree - 1) // 2)
        eased = Expression([*fall.products, (shortfall, weight)])
        program.claims += [system.zero_at_rest("", eased, piece & one.mode.guard) for piece in system.pieces]
    program.claims = [
        *multiplied_out(program.claims),
        Claim("", Expression.of(shortfall + Polynomial.constant(LEAST_FALL))),
    ]
    program.objective = shortfall
    solution = try_numerically(program, Scaling(program.centre or {}, program.scale), context).solution
    return solution.values if solution else None
