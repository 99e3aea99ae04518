from itertools import pairwise

import pytest

from solver_core import InvalidRequest
from tests.support.problems import GOLDSTEIN_PRICE, program, solve, symbolic

FAR_WELLS = "(x - 1000)^6/2 - 3(x - 1000)^2/2 + (1000y - 1000 - x)^2"
ON_SEGMENT = {"subject_to": ["-1 <= x <= 1"]}


def largest_leading_coefficient(degree, low=-1, high=1):
    bounded = {"require": "-1 <= p <= 1", "subject_to": [f"{low} <= x <= {high}"]}
    return program("x", {"p": degree}, bounded, maximize=f"coeff(p, x^{degree})")


OPTIMA = {
    "Chebyshev 8": (largest_leading_coefficient(8), 2**7),
    "Chebyshev 36": (largest_leading_coefficient(36), 2**35),
    "Chebyshev far away": (largest_leading_coefficient(10, 100, 102), 2**9),
    "an LP": (program("", {"a": None, "b": None}, "a + b <= 4", "b >= 1", "a == 2*b", maximize="a + b + 1"), 5),
    "an LMI": (program("", {"t": None}, {"psd": [["t", 1], [1, "t"]]}, minimize="t"), 1),
    "a matrix on a set": (
        program("x", {"t": None}, {"psd": [["t", "3x"], ["3x", "t"]], **ON_SEGMENT}, minimize="t"),
        3,
    ),
    "a matrix on a variety": (
        program("x", {"t": None}, {"psd": [["t", "x"], ["x", 1]], "subject_to": ["x^2 = 4"]}, minimize="t"),
        4,
    ),
    "an SOS unknown": (
        program("x", {"g": None, "s": {"type": "sos", "degree": 2}}, "x^3 - g >= s*(1 - x^2)", maximize="g"),
        -1,
    ),
    "a degree range": (
        program("x", {"p": [1, 2]}, {"require": "p <= 1", **ON_SEGMENT}, maximize="integrate(p, x, -1, 1)"),
        2 / 3,
    ),
    "monomials": (
        program("x", {"p": {"type": "polynomial", "monomials": ["x^2"]}}, "p >= 2x - 1", minimize="subs(p, x, 3)"),
        9,
    ),
    "let": (
        program("x", {"a": None}, "slope >= 0", let={"f": "x^3/3 - x^2 + a*x", "slope": "diff(f, x)"}, minimize="a"),
        1,
    ),
    "an equation on a variety": (
        program("x", {"a": None}, {"require": "x^4 == a", "subject_to": ["x^2 = 3"]}, minimize="a"),
        9,
    ),
    "far away": (program("x", {"g": None}, "(x - 300)^4 + 7 >= g", maximize="g"), 7),
    "wells far away": (program("xy", {"g": None}, f"{FAR_WELLS} >= g", maximize="g"), -1),
    "ill-conditioned": (program("xy", {"g": None}, f"{GOLDSTEIN_PRICE} >= g", maximize="g"), 3),
}


@pytest.mark.parametrize("name", OPTIMA)
def test_known_optima(name):
    problem, optimum = OPTIMA[name]
    assert solve(problem).objective == pytest.approx(optimum, rel=1e-5)


def test_values_and_moments():
    result = solve(program("x", {"g": None, "p": 1}, "(x - 2)^2 + 1 >= g", "p == 3x - g", maximize="g"))
    assert float(symbolic(result.values["p"]).subs("x", 1)) == pytest.approx(2)
    bound, equation = result.certificate.identities
    assert bound.moments == pytest.approx({"1": 1, "x": 2, "x^2": 4}, abs=1e-3)
    assert equation.squares == []


def test_symmetry_removes_odd_coefficients():
    result = solve(program("x", {"p": 4}, {"require": "p >= x^2", **ON_SEGMENT}, minimize="integrate(p, x, -1, 1)"))
    assert result.objective == pytest.approx(2 / 3) and "x^3" not in result.values["p"]


def test_a_thin_level_set_is_not_overstated():
    let = {"U": "(10x^2 + 28x y + 20y^2)(10x^2 - 28x y + 20y^2)", "rate": "2(U - 1)(x diff(U, x) + y diff(U, y))"}
    problem = program("xy", {"r": None, "m": 2}, "(x^2 + y^2)^4 (x^2 + y^2 - r) + m*rate >= 0", let=let, maximize="r")
    assert 0.0499 < solve(problem).objective <= 0.05


def test_sparsity_applies_to_constraints():
    names = [f"x{k}" for k in range(12)]
    links = " + ".join(f"({a} - {b})^4 + {a}^2" for a, b in pairwise(names))
    result = solve(program(names, {"g": None}, f"{links} + 2 >= g", maximize="g"), sparsity="correlative")
    assert result.objective == pytest.approx(2) and max(result.solver.blocks) <= 6


@pytest.mark.parametrize(
    ("problem", "status"),
    [
        (program("", {}), "solved"),
        (program("x", {"t": None}, "x^2 + t >= 0", maximize="t"), "unbounded"),
        (program("x", {"t": None}, minimize="t"), "unbounded"),
        (program("xyz", {"s": None}, "s*x^2 >= y^2"), "infeasible"),
        (program("", {"a": None}, "a == 1", "a == 2"), "infeasible"),
        (program("xy", {"g": None}, f"{FAR_WELLS} >= g", "g >= -0.99"), "infeasible"),
        (program("x", {"a": None, "b": None}, "x^2 + 2x + a >= 0", "a <= 0.5", minimize="b"), "infeasible"),
    ],
)
def test_other_verdicts(problem, status):
    assert solve(problem, status).message


@pytest.mark.parametrize(
    ("problem", "pointer", "cause"),
    [
        (program("x", {"a": None, "p": 1}, "a*p >= 0"), "/constraints/0", "'a' multiplies 'p'"),
        (
            program("x", {"gamma": None}, "x^2 >= gama"),
            "/constraints/0",
            "'gama' is not declared; did you mean 'gamma'",
        ),
        (program("x", {"p": 2}, "p(1) >= 0"), "/constraints/0", "subs"),
        (program("x", {"a": None}, "x^2 + a"), "/constraints/0", "relation"),
        (
            program("x", {"a": None}, {"require": "x >= 0", "subject_to": ["x >= a"]}),
            "/constraints/0/subject_to/0",
            "affine",
        ),
        (program("x", {}, {"psd": [["1", "x"], ["0", "1"]]}), "/constraints/0/psd/1/0", "symmetric"),
        (program("x", {}, {"require": "x^4 >= 0", "order": 1}), "/constraints/0/order", "at least 2"),
        (program("x", {"x": None}), "/unknowns/x", "twice"),
        (program("x", {"s": {"type": "sos", "degree": 3}}), "/unknowns/s/degree", "even"),
        (program("x", {"p": 2}, minimize="p"), "/minimize", "variable 'x'"),
        (program("x", {}, let={"a": "b", "b": "x"}), "/let/a", "'b' is not declared"),
    ],
)
def test_mistakes_are_named(problem, pointer, cause):
    with pytest.raises(InvalidRequest) as caught:
        solve(problem)
    assert caught.value.mistakes[0].pointer == "/problem" + pointer
    assert cause in str(caught.value)
