"""A small problem's certificate is the shortest that can be found, and what is shown of any is true."""

import re
from fractions import Fraction

import numpy as np
import pytest
import sympy

from benchmarks import families
from solver_core.presentation.identities import shown_identities
from tests.support.problems import CAMEL, MOTZKIN, lyapunov, minimize, nonnegative, program, solve, symbolic


def shown(result):
    return shown_identities(result, result.statement)


def error_of(identity):
    difference = symbolic(identity.left) - sum(map(symbolic, identity.terms))
    return max(map(abs, sympy.expand(difference).n(40).as_coefficients_dict().values()))


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(
    ("problem", "bound", "most_terms"),
    [
        (minimize("x^4 + y^4 - 3*x*y"), "-9/8", 2),
        (minimize("x^4 + y^4 - 5*x*y + 1"), "-17/8", 3),
        (minimize("3*x^2 - 2*x"), "-1/3", 1),
        (minimize("x^2 + x*y + y^2 - 0.37*x + 1.234567"), "3566801/3000000", 2),
        (minimize("x^4 + y^4 + z^4 - 4*x*y*z"), "-1", 3),
        (minimize("x^2 + y^2", "x*y >= 1"), "2", 2),
        (minimize("-x - y", "0 <= x <= 1", "0 <= y <= 2", "x + 2*y <= 3"), "-2", 2),
        (minimize("-x/(1 + x^2)"), "-1/2", 1),
        (minimize("x*y + y*z + z*x", "x^2 = 1", "y^2 = 1", "z^2 = 1"), "-3/2", 4),
        (nonnegative("2*x^4 + 2*x^3*y - x^2*y^2 + 5*y^4"), None, 2),
        (nonnegative("a^4 + b^4 + c^4 + d^4 - 4*a*b*c*d"), None, 3),
        (nonnegative(MOTZKIN, order=4), None, 5),
    ],
)
def test_textbook_problems_get_textbook_proofs(problem, bound, most_terms, exact):
    result = solve(problem, exact=exact)
    identity = shown(result)[0]
    assert result.check.exact and identity.is_exact and error_of(identity) == 0 and len(identity.terms) <= most_terms
    assert max(map(len, re.findall(r"\d+", " ".join(identity.terms)))) <= 3
    if bound and exact:
        assert result.certificate.bound == bound
    elif bound:
        assert 0 <= Fraction(bound) - Fraction(repr(result.objective)) < 1e-15


def test_whoever_did_not_ask_for_fractions_gets_plain_numbers():
    certificate = solve(minimize("3*x^2 - 2*x + y^2/7")).certificate
    entries = [entry for square in certificate.identities[0].squares for row in square.gram for entry in row]
    assert not certificate.exact and {type(number) for number in (certificate.bound, *entries)} == {float}


@pytest.mark.parametrize("seed", range(12))
def test_expanded_squares_are_found_again(seed):
    generator, (x, y) = np.random.default_rng(seed), sympy.symbols("x y")
    squares = [(x**2 - int(generator.integers(1, 4)) * y) ** 2, (int(generator.integers(1, 4)) * y - seed - 1) ** 2]
    result = solve(minimize(str(sympy.expand(sum(squares) + sympy.Rational(seed, 7)))), exact=True)
    assert Fraction(result.certificate.bound) == Fraction(seed, 7) and len(shown(result)[0].terms) <= 2


def test_a_minimum_that_is_near_a_fraction_is_not_taken_for_it():
    result = solve(minimize("x^4 + y^4 - 3*x*y + 1e-9*x"))
    assert result.objective < -1.125 - 8e-10


@pytest.mark.parametrize(
    "problem",
    [
        minimize("x^4 - x"),
        minimize(CAMEL),
        minimize("(x - 1000)^4 + (y - 0.001)^2 + x"),
        minimize("1e6*x^4 + 1e-3*y^2 + x"),
        minimize("a + b + c", "a*b*c = 1", "a, b, c >= 0", max_order=3),
        {"kind": "maximize", "objective": "sqrt(2)*x + y", "subject_to": ["x^2 + y^2 = 1"]},
        lyapunov({"x": "-y", "y": "x + (x^2 - 1)*y"}, "x^2 + y^2 <= 0.5", asymptotic=True),
        program("x", {"a": None}, {"psd": [["a", "x"], ["x", "a"]], "subject_to": ["x^2 <= 2"]}, minimize="a"),
    ],
)
def test_a_rounded_identity_is_as_near_as_it_says(problem):
    for identity in shown(solve(problem)):
        stated = re.search(r"differ by up to (\S+) in", identity.note)
        assert error_of(identity) <= (0 if identity.is_exact else float(stated[1]))


def test_real_squares_are_not_buried_among_tiny_ones():
    (identity,) = shown(solve(minimize("x^4 - x")))
    assert len(identity.terms) == 2 and "1 tiny square" in identity.note
    (shifted,) = shown(solve(minimize("(x - 1000)^4 + x")))
    assert len(shifted.terms) == 2 and abs(symbolic(" + ".join(shifted.terms)).subs("x", 1000) - 0.4725) < 0.01


def test_a_large_result_prints_in_a_few_lines():
    result = solve(families.quartic(12))
    assert len(str(result)) < 600 and repr(result) == str(result) and len(result.explain()) < 3000
    assert "Gram matrix of order up to 91" in result.explain()
