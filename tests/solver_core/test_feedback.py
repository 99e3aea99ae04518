"""Feedback that is designed along with V or B."""

import numpy as np
import pytest

import solver_core
from solver_core.search.dynamics.ellipsoid import Fit
from tests.solver_core.test_attraction import attraction
from tests.solver_core.test_control import barrier, is_verified, lyapunov
from tests.support.problems import first_proved, solve
from tests.support.simulation import by_small_steps, field_of

UPSIDE_DOWN = {"x": "y", "y": "x + u"}


def test_the_whole_null_controllable_interval_is_proved():
    result = solve(attraction({"x": "x + u"}, inputs={"u": [-1, 1]}, degree=2), time_limit=5)
    assert 1.9 < result.volume <= 2 and result.function("u")(0.5) == pytest.approx(-0.5, abs=0.05)


@pytest.mark.parametrize(
    ("dynamics", "fields"),
    [
        ({"x": "y", "y": "(1 - x^2)*y - x + u"}, {}),
        ({"x": "y", "y": "-sin(x) + u/sqrt(2)"}, {"equilibrium": ["pi", 0]}),
        ({"x": "y", "y": "0.5 - sin(x) + u"}, {"equilibrium": ["pi/2", 0]}),
        ({"x": "y", "y": "k*x + u/(1 + x^2)"}, {"parameters": {"k": [0.5, 1]}, "feedback_degree": 2}),
        ({"x": "y", "y": "x + tanh(u)"}, {"subject_to": ["y <= 0.5"]}),
        ({"x": "x + y/10", "y": "y + (x + x^2 + u)/10"}, {"time": "discrete"}),
    ],
)
def test_a_designed_region_converges_within_the_range(dynamics, fields):
    result = first_proved(attraction(dynamics, inputs={"u": [-1, 1]}, degree=2, **fields))
    rest = np.array(list(result.equilibrium.values()))[:, None]
    points = rest + np.random.default_rng(0).uniform(-3, 3, (2, 100_000))
    inside = points[:, result.function("V")(*points) <= result.level][:, :200]
    field = field_of(dynamics, {"u": result.values["u"]}, k=1)
    moves = (lambda t, x: 10 * (field(t, x) - x)) if "time" in fields else field
    paths = by_small_steps(moves, inside, 0.02, 200)
    heights = result.function("V")(*paths)
    assert result.volume > 0.3 and np.abs(result.function("u")(*paths)).max() <= 1
    assert (heights[-1] < heights[0]).all() and heights.max() <= result.level


def test_a_fit_that_could_grow_for_ever_leaves_time_for_the_proof(monkeypatch):
    allowed = []
    monkeypatch.setattr(Fit, "largest", lambda _, start, seconds: allowed.append(seconds) or start)
    first_proved(attraction(UPSIDE_DOWN, inputs={"u": [-1, 1]}, degree=2))
    assert 0 < sum(allowed) < 4


def test_another_feedback_or_a_narrower_range_is_not_proved():
    problem = attraction(UPSIDE_DOWN, inputs={"u": [-1, 1]}, degree=2)
    result = first_proved(problem)
    certificate = result.certificate.model_dump(mode="json")
    assert not is_verified(problem | {"inputs": {"u": [-0.5, 1]}}, certificate)
    for law in ("0", "u", "x^3"):
        assert not is_verified(problem, certificate | {"values": certificate["values"] | {"u": law}})
    document = result.model_dump(mode="json")
    assert not solver_core.verify({"result": document | {"values": document["values"] | {"u": "x"}}}).passed


@pytest.mark.parametrize(
    "problem",
    [
        lyapunov(UPSIDE_DOWN, inputs={"u": ["-inf", float("inf")]}, asymptotic=True),
        lyapunov({"x": "y", "y": "x + x^3 + u"}, inputs={"u": ["-inf", "inf"]}, feedback_degree=3, asymptotic=True),
        lyapunov({"x": "x^2 + u"}, inputs={"u": [-30, 30]}, subject_to=["x^2 <= 25"], asymptotic=True),
        lyapunov({"x": "y", "y": "sin(x) + u"}, inputs={"u": [-3, 3]}, subject_to=["x^2 + y^2 <= 0.25"]),
        lyapunov({"x": "2*x + u", "y": "x + v"}, inputs={"u": ["-inf", "inf"], "v": ["-inf", "inf"]}, time="discrete"),
    ],
)
def test_stabilised(problem):
    assert solve(problem, time_limit=20).values.keys() == {"V", *problem["inputs"]}


def test_what_no_feedback_reaches():
    assert "No feedback" in solve(attraction({"x": "x", "y": "u"}, inputs={"u": [-1, 1]}), "undecided").message
    solve(barrier({"x": "2 + u"}, ["x = 0"], ["x >= 1"], inputs={"u": [-1, 1]}), "undecided", time_limit=1)


def test_a_safe_feedback_keeps_its_range():
    result = solve(barrier(UPSIDE_DOWN, ["x^2 + y^2 <= 0.1"], ["abs(x) >= 1"], inputs={"u": [-4, 4]}), time_limit=20)
    turns = np.linspace(0, 2 * np.pi, 30)
    starts = 0.1**0.5 * np.array([np.cos(turns), np.sin(turns)])
    x, y = by_small_steps(field_of(UPSIDE_DOWN, {"u": result.values["u"]}), starts, 0.01, 1500)
    assert np.abs(x).max() < 1 and np.abs(result.function("u")(x, y)).max() <= 4
