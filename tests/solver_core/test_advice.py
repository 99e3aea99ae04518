"""What ADMM does for a large `minimize` beyond iterating: a guessed minimiser, and a bound when time runs out."""

import numpy as np
import pytest

import solver_core
from benchmarks import families
from solver_core.engines.monitor import Monitor
from solver_core.search.points import Search
from solver_core.sos.moments import Moments
from tests.support.problems import about, solve


@pytest.fixture
def an_iteration_a_second(monkeypatch):
    monkeypatch.setattr(Monitor, "elapsed", property(lambda monitor: float(monitor.iteration)))


@pytest.mark.parametrize(
    ("problem", "iterations"),
    [(families.quartic(14, 1), 40), (families.on_box(12, 2), 100), (families.on_sphere(10, 3), 30)],
)
def test_a_bound_is_proved_when_time_runs_out(problem, iterations, an_iteration_a_second, monkeypatch):
    minimum = solve(problem).upper_bound
    monkeypatch.setattr("solver_core.attempts.in_time.RESERVE", 1 - iterations / 400)
    monkeypatch.setattr("solver_core.attempts.in_time.SPARE_SECONDS", 400)
    result = solve(problem, method="admm", sparsity="none", tolerance=1e-13, time_limit=400)
    assert result.stop_reason == "time_limit" and result.check.strict
    assert minimum - 0.05 * abs(minimum) < result.objective <= minimum
    assert solver_core.verify({"problem": problem, "result": result}).passed


def test_a_wrong_guess_is_given_up_for_a_lower_point(monkeypatch):
    problem, likely, guesses = families.quartic(20, 5), Moments.likely_minimisers, []
    right = solve(problem)
    mirrored = -np.array([[value] for value in right.minimizers[0].values()])

    def misleading(moments, is_quick=False):
        """At first, the mirror image of the minimiser, which lies in another basin."""
        return likely(moments, is_quick) if guesses else mirrored

    def recorded(search, *arguments, low_points=Search.low_points):
        guesses.extend(found := low_points(search, *arguments))
        return found

    monkeypatch.setattr(Moments, "likely_minimisers", misleading)
    monkeypatch.setattr(Search, "low_points", recorded)
    result = solve(problem)
    assert guesses[0].value > right.upper_bound + 1e-4
    assert result.tight and result.objective == about(right.objective, 2e-5)
    assert result.solver.iterations < 3 * right.solver.iterations


@pytest.mark.parametrize(
    ("problem", "iterations"),
    [(families.quartic(16, 1), 60), (families.on_box(12, 2), 300), (families.quartic(22, 3), 150)],
)
def test_the_last_digits_are_spared_and_the_bound_is_still_tight(problem, iterations):
    result = solve(problem, method="admm", sparsity="none")
    assert result.tight and result.check.strict and result.solver.iterations <= iterations
    assert solver_core.verify({"problem": problem, "result": result}).passed


def test_equal_minima_are_all_on_the_face():
    """The minimisers are the 2^10 corners, up to a tilt that is far below the tolerance."""
    wells = " + ".join(f"(x{k}^2 - 1)^2" for k in range(10)) + " + " + " + ".join(f"y{k}^4 + y{k}^2" for k in range(4))
    problem = {"kind": "minimize", "objective": f"{wells} + 1e-9*x0*x1*x2"}
    result = solve(problem, method="admm", sparsity="none")
    assert result.tight and result.objective == about(0, 1e-4)
