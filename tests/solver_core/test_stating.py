"""Problems as people state them: maxima, fractions, relations as claims, derivatives as keys, MATLAB's JSON."""

import math

import pytest

import solver_core
from solver_core import InvalidRequest, verify
from solver_core.attempts.scheduler import without
from solver_core.sizing import Inspection
from tests.support.problems import MOTZKIN, about, lyapunov, minimize, nonnegative, program, solve


def maximize(*arguments, **fields):
    return minimize(*arguments, **fields) | {"kind": "maximize"}


@pytest.mark.parametrize("exact", [False, True])
def test_maximize(exact):
    problem = maximize("x*y + 1", "x^2 + y^2 <= 2")
    result = solve(problem, exact=exact)
    assert result.lower_bound <= result.objective == about(2) and result.upper_bound is result.minimizers is None
    assert result.maximizers == [pytest.approx({"x": s, "y": s}) for s in (-1, 1)] and "maximum is 2" in result.message
    assert not verify({"problem": problem | {"kind": "minimize"}, "certificate": result.certificate}).passed
    assert "above" in solve(maximize("x^2"), "unbounded").message


@pytest.mark.parametrize(
    ("problem", "value", "point"),
    [
        (minimize("x + 1/x", "x > 0"), 2, {"x": 1}),
        (maximize("x + 4/x", "x < 0"), -4, {"x": -2}),
        (minimize("(x^2 + x + 1)/(x^2 + 1)"), 0.5, {"x": -1}),
        (minimize("(x - 1)^2/y + y", "1 <= y <= 3"), 1, {"x": 1, "y": 1}),
        (minimize("(x^2 + y^2)/(x*y)", "x, y in [1, 2]", "x >= 2*y", max_order=3), 2.5, {"x": 2, "y": 1}),
        (minimize("x + y", "1/x + 1/y <= 1", "x, y in [1, 9]", max_order=3), 4, {"x": 2, "y": 2}),
    ],
)
def test_rational_objectives_and_constraints(problem, value, point):
    result = solve(problem)
    assert result.tight and result.objective == about(value)
    assert (result.minimizers or result.maximizers) == [pytest.approx(point, abs=1e-5)]


def test_a_denominators_sign_is_proved_or_not_used():
    solve(minimize("1/x", "-1 <= x <= 1"), ["no_certificate", "undecided"])
    certificate = solve(minimize("1/x", "1 <= x <= 2")).model_dump(mode="json")["certificate"]
    assert "lemma" in [step["rule"] for step in certificate["steps"]]
    problem = minimize("1/x", "-1 <= x <= 2")
    assert not verify({"problem": problem, "certificate": certificate}).passed
    lone = {"exact": True, "values": {"_sign0": 1}, "identities": [{"squares": [{"basis": ["1"], "gram": [["1"]]}]}]}
    assert not verify({"problem": nonnegative("1/x"), "certificate": lone}).passed


def test_a_relation_as_the_claim():
    assert solve(nonnegative("x^2 + y^2 >= 2*x*y")).statement["polynomial"] == "x^2 - 2*x*y + y^2"
    solve(nonnegative("a/b + b/a >= 2", "a, b > 0"))
    solve(nonnegative("(x^2 - 1)/(x - 1) <= x + 1"))
    assert solve(nonnegative("a/b + b/a >= 2"), "refuted").counterexample
    solve(nonnegative("0 <= x^2 <= 1"), "refuted")


def test_a_pole_is_no_counterexample():
    problem = nonnegative("(x - 1)/x^2", "x^2*(x - 1) >= 0")
    solve(problem, ["solved", "no_certificate", "undecided"], time_limit=3)
    assert not verify({"problem": problem, "counterexample": {"x": 0}}).passed


@pytest.mark.parametrize(
    "keys",
    [
        ("xdot", "ydot"),
        ("ẋ", "y\u0307"),
        ("x'", "y′"),
        ("dx/dt", "dy"),
        ("x_dot", r"\dot{y}"),
        ("x'[t]", "D(y)"),
        ("x", "y'"),
    ],
)
def test_a_key_may_name_the_derivative(keys):
    result = solve(lyapunov(dict(zip(keys, ["-x(t) + y", "-x - y^3"], strict=True))))
    assert result.statement["dynamics"] == {"x": "-x + y", "y": "-y^3 - x"}


def test_a_state_may_be_named_like_a_derivative():
    assert solve(lyapunov({"x": "xdot", "xdot": "-x - xdot"})).statement["variables"] == ["x", "xdot"]
    assert solve(lyapunov({"delta": "-delta"})).statement["variables"] == ["delta"]


@pytest.mark.parametrize(
    ("problem", "exact"),
    [
        (lyapunov({"x": "1 - 3*x"}, equilibrium=1 / 3), "1/3"),
        (lyapunov({"x": "2 - x^2"}, "1 <= x <= 2", equilibrium=[2**0.5]), "sqrt(2)"),
        (lyapunov({"x": "1 + x - x^2"}, "1 <= x <= 2", equilibrium={"x": (1 + 5**0.5) / 2}), "(1/2 + 1/2*sqrt(5))"),
        (lyapunov({"x": "pi - 2*x"}, equilibrium=[math.pi / 2]), "1/2*pi"),
    ],
)
def test_a_rounded_equilibrium_is_restored(problem, exact):
    result = solve(problem)
    assert result.statement["equilibrium"] == {"x": exact} and "exactly" in result.warnings[0]


def test_an_equilibrium_that_cannot_be_restored_changes_the_dynamics_and_says_so():
    result = solve(lyapunov({"x": "2 - x^3"}, "1 <= x <= 2", equilibrium=[2 ** (1 / 3)]))
    assert "taken out" in result.warnings[0] and result.statement["dynamics"]["x"] != "-x^3 + 2"


def test_a_matrix_may_be_symmetric_up_to_rounding():
    result = solve(program("", {"t": None}, {"psd": [["1 - t", 0.1 + 0.2], [0.3, "1 - t"]]}, maximize="t"))
    assert result.objective == about(0.7) and "symmetric" in result.warnings[0]


@pytest.mark.parametrize(
    ("problem", "objective"),
    [
        (minimize("x^4") | {"subject_to": "x >= 2", "order": 2.0, "variables": "x"}, 16),
        (minimize({"exponents": [2.0, 1], "coefficients": [1, -2]}, variables="x"), -1),
        (minimize({"exponents": [2, 2], "coefficients": 3}, variables=["x", "y"]), 0),
        (program("", {"t": None}, minimize="t") | {"constraints": {"psd": "t - 1"}}, 1),
        ({"kind": "conic", "A": [1, 0, 0, 1], "b": 1, "c": [2, 1, 1, 2], "cones": {"s": 2.0, "q": 0, "l": []}}, 1),
        ({"kind": "conic", "A": [1, 2], "b": [2, 4], "c": 3, "cones": {"f": 1.0}}, 6),
        ({"kind": "conic", "A": {"shape": [1.0, 1.0], "rows": 0, "cols": [0.0], "values": 2}, "b": 4, "c": 1}, 2),
        ({"kind": "conic", "A": [[1, -1, 0], [0, 1, -1]], "b": 0}, 0),
    ],
)
def test_json_as_matlab_writes_it(problem, objective):
    assert solve(problem).objective == about(objective)


@pytest.mark.parametrize("order", [2.5, True, "2"])
def test_other_things_are_still_no_whole_numbers(order):
    with pytest.raises(InvalidRequest, match="/problem/order"):
        solve(minimize("x^2", order=order))


def test_the_order_rises_by_itself_while_that_is_affordable():
    assert solve(nonnegative(MOTZKIN, max_order="auto")).order == 4
    signs = [f"x{k}^2 = 1" for k in range(40)]
    everyone = " + ".join(f"x{j}*x{k}" for k in range(39) for j in range(k))
    with without("semidefinite tree", "linear tree"):
        result = solve(minimize(everyone, *signs, max_order="auto"))
    assert (result.order, result.tight) == (1, False) and "too costly" in result.warnings[0]


def test_the_statement_is_the_same_problem_in_plain_spelling():
    for problem in (
        minimize(r"\frac{x_{1}^2}{2} + y/(1 + y^2)", "x_1, y in [0, 1]"),
        lyapunov({"ẋ": "1 - x"}, equilibrium={"x": 1}),
        program(
            "x",
            {"p": 2, "t": None},
            {"require": "-t ≤ p − x³ ≤ t", "subject_to": "x in [-1, 1]"},
            "2 t >= 0",
            minimize="t",
        ),
    ):
        result = solver_core.solve({"problem": problem})
        assert Inspection({"problem": problem}).estimate().statement == result.statement
        again = solver_core.solve({"problem": result.statement})
        assert (again.status, again.objective, again.statement) == ("solved", about(result.objective), result.statement)
    assert result.statement["constraints"] == [
        {"require": "-t <= p - x^3 <= t", "subject_to": ["x in [-1, 1]"]},
        "2*t >= 0",
    ]
