from fractions import Fraction

import pytest
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st

from solver_core.errors import InvalidRequest
from solver_core.limits import Limits
from solver_core.polynomial import chebyshev
from solver_core.polynomial.exact import Polynomial
from solver_core.polynomial.printer import polynomial_text, terms_text
from solver_core.polynomial.table import Terms
from solver_core.schema.request import TermList
from solver_core.statement.reader import Reader
from tests.support.problems import symbolic

NAMES = ["x", "y_1", "z[2]", "θ"]
monomials = st.lists(st.integers(0, 3), max_size=5).map(lambda indices: tuple(sorted(indices)))
numbers = st.fractions(max_denominator=50) | st.floats(-1e20, 1e20).filter(lambda x: abs(x) > 1e-30).map(repr).map(
    Fraction
)
polynomials = st.dictionaries(monomials, numbers.map(lambda q: fmpq(q.numerator, q.denominator)), max_size=6).map(
    Polynomial
)
expressions = st.recursive(
    st.sampled_from(["x", "y", "2", "0.25", "1e-2", "7/3"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*"), inner)
        | st.builds("-({})^{}".format, inner, st.integers(0, 2))
    ),
    max_leaves=8,
)


def reader_for(text, names=None):
    reader = Reader(Limits())
    reader.declare(names) if names else reader.discover({"/p": text})
    return reader


def expanded(text, names=None):
    reader = reader_for(text, names)
    return polynomial_text(reader.polynomial(text, "/p"), reader.names)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("3x^2 y", "3*x^2*y"),
        ("2(x+1)(y-1)", "2*x*y - 2*x + 2*y - 2"),
        ("x(x - 1)", "x^2 - x"),
        ("-x^2", "-x^2"),
        ("2*-x - -3", "-2*x + 3"),
        ("0.1 + 0.2", "0.3"),
        ("1/3 x + 2^-2", "1/3*x + 0.25"),
        ("x¹² − 2·θ × x", "x^12 - 2*x*θ"),
        ("x.^2 .* y ./ 4;", "0.25*x^2*y"),
        ("x[0]**2 +\r\n x_1 ...\n + x10 + x2", "x[0]^2 + x2 + x10 + x_1"),
        ("\ufeff𝑥^{2}\u00a0+ [y + 1]^(1 + 1)", "x^2 + y^2 + 2*y + 1"),
        ("sqrt(4/9) + sqrt(2)*x + pi*y", "sqrt(2)*x + pi*y + 2/3"),
        ("2e + 1e1 + 1E−1", "2*e + 10.1"),
        ("diff(x^3*y, x) + subs(x*y, y, x + 1)", "3*x^2*y + x^2 + x"),
        ("integrate(x*y, x, 0, 2) + coeff(5*x^2*y + x^2, x^2*y)", "2*y + 5"),
        ("x - x + 0^0", "1"),
    ],
)
def test_reads_what_people_type(text, expected):
    assert expanded(text) == expected


@pytest.mark.parametrize(
    ("text", "cause", "position"),
    [
        ("x^2 + xy + y^2", "x*y", 6),
        ("1 + sin(x)", "sin", 4),
        ("f(x)", "not a known function", 0),
        ("0,5*x", "comma", 1),
        ("x^2^3", "two ways", 3),
        ("x(1)^2 + x", "two ways", 0),
        ("1 000*x", "no operator", 2),
        ("x^-2", "negative exponent", 3),
        ("x^0.5", "whole number", 2),
        ("x^y", "whole number", 2),
        ("1/x", "constants only", 2),
        ("x/(2 - 2)", "division by zero", 8),
        ("2*(x + 1", "never closed", 2),
        ("x + 1)", "closes nothing", 5),
        ("x +", "text ends", 3),
        ("x >= 0", "relation", 2),
        ("x + NaN", "finite", 4),
        ("x + ... + y", "unexpected", 4),
        ("sqrt(x)", "must be a polynomial", 0),
        ("__import__('os')", "not a known function", 0),
        ("  ", "empty", 0),
    ],
)
def test_refuses_with_the_cause_and_the_place(text, cause, position):
    with pytest.raises(InvalidRequest) as caught:
        expanded(text)
    (mistake,) = caught.value.mistakes
    assert cause in mistake.detail
    assert (mistake.pointer, mistake.position) == ("/p", position)


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("(a+b+c+d+e+f+g+h+i+j)^50", "max_terms"),
        ("x^100000", "max_degree"),
        ("((x^20)^20)^20", "max_degree"),
        ("(" * 5000 + "x" + ")" * 5000, "max_nesting"),
        ("1" * 5000, "max_digits"),
        ("((9^99)^99)^99", "max_digits"),
        ("2^99999999999999999999999", "max_digits"),
        ("1e999999999", "max_exponent"),
        ("1e200*1e200*x", "max_exponent"),
    ],
    ids=lambda value: value[:20],
)
def test_names_the_limit(text, limit):
    with pytest.raises(InvalidRequest) as caught:
        expanded(text)
    assert caught.value.mistakes[0].limit == limit
    assert limit in str(caught.value)


def test_declared_variables_settle_a_joined_name():
    assert expanded("xy^2", ["x", "y"]) == "x*y^2"
    assert expanded("xy^2 + x", ["x", "y", "xy"]) == "xy^2 + x"


def test_long_sums_and_sign_runs_do_not_recurse():
    assert expanded(" + ".join(["x"] * 50_000)) == "50000*x"
    assert expanded("-" * 50_001 + "x") == "-x"


def test_chains_and_strict_relations():
    reader = reader_for("", ["x"])
    region = reader.region(["0 < x ≤ 1", "x^2 == 2", "1 >= 0"], "/s")
    assert [polynomial_text(g, ["x"]) for g in region.weights] == ["1", "x", "-x + 1", "-x^2 + x"]
    assert [polynomial_text(h, ["x"]) for h in region.equations] == ["x^2 - 2"]
    assert "strict" in reader.scope.warnings[0]


def test_term_lists():
    terms = TermList(exponents=[[2, 0], [0, 1], [2, 0]], coefficients=[0.1, "-1/3", 1])
    assert expanded(terms, ["a", "b"]) == "1.1*a^2 - 1/3*b"
    with pytest.raises(InvalidRequest, match="3 variables"):
        expanded(terms, ["a", "b", "c"])


@given(polynomials)
def test_printing_then_reading_changes_nothing(polynomial):
    text = polynomial_text(polynomial, NAMES)
    assert reader_for(text, NAMES).polynomial(text, "") == polynomial


@given(polynomials)
def test_the_fast_printer_keeps_every_float(polynomial):
    text = terms_text(Terms.of(polynomial), NAMES)
    again = reader_for(text, NAMES).polynomial(text, "")
    assert {m: float(c) for m, c in again.terms.items()} == {m: float(c) for m, c in polynomial.terms.items()}


@given(expressions)
def test_expansion_agrees_with_sympy(text):
    assert symbolic(expanded(text)) == symbolic(text)


@given(st.text("xy1.e+-*/^()[] ,²=<", max_size=14) | st.text(max_size=8))
def test_any_text_is_read_or_refused(text):
    try:
        once = expanded(text)
    except InvalidRequest as error:
        assert error.mistakes[0].pointer == "/p"
    else:
        assert expanded(once) == once


@given(polynomials, polynomials)
def test_chebyshev_products_agree_with_ordinary_ones(left, right):
    assert chebyshev.decode(chebyshev.multiply(chebyshev.encode(left), chebyshev.encode(right))) == left * right
