"""`squarely.minimize` and its kin, beside the client's methods of the same names."""

import inspect
import json
import pickle

import numpy as np
import pytest
import scipy.sparse
import sympy

import solver_core
import squarely
from solver_core.schema.validation import KINDS
from squarely import progress
from tests.support.problems import about, slow

x, y, k = sympy.symbols("x y k", real=True)


@pytest.fixture(params=["in process", "on a service"])
def solver(request):
    return squarely if request.param == "in process" else request.getfixturevalue("client")


@pytest.mark.parametrize("kind", KINDS)
def test_each_field_is_an_argument(kind):
    assert set(KINDS[kind].model_fields) - {"kind"} <= set(inspect.signature(getattr(squarely, kind)).parameters)


def test_each_kind_is_solved_and_verified(solver):
    decay = [{"require": "diff(V, x)*(-x) <= -r*V"}, "V >= x^2"]
    unknowns = {"V": {"type": "polynomial", "degree": [2, 2]}, "r": {"type": "scalar"}}
    results = [
        (solver.minimize(x**4 + y**4 - 3 * x * y), -1.125),
        (solver.maximize(x + y, [x**2 + y**2 <= 2]), 2),
        (solver.nonnegative(x**3), None),
        (solver.lyapunov({x: k * x}, parameters={k: (-0.5, 0.5)}, time="discrete"), None),
        (solver.region_of_attraction([-x + x**3], variables=[x], degree=2), None),
        (solver.barrier({x: -x}, x**2 <= 1, x >= 2, degree=2), None),
        (solver.average({x: x - x**3}, maximize=x**2, degree=2), 1),
        (solver.program([x], unknowns, decay, maximize="r", bisect={"r": (0, 2)}), 2),
        (solver.conic(scipy.sparse.csr_array(np.ones((1, 2))), np.ones(1), np.array([1, 2]), {"l": 2}), 1),
    ]
    for result, objective in results:
        assert result.objective == about(objective, 1e-3) and solver.verify(result).passed


def test_a_result_prints_in_a_few_lines(solver):
    lines = str(solver.minimize("x^4 + y^4 - 3*x*y")).splitlines()
    assert len(lines) == 7 and lines[1] == "  minimum: -9/8 = -1.125" and lines[-1].endswith("+ 2*(x*y - 3/4)^2")


def test_unknowns_come_back_in_the_callers_symbols(solver):
    result = solver.lyapunov({x: y, y: -sympy.sin(x) - y}, [x**2 + y**2 <= 1], asymptotic=True)
    expression, function = result.expression("V"), result.function()
    assert expression.free_symbols == {x, y} and expression.has(sympy.cos(x))
    assert function(0.3, y=-0.2) == function([0.3, -0.2]) == pytest.approx(float(expression.subs({x: 0.3, y: -0.2})))
    assert function(np.zeros((2, 1)), np.ones(3)).shape == (2, 3)
    with pytest.raises(TypeError, match="each of x, y"):
        function(1)
    with pytest.raises(KeyError, match="one of the values V"):
        result.expression("W")


def test_a_state_that_is_a_function_of_time_stays_one():
    state = sympy.Function("q")(sympy.Symbol("t"))
    assert squarely.lyapunov([sympy.Eq(state.diff(), -state)]).expression().as_coeff_Mul()[1] == state**2


def test_verify_holds_a_result_to_its_certificate(solver):
    result = solver.lyapunov({"x": "-x + x^3"}, ["x^2 <= 0.5"])
    stored = json.loads(result.model_dump_json())
    assert (
        solver.verify(stored).passed
        and solver.verify(result.problem, result).passed
        and solver_core.verify(result).passed
    )
    for forgery in ({"level": 2 * result.level}, {"values": {"V": "x^4"}}, {"status": "refuted"}):
        assert not solver.verify(stored | forgery).passed
    assert not solver.verify({"kind": "lyapunov", "dynamics": {"x": "x"}}, result).passed
    assert not solver.verify(solver.conic([[1]], [1], [1], {"l": 1}).model_copy(update={"objective": 0.5})).passed


def test_a_mistake_raises_what_the_client_raises(solver):
    with pytest.raises(squarely.InvalidRequest) as raised:
        solver.minimize("x +")
    assert raised.value.errors[0]["pointer"] == "/problem/objective"


def test_a_long_solve_shows_progress_and_a_short_one_is_silent(solver, capsys):
    solver.minimize("x^4 - x", progress=True)
    assert capsys.readouterr().err == ""
    solver.solve(slow(), time_limit=progress.QUIET_SECONDS + 1.5, progress=True)
    assert "primal" in capsys.readouterr().err


def test_a_function_follows_the_rounds_and_can_stop_them(solver):
    rows = []

    def follow(row):
        rows.append(row)
        return (row.round or 0) >= 2

    result = solver.region_of_attraction({x: -y, y: x + (x**2 - 1) * y}, degree=6, progress=follow)
    assert (result.status, result.stop_reason) == ("solved", "cancelled") and rows[-1].volume > 0


def test_a_warm_start_and_a_pickle():
    first = pickle.loads(pickle.dumps(squarely.minimize(x**4 - x)))
    assert squarely.minimize(x**4 - 1.01 * x, warm_start=first).solver.warm_started
