import itertools

import numpy as np
import pytest

import solver_core
from benchmarks import families
from solver_core.engines import choice
from solver_core.engines.forecast import Forecast
from solver_core.engines.inverse_hessian import InverseHessian
from solver_core.engines.low_rank import sparse_block
from tests.support.problems import solve


def test_the_inverse_hessian_is_that_of_bfgs():
    generator = np.random.default_rng(0)
    half, memory = generator.normal(size=(9, 9)), InverseHessian(9, 3)
    pairs = [(move, (half @ half.T + np.eye(9)) @ move) for move in generator.normal(size=(5, 9))]
    for pair in pairs:
        memory.learn(*pair)
    inverse = np.eye(9) * memory.scale
    for move, change in pairs[-3:]:
        turn = np.eye(9) - np.outer(move, change) / (move @ change)
        inverse = turn @ inverse @ turn.T + np.outer(move, move) / (move @ change)
    assert memory.times(np.arange(9.0)) == pytest.approx(inverse @ np.arange(9.0), abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("first_rank", [1, 14])
def test_a_sparse_sdp_at_any_first_rank(seed, first_rank, monkeypatch):
    monkeypatch.setattr(sparse_block, "FIRST_RANK", first_rank)
    problem = families.max_cut_sdp(120, seed)
    expected = solve(problem, method="interior_point").objective
    assert solve(problem, method="low_rank").objective == pytest.approx(expected, rel=1e-5)


def test_auto_factors_a_large_max_cut_and_proves_its_bound():
    result = solve(families.max_cut(200))
    assert result.solver.method == "low_rank" and result.check.strict
    assert result.objective == pytest.approx(solve(families.max_cut_sdp(200)).objective, rel=1e-5)
    assert result.objective <= result.upper_bound <= 0.8 * result.objective


@pytest.mark.parametrize("seed", range(3))
def test_the_moment_side_of_a_binary_quadratic(seed):
    problem = families.binary(11, seed)
    result = solve(problem, method="low_rank", sparsity="none")
    points = np.array(list(itertools.product([-1.0, 1.0], repeat=11))).T
    values = eval(problem["objective"], {f"x{k}": row for k, row in enumerate(points)})
    assert result.check.strict and result.objective == pytest.approx(values.min(), rel=2e-5)
    assert result.objective <= values.min()


def test_admm_hands_a_slow_tail_over(monkeypatch):
    monkeypatch.setattr(choice, "LOW_RANK_TAIL", 30)
    conic = solver_core.sizing.Inspection({"problem": families.quartic(15, 1)}).as_json()
    rows = []
    result = solver_core.solve({"problem": conic}, on_progress=rows.append)
    assert (result.status, result.solver.methods) == ("solved", ["admm", "low_rank"])
    assert result.objective == pytest.approx(solve(conic, method="admm").objective, abs=1e-5)
    assert all(a.iteration < b.iteration for a, b in itertools.pairwise(rows))


def test_a_stopped_solve_goes_on_from_its_checkpoint():
    request, rows = {"problem": families.max_cut_sdp(150), "options": {"method": "low_rank"}}, []
    stopped = solver_core.solve(request, on_progress=lambda row: rows.append(row) or row.primal < 1e-4)
    assert (stopped.status, stopped.stop_reason) == ("undecided", "cancelled")
    resumed = solver_core.solve(request, warm_start=rows[-1].point)
    assert resumed.status == "solved" and resumed.solver.warm_started
    assert resumed.solver.iterations < solver_core.solve(request).solver.iterations


def test_an_infeasible_sparse_sdp():
    problem = families.max_cut_sdp(80)
    problem["b"][5] = -1.0
    solve(problem, "infeasible", method="low_rank")
    solve(problem, "infeasible")


@pytest.mark.parametrize(("rate", "yields_at"), [(0.9, None), (0.999, 100), (1.0, 100)])
def test_a_run_yields_only_to_a_rival_that_would_be_sooner(rate, yields_at):
    forecast = Forecast(1e-6, rival=300)
    assert next((k for k in range(10, 140, 10) if forecast.should_yield(k, rate**k)), None) == yields_at
