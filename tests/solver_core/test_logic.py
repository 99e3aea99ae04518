"""Strict relations, connectives and poles mean what they say."""

import pytest

from solver_core import verify
from tests.support.problems import about, conic, minimize, nonnegative, program, solve

# A true claim, its set, and the change that makes it false.
SHARP = [
    ("x^2 + y^4 > 0", ["y != 0"], {"subject_to": []}),
    ("z > 0", ["x*y*z > 0", "x < 0", "y < 0"], {"subject_to": ["x*y*z >= 0", "x < 0", "y < 0"]}),
    ("x <= pi or y <= pi", ["x + y <= 2*pi"], {"polynomial": "x <= 3.14159 or y <= pi"}),
    ("not (x > 1 and y > 1)", ["x*y <= 1"], {"polynomial": "not (x >= 1 and y >= 1)"}),
    ("x = 2 or x = -3", ["x^2 + x = 6"], {"polynomial": "x = 2"}),
    ("x^3 != 2*y^3", ["x > 0", "y <= 0"], {"subject_to": ["x >= 0", "y <= 0"]}),
    ("x/(1 + x^2) < 1/2", ["x != 1"], {"subject_to": ["x != -1"]}),
    ("x >= sqrt(2)", ["x^2 >= 2", "x > 0 or x > 7"], {"polynomial": "x >= 1.41422"}),
    ("x^2 > 0", ["1/x >= -5"], {"polynomial": "x > 0"}),
    ("x > 3", ["x^2 < 0"], {"subject_to": ["x^2 <= 0"]}),
]


@pytest.mark.parametrize(("claim", "facts", "change"), SHARP)
def test_a_sharp_claim_is_proved_and_its_twin_refuted(claim, facts, change):
    problem = nonnegative(claim, *facts, max_order="auto")
    result = solve(problem, time_limit=30)
    assert verify(result).passed
    assert verify(solve(problem | change, "refuted", time_limit=30)).passed
    assert not verify({"problem": problem | change, "result": result.model_dump(mode="json")}).passed


@pytest.mark.parametrize(
    ("problem", "value"),
    [
        (minimize("(x - 1)^2 + pi", "x <= -1 or x >= 4"), 7.14159265),
        (minimize("1/x + x", "x >= 3 or 0 < x <= 1/4"), 10 / 3),
        ({"kind": "maximize", "objective": "x*y", "subject_to": ["x^2 + y^2 <= 1 or (x = 2 and 0 <= y <= 1)"]}, 2),
        (minimize("x", "x^2 <= -1 or x^2 <= 4"), -2),
        (minimize("(x - 3)^2", "(x^2 - 9)/(x - 3) = 0"), 36),
    ],
)
def test_a_bound_on_a_union_or_beside_a_pole(problem, value):
    result = solve(problem | {"max_order": "auto"})
    assert (result.objective, result.tight) == (about(value), True)
    assert verify(result).passed


@pytest.mark.parametrize(
    "facts", [["x^2 < 0"], ["x^2 <= -1 or 1 < x < 1"], ["x > 0", "x*y = 0", "y != 0"], ["0 > 1 or 0 > 2"]]
)
def test_an_empty_set(facts):
    solve(minimize("x", *facts, max_order="auto"), "infeasible")


def test_an_infimum_that_is_not_attained_has_no_minimiser_outside_the_set():
    result = solve(minimize("x", "x > 0"))
    assert result.objective == about(0)
    assert all(point["x"] > 0 for point in result.minimizers or [])


def test_a_penalty_does_not_make_a_loose_bound_tight():
    result = solve(minimize("a*b + b*c + c*a + 1e7*(1 + s)", "a, b, c, s in {-1, 1}", order=1))
    assert result.objective < -1.2
    assert not result.tight


def test_a_list_of_minimisers_is_whole_or_says_at_least():
    result = solve(minimize("(x^2 - 1)^2 + (y^2 - 4)^2 + (z^2 - 9)^2"))
    assert len(result.minimizers) == 8 or "at least" in result.message


def test_a_polynomial_that_needs_a_denominator_is_no_sum_of_squares():
    choi_lam = "s = x^2*y^2 + y^2*z^2 + z^2*x^2 + 1 - 3.9*x*y*z"
    solve(program("xyz", {"s": {"type": "sos", "degree": 4}}, choi_lam), ["infeasible", "undecided"])


@pytest.mark.parametrize("window", ["6.01 <= t <= 6.02", "(t - 0.3)^2 <= 1e-4"])
def test_a_bisection_that_misses_a_window_does_not_call_it_empty(window):
    solve(program("", {"t": None}, window, maximize="t", bisect={"t": [0, 8]}), ["solved", "undecided"])


@pytest.mark.parametrize("large", [1e5, 1e9])
def test_a_large_entry_hides_no_small_violation(large):
    solve(conic([[1, 0, 0], [0, 0, 1]], [large, -0.5], [1, 0, 1], s=[2]), ["infeasible", "undecided"])
    solve(conic([[1, 0], [0, 1]], [large, -0.5], [1, 1], l=2), "infeasible")


# A problem, its status, and fields that would state something else.
FORGERIES = [
    (minimize("x^4 - 2*x^2"), "solved", {"objective": -0.5}),
    (minimize("x^4 - 2*x^2"), "solved", {"minimizers": [{"x": 0.5}]}),
    (minimize("x^2", "x >= 1"), "solved", {"minimizers": [{"x": -1.0}]}),
    (minimize("x*y + y*z + z*x", "x, y, z in {-1, 1}", order=1), "solved", {"tight": True}),
    (minimize("x^2"), "solved", {"status": "infeasible"}),
    (minimize("x^3"), "unbounded", {"escape_curve": {"x": "t"}}),
    (nonnegative("x^2 > 0"), "refuted", {"status": "solved"}),
    (conic([[1, 1]], [1], [1, 2], l=2), "solved", {"objective": 0.9}),
]


@pytest.mark.parametrize(("problem", "status", "fields"), FORGERIES)
def test_verify_checks_each_field_that_states_a_fact(problem, status, fields):
    result = solve(problem, status).model_dump(mode="json")
    assert not verify({"problem": problem, "result": result | fields}).passed


def test_an_eigenvalue_refutes_only_an_unstable_system():
    unstable = {"kind": "lyapunov", "dynamics": {"x": "y", "y": "x - y^3"}}
    result = solve(unstable, "refuted").model_dump(mode="json")
    stable = unstable | {"dynamics": {"x": "y", "y": "-x - y^3"}}
    assert not verify({"problem": stable, "result": result}).passed


def test_a_ray_shows_nothing_where_no_point_is_feasible():
    result = solve(conic([[1, 0]], [2], [0, -1], l=2), "unbounded").model_dump(mode="json")
    assert not verify({"problem": conic([[1, 0]], [-2], [0, -1], l=2), "result": result}).passed
