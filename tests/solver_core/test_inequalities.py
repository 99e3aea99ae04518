"""Inequalities as people state them. Each tactic has one that it proves, and a false twin that it must not."""

import shutil
import subprocess
import sys
from functools import cache

import pytest
import sympy

import squarely
from solver_core import verify
from solver_core.attempts.scheduler import without
from solver_core.formats import read_file
from solver_core.limits import Limits
from solver_core.tactics.inequalities import INEQUALITIES
from tests.support.goals import read
from tests.support.problems import about, minimize, nonnegative, program, solve

POSITIVE = "a, b, c > 0"
# The tactics that the proof needs, a sharp claim with its left side the larger, and its set.
SHARP = {
    "symmetric": (["differences"], "a^9 + b^9 + c^9", "a*b*c*(a^6 + b^6 + c^6)", ["a, b, c >= 0"]),
    "triangle": (
        ["differences"],
        "a^4*b*(a - b) + b^4*c*(b - c) + c^4*a*(c - a)",
        "0",
        ["a + b > c", "b + c > a", "c + a > b"],
    ),
    "fixed sum": (
        ["homogenise", "differences"],
        "1/(a^2 + 5) + 1/(b^2 + 5) + 1/(c^2 + 5) + a^5 + b^5 + c^5",
        "7/2",
        [POSITIVE, "a + b + c = 3"],
    ),
    "fixed product": (["homogenise", "powers", "differences"], "a^5 + b^5 + c^5", "a + b + c", [POSITIVE, "a*b*c = 1"]),
    "bounded norm": (
        ["homogenise", "isolate", "differences"],
        "a^3 + b^3 + c^3",
        "3",
        [POSITIVE, "a^2 + b^2 + c^2 >= 3"],
    ),
    "equation": (["solve", "differences"], "a^6 + b^6", "2", ["a, b > 0", "a*b = 1"]),
    "one root": (["isolate"], "sqrt(3*(a^2 + b^2 + c^2))", "a + b + c", []),
    "Hölder": (
        ["means", "isolate", "differences"],
        "a/sqrt(a^2 + 15*b*c) + b/sqrt(b^2 + 15*c*a) + c/sqrt(c^2 + 15*a*b)",
        "3/4",
        [POSITIVE],
    ),
    "on a face": (
        ["means", "isolate", "solve", "differences"],
        "sqrt(6*(a + b + c))",
        "sqrt(a + b) + sqrt(b + c) + sqrt(c + a)",
        ["a, b, c >= 0"],
    ),
    "tangents": (
        ["tangents", "isolate"],
        "sqrt(a^2 + 3) + sqrt(b^2 + 3) + sqrt(c^2 + 3)",
        "6",
        [POSITIVE, "a + b + c = 3"],
    ),
    "irrational": (["coefficients"], "(a + b + c)^3", "6*sqrt(3)*(a - b)*(b - c)*(c - a)", ["a, b, c >= 0"]),
    "scale": (["scale"], "(a + b)/2", "sqrt(a*b)", ["a, b > 0"]),
    "root in the set": (["contrapositive", "isolate"], "x", "4", ["sqrt(x + 5) + sqrt(x) >= 5"]),
    "sine": (["enclose"], "sin(x)", "x - x^3/6", ["0 <= x <= 2"]),
    "logarithm": (["enclose"], "x - x^2/2 + x^3/3", "log(1 + x)", ["x >= 0"]),
    "cube root": ([], "x^3 + 6", "3*9^(1/3)*x", ["x >= 0"]),
    "its square": ([], "x^2 + 1/x", "3/4^(1/3)", ["x > 0"]),
    "largest": ([], "max(a, b) + abs(a - b)", "(a + b)/2", []),
}
has_interval = shutil.which("coqc") and "Interval" in subprocess.getoutput('ls "$(coqc -where)/user-contrib"')


@cache
def proved(name):
    tactics, left, right, facts = SHARP[name]
    with without(*INEQUALITIES.keys() - set(tactics)):
        return solve(nonnegative(f"{left} >= {right}", *facts, max_order="auto"), time_limit=60)


@pytest.mark.parametrize("name", SHARP)
def test_the_proof_is_of_this_claim_and_no_stronger_one(name):
    result = proved(name)
    _, left, right, facts = SHARP[name]
    assert verify(result).passed
    twin = nonnegative(f"{left} >= {right} + 1/1000", *facts, max_order="auto")
    assert not verify({"problem": twin, "certificate": result.model_dump(mode="json")["certificate"]}).passed
    solve(twin, "refuted", time_limit=60)


@pytest.mark.parametrize("name", SHARP)
def test_python_checks_the_proof(name):
    run = subprocess.run(
        [sys.executable, "-I", "-"], input=proved(name).proof("python"), capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr


@pytest.mark.skipif(not has_interval, reason="Coq and its Interval library are not installed")
@pytest.mark.parametrize(
    "name", ["triangle", "fixed product", "Hölder", "scale", "sine", "logarithm", "cube root", "largest"]
)
def test_coq_checks_the_proof(name, tmp_path):
    """These have each rule between them."""
    (tmp_path / "claim.v").write_text(proved(name).proof("coq"), "utf-8")
    run = subprocess.run(["coqc", "claim.v"], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


def test_the_steps_are_told_in_words():
    told = solve(nonnegative("a^9 + b^9 + c^9 >= a*b*c*(a^6 + b^6 + c^6)", POSITIVE, max_order="auto")).explain()
    assert "By symmetry let a <= b <= c.\n  Put b = a + u and c = a + u + v." in told


def test_attempts_are_shown_on_request():
    result = solve(nonnegative("sqrt(a*b) <= (a + b)/2", "a, b >= 0"))
    assert "proved" in result.explain(attempts=True).partition("Attempts")[2] and "Attempts" not in result.explain()


def test_a_proof_file_states_the_claim_as_it_was_written():
    result = solve(nonnegative("sqrt(a*b) >= 2/(1/a + 1/b)", "a, b > 0"))
    assert "0 < a ->\n  0 < b ->" in (text := result.proof("coq").partition("Theorem claim")[2])
    assert "2 / (1 / a + 1 / b) <= sqrt (a * b)." in text


@pytest.mark.parametrize(
    ("claim", "facts"),
    [("sin(t)*cos(t) < 0.49", []), ("cbrt(x) <= x", []), ("exp(x) >= 1 + x + x^2/2", []), ("x^x >= 0.7", ["x > 0"])],
)
def test_a_false_claim_with_functions_is_refuted(claim, facts):
    solve(nonnegative(claim, *facts), "refuted")


@pytest.mark.parametrize(
    ("problem", "value"),
    [
        (minimize("exp(x) - pi*x"), -0.45468235),
        ({"kind": "maximize", "objective": "x*cos(x)", "subject_to": ["0 <= x <= 2"]}, 0.56109634),
        (minimize("x - log(x)", "x > 0"), 1),
        (minimize("Piecewise((x^2, x < 1), (x - 3, True))"), -2),
        (minimize("abs(x - 1) + abs(x + 2) + sqrt(y^2 + 4)"), 5),
    ],
)
def test_the_optimum_of_a_function(problem, value):
    result = solve(problem, time_limit=60)
    assert (result.objective, result.tight) == (about(value, 1e-4), True)


def test_a_time_limit_leaves_a_function_undecided_or_bounded():
    result = solve(
        minimize("x^2 + 10*sin(3*x) + exp(y)*cos(x*y)", "-3 <= y <= 1"), ["solved", "undecided"], time_limit=0.3
    )
    assert result.stop_reason == "time_limit"


def test_functions_from_sympy_and_latex():
    a, b = sympy.symbols("a b")
    assert squarely.nonnegative(sympy.sqrt(a * b) <= sympy.Max(a, b), [a >= 0, b >= 0]).status == "solved"
    solve(nonnegative(r"\sqrt[3]{a^2 b} \le \frac{2a + b}{3}", "a, b >= 0"))


def test_functions_from_an_nl_file():
    header = "g3 1 1 0\n1 0 1 0 0\n0 1\n0 0\n0 1 0\n0 0 0 1\n0 0 0 0 0\n0 0\n0 0\n0 0 0 0 0\n"
    # max(exp(-x), sqrt(x)) on [0, 2], whose two parts meet at 0.4263.
    problem = read_file(f"{header}O0 0\no12\n2\no44\no16\nv0\no5\nv0\nn0.5\nb\n0 0 2\n".encode(), Limits())["problem"]
    assert solve(problem, time_limit=60).objective == about(0.65291864, 1e-4)


def test_cube_roots_form_a_field():
    assert read("(2^(1/3))^3") == read("2") and read("4^(1/3)*2^(1/6)") == read("2^(5/6)")
    assert read("1/(2^(1/3) - 1)") == read("1 + 2^(1/3) + 4^(1/3)")
    assert read("exp(2/3*log(12))") == read("2*18^(1/3)")


def on_the_orthant(requirement, **objective):
    return program("abc", {"k": None}, {"require": requirement, "subject_to": ["a, b, c >= 0"]}, **objective)


@pytest.mark.parametrize(
    ("problem", "value"),
    [
        (on_the_orthant("a^3 + b^3 + c^3 - 3*a*b*c >= k*(a - b)*(b - c)*(c - a)", maximize="k"), 4.40366948),
        (on_the_orthant("a^2*b + b^2*c + c^2*a <= k*(a + b + c)^3", minimize="k"), 4 / 27),
    ],
)
def test_a_best_constant(problem, value):
    result = solve(problem)
    assert result.objective == about(value, 1e-4) and not result.warnings


def test_with_no_set_a_constraint_asks_for_a_sum_of_squares():
    choi_lam = "x^4*y^2 + y^4*z^2 + z^4*x^2 - 3*x^2*y^2*z^2"
    result = solve(program("xyz", {"k": None}, f"{choi_lam} + k*(x^6 + y^6 + z^6) >= 0", minimize="k"))
    assert result.objective > 1e-3 and "higher `order`" in result.warnings[0]


def test_a_constant_that_may_not_be_the_best_has_a_warning():
    problem = on_the_orthant("a^3 + b^3 + c^3 - 3*a*b*c >= k*(a - b)*(b - c)*(c - a)", maximize="k")
    with without(*INEQUALITIES, "sum of squares", "contradiction"):
        assert "stronger certificate" in solve(problem).warnings[0]
