"""The goals that make up a proof of stability: V itself, the invariance of a region, and a level set inside it."""

from dataclasses import replace
from functools import partial
from math import comb

import numpy as np
import scipy.linalg
import scipy.sparse.csgraph
from flint import fmpq

from solver_core.arrays import Array
from solver_core.attempts.attempt import Attempt, attempt_from
from solver_core.attempts.context import Context
from solver_core.deadline import OutOfTime
from solver_core.errors import LimitExceeded
from solver_core.kernel.evidence import Decomposition, Proof, Square
from solver_core.logic.formulas import inputs_of
from solver_core.polynomial.exact import UNIT, Polynomial, Rational, decimal, to_float
from solver_core.polynomial.scaling import Scaling
from solver_core.rounding.bounds import float_below, with_bound
from solver_core.search.minima import Minima
from solver_core.statement.dynamics.lyapunov import DynamicalSystem
from solver_core.statement.polynomial_on_set import PolynomialOnSet
from solver_core.strategy.bounding import bounding_task
from solver_core.strategy.dynamics.stabilising import stabilising_loops
from solver_core.tactics.relaxations import best_attempt

# Balls about an equilibrium on a boundary, in the states' units, in turn.
RADII = (fmpq(1, 4), fmpq(1, 128))
# How far the multipliers' degrees may exceed the least, in a proof of invariance.
EXTRA_DEGREES = (0, 2)
# Where no degree is named, these follow, up to so many rows in a claim.
HIGHER_DEGREES, MOST_ROWS = (4, 6), 2000
# With up to so many states, a V in all of them is found at once.
FEW_STATES = 4
# The share of a level that is given up as room for the kernel's error bounds.
ROOM = 1e-8


def prove_invariance(system: DynamicalSystem, context: Context) -> tuple[DynamicalSystem, Attempt | None]:
    """For an equilibrium that is not interior: the system with the choices that were made, and the proof."""
    for radius, extra in zip(RADII, EXTRA_DEGREES, strict=True) if system.may_prove_invariance else ():
        chosen = replace(system, radius=radius, invariance_degree=extra)
        if (invariance := best_attempt(context, chosen.invariance())).accepted:
            return chosen, invariance
    return system, None


def prove_stability(system: DynamicalSystem, context: Context) -> tuple[DynamicalSystem, Attempt]:
    """The system with the choices that were made, and the attempt at V. If all fail, those of the first."""
    first, warnings = None, list(context.warnings)
    for degree in _degrees(system):
        own = system.of_degree(degree) if system.is_degree_free else system
        for closed in stabilising_loops(own, context) if system.flow.inputs else [*_by_subsystems(own), own]:
            if first is not None and context.monitor.stop_reason:
                return first
            try:
                found = _at_one_degree(closed, context)
            except (LimitExceeded, OutOfTime):
                if first is None:
                    raise
                return first
            if found[1].accepted:
                return found
            if first is None and (closed is own or system.flow.inputs or context.monitor.stop_reason):
                first, warnings = found, list(context.warnings)
            context.warnings[:] = warnings
    assert first is not None
    return first


def _by_subsystems(system: DynamicalSystem) -> list[DynamicalSystem]:
    """If the states fall into groups that do not act on each other, V is first sought as a sum over those."""
    flow = system.flow
    if len(flow.states) <= FEW_STATES:
        return []
    links = [(angle.state, v) for angle in flow.angles for v in (angle.sine, angle.cosine)]
    links += [(d.variable, v) for d in flow.functions for v in inputs_of(d)]
    for mode in flow.modes:
        links += [
            (state, v) for state, rate in enumerate(mode.numerators) for v in rate.variables - flow.parameters.keys()
        ]
    graph = scipy.sparse.coo_array(
        (np.ones(len(links)), np.reshape(links, (-1, 2)).T.astype(int)), (len(flow.variables),) * 2
    )
    groups = scipy.sparse.csgraph.connected_components(graph, directed=False)[1].tolist()
    separate = [monomial for monomial in system.monomials if len({groups[v] for v in monomial}) == 1]
    return [replace(system, monomials=separate)] if len(separate) < len(system.monomials) else []


def _degrees(system: DynamicalSystem) -> list[int]:
    """With no degree named it rises, while the claims stay small."""
    count, highest = (
        len(system.flow.arguments) + len(system.flow.functions),
        max(p.degree for p in system.flow.polynomials),
    )
    degrees = [system.degree]
    for degree in HIGHER_DEGREES if system.is_degree_free and system.orders == [None] else ():
        reached = degree * highest if system.flow.is_discrete else degree + highest
        degrees += [degree] * (comb(count + len(system.flow.parameters) + reached, reached) <= MOST_ROWS)
    return degrees


def _at_one_degree(system: DynamicalSystem, context: Context) -> tuple[DynamicalSystem, Attempt]:
    if system.is_interior or system.invariance_degree is not None:
        return system, _find_function(system, context)
    for radius in RADII:
        chosen = replace(system, radius=radius)
        if (attempt := _find_function(chosen, context)).accepted or context.monitor.stop_reason:
            break
    return chosen, attempt


def _find_function(system: DynamicalSystem, context: Context) -> Attempt:
    """V that is positive everywhere has bounded level sets. Only if there is none may positivity lean on the region."""

    def find(positive_everywhere: bool) -> Attempt:
        program = partial(system.program, positive_everywhere)
        return best_attempt(context, program, system.orders, may_raise_order=system.orders == [None])

    attempt = find(positive_everywhere=True)
    may_lean = not system.is_unlimited and not (system.is_interior and system.is_quadratic)
    return find(False) if may_lean and not attempt.accepted and not context.monitor.stop_reason else attempt


def largest_level(system: DynamicalSystem, function: Polynomial, context: Context) -> list[Attempt]:
    """For each inequality of the region, a proof that V is at least one common level wherever that fails."""
    bounds, flow = [], system.flow
    for model in system.outside(function):
        is_plain = not (context.options.exact or flow.angles or flow.parameters or flow.functions)
        is_plain = is_plain and len(model.region.polynomials) == len(model.region.inequalities) == 1
        attempt = _between_ellipsoids(model, system.equilibrium, context) if is_plain else None
        try:
            if attempt is None:
                (task := bounding_task(Minima(model, context.options.tolerance, context.timed), context)).run()
                attempt = task.result()
        except LimitExceeded:
            return []
        if not (attempt.accepted and attempt.proof and attempt.proof.values[0] > 0):
            return []
        bounds.append((attempt.program, attempt.proof))
    level = float_below(min(proof.values[0] for _, proof in bounds))
    attempts = [attempt_from(program, with_bound(proof, level), context) for program, proof in bounds]
    return attempts if all(attempt.accepted for attempt in attempts) else []


def _form_matrix(polynomial: Polynomial, count: int) -> Array | None:
    matrix = np.zeros((count, count))
    for monomial, coefficient in polynomial.terms.items():
        if len(monomial) == 2:
            matrix[monomial] = to_float(coefficient) / 2
        elif monomial:
            return None
    return matrix + matrix.T


def _between_ellipsoids(model: PolynomialOnSet, centre: list[Rational], context: Context) -> Attempt | None:
    """For V = t'Pt and the region t'Qt <= r, the best multiplier is a generalised eigenvalue."""
    scaling, (weight,), count = Scaling(dict(enumerate(centre))), model.region.inequalities, len(centre)
    boundary = scaling.inside(weight)
    p, q = _form_matrix(scaling.inside(model.polynomial), count), _form_matrix(boundary, count)
    if p is None or q is None or np.linalg.eigvalsh(p)[0] <= 0:
        return None
    steepest = scipy.linalg.eigvalsh(q, p)[-1]
    if not steepest > 0:
        return None
    multiplier = (1 - ROOM) / steepest
    basis = [scaling.outside(Polynomial.monomial(v)) for v in range(count)]
    squares = [Square(UNIT, basis, p - multiplier * q), Square(weight, [UNIT], np.array([[multiplier]]))]
    level = -multiplier * to_float(boundary.constant_term)
    proof = with_bound(Proof([decimal(level)], [Decomposition(squares, [])]), decimal(level * (1 - ROOM), 10))
    attempt = attempt_from(model.lower_bound(), proof, context)
    return attempt if attempt.accepted else None
