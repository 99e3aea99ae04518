from fractions import Fraction

import numpy as np
import pytest
import sympy
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import families
from solver_core import verify
from solver_core.kernel.squares.exact import is_psd
from tests.support.problems import (
    CAMEL,
    MOTZKIN,
    about,
    chebyshev,
    lyapunov,
    minimize,
    nonnegative,
    program,
    remainder_by_sympy,
    solve,
)

SMALL = {
    "an interior": nonnegative("x^4 + x*y^3 + 2*y^4 + 1/3"),
    "a bound": minimize(CAMEL),
    "a bound on a variety": minimize("x*y + z", "x^2 + y^2 + z^2 = 1", "x >= 0"),
    "a far bound": minimize("(x - 300)^4 + (y + 0.002)^2 + 7"),
    "a constant": minimize("1/3"),
    "Motzkin's zeros": nonnegative(MOTZKIN, order=4),
    "irrational zeros": nonnegative("(x^2 - 2)^2 + (y - x)^2"),
    "a circle of zeros": nonnegative("(x^2 + y^2 - 1)^2"),
    "a flat zero with long digits": nonnegative("(x - 1.2345)^2*(x^2 + 1) + (y - 0.777)^4"),
    "zeros on the boundary": nonnegative("x*(1 - x)", "0 <= x <= 1"),
    "zeros on a variety": nonnegative("1 - 2*x*y", "x^2 + y^2 = 1"),
    "means": nonnegative("x^4 + y^4 + z^4 + w^4 - 4*x*y*z*w"),
    "a conserved energy": lyapunov({"x": "y", "y": "-x^3"}, degree=4),
    "a region": lyapunov({"x": "-y", "y": "x + (x^2 - 1)*y"}, "x^2 + y^2 <= 0.5", asymptotic=True),
    "a shifted equilibrium": lyapunov({"x": "-(x - 1/3)^3", "y": "1000 - y"}, degree=4, equilibrium=["1/3", 1000]),
    "a program": program(
        "x", {"p": 4}, {"require": "-1 <= p <= 1", "subject_to": ["-1 <= x <= 1"]}, maximize="coeff(p, x^4)"
    ),
    "a matrix": program(
        "x", {"t": None}, {"psd": [["t + x^2", "x"], ["x", "1/2"]], "subject_to": ["x^2 <= 1"]}, minimize="t"
    ),
}


@pytest.mark.parametrize(
    ("claim", "constant", "relations"),
    [
        ("x + y <= {}", "sqrt(2)", ["x^2 + y^2 <= 1"]),
        ("x + 2*y <= {}", "sqrt(5)", ["x^2 + y^2 = 1"]),
        ("x - x^3 <= {}", "2*sqrt(3)/9", ["0 <= x <= 1"]),
        ("x*y*z <= {}", "sqrt(3)/9", ["x^2 + y^2 + z^2 <= 1"]),
        ("x^4 + y^4 + 1 >= {}*x*y", "2*sqrt(2)", []),
        ("sqrt(2)*x + sqrt(3)*y <= {}", "sqrt(5)", ["x^2 + y^2 <= 1"]),
        ("x + y <= {}", "1 + sqrt(2)", ["(x - 1)^2 + y^2 <= 1"]),
    ],
)
def test_sharp_inequalities_with_irrational_constants(claim, constant, relations):
    assert solve(nonnegative(claim.format(f"({constant})"), *relations)).check.exact
    too_good = f"({constant} {'-' if '<=' in claim else '+'} 1e-7)"
    solve(nonnegative(claim.format(too_good), *relations), "refuted")


@pytest.mark.parametrize("name", SMALL)
def test_identities_hold_exactly_by_independent_arithmetic(name):
    result = solve(SMALL[name], exact=True)
    assert result.certificate.exact and result.check.exact and not result.warnings
    assert result.objective == about(solve(SMALL[name]).objective, 2e-5)
    for identity in result.model_dump(mode="json")["certificate"]["identities"]:
        assert remainder_by_sympy(identity) == 0
        assert all(isinstance(entry, str) for square in identity["squares"] for row in square["gram"] for entry in row)


@pytest.mark.parametrize(
    "problem",
    [
        families.quartic(10),
        minimize(chebyshev(40), "-1 <= x <= 1"),
        minimize("*".join(f"(x - {k})^2" for k in range(1, 16)) + " + 1"),
    ],
)
def test_a_rational_bound_just_below_the_minimum(problem):
    result = solve(problem, exact=True)
    assert result.certificate.exact
    assert 0 <= result.upper_bound - Fraction(result.certificate.bound) < 3e-5


def test_where_no_rational_certificate_exists_it_says_so():
    """Scheiderer's quartic is a sum of squares over the reals, but not over the rationals."""
    text = "x^4 + x*y^3 + y^4 - 3*x^2*y*z - 4*x*y^2*z + 2*x^2*z^2 + x*z^3 + y*z^3 + z^4"
    assert solve(nonnegative(text)).order == 3
    unproved = solve(nonnegative(text, order=2), "undecided")
    assert "not proved" in unproved.message and unproved.certificate.identities[0].squares
    result = solve(nonnegative(text, order=2), exact=True, evidence="numerical")
    assert not (result.certificate.exact or result.check.strict)
    assert "not proved" in result.warnings[0] and "No exact certificate" in result.warnings[1]
    assert not verify({"problem": nonnegative(text), "certificate": result.certificate}).passed


@given(st.integers(1, 16), st.integers(1, 20), st.sampled_from([0, -1, 1]), st.integers(0, 99))
def test_the_exact_psd_test_sees_a_tiny_shift(size, rank, shift, seed):
    factor = np.random.default_rng(seed).integers(-9, 10, (size, rank))
    matrix = (factor @ factor.T).astype(object) + np.eye(size, dtype=int).astype(object) * fmpq(shift, 10**40)
    assert is_psd(matrix) == (shift >= 0 or sympy.Matrix(factor).to_DM().rank() == size)


@pytest.mark.parametrize(
    "squares",
    [
        ["x^2 + 0.3*y - 2", "y^2 - 0.7*x*y + x - 3.1"],
        ["x^2 + y*z - 2", "y^2 - 0.7*x*z + x - 3.1", "z^2 + x*y - 0.4*z - 1.3"],
        ["x^2 + y^2 + 0.3*z^2 - 2.2", "x*y - 0.7*z + 0.1*y^2"],
        ["x^2 - 2*y^2 + 0.3*x*z + 1.1*y", "z^2 + x*z - 0.7*y*z + x", "0.4*x*z + 1.3*y + 2", "0.3"],
    ],
    ids=["points in the plane", "points in space", "a curve", "at infinity"],
)
def test_zeros_with_irrational_coordinates(squares):
    expanded = sympy.expand(sum(sympy.sympify(text, rational=True) ** 2 for text in squares))
    assert solve({"kind": "nonnegative", "polynomial": str(expanded)}).check.exact
