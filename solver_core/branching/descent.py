"""Local descent by successive linear programs in a trust region, which suits sparse and degenerate constraints."""

import numpy as np
import scipy

from solver_core.arrays import Array
from solver_core.engines.simplex import Block, Simplex
from solver_core.search.descent import Landscape

MOST_STEPS = 40
# The price of a violation, beside an objective and constraints of size 1: at first, and at most.
FIRST_PRICE, HIGHEST_PRICE = 10.0, 1e5
# A step that is expected to gain less than this ends the descent. So does a violation below it count as none.
NEGLIGIBLE = 1e-10


def descended(landscape: Landscape, start: Array, low: Array, high: Array, simplex: Simplex) -> Array:
    """A point between the bounds that is locally the lowest, or else the nearest to the set."""
    objective, constraints, x = landscape.objective, landscape.constraints, np.clip(start, low, high)
    slopes, owners, variables = constraints.derivatives
    # A constraint on one variable is among the bounds.
    counts = np.bincount(owners, minlength=constraints.count)
    rows = np.flatnonzero(counts > 1)
    rows = np.union1d(rows, np.flatnonzero((counts == 1) & _is_curved(landscape)))
    if not len(rows):
        return _within_bounds(landscape, x, low, high)
    entries, is_inequality, count = np.flatnonzero(np.isin(owners, rows)), landscape.is_inequality[rows], len(rows)
    each = np.arange(count)
    # Each row has two more columns, which pay for missing it from below and from above.
    places = np.r_[np.searchsorted(rows, owners[entries]), each, each]
    order = np.argsort(places, kind="stable")
    places, columns = places[order], np.r_[variables[entries], len(x) + np.arange(2 * count)][order]
    spans, elastic = np.minimum(high - low, 4 * (1 + np.abs(x))), np.repeat([1.0, -1.0], count)

    def measured(point: Array) -> tuple[float, float, Array]:
        values = constraints(point)[rows]
        return objective(point)[0], np.where(is_inequality, np.maximum(-values, 0), np.abs(values)).sum(), values

    (value, violation, values), price, basis = measured(x), FIRST_PRICE, None
    radii, last = 0.25 * spans, np.zeros(len(x))
    for _ in range(MOST_STEPS):
        costs = np.r_[objective.jacobian(x)[0], np.full(2 * count, price)]
        block = Block(
            places,
            columns,
            np.r_[slopes(x)[entries], elastic][order],
            -values,
            np.where(is_inequality, np.inf, -values),
        )
        ends = np.r_[np.maximum(low - x, -radii), 0 * elastic], np.r_[np.minimum(high - x, radii), np.inf * elastic**2]
        if not (np.isfinite(costs).all() and np.isfinite(block.values).all() and np.isfinite(values).all()):
            break
        simplex.load(costs, *ends, block, basis)
        if (solution := simplex.solve()) is None or solution.x is None:
            break
        step, basis, expected = solution.x[: len(x)], simplex.basis, price * violation - costs @ solution.x
        is_missed = solution.x[len(x) :].sum() > max(NEGLIGIBLE, 0.9 * violation)
        if is_missed and price < HIGHEST_PRICE:
            price *= 10
            continue
        if expected < NEGLIGIBLE * (1 + abs(value)) or (is_missed and expected < 1e-3 * price * violation):
            break
        after = measured(x + step)
        if (gain := value - after[0] + price * (violation - after[1])) > 0:
            # A variable that turns back is near its best value, and one that goes on may go faster.
            is_steady = (step * last > 0) & (np.abs(step) > 0.99 * radii) & (gain > 0.5 * expected)
            radii = radii * np.where(step * last < 0, 0.5, np.where(is_steady, 2, 1))
            x, last, (value, violation, values) = x + step, step, after
        if not gain > 0.1 * expected:
            radii = np.minimum(radii, spans * np.nanmax(np.abs(step) / spans, initial=0)) / 3
    return x


def _is_curved(landscape: Landscape) -> Array:
    constraints = landscape.constraints
    degrees = (constraints.terms.monomials > 0).sum(axis=1)
    return np.bincount(constraints.owners, degrees > 1, constraints.count) > 0


def _within_bounds(landscape: Landscape, x: Array, low: Array, high: Array) -> Array:
    def value_and_slope(point: Array) -> tuple[float, Array]:
        return landscape.objective(point)[0], landscape.objective.jacobian(point)[0]

    bounds, options = scipy.optimize.Bounds(low, high), {"ftol": 1e-14, "gtol": 1e-10, "maxiter": 300}
    return np.asarray(
        scipy.optimize.minimize(value_and_slope, x, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
    )
