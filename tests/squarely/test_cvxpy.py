import cvxpy as cp
import numpy as np
import pytest

from benchmarks.models import MODELS
from squarely.cvxpy import Squarely


def linear(generator):
    x, inside = cp.Variable(6), generator.uniform(size=6)
    a, e = generator.normal(size=(9, 6)), generator.normal(size=(2, 6))
    return cp.Problem(
        cp.Maximize(generator.normal(size=6) @ x + 3), [a @ x <= a @ inside + 1, e @ x == e @ inside, x >= 0, x <= 4]
    )


def second_order(generator):
    x, a = cp.Variable(5), generator.normal(size=(7, 5))
    constraints = [cp.SOC(x[0] + 9, a @ x - generator.normal(size=7)), cp.sum(x) == 1, cp.norm(x[1:]) <= 2]
    return cp.Problem(cp.Minimize(generator.normal(size=5) @ x + cp.sum_squares(x) / 10), constraints)


def semidefinite(generator):
    x, (c, a) = cp.Variable((4, 4), symmetric=True), generator.normal(size=(2, 4, 4))
    return cp.Problem(cp.Minimize(cp.trace(c @ x)), [x >> 0, cp.diag(x) == 1, cp.trace(a @ x) <= np.trace(a) + 0.5])


def exponential(generator):
    x, a = cp.Variable(5), generator.normal(size=(4, 5))
    constraints = [cp.ExpCone(x[0], x[1] + 1, x[2] + 2), cp.sum(x) == 1, cp.log_sum_exp(a @ x) <= 3]
    return cp.Problem(cp.Maximize(cp.entr(x).sum() + generator.normal(size=5) @ x - cp.sum_squares(x)), constraints)


def power(generator):
    x = cp.Variable(3)
    constraints = [cp.PowCone3D(x[0], x[1], x[2], generator.uniform(0.1, 0.9)), x[0] + 2 * x[1] <= 3]
    return cp.Problem(cp.Maximize(x[2] - cp.square(x[0] - 1)), constraints)


def infeasible(generator):
    problem = [linear, second_order, semidefinite][generator.integers(3)](generator)
    return cp.Problem(problem.objective, [*problem.constraints, cp.sum(problem.variables()[0]) >= 1000])


def unbounded(generator):
    x, matrix = cp.Variable(3), cp.Variable((2, 2), symmetric=True)
    return cp.Problem(
        cp.Minimize(generator.normal() * x[1] - 5 * x[0]),
        [cp.norm(x[1:]) <= x[0], matrix >> 0, cp.trace(matrix) == x[0]],
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("build", [linear, second_order, semidefinite, exponential, power, infeasible, unbounded])
def test_agrees_with_clarabel(client, build, seed):
    ours, theirs = (build(np.random.default_rng(seed)) for _ in range(2))
    ours.solve(solver=Squarely(client))
    theirs.solve(solver=cp.CLARABEL)
    assert (ours.status, ours.value) == (theirs.status, pytest.approx(theirs.value, rel=1e-6, abs=1e-6))
    if ours.status == cp.OPTIMAL:
        assert ours.variables()[0].value == pytest.approx(theirs.variables()[0].value, abs=1e-3)
        for mine, peer in zip(ours.constraints, theirs.constraints, strict=True):
            flat = [
                np.concatenate([np.ravel(p) for p in (d if isinstance(d, list) else [d])])
                for d in (mine.dual_value, peer.dual_value)
            ]
            assert flat[0] == pytest.approx(flat[1], abs=1e-3)


def test_infeasible_with_an_improving_ray_is_infeasible(service):
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(x[0]), [x[1] >= 1, x[1] <= 0])
    problem.solve(solver=Squarely(service.url))
    assert problem.status == cp.INFEASIBLE


def test_options_and_errors_pass_through(client):
    problem = semidefinite(np.random.default_rng(0))
    problem.solve(solver=Squarely(client, method="admm"), tolerance=1e-4)
    assert problem.solver_stats.extra_stats.solver.method == "admm"
    with pytest.raises(cp.SolverError, match="tolerance"):
        problem.solve(solver=Squarely(client), tolerence=1)


@pytest.mark.parametrize("far", [np.inf, 1e20, 1e30])
def test_bounds_that_are_no_bounds(client, far):
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(x[0] - x[1]), [x >= np.array([1, -far]), x <= np.array([far, 3])])
    assert problem.solve(solver=Squarely(client)) == pytest.approx(-2)
    assert problem.constraints[1].dual_value == pytest.approx([0, 1], abs=1e-6)
    free = cp.Problem(cp.Minimize(cp.sum(x)), [x >= -far])
    assert (free.solve(solver=Squarely(client)), free.status) == (-np.inf, "unbounded")


def test_no_constraints(client):
    x = cp.Variable(2)
    assert cp.Problem(cp.Minimize(0 * x[0] + 3)).solve(solver=Squarely(client)) == 3
    assert cp.Problem(cp.Maximize(x[0])).solve(solver=Squarely(client)) == np.inf
    assert cp.Problem(cp.Minimize(cp.norm(x - 1))).solve(solver=Squarely(client)) == pytest.approx(0, abs=1e-6)
    assert cp.Problem(cp.Minimize(x[0]), [x >= np.inf]).solve(solver=Squarely(client)) == np.inf


def test_warm_start(client):
    x, target, solver = cp.Variable(3), cp.Parameter(3, value=np.ones(3)), Squarely(client)
    problem = cp.Problem(cp.Minimize(cp.norm(x - target)), [cp.sum(x) == 0])

    def is_warm(**options):
        assert problem.solve(solver=solver, **options) == pytest.approx(target.value.sum() / 3**0.5, rel=1e-5)
        return problem.solver_stats.extra_stats.solver.warm_started

    assert not is_warm(warm_start=True)
    target.value = np.array([1, 1, 1.1])
    assert is_warm(warm_start=True) and not is_warm(warm_start=False)
    next(client.jobs()).delete()
    assert not is_warm(warm_start=True)


def test_in_process_needs_no_service_and_starts_warm():
    x, target, solver = cp.Variable(3), cp.Parameter(3, value=np.ones(3)), Squarely(in_process=True)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - target)), [cp.sum(x) == 0])
    assert problem.solve(solver=solver) == pytest.approx(3)
    target.value = np.array([1, 1, 1.3])
    assert problem.solve(solver=solver, warm_start=True) == pytest.approx(3.3**2 / 3)
    assert problem.solver_stats.extra_stats.solver.warm_started


def test_admm_is_quick_under_a_long_second_order_cone():
    problem = MODELS["risk_limit"](np.random.default_rng(0))
    problem.solve(solver=Squarely(in_process=True, method="admm", max_iterations=1000))
    assert problem.status == cp.OPTIMAL


@pytest.mark.parametrize(
    ("shape", "matrix_size", "data_size"), [((30, 5), 1e6, 1e6), ((200, 20), 1, 1e6), ((60, 9), 1e3, 1e5)]
)
def test_least_squares_on_large_data(client, shape, matrix_size, data_size):
    chance = np.random.default_rng(0)
    a, b = matrix_size * chance.standard_normal(shape), data_size * chance.standard_normal(shape[0])
    expected, (residual,) = np.linalg.lstsq(a, b)[:2]
    x = cp.Variable(shape[1])
    for objective, value in ((cp.sum_squares(a @ x - b), residual), (cp.norm(a @ x - b), residual**0.5)):
        problem = cp.Problem(cp.Minimize(objective))
        assert problem.solve(solver=Squarely(client)) == pytest.approx(value, rel=1e-6) and problem.status == "optimal"
        assert x.value == pytest.approx(expected, abs=1e-2 * np.abs(expected).max())
