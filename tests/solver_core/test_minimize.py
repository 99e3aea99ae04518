import math

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import solver_core
from benchmarks import families
from tests.support.problems import (
    CAMEL,
    GOLDSTEIN_PRICE,
    MOTZKIN,
    about,
    chebyshev,
    minimize,
    remainder_by_sympy,
    solve,
    symbolic,
)

UNIT_INTERVAL = "-1 <= x <= 1"
# name -> (problem, minimum, number of minimisers)
KNOWN = {
    "camel": (minimize(CAMEL), -1.0316284535, 2),
    "Goldstein-Price": (minimize(GOLDSTEIN_PRICE), 3, 1),
    "Himmelblau": (minimize("(x^2 + y - 11)^2 + (x + y^2 - 7)^2"), 0, 4),
    "Beale": (minimize("(1.5 - x + x*y)^2 + (2.25 - x + x*y^2)^2 + (2.625 - x + x*y^3)^2"), 0, 1),
    "Motzkin": (minimize(MOTZKIN, max_order=5), 0, 4),
    "a circle": (minimize("x + y", "x^2 + y^2 = 2"), -2, 1),
    "binary": (minimize("x*y + y*z + x*z + x", "x^2 = 1", "y^2 = 1", "z^2 = 1", max_order=3), -2, 3),
    "concave": (minimize("-x^2 - y^2", "-1 <= x <= 1", "-2 <= y <= 2"), -5, 4),
    "constant": (minimize("0.003", variables=["x"]), 0.003, 1),
    "a minimum of exactly 0": (minimize("1e9*x^4"), 0, 1),
    "an unused variable": (minimize("(x - 1)^2", variables=["x", "y"]), 0, 1),
    "far away": (minimize("(x - 700)^4 + (y + 0.003)^2 + 2"), 2, 1),
    "two far wells": (minimize("(x - 1000)^2*(x - 1002)^2 + (y - x)^2 - 5"), -5, 2),
    "a far box": (minimize("x*y", "1000 <= x <= 1001", "-2001 <= y <= -2000"), -2003001, 1),
    "mixed units": (minimize("(x - 1e4)^2 + 1e12*(y - 1e-4)^4 + 3"), 3, 1),
    "huge": (minimize("1e12*(x^4 - 3*x^2 + 1)"), -1.25e12, 2),
    "a huge constant": (minimize("x^2 + 1e12"), 1e12, 1),
    "T40 on its interval": (minimize(chebyshev(40), UNIT_INTERVAL), -1, 20),
    "T39": (minimize(chebyshev(39), UNIT_INTERVAL), -1, 20),
    "T30 on the line": (minimize(chebyshev(30)), -1, 15),
    "sparse degree 40": (minimize("x^40 - x + 1"), 1 - 39 / 40 * 40 ** (-1 / 39), 1),
    "a flat degree 30": (minimize("(x - 3)^30 + 2"), 2, 1),
    "Wilkinson squared": (minimize("*".join(f"(x - {k})^2" for k in range(1, 16)) + " + 1"), 1, 15),
    "two variables, degree 30": (minimize("x^30 + y^30 - x*y"), -14 / 15 * 30 ** (-1 / 14), 2),
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_minima(name):
    problem, minimum, count = KNOWN[name]
    result = solve(problem)
    assert result.objective == pytest.approx(minimum, rel=1e-6, abs=1e-6)
    assert result.tight and result.objective <= result.upper_bound
    assert len(result.minimizers) == count
    for point in result.minimizers:
        value = symbolic(problem["objective"]).subs({name: sympy.Rational(x) for name, x in point.items()})
        assert float(value) == pytest.approx(minimum, rel=1e-6, abs=1e-6)


def test_tiny_coefficients_are_judged_by_their_own_size():
    assert solve(minimize("1e-12*(x^4 - 3*x^2 + 1)")).objective / 1e-12 == pytest.approx(-1.25)


def test_coefficients_over_thirty_orders_of_magnitude():
    result = solve(minimize(" + ".join(f"x^{k}/{math.factorial(k)}" for k in range(31))))
    assert result.tight and result.objective == pytest.approx(1.5957e-4, abs=1e-7)


def test_the_certificate_holds_by_independent_arithmetic():
    result = solve(minimize("x^4 + y^4 - 3*x*y", "x^2 + y^2 <= 1", "x = y^2"))
    (identity,) = result.model_dump(mode="json")["certificate"]["identities"]
    assert max(map(abs, remainder_by_sympy(identity).as_coefficients_dict().values())) < 1e-7
    assert identity["moments"]["x"] == pytest.approx(result.minimizers[0]["x"], abs=1e-4)


def test_a_gap_is_reported_and_a_higher_order_closes_it():
    problem = minimize("x*y + y*z + x*z", "x^2 = 1", "y^2 = 1", "z^2 = 1")
    loose, closed = solve(problem), solve(problem | {"max_order": 4})
    assert (loose.objective, loose.upper_bound) == pytest.approx((-1.5, -1))
    assert (loose.tight, loose.minimizers, loose.order) == (False, [], 1)
    assert (closed.objective, closed.order, len(closed.minimizers)) == (pytest.approx(-1), 2, 6)


@pytest.mark.parametrize(
    "problem",
    [
        minimize("x^3 + y^2"),
        minimize("x^2 - 1e-9*x^3"),
        minimize("x^2*y^2 - x"),
        minimize("(y - x^2)^2 - x"),
        minimize("(x - y)^2 + x"),
        minimize("x^4 + y^4 - 2.001*x^2*y^2"),
        minimize("x*y", "x >= 1"),
        minimize("x + y", "x = 2*y + 1"),
        minimize("-x", "x*y = 1"),
    ],
    ids=lambda problem: problem["objective"],
)
def test_unbounded_comes_with_a_curve(problem):
    curve = {name: symbolic(text) for name, text in solve(problem, "unbounded").escape_curve.items()}
    assert sympy.limit(symbolic(problem["objective"]).subs(curve), sympy.Symbol("t"), sympy.oo) == -sympy.oo


@pytest.mark.parametrize(
    "relations", [("x^2 + y^2 <= 1", "x >= 2"), ("x^2 + 1 = 0",), ("x >= 1", "x <= 0"), ("0 >= 1",)]
)
def test_an_empty_set_comes_with_a_certificate(relations):
    assert solve(minimize("x", *relations), "infeasible").certificate.empty_set


def test_no_bound_is_not_a_large_negative_one():
    result = solve(minimize(MOTZKIN), "no_certificate")
    assert (result.stop_reason, result.objective) == ("presolve", None)
    assert "x^2*y^2" in result.message
    # In sheared coordinates presolve cannot see it, and an engine drifts towards ever lower bounds.
    solve(minimize(MOTZKIN.replace("x", "(x - 1)").replace("y", "(y + x)")), ["no_certificate", "undecided"])


@pytest.mark.parametrize("method", ["admm", "row_sparse"])
def test_a_first_order_engine_is_right_or_undecided(method):
    result = solve(minimize(GOLDSTEIN_PRICE), ["solved", "undecided"], method=method, max_iterations=3000)
    assert result.status == "undecided" or 2.999 < result.objective <= 3


def test_diagonal_dominance_is_in_the_users_basis():
    bounds = [solve(minimize("3*x^2 + 2*x"), cone=cone) for cone in ("dsos", "sdsos", "sos")]
    assert [result.objective for result in bounds] == pytest.approx([-1, -1 / 3, -1 / 3])
    assert bounds[0].solver.blocks == bounds[1].solver.blocks == []


@pytest.mark.parametrize("family", [families.quartic, families.on_ball])
def test_descent_lets_admm_finish_on_a_face(family):
    rhos = []
    result = solver_core.solve({"problem": family(14)}, on_progress=lambda progress: rhos.append(progress.rho))
    assert (result.status, result.tight, result.solver.methods) == ("solved", True, ["admm"])
    assert rhos[0] is not None and rhos[-1] is None


@pytest.mark.parametrize(("sparsity", "largest"), [("correlative", 6), ("term", 30)])
def test_sparse_certificates_have_the_usual_form(sparsity, largest):
    result = solve(families.chain(30), sparsity=sparsity)
    assert result.objective == pytest.approx(1, abs=1e-5) and max(result.solver.blocks) == largest
    assert result.minimizers[-1] == pytest.approx({f"x{k}": 1 for k in range(30)}, abs=1e-5)
    assert (result.solver.sparsity, result.warnings) == (sparsity, [])


def test_auto_warns_when_sparsity_may_have_cost_something():
    assert solve(families.chain(6)).warnings == []
    result = solve(families.chain(300))
    assert result.tight and result.solver.sparsity == "correlative" and not result.warnings
    ring = " + ".join(f"s{k}*s{(k + 1) % 41}" for k in range(41))
    loose = solve(minimize(ring, *(f"s{k}^2 = 1" for k in range(41))), max_iterations=14)
    assert not loose.tight and "correlative" in loose.warnings[0]


def test_minimisers_of_a_sparse_constrained_problem():
    objective = " + ".join(f"x{k}*x{k + 1}" for k in range(160))
    result = solve(minimize(objective, *(f"x{k}^2 <= 1" for k in range(161))))
    assert result.objective == pytest.approx(-160) and len(result.minimizers) == 2


@settings(max_examples=20)
@given(st.lists(st.integers(-4, 4), min_size=6, max_size=6), st.permutations(["x", "b2", "θ"]), st.booleans())
def test_names_and_their_order_change_no_verdict(weights, names, is_bounded):
    terms = ["{0}*{1}", "{1}^2*{2}", "{2}", "{0}^3", "{0}^2*{2}^2", "1"]
    text = " + ".join(["{0}^4 + {1}^4 + {2}^4", *(f"{w}*{term}" for w, term in zip(weights, terms, strict=True))])
    relations = ["{0}^2 + {1}^2 + {2}^2 <= 2"] if is_bounded else []
    for kind, field in (("minimize", "objective"), ("nonnegative", "polynomial")):
        one, other = (
            solver_core.solve(
                {
                    "problem": {
                        "kind": kind,
                        field: text.format(*chosen),
                        "subject_to": [r.format(*chosen) for r in relations],
                    }
                }
            )
            for chosen in ("pqr", names)
        )
        assert one.status == other.status
        assert one.status != "solved" or one.objective == about(other.objective)


def test_a_loose_tolerance_cannot_pass_off_a_rough_certificate():
    for tolerance in (0.5, 1e-3):
        request = {"problem": families.quartic(5), "options": {"method": "row_sparse", "tolerance": tolerance}}
        result = solver_core.solve(request)
        error = result.check.errors.get("identity", 1)
        assert result.status == "undecided" or (error <= 1e-3 and (error <= 1e-5 or "rough" in result.warnings[0]))
