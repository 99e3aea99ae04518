"""SymPy as a modelling language."""

import numpy as np
import pytest
import scipy.sparse
import sympy
from sympy import Derivative, Eq, Function, Integral, Matrix

import squarely
from tests.support.problems import about

x, y, t, a = sympy.symbols("x y t a")
SCALAR = {"type": "scalar"}


@pytest.mark.parametrize("relation", [x + y == 1, sympy.Symbol("p", positive=True) >= 0, True, np.True_])
def test_a_bare_truth_value_is_refused(client, relation):
    for call in (
        lambda: client.nonnegative(-x, [relation]),
        lambda: client.program([x], {}, [relation]),
        lambda: client.nonnegative(relation),
    ):
        with pytest.raises(squarely.InvalidRequest, match=r"Eq\(a, b\)"):
            call()


def test_assumptions_are_part_of_the_set(client):
    p, n = sympy.Symbol("p", positive=True), sympy.Symbol("n", nonpositive=True)
    assert client.minimize(p + 1 / p).objective == about(2)
    assert client.minimize(p - n + 3).objective == about(3)
    assert client.program([p], {a: SCALAR}, [p**3 + a >= 3 * p], minimize=a).objective == about(2)
    assert client.program([], {n: SCALAR}, maximize=n + 1).objective == about(1)
    k = sympy.Symbol("k", integer=True, positive=True)
    assert client.minimize(k**2 + (2 * a - 5) ** 2, integer=a).objective == 2
    with pytest.raises(squarely.InvalidRequest, match="integer"):
        client.program([k], {a: SCALAR}, [k**2 + a >= 0], minimize=a)
    with pytest.raises(squarely.InvalidRequest, match="special integer"):
        client.minimize(sympy.Symbol("m", odd=True) ** 2)
    with pytest.raises(squarely.InvalidRequest, match="two different symbols"):
        client.minimize(p**2 + sympy.Symbol("p"))


def test_constants_and_names_keep_their_meaning(client):
    pi, e, theta = sympy.symbols(r"pi E \theta_{1}")
    result = client.minimize((pi - sympy.pi) ** 2 + (e - sympy.E) ** 2 + (theta - sympy.cos(1)) ** 2)
    assert result.minimizers == [pytest.approx({"pi": np.pi, "E": np.e, "θ_1": np.cos(1)})]
    assert client.nonnegative(x**2 + sympy.sqrt(2) >= sympy.Rational(14142135623730951, 10**16)).status == "refuted"
    with pytest.warns(UserWarning, match="nearest float"):
        assert client.minimize(x**2 + sympy.EulerGamma).objective == about(np.euler_gamma)


@pytest.mark.parametrize("v", [sympy.Symbol("V"), Function("V")(x)])
def test_the_derivative_of_an_unknown_is_not_zero(client, v):
    declared = {v: {"type": "polynomial", "degree": [2, 2]}}
    assert client.program([x], declared, [v >= x**2, Derivative(v, x) * x <= 0]).status == "infeasible"
    assert client.program(
        [x], declared, [Derivative(v, x, 2) >= 6], minimize=Integral(v, (x, 0, 1))
    ).objective == about(1)


def test_unknown_functions_take_arguments(client):
    f, g = Function("f"), Function("g")
    unknowns = {f(x, y): {"type": "polynomial", "degree": 1}, g(y): {"type": "polynomial", "degree": 2}}
    constraints = [Eq(f(y, x), 2 * x + y), Eq(g(0), f(1, 0)), Eq(g(y).diff(y).subs(y, 1), 4), Eq(g(y), g(-y))]
    result = client.program([x, y], unknowns, constraints)
    assert result.values == {"f": "x + 2*y", "g": "2*y^2 + 1"}
    with pytest.raises(squarely.InvalidRequest, match="not an unknown"):
        client.minimize(f(x) ** 2)


def test_matrices_and_arrays(client):
    z = Matrix(sympy.symbols("z1:3"))
    form = z.T * Matrix([[2, 1], [1, 2]]) * z
    assert client.minimize(form, Eq(Matrix([[1, 1]]) * z, Matrix([2])), variables=z).objective == about(6)
    w = sympy.symarray("w", 3)
    assert client.maximize(w @ np.arange(3.0), np.array([entry**2 <= 1 for entry in w])).objective == about(3)
    u = sympy.IndexedBase("u")
    k = sympy.Symbol("k", integer=True)
    assert client.minimize(sympy.Sum((u[k] - k) ** 2, (k, 1, 2))).minimizers == [pytest.approx({"u[1]": 1, "u[2]": 2})]
    matrix = {"psd": np.array([[a, x], [x, a]]), "subject_to": sympy.Contains(x, sympy.Interval(-2, 1))}
    assert client.program(Matrix([x]), {a: SCALAR}, matrix, minimize=a).objective == about(2)


def test_dynamics_in_each_form(client):
    p, q = Function("x")(t), Function("y")(t)
    for result in (
        client.lyapunov(Matrix([[-1, 1], [-1, -1]]) * Matrix([x, y]), variables=[x, y]),
        client.lyapunov([Eq(p.diff(t), q - p), Eq(q.diff(t), -p - q)], p**2 + q**2 <= 1),
        client.lyapunov({x: y - x, y: -Derivative(x**2 / 2 + x * y, x)}),
    ):
        assert (result.status, result.statement["dynamics"]) == ("solved", {"x": "-x + y", "y": "-x - y"})


def test_a_claim_verifies_as_it_was_stated(client):
    p = sympy.Symbol("p", nonnegative=True)
    result = client.nonnegative(p**3 + 2 >= 3 * p, max_order="auto")
    assert client.verify({"kind": "nonnegative", "polynomial": p**3 + 2 >= 3 * p}, result.certificate).passed


def test_matrices_go_in_and_come_back():
    p, a = sympy.MatrixSymbol("P", 2, 2), sympy.Matrix([[0, 1], [-2, -3]])
    falls = {"psd": -a.T * p - p * a - sympy.eye(2)}
    unknowns = {p: {"type": "symmetric"}}
    result = squarely.program([], unknowns, [falls, p[0, 1] >= 0], minimize=sympy.Trace(sympy.diag(1, 2) * p))
    assert result.array(p) == about(np.array([[1.25, 0.25], [0.25, 0.25]]), 1e-4)
    assert (-a.T * result.expression(p) - result.expression(p) * a - sympy.eye(2)).is_positive_semidefinite
    let = {"A": np.array(a, float), "Q": scipy.sparse.eye_array(2)}
    largest = squarely.program([], unknowns, ["P << A'*A + Q"], let=let, maximize=sympy.log(sympy.Determinant(p)))
    assert largest.objective == about(np.log(19))


def test_complex_variables():
    z = sympy.Symbol("z")
    result = squarely.minimize(sympy.Abs(z - 1 - sympy.I) ** 2 + sympy.re(z * sympy.conjugate(z)), complex=z)
    assert result.minimizers == [about({"z": 0.5 + 0.5j})] and squarely.verify(result).passed
    claim = {"kind": "nonnegative", "polynomial": "re(z^2)", "complex": ["z"]}
    assert squarely.verify(claim, counterexample={"z": 2j}).passed
    assert not squarely.verify(claim, counterexample={"z": 2}).passed
