import pytest
import sympy

from tests.support.problems import MOTZKIN, chebyshev, nonnegative, solve, symbolic

ROBINSON = "x^6 + y^6 + z^6 - x^4*y^2 - x^2*y^4 - x^4*z^2 - x^2*z^4 - y^4*z^2 - y^2*z^4 + 3*x^2*y^2*z^2"


@pytest.mark.parametrize(
    "problem",
    [
        nonnegative("0"),
        nonnegative("2 + x - x"),
        nonnegative("(x*y - 1)^2 + x^2"),
        nonnegative("1.1 - x^2", "x >= -1", "x <= 1"),
        nonnegative("x + y + 1.5", "x^2 + y^2 = 1"),
        nonnegative("-1 - x^2", "x >= 1", "x <= 0"),
        nonnegative(chebyshev(40) + " + 1.001"),
        nonnegative(MOTZKIN, order=4),
    ],
)
def test_true_claims(problem):
    assert solve(problem).certificate.identities


@pytest.mark.parametrize(
    "problem",
    [
        nonnegative("-1"),
        nonnegative("x^5 + y^2"),
        nonnegative("x^2 + 1 - 1e-12*x^3"),
        nonnegative("1e-9*(x^4 - 3*x^2 + 1)"),
        nonnegative("(x - 1)^2 + (y - 2)^2 - 1e-12"),
        nonnegative("(x - 1e5)^2*(x^2 + 1) + y^2 - 1"),
        nonnegative("((x - 1e3)^2 + (y + 2e3)^2)*(x^2 + y^2 + 1) - 1"),
        nonnegative(chebyshev(40) + " + 0.999"),
        nonnegative("x", "x >= -1e-7"),
        nonnegative("0.998 - 1e6*(x - 0.03)^2", "1e6*(x - 0.03)^2 = 1", "x >= 0.031"),
        nonnegative("x + y + 1.4", "x^2 + y^2 = 1"),
    ],
    ids=lambda problem: problem["polynomial"][:30],
)
def test_false_claims_get_a_counterexample(problem):
    result = solve(problem, "refuted")
    assert symbolic(problem["polynomial"]).subs({n: sympy.Rational(x) for n, x in result.counterexample.items()}) < 0
    assert "false" in result.message


def test_a_degenerate_equation_refutes_nothing():
    solve(nonnegative("1 - x", "(x - 1)^4 = 0"), ["solved", "undecided", "no_certificate"])


def test_no_certificate_is_not_false():
    result = solve(nonnegative(ROBINSON), "no_certificate")
    assert "may still be true" in result.message
    functional = result.separating_functional["polynomial"]
    terms = symbolic(ROBINSON).as_coefficients_dict().items()
    assert sum(c * functional[str(m).replace("**", "^")] for m, c in terms) < 0


def test_the_order_rises_with_the_right_multiplier():
    assert solve(nonnegative(ROBINSON, max_order=6)).certificate.identities[0].denominator == "x^2 + y^2 + z^2"
    result = solve(nonnegative(MOTZKIN, max_order=6))
    assert (result.order, result.certificate.identities[0].denominator) == (4, "x^2 + y^2 + 1")


@pytest.mark.parametrize(
    ("polynomial", "blocks"),
    [("x^20*y^20 + x^10*y^10 + 1", [5, 6]), ("1 + x^4 + x*y + y^4 + z^2", [2, 4]), ("x^2*y^2 + x^2 + y^2 + 1", [])],
)
def test_presolve_shrinks_and_splits(polynomial, blocks):
    assert sorted(solve(nonnegative(polynomial)).solver.blocks) == blocks


def test_the_readable_squares_add_up():
    text = "2*x^4 + 2*x^3*y - x^2*y^2 + 5*y^4"
    (square,) = solve(nonnegative(text)).certificate.identities[0].squares
    difference = sympy.expand(symbolic(text) - sum(symbolic(term) ** 2 for term in square.terms))
    assert max(map(abs, difference.as_coefficients_dict().values())) < 1e-5


def test_a_narrower_cone_is_named_when_it_fails():
    assert "dsos" in solve(nonnegative("x^2 + 4*x*y + 5*y^2"), "no_certificate", cone="dsos").message
