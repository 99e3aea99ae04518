"""Where a region of attraction starts: a V for the linearisation, at the highest level that samples allow."""

from dataclasses import replace
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
import scipy.linalg
from flint import fmpq

from solver_core.arrays import Array
from solver_core.attempts.context import Context
from solver_core.attempts.numerical import try_numerically
from solver_core.logic.region import Region
from solver_core.polynomial.exact import ONE, ZERO, Polynomial, Rational, decimal, to_float
from solver_core.polynomial.scaling import Scaling
from solver_core.search.dynamics.simulation import Simulator
from solver_core.search.dynamics.sublevel import Rays
from solver_core.statement.dynamics.attraction import Attraction
from solver_core.statement.dynamics.flow import Flow
from solver_core.statement.program import Claim, Expression, SosProgram

# The set is sought between these multiples of the states' natural sizes.
NEAREST, FARTHEST = 1e-7, 1e7
# Where the linearisation does not decide, V is sought on balls of these radii.
BALLS = (fmpq(1, 2), fmpq(1, 32))
DIGITS = 8
# Eigenvalues nearer to the boundary of stability than this share of the largest do not decide.
MARGINAL = 1e-9


class Start(NamedTuple):
    """V is at most 1 on the set, which is about the ellipsoid with the axes `shape`."""

    function: Polynomial
    shape: Array
    power: int


def jacobians(model: Attraction) -> list[Array]:
    """In the middle of the parameters' box, and at its corners."""
    flow = model.flow
    choices = [dict(zip(flow.parameters, map(decimal, c), strict=True)) for c in Simulator(flow).parameter_choices().T]
    return [np.array([list(map(to_float, row)) for row in flow.at(c).jacobian(model.equilibrium)]) for c in choices]


def find_start(model: Attraction, context: Context) -> Start | None:
    units = model.scaling.arrays(len(model.variables))[1][: len(model.flow.states)]
    matrices = [matrix * units / units[:, None] for matrix in jacobians(model)]
    balance = scipy.linalg.matrix_balance(matrices[0], permute=False, separate=True)[1][0]
    form = _common_form([matrix * balance / balance[:, None] for matrix in matrices], model.flow.is_discrete, context)
    if form is not None:
        units = units * balance / np.sqrt(balance.max() * balance.min())
        function, power = _quadratic(model, form / np.outer(units, units)), 1
        shape = units[:, None] * np.linalg.inv(np.linalg.cholesky(form)).T
    elif any(_is_marginal(matrix, model.flow.is_discrete) for matrix in matrices) and (
        found := _without_linearisation(model, context)
    ):
        (function, power), shape = found, np.diag(units)
    else:
        return None
    bare = replace(model, rate=ZERO, floor=ZERO)
    level = Rays(bare, shape).highest_level(function, NEAREST if power == 1 else NEAREST**0.25, FARTHEST)
    if not level > 0:
        return None
    function = function.scaled(decimal(1 / level, 3) if level < np.inf else ONE)
    rays = Rays(bare, shape * (np.sqrt(level) if level < np.inf and power == 1 else 1))
    return Start(function, rays.fitted(rays.outline(function)).shape, power)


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
        program.claims.append(Claim("", Flow(program.variables, rows, is_discrete=is_discrete).fall(function, norm)))
    if (solution := try_numerically(program, Scaling(), context).solution) is None:
        return None
    form = np.zeros((count, count))
    form[tuple(np.transpose(pairs))] = list(map(to_float, solution.values))
    return (form + form.T) / 2


def _quadratic(model: Attraction, form: Array) -> Polynomial:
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
        program, own = model.blank_program(), replace(model, power=power)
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


def rounded_values(values: list[Rational]) -> list[Rational]:
    """Short decimals, and 0 for what is only noise beside the largest."""
    numbers = np.array(list(map(to_float, values)))
    floor = 10.0**-DIGITS * np.abs(numbers).max(initial=0)
    return [decimal(number, DIGITS) if abs(number) > floor else ZERO for number in numbers.tolist()]
