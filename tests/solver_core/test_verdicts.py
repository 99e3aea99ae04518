"""Problems whose truth is known by construction, and on which a small residual misleads."""

import math

import pytest
import sympy
from flint import fmpq
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import families
from solver_core import InvalidRequest
from solver_core.digits import known_digits
from solver_core.limits import Limits
from solver_core.polynomial.scaling import Scaling
from solver_core.sizing import Inspection
from solver_core.sos.compiler import Compiled, Formulation
from solver_core.sos.plan import Sparsity
from tests.support.problems import about, conic, lyapunov, minimize, nonnegative, program, solve, symbolic

NOT_SOLVED = ["refuted", "no_certificate", "infeasible", "undecided"]
LORENZ = "10*(y - x)*diff(V, x) + (28*x - y - x*z)*diff(V, y) + (x*y - 8/3*z)*diff(V, z)"


def expanded(text):
    return str(symbolic(text))


@pytest.mark.parametrize(
    "problem",
    [
        lyapunov({"x": "y", "y": "-x"}, "x^2 + y^2 <= 0.01", degree=8, asymptotic=True),
        lyapunov({"x": "-y + 1e-4*x^5", "y": "x"}, "x^2 + y^2 <= 0.01", degree=4),
        lyapunov({"x": "-x", "y": "y/2"}, "9*y^2 <= x^2"),
        lyapunov({"x": "-x", "y": "x + y"}, "y = 0"),
        lyapunov({"x": "-x - y^2", "y": "y"}, "x >= 100*y^2", "x^2 <= 1", "y^4 <= x^4"),
        nonnegative(expanded("(y - x^2)^2 + (x^2 + 1)*(x/50 - 1)^2 - 0.1")),
        nonnegative("x^2 - 2*sqrt(5)*x + 5 - 1e-30"),
        nonnegative("x^2 + 3.141592653589793 - pi"),
        program("", {"a": None}, "a >= 1e9 + 0.001", "a <= 1e9"),
        program("", {"a": None}, "a >= sqrt(2)", "a <= 1.41421356237309504"),
    ],
)
def test_false_claims_are_not_solved(problem):
    solve(problem, NOT_SOLVED, time_limit=3)


def test_a_far_valley_is_not_overlooked():
    text = "(y - x^2)^2 + (x^2 + 1)*(x/20 - 1)^2"
    assert solve(minimize(text)).objective == 0
    assert -0.01 < solve(minimize(expanded(text))).objective <= 0


@pytest.mark.parametrize("degree", [4, 6])
def test_the_mean_height_of_the_lorenz_system(degree):
    result = solve(program("xyz", {"U": None, "V": degree}, f"U >= z + {LORENZ}", minimize="U"))
    assert 27 <= result.objective < 27.001
    assert "proved feasible" in result.message and "numerical" in result.message


@pytest.mark.parametrize(
    ("problem", "objective"),
    [
        (minimize("x^2 - sqrt(2)*x + pi"), math.pi - 0.5),
        (minimize("x + y", "x^2 + y^2 <= pi"), -math.sqrt(2 * math.pi)),
        (minimize("x^4/sqrt(3) - x/(1 + pi)"), -0.75 / (1 + math.pi) * (3**0.5 / 4 / (1 + math.pi)) ** (1 / 3)),
        (nonnegative("x^2 - 2*sqrt(2)*x + 2"), None),
        (nonnegative("(x - pi)^2 + (y - sqrt(3)*x)^4"), None),
        (program("x", {"p": 1}, "p == sqrt(2)*x + pi", minimize="subs(p, x, 1)"), math.sqrt(2) + math.pi),
        (lyapunov({"x": "pi*y", "y": "-x"}), None),
        (
            lyapunov(
                {"x": "3 - x^2", "y": "x - sqrt(3) - y"}, "1 <= x <= 2", equilibrium=["sqrt(3)", 0], asymptotic=True
            ),
            None,
        ),
    ],
)
def test_irrational_constants_keep_their_true_values(problem, objective):
    assert solve(problem).objective == about(objective)


def test_an_irrational_jacobian_can_refute():
    assert solve(lyapunov({"x": "(pi - 3.14)*x + y", "y": "-x"}), "refuted").counterexample["eigenvalue_real"] > 0


def test_a_constant_that_may_be_zero_is_refused_as_a_divisor():
    with pytest.raises(InvalidRequest, match="cannot be told from 0"):
        solve(minimize("x^2/(sqrt(pi)^2 - pi)"))


@pytest.mark.parametrize(
    ("problem", "is_exact"),
    [
        (nonnegative("x + y + 1", "x^2 + y^2 = 3", "x = 2*y"), False),
        (nonnegative("x", "3*x = -1"), False),
        (nonnegative("1 - y", "x*y = 0", "y^2 = 2", "x >= 0"), False),
        (nonnegative("x*y", "x^2 = 1", "y^2 = 1"), True),
    ],
)
def test_a_refutation_on_a_variety_has_a_real_point(problem, is_exact):
    assert solve(problem, "refuted").check.exact == is_exact


@pytest.mark.parametrize(
    "problem",
    [
        nonnegative("x", "y^2 = x^3"),
        nonnegative("-1", "(x^2 - 2)^2 + 1e-30 = 0"),
        nonnegative("x^2 - 1/9", "1e-12*x = 1e-12/3"),
    ],
)
def test_a_point_that_only_nearly_meets_the_equations_refutes_nothing(problem):
    solve(problem, ["solved", "no_certificate", "undecided"], time_limit=3)


@pytest.mark.parametrize(
    ("problem", "identity"),
    [
        (lyapunov({"x": "-x^2"}, "x >= 0"), "invariance[0]"),
        (lyapunov({"x": "-x + y", "y": "x - 2*y"}, "x >= 0", "y >= 0", asymptotic=True), "invariance[0][1]"),
        (lyapunov({"s": "c*w", "c": "-s*w", "w": "-w - s"}, "s^2 + c^2 = 1", equilibrium=[0, 1, 0]), "invariance[0]"),
        (lyapunov({"x": "-x + y", "y": "-x - y"}, "0 <= x <= 1", asymptotic=True), "decreasing nearby"),
    ],
)
def test_an_equilibrium_on_the_boundary_needs_invariance_or_a_whole_neighbourhood(problem, identity):
    assert identity in [found.name for found in solve(problem).certificate.identities]


@settings(max_examples=12)
@given(st.sampled_from(["0.001", "-37", "1e6", "-1e11/3", "1e17"]), st.integers(0, 3))
def test_a_constant_changes_neither_tightness_nor_minimisers(constant, which):
    text, relations = [
        ("100*(x^2 - 1)^2 + x", []),
        ("x^4 - 0.02*x^2 + y^2", []),
        ("x*y + y*z + x*z", ["x^2 = 1", "y^2 = 1", "z^2 = 1"]),
        ("x*y - x/1000", ["x^2 + y^2 <= 1"]),
    ][which]
    plain, moved = (solve(minimize(objective, *relations)) for objective in (text, f"{text} + {constant}"))
    assert moved.tight == plain.tight == (which != 2)
    assert moved.minimizers == [pytest.approx(point, abs=1e-6) for point in plain.minimizers]
    # A result's number stands for the decimal that it prints as, and may be the minimum itself.
    assert sympy.Rational(repr(moved.objective)) <= symbolic(constant) + sympy.Rational(repr(plain.upper_bound))


@pytest.mark.parametrize(
    ("low", "high", "text"),
    [
        (-1.12500003, -1.125, "-1.125"),
        (2.99991, 3.0, "3"),
        (0.123449, 0.123461, "0.123"),
        (-3e-7, 1e-12, "0, to within 3e-07"),
        (-30665.5467, -30665.5387, "-30665.5"),
        (1.2341e9, 1.2343e9, "1.234e+9"),
        (-1.25000001e-12, -1.25e-12, "-1.25e-12"),
        (0.0, 0.0, "0"),
    ],
)
def test_only_known_digits_are_quoted(low, high, text):
    assert known_digits(low, high) == text


@pytest.mark.parametrize(
    "problem",
    [
        minimize("(x - y)^2 + 1e-11*(x + y)^2 + x + y"),
        program("", dict.fromkeys("abcde"), "a >= 1", "b >= 1e6*a", "c >= 1e6*b", "d >= 1e6*c", "e >= 1e6*d"),
        conic([[1, -1], [1, -1 - 1e-10]], [1, 0], [0, 0], l=2),
        conic([[1e-10, 1, 0], [1, 0, -1]], [1, 0], [0, 0, -1], l=3),
    ],
)
def test_a_large_solution_is_no_ground_for_a_ray(problem):
    solve(problem, ["solved", "undecided"], time_limit=3)


@pytest.mark.parametrize("method", ["admm", "interior_point"])
def test_a_large_row_or_cost_hides_nothing(method):
    result = solve(conic([[1, 0, 0], [0, 1, 1]], [1e8, -1], [1, 1, 1], l=3), "infeasible", method=method)
    assert "excludes every solution of size below" in result.message
    solve(conic([[1, 1]], [-1e-9], [1, 1], l=2), "infeasible", method=method)
    solve(conic([[1, 0, 0], [0, 1, -1]], [1, 0], [1e8, -1, 0], l=3), "unbounded", method=method)


def test_padding_proves_a_large_bound_at_a_few_tolerances():
    result = solve(families.quartic(16))
    assert result.solver.methods == ["admm"] and not result.check.exact
    assert 0 < result.upper_bound - result.objective < 1e-5


def test_a_bounded_set_with_no_interior_certificate_pays_from_the_bound():
    names = [f"x{k}" for k in range(6)]
    objective = " + ".join(f"{k + 1}*x{k}*x{(k + 1) % 6}*x{(k + 3) % 6} - x{k}^2" for k in range(6))
    result = solve(minimize(objective, *(f"{name} >= 0" for name in names), " + ".join(names) + " = 1", order=2))
    assert result.check.strict and result.objective <= -1


def test_text_written_as_squares_is_its_own_proof():
    text = " + ".join(f"3*(x{k} - 2*x{k + 1})^4/7 + (x{k}^2 + 1)*(x{k} - x{k + 1}^2)^2" for k in range(40)) + " - 5"
    result = solve(minimize(text))
    assert (result.objective, result.tight, result.solver.methods) == (-5, True, ["as_written"])
    assert solve(nonnegative(text), "refuted").counterexample


def test_an_iterate_that_is_cut_short_keeps_its_numbers_and_says_so():
    result = solve(families.quartic(5), "undecided", method="admm", max_iterations=7)
    assert result.objective is not None and result.certificate.bound is not None
    assert "not proved" in result.message and not (result.check.strict or result.check.exact)


@pytest.mark.parametrize("facts", [["v^2 + 2*x <= 20", "x >= 10"], ["v^2 + w^2 + 2*x <= 20", "x >= 10", "w >= v"]])
def test_a_set_that_is_one_point_has_its_certificate(facts):
    solve(nonnegative("10 - x", *facts))


def test_a_coefficient_that_underflows_rules_out_no_certificate():
    program = Inspection({"problem": nonnegative("10 - x", "v^2 + 2*x <= 20", "x >= 10")}).program
    tiny = Scaling(scale={program.variables.index("v"): fmpq(1, 10**200)})
    assert Compiled(program, Formulation(tiny, Sparsity()), Limits()).obstacle is None
