"""Text as other tools print it is read as meant, or refused with advice."""

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy.printing.julia import julia_code
from sympy.printing.mathematica import mathematica_code
from sympy.printing.numpy import NumPyPrinter
from sympy.printing.octave import octave_code

from solver_core import InvalidRequest
from solver_core.limits import Limits
from solver_core.schema.request import Minimize
from solver_core.statement.on_set import read_on_set
from tests.support.problems import minimize


def read(text, *relations, **fields):
    return read_on_set(Minimize.model_validate(minimize(text, *relations, **fields)), Limits())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x_{1} x_{2}", "x_1*x_2"),
        ("x_{1}x_{12}^2y", "x_1*x_12^2*y"),
        (r"$\frac{3 x}{2} \cdot \left(y + 1\right)^{2}$", "1.5*x*y^2 + 3*x*y + 1.5*x"),
        (r"\frac12 x + \dfrac{1}{4}\,y \times 2", "0.5*x + 0.5*y"),
        (r"x \frac{1}{2} + 2\pi \theta_1^2 + \alpha_{i}", "2*pi*θ_1^2 + 0.5*x + α_i"),
        (r"\sqrt{2} x + \sqrt2 y + \sqrt[3]{8} + √9", "sqrt(2)*x + sqrt(2)*y + 5"),
        (r"1.0 \cdot 10^{-5} x + \cos^{2}{\left(\frac{\pi}{4} \right)}", "1e-5*x + 0.5"),
        (r"x_{1,2} \dot{y} \mathrm{speed} + {z}_{3}", "speed*x[1,2]*ydot + z_3"),
        ("Sqrt[2] x + Pi + Sqrt[4]*y", "sqrt(2)*x + 2*y + pi"),
        (r"1.5*^-3 x[[1]] + 2.5` \[Theta] + Subscript[y, 2] (1 + Cos[0])", "0.0015*x[1] + 2*y_2 + 2.5*θ"),
        ("Plus[Times[2, x], Power[y, 2], Rational[1, 3]] + 2^(1/2)", "y^2 + 2*x + (1/3 + sqrt(2))"),
        ("np.sqrt(2)*x**2 + np.pi*np.power(y, 3) + math.e + np.float64(0.5)", "pi*y^3 + sqrt(2)*x^2 + (1/2 + exp(1))"),
        ("Rational(1, 3)*x + S(1)/2 + pow(y, 2)", "y^2 + 1/3*x + 0.5"),
        ("x(1)^2 + 2*x(2) .* x(1)", "x[1]^2 + 2*x[1]*x[2]"),
        ("1.0d0*x + 2.5D-1*y + 1d3 + 1.5f0*z", "x + 0.25*y + 1.5*z + 1000"),
        ("2d-3", "2*d - 3"),
        ("1.5d-3 + d^2", "d^2 + 1.5*d - 3"),
        ("(1 // 3) * x .^ 2 + 1//2*y + 1_000 + ℯ", "1/3*x^2 + 0.5*y + (1000 + exp(1))"),
        ("x[1, 2]*x[1,2] + y (y - 1)", "x[1,2]^2 + y^2 - y"),
        ("sin(pi/6)*x + log(1) + exp(0) + cos(-0.5)", "0.5*x + (1 + cos(1/2))"),
        ("1/2 x + 1/(1 + sqrt(2))", "0.5*x + (-1 + sqrt(2))"),
        ("a*b*c*d*e + D*E + power + square*S", "a*b*c*d*e + D*E + S*square + power"),
        ("x/(y*z) + 1/y^2", "x/(y*z) + 1/y^2"),
    ],
)
def test_other_spellings(text, expected):
    assert read(text).statement["objective"] == expected


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("x^2 - 2*E*x", "exp(1)"),
        (r"x^{2} + e^{2}", "exp(1)"),
        ("x + 2*I*y", "complex"),
        ("x + 3im", "complex"),
        ("x1^2 + x_1", "look like one name"),
        ("theta*θ", "look like one name"),
        ("x*х", "look like one name"),
        ("x_1x_2", "x_1*x_2"),
        ("2πr", "π*r"),
        ("x + sinx", "sin(x)"),
        ("sqrt2*x", "sqrt(2)"),
        ("f(1)^2", "f[1]"),
        ("x(1)^2 + x", "x[1]"),
        ("x_{i+1}", "subscript"),
        ("Zeta[3]*x", "Zeta"),
        (r"f{\left(x \right)}", "not a known function"),
        (r"\sum x", r"\sum"),
        ("minimize x^2", "subject_to"),
        ("x and y", "joins relations"),
        ("x//y", "whole numbers"),
        ("EulerGamma*x", "its value"),
        ("x/y z", "two ways"),
        (r"\frac{x}", "unexpected"),
        ("(-8)^(1/2)*x", "positive constant"),
    ],
)
def test_what_could_be_meant_otherwise_is_refused(text, advice):
    with pytest.raises(InvalidRequest) as caught:
        read(text)
    assert advice in caught.value.mistakes[0].detail and caught.value.mistakes[0].position is not None


@pytest.mark.parametrize(("text", "word"), [("(xy - 1)^2 + x^2", "x*y"), ("x^2 - 2e", "exp(1)"), ("x2 + x", "x^2")])
def test_a_doubtful_variable_gets_a_warning(text, word):
    assert word in read(text).warnings[0]


def test_a_listed_name_is_always_that_variable():
    names = ["E", "Pi", "x1", "x_1", "and", "d0", "Sqrt[2]", "S"]
    model = read("E + Pi + x1 + x_1 + and + 1.0d0 + Sqrt[2] + S*(E - E)", variables=names)
    assert model.statement["objective"] == " + ".join(names[:-1]) and not model.warnings
    model = read(r"x_{1} + \theta + x(2)", variables=["x1", "theta", "x_{2}"])
    assert model.statement["objective"] == "x1 + theta + x_2" and "read as theta" in model.warnings[1]
    assert read("E^2 + x", "E >= 1").variables == ["E", "x"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x >= 0 and y >= 0", "x >= 0; y >= 0"),
        ("x >= 1, y >= 2, and x + y <= 5", "x >= 1; y >= 2; x + y <= 5"),
        ("x, y >= 1", "x >= 1; y >= 1"),
        ("0 <= x, y", "x >= 0; y >= 0"),
        ("x >= 0, y, z <= 1", "x >= 0; y <= 1; z <= 1"),
        ("0 <= x, y, z <= 1", "x >= 0; y >= 0; z >= 0; x <= 1; y <= 1; z <= 1"),
        ("x in [-1, 2]", "x >= -1; x <= 2"),
        (r"x, y \in [0,5)", "x >= 0; x < 5; y >= 0; y < 5"),
        ("x ∈ [0, ∞), -Inf <= y <= 1", "x >= 0; y <= 1"),
        ("x in {-1, 1}, y in R", "x^2 = 1"),
        ("(x >= 0) & (y**2 <= 1) & Eq(x, y)", "x >= 0; y^2 <= 1; -x + y = 0"),
        ("{x >= 0, (x + 1) y == 2} && y < 3", "x >= 0; y < 3; x*y + y = 2"),
        (r"x \geq 1 \quad y \leq 2 \land x \le y", "x >= 1; y <= 2; -x + y >= 0"),
        (r"x \ge 1 \text{ and } y \ge 1", "x >= 1; y >= 1"),
        ("x >= 1\ny >= 2", "x >= 1; y >= 2"),
        ("x >= 0 y >= 0", "x >= 0; y >= 0"),
        ("0 <= 2 x <= 1", "2*x >= 0; 2*x <= 1"),
        ("x >= 1, 1/x <= y", "x >= 1; 1/x <= y"),
        ("x >= 0 || y != 0", "x >= 0 or y != 0"),
    ],
)
def test_relations(text, expected):
    assert "; ".join(read("0", text).statement["subject_to"]) == expected


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("0 <= x, y <= 1", "two ways"),
        ("x >= 0,5", "comma"),
        ("x >= 0, y", "expected a relation"),
        ("x <= -inf", "infinity"),
        ("x in [0, 1, 2]", "two ends"),
        ("x in Z", "interval"),
        ("True", "Eq(a, b)"),
    ],
)
def test_relations_that_are_refused(text, advice):
    with pytest.raises(InvalidRequest) as caught:
        read("x", text)
    assert advice in caught.value.mistakes[0].detail


SYMBOLS = sympy.symbols("x y_1 z2 theta")
coefficients = st.sampled_from(
    sympy.sympify(
        "[1, -1, 7, -12, 1/3, -22/7, sqrt(2), -sqrt(6)/2, pi, 2*pi/3, 1/pi, cos(1/2), log(2), 1 + sqrt(5), 2**(1/3)]"
    )
) | st.sampled_from([0.5, -1.25e-7, 3e20]).map(sympy.Float)
terms = st.builds(
    lambda c, factors: sympy.Mul(c, *factors), coefficients, st.lists(st.sampled_from(SYMBOLS), max_size=4)
)
sums = st.lists(terms, min_size=1, max_size=4).map(sum)
polynomials = sums | st.builds(
    lambda a, b, k, c, v: a * b**k + v * (c + 1), terms, sums, st.integers(1, 3), sums, st.sampled_from(SYMBOLS)
)
PRINTERS = [sympy.latex, mathematica_code, octave_code, julia_code, str, NumPyPrinter().doprint]


@settings(max_examples=40)
@pytest.mark.parametrize("printer", PRINTERS, ids=["latex", "mathematica", "octave", "julia", "sympy", "numpy"])
@given(polynomials, st.booleans())
def test_what_sympy_prints_is_read_back(printer, polynomial, is_declared):
    model = read(printer(polynomial), variables=list(map(str, SYMBOLS)) if is_declared else None)
    values = {"x": 0.3, "y": -1.7, "z": 2.9, "t": 0.11, "θ": 0.11}
    point = [values[name[0]] for name in model.variables]
    terms = [float(c) * sympy.prod(point[v] for v in monomial) for monomial, c in model.objective.terms.items()]
    expected = polynomial.evalf(30, subs={symbol: values[symbol.name[0]] for symbol in SYMBOLS})
    assert abs(sum(terms) - expected) <= 1e-12 * sum(map(abs, terms))


PIECES = r"x y_ _1 { } ( ) [ ] , \ \frac \sqrt \left \dot \text 1 2.5 d0 ^ // *^ ` >= = in and inf Sqrt np . Eq"


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*PIECES.split(), " "]), max_size=9))
def test_any_mixture_is_read_or_refused(pieces):
    for arguments in (["".join(pieces)], ["0", "".join(pieces)]):
        try:
            statement = read(*arguments).statement
        except InvalidRequest as error:
            assert error.mistakes[0].pointer.startswith("/problem/")
        else:
            again = read(statement["objective"], *statement["subject_to"], variables=statement["variables"])
            assert again.statement["objective"] == statement["objective"]
