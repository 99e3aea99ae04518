"""Intervals that are written as quadratics get the products of their bounds, in a certificate of order 2."""

from itertools import combinations_with_replacement, product

import numpy as np
import pytest

import solver_core
from tests.support.problems import about, minimize, solve

COUNT = 8
UNIT_BOX = [f"x{k}^2 <= 1" for k in range(COUNT)]
# Concave along each axis, so that a corner is lowest.
WEIGHTS = np.random.default_rng(0).normal(size=(COUNT, COUNT)).round(2) - 4 * np.eye(COUNT)
PAIRS = list(combinations_with_replacement(range(COUNT), 2))
OBJECTIVE = " + ".join(f"{WEIGHTS[i, j]:.2f}*x{i}*x{j}" for i, j in PAIRS) + " + x0"


def lowest_corner(low, high):
    corners = np.array(list(product((low, high), repeat=COUNT))).T
    return (sum(WEIGHTS[i, j] * corners[i] * corners[j] for i, j in PAIRS) + corners[0]).min()


@pytest.mark.parametrize(
    ("interval", "ends", "options"),
    [("x - x^2 >= 0", (0, 1), {}), ("(3*x + 1)*(2 - x) >= 0", (-1 / 3, 2), {}), ("x^2 <= x", (0, 1), {"exact": True})],
)
def test_no_block_of_the_second_order_is_needed(interval, ends, options):
    problem = minimize(OBJECTIVE, *(interval.replace("x", f"x{k}") for k in range(COUNT)), order=2)
    result = solve(problem, **options)
    assert result.tight and result.objective == about(lowest_corner(*ends))
    assert result.solver.blocks == [COUNT + 1] and result.check.exact >= bool(options)
    assert solver_core.verify({"problem": problem, "result": result}).passed


@pytest.mark.parametrize("others", [["x0 + x1 <= 0.5", "x2 >= 0"], ["x0 + x1 + x2 = 0.5"], ["x0^2 <= 4", "x1^2 = 1"]])
def test_beside_other_relations_the_bound_is_the_dense_one(others):
    problem = minimize(OBJECTIVE, *UNIT_BOX, *others, order=2)
    result = solve(problem)
    assert result.attempts[0].outcome == "proved"
    assert result.objective == about(solve(problem, sparsity="none").objective)
