"""Where a region of attraction starts: a quadratic V that is fitted to samples, from one for the linearisation."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
import scipy.linalg
from flint import fmpq

from solver_core.arrays import Array
from solver_core.attempts.context import Context
from solver_core.attempts.numerical import try_numerically
from solver_core.attempts.scheduler import is_in_use
from solver_core.logic.region import Region
from solver_core.logic.values import is_true
from solver_core.polynomial.exact import ONE, ZERO, Polynomial, Rational, decimal, to_float
from solver_core.polynomial.scaling import Scaling
from solver_core.search.dynamics.ellipsoid import Ellipsoid, Fit
from solver_core.search.dynamics.simulation import Simulator
from solver_core.search.dynamics.sublevel import Rays
from solver_core.statement.dynamics.about_rest import AtRest
from solver_core.statement.dynamics.attraction import Attraction
from solver_core.statement.dynamics.flow import Flow
from solver_core.statement.dynamics.instability import jacobian
from solver_core.statement.dynamics.slopes import Slopes, completed
from solver_core.statement.program import Claim, Expression, SosProgram
from solver_core.strategy.dynamics.feedback import DIGITS, linear_laws, regulators, rounded_values
from solver_core.strategy.dynamics.symmetry import sign_labels

# The set is sought between these multiples of the states' natural sizes.
NEAREST, FARTHEST = 1e-7, 1e7
# Where the linearisation does not decide, V is sought on balls of these radii.
BALLS = (fmpq(1, 2), fmpq(1, 32))
# Eigenvalues nearer to the boundary of stability than this share of the largest do not decide.
MARGINAL = 1e-9
# Fitting proves nothing, so all fits together take at most this share of a time limit.
FITTING_SHARE = 0.3


class Start(NamedTuple):
    """V is at most 1 on the set, which is about the ellipsoid with the axes `shape`. The model's loop is closed."""

    model: Attraction
    function: Polynomial
    shape: Array
    volume: float
    # No sample at any level speaks against it, so there is nothing to fit.
    is_unlimited: bool = False


def jacobians(model: Attraction) -> list[Array] | None:
    """In each mode that the equilibrium touches, with the parameters in the middle of their box and at its corners."""
    flow, found = model.flow, []
    for values in Simulator(flow).parameter_choices().T:
        held = dict(zip(flow.parameters, map(decimal, values), strict=True))
        point = completed(dict(enumerate(model.equilibrium)) | held, flow.definitions)
        for one in (one for one in flow.by_mode if all(is_true(fact, point) for fact in one.mode.guard.facts)):
            if (rows := jacobian(replace(model, flow=one), held)) is None:
                return None
            found.append(np.array([list(map(to_float, row)) for row in rows]))
    return found or None


def find_starts(model: Attraction, context: Context) -> list[Start]:
    """The largest first."""
    loops = list(_closed_loops(model))
    seconds = FITTING_SHARE * (context.monitor.time_limit or np.inf) / len(loops)
    starts = [start for closed in loops for start in _starts(closed, context, seconds)]
    return sorted(starts, key=lambda start: -start.volume)


def _closed_loops(model: Attraction) -> Iterator[Attraction]:
    flow, held = model.flow, model.rest.inputs
    if not flow.inputs:
        yield model
        return
    state, inputs = (np.array(list(map(to_float, values))) for values in (model.equilibrium, held.values()))
    gains = [regulator.gains for regulator in regulators(flow, state, inputs)] or [np.zeros((len(inputs), len(state)))]
    yield from (model.with_feedback(linear_laws(flow, own, model.equilibrium, held)) for own in gains)


def _starts(model: Attraction, context: Context, fitting_seconds: float) -> Iterator[Start]:
    units, is_discrete = model.scaling.arrays(len(model.variables))[1][: len(model.flow.states)], model.flow.is_discrete
    matrices, form = [matrix * units / units[:, None] for matrix in jacobians(model) or []], None
    if matrices:
        balance = scipy.linalg.matrix_balance(matrices[0], permute=False, separate=True)[1][0]
        form = _common_form([matrix * balance / balance[:, None] for matrix in matrices], is_discrete, context)
    if form is None:
        is_in_doubt = len(model.flow.modes) > 1 or any(_is_marginal(matrix, is_discrete) for matrix in matrices)
        if (is_in_doubt or not matrices) and (found := _without_linearisation(model, context)):
            yield from _at_the_highest_level(replace(model, power=found[1]), found[0], np.diag(units))
        return
    units = units * balance / np.sqrt(balance.max() * balance.min())
    shape = units[:, None] * np.linalg.inv(np.linalg.cholesky(form)).T
    for start in _at_the_highest_level(model, quadratic(model, form / np.outer(units, units)), shape):
        yield start
        if is_in_use("fitted ellipsoid") and not start.is_unlimited and (len(units) > 1 or model.flow.inputs):
            with context.timed("simulate"):
                axes = shape * (start.volume / Rays(model, shape).volume(np.ones(1))) ** (1 / len(units))
                yield from _fitted(start, axes, fitting_seconds)


def _fitted(start: Start, axes: Array, seconds: float) -> Iterator[Start]:
    model, flow = start.model, start.model.flow
    slopes = Slopes(dict(enumerate(model.equilibrium)), flow.definitions, flow.states)
    gains = np.array([list(map(to_float, slopes.of(law))) for law in flow.feedback.values()]).reshape(-1, len(axes))
    axes, gains = Fit(model).largest(Ellipsoid(axes, gains @ axes), seconds)
    inverse = np.linalg.inv(axes)
    labels = sign_labels(model)[1 : 1 + len(axes)]
    form = inverse.T @ inverse * (labels[:, None] == labels)
    if flow.inputs:
        model = model.with_feedback(linear_laws(flow, gains @ inverse, model.equilibrium, model.rest.inputs))
    # The fit has looked harder for faults than rays do.
    yield from _at_the_highest_level(model, quadratic(model, form), axes, np.inf if flow.periodic else 1.0)


def _at_the_highest_level(
    model: Attraction, function: Polynomial, shape: Array, most: float = np.inf
) -> Iterator[Start]:
    """Nothing, if the samples allow no level."""
    bare, is_quadratic = replace(model, rate=ZERO, floor=ZERO), model.power == 1
    level = min(most, Rays(bare, shape).highest_level(function, NEAREST if is_quadratic else NEAREST**0.25, FARTHEST))
    if level > 0:
        function = function.scaled(decimal(1 / level, 3) if level < np.inf else ONE)
        rays = Rays(bare, shape * (np.sqrt(level) if level < np.inf and is_quadratic else 1))
        outline = rays.outline(function)
        yield Start(model, function, rays.fitted(outline).shape, rays.volume(outline), level == np.inf)


def _is_marginal(matrix: Array, is_discrete: bool) -> bool:
    spectrum = np.linalg.eigvals(matrix)
    growth = np.abs(spectrum) - 1 if is_discrete else spectrum.real / (np.abs(spectrum).max() or 1)
    return bool(growth.max() > -MARGINAL)


def _common_form(matrices: list[Array], is_discrete: bool, context: Context) -> Array | None:
    """A P for which x'Px falls along each of these linear systems."""
    first, identity = matrices[0], np.eye(len(matrices[0]))
    if _is_marginal(first, is_discrete):
        return None
    if is_discrete:
        form = scipy.linalg.solve_discrete_lyapunov(first.T, identity)
    else:
        form = scipy.linalg.solve_continuous_lyapunov(first.T, -identity)
    rises = (a.T @ form @ a - form if is_discrete else a.T @ form + form @ a for a in matrices)
    if all(np.linalg.eigvalsh(rise)[-1] < -0.1 for rise in rises):
        return (form + form.T) / 2 / np.linalg.eigvalsh(form)[0]
    count, speed = len(first), 1.0 if is_discrete else np.abs(first).max()
    pairs = [(i, j) for i in range(count) for j in range(i, count)]
    program, norm = SosProgram([""] * count), Polynomial({(v, v): ONE for v in range(count)})
    function = program.add_unknown("V", list(pairs))
    program.claims = [Claim("", Expression.of(function - norm))]
    for matrix in matrices:
        rows = [Polynomial({(j,): decimal(a / speed) for j, a in enumerate(row)}) for row in matrix.tolist()]
        program.claims.append(Claim("", Flow.plain(program.variables, rows, is_discrete).fall(function, norm)))
    if (solution := try_numerically(program, Scaling(), context).solution) is None:
        return None
    form = np.zeros((count, count))
    form[tuple(np.transpose(pairs))] = list(map(to_float, solution.values))
    return (form + form.T) / 2


def quadratic(model: AtRest, form: Array) -> Polynomial:
    """A periodic angle's square becomes 2(1 - cos), which is as large as it can be on the far side."""
    periodic = {angle.state: angle for angle in model.flow.periodic}
    variables = [periodic[v].sine if v in periodic else v for v in model.flow.states]
    terms: dict[tuple[int, ...], Rational] = {}
    for i, j in combinations_with_replacement(model.flow.states, 2):
        if i == j and i in periodic:
            terms[(periodic[i].cosine,)] = decimal(-2 * form[i, i], DIGITS)
        else:
            terms[tuple(sorted((variables[i], variables[j])))] = decimal(form[i, j] * (1 if i == j else 2), DIGITS)
    return Scaling(model.centre).outside(Polynomial(terms))


def _without_linearisation(model: Attraction, context: Context) -> tuple[Polynomial, int] | None:
    """A V that falls like a higher power of the distance on a small ball, and that power."""
    for power, radius in ((power, radius) for radius in BALLS for power in (1, 2, 3)):
        program, own = model.blank_program(), replace(model.with_a_narrow_box(radius), power=power)
        function = program.add_unknown("V", model.monomials)
        conditions = own.conditions(function, ONE)
        ball = Polynomial.constant(radius**2) - Polynomial.sum(x * x for x in model.offsets)
        falling = [claim for claim in conditions.inside if claim.name.startswith("decreasing")]
        program.claims = [conditions.positive] + [
            replace(claim, region=Region([ball, *claim.region.inequalities], claim.region.equations))
            for claim in falling
        ]
        if solution := try_numerically(program, Scaling(program.centre or {}, program.scale), context).solution:
            return function.with_unknowns(rounded_values(solution.values)), power
    return None
