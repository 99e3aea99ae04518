import numpy as np
import pytest
import scipy.integrate

import solver_core
from solver_core.attempts.context import Context
from solver_core.attempts.scheduler import without
from solver_core.engines.monitor import Monitor
from solver_core.limits import Limits
from solver_core.schema.request import Options, RegionOfAttraction
from solver_core.schema.result import ResultRecord
from solver_core.statement.dynamics.attraction import read_attraction
from solver_core.strategy.dynamics.first_ellipsoid import find_starts
from solver_core.watching import Watcher
from tests.support.problems import solve
from tests.support.simulation import evaluated, field_of

VAN_DER_POL = {"x": "-y", "y": "x + (x^2 - 1)*y"}
# The area inside the limit cycle.
TRUE_AREA = 13.72


def attraction(dynamics, **fields):
    return {"kind": "region_of_attraction", "dynamics": dynamics, **fields}


def test_van_der_pol_grows_round_by_round():
    stages = []
    watcher = type("Listening", (Watcher,), {"on_stage": staticmethod(stages.append)})()
    result = solver_core.solve({"problem": attraction(VAN_DER_POL, degree=6)}, watcher=watcher)
    volumes = list({stage.round: stage.volume for stage in stages if stage.round}.values())
    assert volumes == sorted(volumes) and len(volumes) > 5
    assert result.status == "solved" and 0.96 * TRUE_AREA < result.volume < TRUE_AREA


@pytest.mark.parametrize(
    ("dynamics", "fields", "scale"),
    [
        ({"x": "-y", "y": "x + ((x/1000)^2 - 1)*y"}, {}, 1e6),
        ({"x": "-10*y", "y": "1e4*(1e3*x + ((1e3*x)^2 - 1)*y)"}, {}, 1e-3),
        ({"x": "50 - y", "y": "x - 100 + ((x - 100)^2 - 1)*(y - 50)"}, {"equilibrium": [100, 50]}, 1),
    ],
)
def test_units_and_place_change_nothing(dynamics, fields, scale):
    assert 0.82 * TRUE_AREA < solve(attraction(dynamics, **fields)).volume / scale < TRUE_AREA


@pytest.mark.parametrize(
    ("dynamics", "fields", "length"),
    [
        ({"x": "0.5*x + x^2"}, {"time": "discrete"}, 1.5),
        ({"x": "-x^3 + x^5"}, {}, 2),
        ({"x": "-x + x^3"}, {"subject_to": ["x <= 0.25"]}, 1.25),
        ({"x": "-k*x + x^3"}, {"parameters": {"k": [0.25, 4]}, "degree": 2}, 1),
        ({"x": "-k^2*x + x^3"}, {"parameters": {"k": [0.5, 2]}, "degree": 2}, 1),
        ({"x": "-x/(1 - x^2)"}, {"degree": 2}, 2),
        ({"a": "-sin(a)"}, {"degree": 2}, 2 * np.pi),
    ],
)
def test_intervals_that_are_known(dynamics, fields, length):
    assert 0.9 * length < solve(attraction(dynamics, **fields)).volume <= length * 1.001


def test_two_oscillators_fill_half_of_their_region_in_a_few_rounds():
    """Their region's volume is 170, by simulation. With V and the multiplier in turn, this takes some 25 rounds."""
    rounds, second = set(), {"u": "-v", "v": "u + (u^2 - 1)*v + 0.2*(x - u)"}
    problem = attraction(VAN_DER_POL | second, degree=4)
    result = solver_core.solve({"problem": problem}, on_progress=lambda row: rounds.add(row.round or 0))
    assert 0.5 * 170 < result.volume < 170 and max(rounds) < 14


def test_the_degree_rises_past_four_only_while_simulation_shows_room():
    assert "^5" not in solve(attraction(VAN_DER_POL)).values["V"]
    steered = attraction({"x": "y", "y": "(1 - x^2)*y - x + u"}, inputs={"u": [-1, 1]})
    result = solve(steered)
    assert "^6" in result.values["V"] and result.volume > 1.5 * solve(steered | {"degree": 4}).volume
    assert solver_core.verify({"problem": steered, "result": result}).passed


def test_a_system_that_is_stable_everywhere():
    result = solve(attraction({"x": "-x + y", "y": "-x - y^3"}))
    assert "whole space" in result.message and result.volume is None and result.certificate.level is None


def test_what_has_no_region():
    assert solve(attraction({"x": "y", "y": "x - y"}), "refuted").counterexample["eigenvalue_real"] > 0.6
    solve(attraction({"x": "y", "y": "-x"}), "undecided")


def test_a_cancelled_job_keeps_a_proved_set():
    problem = attraction(VAN_DER_POL, degree=6)
    result = solver_core.solve({"problem": problem}, on_progress=lambda row: (row.round or 0) >= 5)
    assert (result.status, result.stop_reason) == ("solved", "cancelled")
    assert 0.4 * TRUE_AREA < result.volume < 0.9 * TRUE_AREA
    assert solver_core.verify({"problem": problem, "certificate": result.certificate}).passed


@pytest.mark.parametrize(
    "forgery", [{"level": 1.5}, {"level": None}, {"level": -1.0}, {"_rate": "0"}, {"_floor": "-1"}, {"V": "x^2 + y^2"}]
)
def test_forgeries(forgery):
    problem = attraction(VAN_DER_POL, degree=2)
    certificate = solve(problem).certificate.model_dump(mode="json")
    (certificate if "level" in forgery else certificate["values"]).update(forgery)
    for identity in certificate["identities"]:
        identity["polynomial"] = ""
    assert not solver_core.verify({"problem": problem, "certificate": certificate}).passed


def random_system(seed):
    generator = np.random.default_rng(seed)
    linear = generator.normal(size=(2, 2))
    linear -= (np.linalg.eigvals(linear).real.max() + 0.4) * np.eye(2)
    first = ["sin(x)", "x", "x", "k*x"][seed % 4]
    others = [["y^2", "y*cos(x) - y"], ["x*y", "x^3"], ["y^2", "x^2*y"], ["x^2", "y^3"]][seed % 4]
    rows = [
        " + ".join(
            f"{weight:.3f}*({term})"
            for weight, term in zip([*row, *generator.normal(size=2)], [first, "y", *others], strict=True)
        )
        for row in linear
    ]
    return attraction(
        dict(zip("xy", rows, strict=True)), degree=2, parameters={"k": [0.95, 1.05]} if seed % 4 == 3 else {}
    )


@pytest.mark.parametrize("seed", range(8))
def test_simulation_agrees_on_random_systems(seed):
    problem, generator = random_system(seed), np.random.default_rng(seed)
    result = solve(problem)
    points = generator.uniform(-np.pi, np.pi, (2, 40_000)) * generator.choice([1, 0.1], 40_000)
    heights = evaluated(result.values["V"], dict(zip("xy", points, strict=True)))
    near_edge = np.argsort(np.where(heights <= result.level, -heights, 0))[:40]
    assert heights[near_edge].max() <= result.level
    for k in (0.95, 1.05):
        field = field_of(problem["dynamics"], k=k)
        ends = scipy.integrate.solve_ivp(field, (0, 300), points[:, near_edge].ravel(), rtol=1e-8).y[:, -1]
        assert np.abs(ends).max() < 1e-3


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"subject_to": ["x = y"]}, "no volume"),
        ({"subject_to": ["x >= 0"]}, "strictly inside"),
        ({"degree": 3}, "even"),
        ({"parameters": {"k": [2, 1]}}, "reversed"),
        ({"parameters": {"x": [1, 2]}}, "declared twice"),
        ({"parameters": {"k": [1, 2]}, "subject_to": ["x <= k"]}, "cannot depend on a parameter"),
        ({"dynamics": {"x": "k - x"}, "parameters": {"k": [0, 1]}}, "for every value of the parameters"),
        ({"dynamics": {"x": "Piecewise((-x, x > 0))"}}, "a value everywhere"),
        ({"dynamics": {"x": "log(x)"}}, "not defined at the equilibrium"),
        ({"dynamics": {"x": "-diff(sin(x) + exp(x), x)"}}, "diff needs a polynomial"),
        ({"dynamics": {"x": "-diff(exp(sin(x)), x)"}}, "diff needs a polynomial"),
        ({"dynamics": {"x": "1 - x - x^3"}, "equilibrium": [0.9]}, r"such as \(0.68232"),
        ({"dynamics": {"x": "u"}, "inputs": {"u": [1, -1]}}, "low below high"),
        ({"dynamics": {"x": "u"}, "inputs": {"u": ["inf", 1]}}, "low below high"),
        ({"dynamics": {"x": "2 + u"}, "inputs": {"u": [-1, 1]}}, "needs u = -2"),
        ({"dynamics": {"x": "u"}, "inputs": {"u": [-1, 1]}, "subject_to": ["x <= u"]}, "cannot depend on an input"),
        ({"dynamics": {"x": "-sin(1000000000*x)"}}, "max_degree"),
        ({"dynamics": {"x": "x/2 + 1"}, "time": "discrete"}, "not an equilibrium"),
    ],
)
def test_mistakes(fields, words):
    with pytest.raises(solver_core.InvalidRequest, match=words):
        solver_core.solve({"problem": attraction(VAN_DER_POL) | fields})


def test_the_set_is_compared_with_simulation():
    result = solve(attraction(VAN_DER_POL, degree=2))
    assert 0.85 * TRUE_AREA < result.simulated_volume < 1.05 * TRUE_AREA
    assert f"{result.volume / result.simulated_volume:.0%} of what was seen" in result.message


def test_the_first_ellipsoid_is_fitted_to_the_nonlinear_terms():
    """Only x limits the region, so the set can be long in y, which the linearisation does not show."""
    model = read_attraction(RegionOfAttraction(**attraction({"x": "-x + x^3", "y": "-y + y^3/10000"})), Limits())
    context = Context(Options(), Limits(), Monitor(), ResultRecord)
    with np.errstate(all="ignore"), without("fitted ellipsoid"):
        (plain,) = find_starts(model, context)
    with np.errstate(all="ignore"):
        assert find_starts(model, context)[0].volume > 50 * plain.volume
