"""State feedback: first laws from the linearisation, and laws whose coefficients are a program's unknowns."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy.linalg

from solver_core.arrays import Array
from solver_core.limits import Limits
from solver_core.polynomial.budget import Budget
from solver_core.polynomial.exact import ZERO, Polynomial, Rational, decimal, to_float
from solver_core.search.dynamics.simulation import Simulator
from solver_core.statement.dynamics.flow import Flow
from solver_core.statement.dynamics.reader import function_monomials
from solver_core.statement.program import Claim, Expression, SosProgram

# What an input costs beside a state, in the designs that are tried.
INPUT_COSTS = (1.0, 30.0, 0.03)
DIGITS = 8
NUDGE = 1e-6
Laws = dict[int, Polynomial]


class Regulator(NamedTuple):
    """The inputs are those at rest plus gains × (x - rest), and the form falls along the linearised loop."""

    gains: Array
    form: Array


def regulators(plant: Flow, state: Array, inputs: Array) -> Iterator[Regulator]:
    """Linear-quadratic ones, about this state and these inputs, with the parameters in the middle."""
    simulator, count = Simulator(plant), len(state)
    point = np.r_[state, simulator.parameter_choices()[:, 0], inputs][:, None]
    nudges = np.eye(len(point))[:, [*plant.states, *plant.inputs]] * NUDGE * (1 + np.abs(point))
    slopes = (simulator.drift(point + nudges) - simulator.drift(point - nudges))[:count] / (2 * nudges.sum(axis=0))
    a, b = slopes[:, :count] + plant.is_discrete * np.eye(count), slopes[:, count:]
    rooms = [
        min((abs(to_float(end) - u) for end in ends if end is not None), default=1.0) or 1.0
        for ends, u in zip(plant.inputs.values(), inputs, strict=True)
    ]
    for cost in INPUT_COSTS:
        r = cost * np.diag(np.array(rooms) ** -2.0)
        with suppress(np.linalg.LinAlgError, ValueError):
            if plant.is_discrete:
                form = scipy.linalg.solve_discrete_are(a, b, np.eye(count), r)
                yield Regulator(-np.linalg.solve(r + b.T @ form @ b, b.T @ form @ a), form)
            else:
                form = scipy.linalg.solve_continuous_are(a, b, np.eye(count), r)
                yield Regulator(-np.linalg.solve(r, b.T @ form), form)


def linear_laws(flow: Flow, gains: Array, state: Sequence[Rational], inputs: dict[int, Rational]) -> Laws:
    """A periodic angle's offset becomes its sine."""
    offsets = [Polynomial.monomial(v) - Polynomial.constant(x) for v, x in enumerate(state)]
    for angle in flow.periodic:
        turn = state[angle.state] - angle.offset
        cosine, sine = (decimal(wave(to_float(turn)), DIGITS) for wave in (np.cos, np.sin))
        offsets[angle.state] = Polynomial({(angle.sine,): cosine, (angle.cosine,): -sine})
    rows = (rounded_values(list(map(decimal, row))) for row in gains.tolist())
    return {
        v: Polynomial.sum([Polynomial.constant(inputs[v]), *map(Polynomial.scaled, offsets, row)])
        for v, row in zip(flow.inputs, rows, strict=True)
    }


def cancelling_laws(flow: Flow, degree: int) -> Laws:
    """For an input that is simply added to an equation: the negative of those terms there that a law may have."""
    laws = dict.fromkeys(flow.inputs, Polynomial())
    for v, numerator in product(flow.inputs, flow.modes[0].numerators):
        if gain := numerator.terms.get((v,)):
            terms = {m: c for m, c in numerator.terms.items() if set(m) <= set(flow.arguments) and len(m) <= degree}
            laws[v] = Polynomial(terms).scaled(-1 / gain)
    return laws


def is_affine_in_its_inputs(flow: Flow) -> bool:
    """Whether a function's fall is then affine in a feedback's coefficients."""
    plant = flow.plant or flow
    inner = plant.needed_for(d.variable for d in plant.functions).union(
        *(mode.guard.variables | mode.denominator.variables for mode in plant.modes)
    )
    is_linear = all(sum(v in plant.inputs for v in m) <= 1 for p in plant.polynomials for m in p.terms)
    return bool(plant.inputs) and not plant.is_discrete and is_linear and inner.isdisjoint(plant.inputs)


def unknown_laws(program: SosProgram, flow: Flow, degree: int, at_rest: dict[int, Rational] | None) -> Laws:
    """With inputs `at_rest`, each law has that value at the program's centre."""
    monomials = function_monomials(flow, 0 if at_rest is None else 1, degree, Budget(Limits()))
    constants = dict.fromkeys(flow.inputs, ZERO) if at_rest is None else at_rest
    return {v: program.add_unknown(f"input{v}", monomials) + Polynomial.constant(constants[v]) for v in flow.inputs}


def multiplied_out(claims: Sequence[Claim]) -> list[Claim]:
    """A program takes unknowns only in the left factors of a product, and a law's are in the right ones."""
    return [replace(claim, expression=Expression.of(claim.expression.exact)) for claim in claims]


def found_laws(laws: Laws, program: SosProgram, values: list[Rational]) -> Laws:
    """With short coefficients."""
    short = list(values)
    for v in laws:
        own = program.unknowns[f"input{v}"].indices
        short[own.start : own.stop] = rounded_values(values[own.start : own.stop])
    return {v: law.with_unknowns(short) for v, law in laws.items()}


def rounded_values(values: list[Rational], digits: int = DIGITS) -> list[Rational]:
    """Short decimals, and 0 for what is only noise beside the largest."""
    numbers = np.array(list(map(to_float, values)))
    floor = 10.0**-digits * np.abs(numbers).max(initial=0)
    return [decimal(number, digits) if abs(number) > floor else ZERO for number in numbers.tolist()]
