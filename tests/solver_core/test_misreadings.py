"""Text and data that have a tempting wrong reading. Each is read rightly, or refused with the cause."""

import numpy as np
import pytest

from solver_core import InvalidRequest, verify
from solver_core.formats import read_file
from solver_core.limits import Limits
from solver_core.presentation.typeset import latex
from solver_core.sizing import statement_of
from tests.support.problems import about, lyapunov, minimize, nonnegative, solve


def as_read(problem):
    return statement_of({"problem": problem}, Limits())


def test_a_derivative_follows_the_chain_rule_through_sines():
    assert as_read(lyapunov({"x": "diff(x*cos(x) - x, x)"}))["dynamics"] == {"x": "-x*sin(x) + cos(x) - 1"}
    solve(lyapunov({"x": "-x - 2*diff(cos(x), x)"}), "refuted")


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (lyapunov({"x": "-x + subs(sin(x), x, 0)"}), "no sin"),
        (lyapunov({"x": "-integrate(cos(x), x, 0, x)"}), "no sin"),
        (lyapunov({"x": "-x*coeff(cos(x), 1)"}), "no sin"),
        (lyapunov({"x": "-diff(x^2, sin(x))"}), "must be a variable"),
        (lyapunov({"x": "-2x + sin(t)(3x)"}), "'t' is not declared"),
        (lyapunov({"x": "-2x + exp(t)x"}), "'t' is not declared"),
        (lyapunov({"x": "-k(t)*x"}, parameters={"k": [1, 2]}), "'t' is not declared"),
        (lyapunov({"θ": "\\sin 4\\theta"}), "sin"),
        (lyapunov({"x": "-\\cos 2(x + 1)"}), "cos"),
        (lyapunov({"x": "-\\sin 2 \\cdot x"}), "sin"),
        (nonnegative("e^2-2e+1"), "two ways"),
        (nonnegative("E^2-0.5E-3", variables=["E"]), "two ways"),
        (nonnegative("e1^2 + 2e1"), "two ways"),
        (minimize("x^2 + 3//2^2"), "//"),
        (minimize("x^2 + 3//2²"), "//"),
        (minimize("x^2 + 2^-3//2"), "//"),
        (minimize("xⁿ"), "unexpected"),
        (minimize("xʹ^2"), "unexpected"),
        (minimize("x^2 - 2 \times x"), "backslash of .times"),
        (minimize("\theta^2"), "backslash of .theta"),
        (minimize("x", "\frac{x}{2} >= 1"), "backslash of .frac"),
        (minimize("\alpha^2 + \beta^2"), "backslash of .alpha"),
        (lyapunov({"x": "1 - (x-300)^5"}, equilibrium=[300]), "not an equilibrium"),
        (lyapunov({"x": "1/3 - (x-300.5)^7"}, equilibrium=[300.5]), "not an equilibrium"),
        (lyapunov({"x": "0.3333333333333333 - (x-300.1234567890123)^5"}, equilibrium=[300.1234567890123]), "not an eq"),
        (lyapunov({"x": "1 - 1e15*(x-1)"}, equilibrium=[1]), "not an equilibrium"),
    ],
)
def test_what_is_refused(problem, cause):
    with pytest.raises(InvalidRequest, match=cause):
        as_read(problem)


@pytest.mark.parametrize(
    ("text", "meant"),
    [("xˆ2", "x^2"), ("e^2 + 1e-3", "e^2 + 0.001"), ("e^2 + 2e-03", "e^2 + 0.002"), ("3*e + 2e-3", "3*e + 0.002")],
)
def test_what_is_read(text, meant):
    assert as_read(minimize(text))["objective"] == meant


def test_a_state_is_a_function_of_time():
    assert as_read(lyapunov({"θ": "-sin(\\theta(t))", "x1": "-x1[t]"}))["dynamics"] == {"θ": "-sin(θ)", "x1": "-x1"}


def test_our_own_small_numbers_are_read_back_beside_a_variable_e():
    assert verify(solve(minimize("e^2 + 0.0000002", "e >= 0.0000003"))).passed


def linear_program(rows, limits):
    """The text of an .nl file that minimises the sum of non-negative variables."""
    count, terms = len(rows[0]), [[(v, a) for v, a in enumerate(row) if a] for row in rows]
    head = f"g3 1 1 0\n {count} {len(rows)} 1 0 0\n 0 0\n 0 0\n 0 0 0\n 0 0 0 1\n 0 0 0 0 0\n"
    lines = [f"{head} {sum(map(len, terms))} {count}\n 0 0\n 0 0 0 0 0", *(f"C{k}\nn0" for k in range(len(rows)))]
    lines += ["O0 0\nn0\nr", *limits, "b", *["2 0"] * count]
    for k, row in enumerate(terms):
        lines += [f"J{k} {len(row)}", *(f"{v} {a}" for v, a in row)]
    return "\n".join([*lines, f"G0 {count}", *(f"{v} 1" for v in range(count)), ""]).encode()


@pytest.mark.parametrize("code", ["4", "1", "2"])
@pytest.mark.parametrize("parts", [(0.1, 0.2), (1 / 3, 1 / 7), *np.random.default_rng(0).random((4, 2)).tolist()])
def test_a_balance_that_was_computed_in_floats_holds(parts, code):
    limits = [f"4 {parts[0]!r}", f"4 {parts[1]!r}", f"{code} {sum(parts)!r}"]
    problem = read_file(linear_program([[1, 0], [0, 1], [1, 1]], limits), Limits())["problem"]
    assert solve(problem).objective == about(sum(parts))


def test_a_balance_that_is_really_off_does_not():
    file = linear_program([[1, 0], [0, 1], [1, 1]], ["4 0.1234567890123457", "4 0.2", "4 0.3235"])
    solve(read_file(file, Limits())["problem"], "infeasible")


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("x/1e3", r"x/(1\cdot 10^{3})"),
        ("2e3^2", r"(2\cdot 10^{3})^{2}"),
        ("x^-2", "x^{-2}"),
        ("x/(y+1)*z", r"x/(y + 1)\cdot z"),
    ],
)
def test_latex_keeps_the_meaning(text, written):
    assert latex(text) == written
