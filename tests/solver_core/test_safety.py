"""Safety by invariants that build on each other."""

import numpy as np
import pytest

import solver_core
from tests.solver_core.test_control import barrier, is_verified
from tests.support.problems import solve
from tests.support.simulation import by_small_steps, evaluated, field_of

LINE = {"x": "x^2*y", "y": "x^2 - y^2"}
PREDATORS = {"x": "x*(1 - z)", "y": "y*(1 - 2*z)", "z": "z*(x + y - 1)"}


def certificate_of(problem, **options):
    return solve(problem, time_limit=20, **options).certificate.model_dump(mode="json")


@pytest.mark.parametrize(
    "problem",
    [
        pytest.param(barrier(LINE, ["x = 1", "y = 0"], ["x <= 0"]), id="a strict sign"),
        pytest.param(barrier(LINE, ["0 <= x <= 1", "y = 0"], ["x < 0"]), id="an open unsafe set"),
        pytest.param(barrier(LINE, ["x = 0", "y = 1"], ["x != 0"]), id="an equation"),
        pytest.param(barrier(LINE, ["x^2 = 1 and x > 0 or x = -2", "y = 0"], ["x = 0"]), id="a sign for each start"),
        pytest.param(barrier(PREDATORS, ["x = 1", "y = 2", "z = 3"], ["x*y*z <= 0"]), id="three signs"),
        pytest.param(barrier({"x": "sqrt(2)*x*y", "y": "x^2 - pi*y^2"}, ["x = 1"], ["x <= 0"]), id="constants"),
        pytest.param(barrier({"x": "x*y/(1 + x^2)", "y": "x^2 - y^2"}, ["x = 1"], ["x <= 0"]), id="a quotient"),
        pytest.param(barrier({"x": "x*sin(a)", "a": "x"}, ["x = 1"], ["x <= 0"]), id="a sine"),
        pytest.param(barrier({"x": "k*x*y", "y": "x"}, ["x = 1"], ["x <= 0"], parameters={"k": [-1, 2]}), id="a range"),
        pytest.param(barrier({"x": "3*x", "y": "x - y^2"}, ["x = 1"], ["x <= 0"], time="discrete"), id="a map"),
        pytest.param(barrier({"x": "y^2", "y": "x - y^3"}, ["x >= 0", "y = 0"], ["y < 0"]), id="a chain of bounds"),
        pytest.param(
            barrier({"x": "y - x", "y": "-y^3"}, ["x^2 + y^2 <= 1"], ["(x - 14)^14 + (y - 3)^4 <= 3"]),
            id="a set of high degree",
        ),
        pytest.param(
            barrier({"x": "v", "v": "-1"}, ["x <= 0", "v^2 <= 20"], ["x > 10"]), id="a first integral with no room"
        ),
        pytest.param(
            barrier({"x": "-x", "y": "1"}, ["x = 1"], ["x >= 2"], subject_to=["y <= 0 or y >= 1"]), id="a union"
        ),
        pytest.param(
            barrier({"x": "0.5*tanh(x) + abs(y)/8", "y": "y/2"}, ["x^2 + y^2 <= 1"], ["x >= 2"], time="discrete"),
            id="functions",
        ),
    ],
)
def test_safe(problem):
    assert not is_verified(problem | {"unsafe": problem["initial"]}, certificate_of(problem))


def test_an_exact_proof_by_invariants():
    problem = barrier(PREDATORS, ["x = 1", "y = 2", "z = 3"], ["x*y <= 0"])
    result = solve(problem, exact=True)
    assert result.check.exact and "B < 0" in result.message and result.explain()
    assert solver_core.verify(result.model_validate(result.model_dump(mode="json"))).passed


@pytest.mark.parametrize(
    ("unsafe", "changes"),
    [
        ("x <= 0", {"_comparison": "0"}),
        ("x <= 0", {"_comparison": "2"}),
        ("x <= 0", {"_rate": "0"}),
        ("x <= 0", {"_excludes": "1"}),
        ("x <= 0", {"_start": "1"}),
        ("x <= 0", {"_invariants": "2"}),
        ("x <= 0", {"_degree": "1000"}),
        ("x <= 0.5", {}),
    ],
)
def test_forgeries(unsafe, changes):
    problem = barrier(LINE, ["x = 1", "y = 0"], ["x <= 0"])
    certificate = certificate_of(problem)
    assert not is_verified(problem | {"unsafe": [unsafe]}, certificate | {"values": certificate["values"] | changes})


def test_an_invariant_of_one_start_says_nothing_of_another():
    problem = barrier(LINE, ["x = 1 or x = -2", "y = 0"], ["x = 0"])
    assert not is_verified(problem | {"initial": ["x = 1 or x = 0", "y = 0"]}, certificate_of(problem))


def test_a_map_that_reaches_zero_keeps_no_strict_sign():
    problem = barrier({"x": "0*x"}, ["x = 1"], ["x <= 0"], time="discrete")
    assert solve(problem, "no_certificate").trajectory.times == [0, 1]


def test_a_limit_that_is_never_reached_gives_no_trajectory():
    """x only tends to 0, until it underflows."""
    result = solve(barrier({"x": "-x - x*y^2", "y": "-y^3"}, ["1 <= x <= 2", "y = 1"], ["x <= 0"]))
    assert result.trajectory is None


def test_a_barrier_of_low_degree_needs_no_simulation():
    assert "simulate" not in solve(barrier({"x": "-x"}, ["x^2 <= 1"], ["x >= 2"])).timing


def test_a_sliding_motion_is_not_proved_away():
    """Neither mode stays on y = 0, but their mix runs along it for ever."""
    dynamics = {"x": "1", "y": "Piecewise((-1, y > 0), (1, True))"}
    result = solve(barrier(dynamics, ["x = 0", "y = 1"], ["x >= 3", "abs(y) <= 0.1"]), "no_certificate")
    assert result.trajectory.times[-1] == pytest.approx(3, abs=0.1)


@pytest.mark.parametrize("seed", range(8))
def test_switched_systems_agree_with_simulation(seed):
    generator = np.random.default_rng(seed)
    a, b, c, d, p, q = generator.normal(size=6).round(1)
    switch = [f"Piecewise(({c}, x > ({d})*y), (-({c}), True))", f"({c})*abs(x - y)", f"max(-1, min(1, ({c})*x))"][
        seed % 3
    ]
    dynamics, unsafe = {"x": f"({a})*y - x", "y": f"({b})*x - y + {switch}"}, f"(x - ({p}))^2 + (y - ({q}))^2"
    problem = barrier(dynamics, ["(x - 1)^2 + (y - 1)^2 <= 0.04"], [f"{unsafe} <= 0.16"], degree=2)
    result = solve(problem, ["solved", "no_certificate", "undecided"], time_limit=2)
    turns = np.linspace(0, 2 * np.pi, 30)
    x, y = by_small_steps(field_of(dynamics), 1 + 0.2 * np.array([np.cos(turns), np.sin(turns)]), 0.004, 3000)
    nearest = evaluated(unsafe, {"x": x, "y": y}).min()
    assert result.status != "solved" or nearest > 0.15
    assert result.trajectory is None or nearest < 0.17
