import numpy as np
import pytest
import sympy

from benchmarks import families
from solver_core import InvalidRequest
from tests.support.problems import lyapunov, solve, symbolic

VAN_DER_POL = {"x": "-y", "y": "x + (x^2 - 1)*y"}
OSCILLATOR = {"x": "y", "y": "-x"}
STABLE = {
    "a centre": lyapunov(OSCILLATOR),
    "a flat well": lyapunov({"x": "y", "y": "-x^3 - y"}, degree=4),
    "cubic decay": lyapunov({"x": "-x^3"}, asymptotic=True),
    "a jet engine": lyapunov({"x": "-y - 1.5*x^2 - 0.5*x^3", "y": "3*x - y"}, degree=4),
    "stiff": lyapunov({"x": "-1e6*x + y", "y": "x - 1e-3*y"}, asymptotic=True),
    "mixed units": lyapunov({"x": "-x + 1e7*y - x^3", "y": "-y"}, asymptotic=True),
    "rational": lyapunov({"x": "-x/(1 + y^2)", "y": "-y + x/(2 + x^2)"}),
    "a negative denominator": lyapunov({"x": "x/(x^2 - 4)"}, "x^2 <= 1", asymptotic=True),
    "on a box": lyapunov(VAN_DER_POL, "-1 <= x <= 1", "-1 <= y <= 1", degree=6, asymptotic=True),
    "predators": lyapunov(
        {"x": "x*(3 - x - y)", "y": "y*(x - 1 - y)"}, "(x - 2)^2 + (y - 1)^2 <= 0.04", equilibrium={"x": 2, "y": 1}
    ),
    "an irrational equilibrium": lyapunov({"x": "2 - x^2"}, "1 <= x <= 2", equilibrium={"x": "sqrt(2)"}),
    "on the boundary": lyapunov({"x": "-x^2"}, "x >= 0"),
    "Table IV": families.lyapunov(6),
}


@pytest.mark.parametrize("name", STABLE)
def test_v_is_positive_and_does_not_grow(name):
    problem = STABLE[name]
    states, v = sympy.symbols(list(problem["dynamics"])), symbolic(solve(problem).values["V"])
    terms = sympy.lambdify(states, [v.diff(s) * symbolic(problem["dynamics"][s.name]) for s in states])
    centre = [float(symbolic(problem.get("equilibrium", {}).get(s.name, 0))) for s in states]
    for point in centre + np.random.default_rng(0).uniform(0, 0.1, (50, len(states))):
        assert v.subs(dict(zip(states, point, strict=True))) > 0
        assert sum(terms(*point)) <= 1e-9 * sum(map(abs, terms(*point)))


@pytest.mark.parametrize(
    "problem",
    [
        lyapunov(OSCILLATOR, asymptotic=True),
        lyapunov(VAN_DER_POL),
        lyapunov({"x": "1e-9*x^3"}),
        lyapunov({"x": "y + 1e-8*x^3", "y": "-x"}),
        lyapunov({"x": "y", "y": "0"}),
    ],
)
def test_what_is_not_stable_is_not_solved(problem):
    assert solve(problem, "no_certificate").values == {}


def test_an_unstable_eigenvalue_refutes():
    result = solve(lyapunov({"x": "0.001*x + y", "y": "-x + 0.001*y - y^3"}), "refuted")
    assert result.counterexample == pytest.approx({"eigenvalue_real": 0.001, "eigenvalue_imag": 1})


def test_a_denominators_sign_is_proved_not_assumed():
    assert "denominator" in solve(lyapunov({"x": "-x/(1 - x)"}), "no_certificate").message
    assert "denominator[0]" in [
        i.name for i in solve(lyapunov({"x": "-x/(1 - x)"}, "x^2 <= 0.25")).certificate.identities
    ]


@pytest.mark.parametrize("degree", [2, 4])
def test_the_level_is_the_least_value_on_the_boundary(degree):
    result = solve(lyapunov(VAN_DER_POL, "x^2 + 2*y^2 <= 0.5", degree=degree))
    angles = np.linspace(0, 2 * np.pi, 20_000)
    v = sympy.lambdify(sympy.symbols("x y"), symbolic(result.values["V"]))
    least = v(np.cos(angles) * 0.5**0.5, np.sin(angles) / 2).min()
    assert least * (1 - 1e-5) < result.level <= least


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (lyapunov({"x": "1 - x"}), "not an equilibrium"),
        (lyapunov({"x": "-x + y"}), "'y' is not declared"),
        (lyapunov({"x": "-x^2/x"}), "zero at the equilibrium"),
        (lyapunov({"x": "-1/2 x"}), "two ways"),
        (lyapunov({"x": "-x"}, degree=3), "even"),
        (lyapunov({"x": "-x"}, "x >= 1"), "outside the set"),
        (lyapunov({"x": "-x"}, equilibrium={"y": 0}), "not a state"),
    ],
)
def test_mistakes_are_named(problem, cause):
    with pytest.raises(InvalidRequest, match=cause):
        solve(problem)
