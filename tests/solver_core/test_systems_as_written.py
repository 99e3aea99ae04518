"""Switching, functions, unions and rough equilibria in dynamical systems."""

import numpy as np
import pytest
import scipy.optimize

import solver_core
from solver_core.logic.derivatives import around
from solver_core.logic.formulas import Definition
from solver_core.polynomial.exact import Polynomial, decimal
from solver_core.search.formulas import evaluator_of
from solver_core.statement.dynamics.enclosures import facts_of
from tests.solver_core.test_attraction import attraction
from tests.solver_core.test_control import average, is_verified, lyapunov
from tests.support.problems import first_proved, solve
from tests.support.simulation import by_small_steps, evaluated, field_of


@pytest.mark.parametrize("function", ["exp", "log", "sin", "cos", "tanh", "atan"])
@pytest.mark.parametrize("seed", range(6))
def test_enclosures_hold(function, seed):
    generator = np.random.default_rng(seed)
    low, rest, high = np.sort(generator.normal(size=3) * 10 ** generator.uniform(-1, 0.8)).tolist()
    ends = (-np.inf if seed == 4 else around(decimal(low))[0], np.inf if seed >= 4 else around(decimal(high))[0])
    facts = facts_of(Definition(1, function, (Polynomial.monomial(0),)), ends, decimal(rest) if seed % 2 else None)
    s = np.linspace(low - 20 * (seed == 4), high + 20 * (seed >= 4), 2001)
    s = s[s > 0] if function == "log" else s
    points, evaluate = (
        np.array([s, getattr(np, function.replace("atan", "arctan"))(s)]),
        evaluator_of(facts.inequalities, 2),
    )
    assert facts.inequalities and (evaluate(points) >= -1e-12 * evaluate.magnitudes(points)).all()


@pytest.mark.parametrize(
    "problem",
    [
        lyapunov({"x": "v", "v": "-x - Piecewise((1, v > 0), (-1, True))"}),
        lyapunov({"x": "Piecewise((-1, x >= 0), (1, x < 0))"}, subject_to=["|x| <= 2"], asymptotic=True),
        lyapunov({"x": "v", "v": "-x - v*abs(v) - v"}, subject_to=["x^2 + v^2 <= 1"], asymptotic=True),
        lyapunov({"x": "-x/(1 + abs(x))"}),
        lyapunov({"x": "-x + tanh(y)/2", "y": "-y - k*tanh(x)"}, parameters={"k": [0, 0.5]}, asymptotic=True),
        lyapunov({"x": "-k*tanh(x)"}, parameters={"k": [2, 2]}),
        lyapunov({"h": "1 - sqrt(2*h)"}, equilibrium=["1/2"], subject_to=["h <= 4"], asymptotic=True),
        lyapunov({"x": "-sin(x/2)"}, subject_to=["x^2 <= 1"], asymptotic=True),
        lyapunov({"x": "1 - exp(sqrt(2)*x)"}),
        lyapunov({"x": "abs(x)/2"}, time="discrete", asymptotic=True),
        lyapunov({"x": "-x + x^3", "y": "-y"}, subject_to=["abs(x) <= 0.5 or x^2 + y^2 <= 0.81"], asymptotic=True),
    ],
)
def test_stable(problem):
    result = solve(problem)
    assert solver_core.verify({"result": result.model_dump(mode="json")}).passed and result.explain()


def test_a_level_set_stays_where_the_system_is_defined():
    result = solve(lyapunov({"h": "1 - sqrt(h)"}, equilibrium=[1], subject_to=["h <= 9"], asymptotic=True))
    assert result.level <= result.function("V")(0)


def test_an_equilibrium_of_the_modes_on_a_switch_is_not_enough():
    """Off the line y = 0 the state is pushed onto it, and x falls. Only the mode on the line itself lets x grow."""
    solve(lyapunov({"x": "Piecewise((x, y = 0), (-x, True))", "y": "-y"}), "no_certificate")


def test_a_denominator_may_not_change_its_sign_between_modes():
    solve(lyapunov({"x": "-x/Piecewise((1, x < 1), (-1, True))"}), "no_certificate")


def test_only_the_mode_at_the_equilibrium_can_refute():
    assert solve(lyapunov({"x": "min(x, 1)"}), "refuted").counterexample["eigenvalue_real"] == 1
    solve(lyapunov({"x": "min(x, 0)"}), "no_certificate")


@pytest.mark.parametrize(
    ("dynamics", "fields", "length"),
    [
        ({"x": "x - max(-1, min(1, 2*x))"}, {}, 2),
        ({"x": "-x + x*abs(x)"}, {}, 2),
        ({"x": "x - tanh(2*x)"}, {}, 2 * 0.9575),
        ({"x": "-tan(x)"}, {}, np.pi),
        ({"x": "1 - sqrt(x)"}, {"equilibrium": [1]}, 2),
        ({"x": "-x"}, {"subject_to": ["x^2 <= 1 or abs(x - 1.5) <= 1"]}, 2),
    ],
)
def test_intervals_that_are_known(dynamics, fields, length):
    assert 0.75 * length < solve(attraction(dynamics, degree=2, **fields), time_limit=15).volume < 1.001 * length


@pytest.mark.parametrize("seed", range(6))
def test_regions_agree_with_simulation(seed):
    generator = np.random.default_rng(seed)
    a, b, c = generator.uniform(0.3, 1.5, 3).round(1)
    push = [
        f"max(-{a}, min({a}, -3*x - 2*y))",
        f"-2*x - y - Piecewise(({a}*y, x*y > 0), ({b}*x^2, True))",
        f"-{a + 1}*tanh(x + {b}*y)",
    ][seed % 3]
    dynamics = {"x": "y", "y": f"x + {c}*x*y^2 + {push}"}
    result = first_proved(attraction(dynamics, degree=2))
    points = generator.uniform(-3, 3, (2, 100_000))
    inside = points[:, result.function("V")(*points) <= result.level][:, :200]
    assert inside.size and np.abs(by_small_steps(field_of(dynamics), inside, 0.02, 4000)[:, -1]).max() < 0.02


def test_a_tighter_enclosure_must_be_proved():
    problem = attraction({"x": "x - tanh(2*x)"}, degree=2)
    certificate = first_proved(problem).certificate.model_dump(mode="json")
    narrow = {
        name: "0.01" if "high" in name else "-0.01" for name in certificate["values"] if name[:4] in ("_low", "_hig")
    }
    assert narrow and not is_verified(problem, certificate | {"values": certificate["values"] | narrow})


@pytest.mark.parametrize(
    ("problem", "true"),
    [
        (lyapunov({"x": "1 - 3*x"}, equilibrium=[0.333]), 1 / 3),
        (lyapunov({"x": "2 - x^2"}, equilibrium=[1.41], subject_to=["x >= 0"]), 2**0.5),
        (lyapunov({"x": "k*(1 - x - x^3)"}, equilibrium=[0.68], parameters={"k": [1, 2]}), 0.6823278038280193),
        (attraction({"x": "w", "w": "0.3 - sin(x) - w"}, equilibrium=[0.305, 0], degree=2), np.arcsin(0.3)),
        (attraction({"x": "w", "w": "0.3 - sin(x) - w"}, equilibrium=["asin(0.3)", 0], degree=2), np.arcsin(0.3)),
        (attraction({"x": "exp(-x)"}, equilibrium=[0.57], time="discrete", degree=2), 0.5671432904097838),
        (
            attraction({"x": "-x + 2*tanh(x)"}, equilibrium=[1.9], degree=2),
            scipy.optimize.brentq(lambda x: x - 2 * np.tanh(x), 1, 3),
        ),
    ],
)
def test_an_equilibrium_is_refined(problem, true):
    result = first_proved(problem)
    point = list(result.equilibrium.values())
    assert point[0] == pytest.approx(true, abs=1e-11) and abs(result.function("V")(*point)) < 1e-12
    assert (
        abs(evaluated(result.values["V"].replace("atan", "arctan"), result.equilibrium | {"arctan": np.arctan})) < 1e-12
    )
    document = result.model_dump(mode="json")
    assert solver_core.verify({"result": document}).passed and result.explain() and result._repr_html_()
    assert not solver_core.verify(
        {"result": document | {"equilibrium": document["equilibrium"] | {"x": true + 1e-6}}}
    ).passed


def test_a_refined_equilibrium_can_be_unstable():
    result = solve(lyapunov({"x": "x + x^3 - 1"}, equilibrium=[0.68]), "refuted")
    assert result.counterexample["eigenvalue_real"] == pytest.approx(1 + 3 * 0.6823278038**2)


def test_an_average_of_a_saturated_system():
    assert solve(average({"x": "-x + max(-1, min(1, 2*x))"}, maximize="x^2")).objective == pytest.approx(1, abs=1e-3)
