"""Problems that need a reduction or a rung of the ladder, and that nobody should have to rewrite."""

import itertools

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

import solver_core
from benchmarks import families
from solver_core.conic.cones import Cones
from solver_core.conic.problem import ConicProblem, Point
from solver_core.conic.recasting.dualised import Dualised
from solver_core.sizing import Inspection
from tests.support.problems import about, minimize, solve


def verified(problem, certificate):
    return solver_core.verify({"problem": problem, "certificate": certificate}).passed


def tight(problem, value, **options):
    result = solve(problem, **options)
    assert (result.status, result.tight, result.objective) == ("solved", True, about(value, 1e-4)), result.message
    assert verified(problem, result.certificate.model_dump(mode="json"))
    return result


def claim(polynomial, *relations, **fields):
    return {"kind": "nonnegative", "polynomial": polynomial, "subject_to": list(relations), **fields}


@pytest.mark.parametrize("exact", [False, True])
def test_linear_equations_are_substituted_and_restored(exact):
    equations = ["x + y + z = 3", "2*x + 2*y + 2*z = 6", "w = 1/3", "u - x = w"]
    result = tight(minimize("x^2 + 2*y^2 + 3*z^2 + u*w", *equations), 361 / 66 + 1 / 12, exact=exact)
    (identity,) = result.certificate.identities
    assert max(result.solver.blocks) == 3 and identity.multiples and result.check.exact >= exact
    assert result.minimizers[0]["w"] == about(1 / 3) == identity.moments["w"]


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_no_bound_is_above_a_point_of_a_polytope(seed):
    chance, names = np.random.default_rng(seed), ["a", "b", "c", "d"]
    point, rows = chance.integers(0, 5, 4), chance.integers(-3, 4, (2, 4))
    quadratic = np.triu(chance.integers(-5, 6, (4, 4)))
    objective = " + ".join(f"({quadratic[i, j]})*{names[i]}*{names[j]}" for i in range(4) for j in range(4))
    equations = [
        " + ".join(f"({k})*{n}" for k, n in zip(row, names, strict=True)) + f" = {row @ point}" for row in rows
    ]
    result = solve(minimize(objective, *equations, *(f"0 <= {n} <= 4" for n in names), max_order=2))
    assert result.status == "solved" and result.objective <= point @ quadratic @ point


def test_equations_that_fix_everything_or_contradict():
    tight(minimize("x*y", "x + y = 3", "x - y = 1"), 2)
    for relations in (["x + y = 4"], ["x - y = 1", "x <= 0"]):
        assert solve(minimize("x*y", "x + y = 3", *relations), "infeasible").certificate.empty_set


def test_a_remainder_is_not_hidden_by_the_substitution():
    problem = minimize("x^2 + y^2", "x + y = 2")
    certificate = solve(problem).certificate.model_dump(mode="json")
    certificate["identities"][0]["polynomial"] = ""
    assert verified(problem, certificate) and not verified(problem, certificate | {"bound": 2.000001})
    assert not verified(minimize("x^2 + y^2", "x + y = 1.9999"), certificate)


@pytest.mark.parametrize(
    "problem",
    [
        claim("p*q*r", "p >= 0", "q >= 0", "r >= 0"),
        claim("(x - 1)*(2 - y)", "x >= 1", "y <= 2"),
        claim("a^3 + b^3 + c^3 - 3*a*b*c", "a, b, c >= 0"),
        claim("a^3 + b^3 + c^3 + 3*a*b*c - a*b*(a + b) - b*c*(b + c) - c*a*(c + a)", "a, b, c >= 0"),
    ],
)
def test_products_and_orthant_denominators(problem):
    result = solve(problem)
    assert result.status == "solved" and verified(problem, result.certificate.model_dump(mode="json"))


@pytest.mark.parametrize(
    ("relations", "passes"),
    [(["x >= 0"], True), (["x <= 0"], False), (["x >= -1"], False), ([], False)],
)
def test_a_denominator_that_vanishes_must_not_be_negative(relations, passes):
    square = {"weight": "1", "basis": ["x"], "gram": [["1"]]}
    certificate = {"exact": True, "identities": [{"denominator": "x", "squares": [square]}]}
    assert verified(claim("x", *relations), certificate) == passes


@pytest.mark.parametrize("sign", [1, -1])
def test_the_cutoff(sign):
    kind = "minimize" if sign > 0 else "maximize"
    problem = minimize(f"{sign}*(x + 2*y + 4*z)", "x, y, z >= 0", "x*y*z = 1", max_order=3) | {"kind": kind}
    certificate = tight(problem, 6 * sign).certificate.model_dump(mode="json")
    assert sign * float(certificate["cutoff"]) > 6 and not verified(problem, certificate | {"cutoff": None})


def test_a_cutoff_below_the_bound_proves_nothing():
    squares = [
        {"weight": "-1 - x^2", "basis": ["1"], "gram": [["5"]]},
        {"weight": "1", "basis": ["x"], "gram": [["6"]]},
    ]
    certificate = {"exact": True, "bound": "5", "cutoff": "-1", "identities": [{"squares": squares}]}
    check = solver_core.verify({"problem": minimize("x^2"), "certificate": certificate})
    assert not check.passed and "cutoff" in check.reason


def test_binary_problems_stay_in_cliques_and_in_the_quotient():
    count = 21
    signs = [f"s{k}^2 = 1" for k in range(count)]
    result = tight(minimize(" + ".join(f"s{k}*s{(k + 1) % count}" for k in range(count)), *signs, order=2), 2 - count)
    assert max(result.solver.blocks) <= 7 and result.order == 2 and not result.warnings
    assert solve(minimize("a*b + b*c + c*a", "a^2 = 1", "b^2 = 1", "c^2 = 1", order=1)).objective == about(-1.5)


def test_the_best_binary_point_is_found():
    weights = np.triu(np.random.default_rng(3).integers(-9, 10, (12, 12)))
    points = np.array(list(itertools.product([0, 1], repeat=12)))
    objective = " + ".join(f"({weights[i, j]})*b{i}*b{j}" for i, j in zip(*np.nonzero(weights), strict=True))
    result = solve(minimize(objective, *(f"b{k} in {{0, 1}}" for k in range(12))))
    assert result.upper_bound == about(((points @ weights) * points).sum(axis=1).min())


def test_complementarity():
    relations = ["x, y, s, m >= 0", "s = 4 - x - y", "2*(y - 3) + m = 0", "m*s = 0"]
    assert tight(minimize("(x - 3)^2 + (y - 2)^2", *relations, max_order=3), 0.5).minimizers[0]["x"] == about(2.5)


def test_a_constraint_of_high_degree_does_not_raise_the_order_of_all():
    names = [f"x{k}" for k in range(14)]
    ball, objective = " + ".join(f"{x}^2" for x in names) + " <= 14", " + ".join(names)
    assert max(tight(minimize(objective, ball, "x0^4 + x1^4 <= 50"), -14).solver.blocks) == 15
    lifted = tight(minimize(objective, ball, "x0^4 <= 1/16"), -0.5 - (13 * 13.75) ** 0.5)
    assert max(lifted.solver.blocks) == 15


def test_a_matrix_inequality_is_solved_on_its_smaller_side():
    size = 30
    rows = [["t" if i == j else "1" if abs(i - j) == 1 else "0" for j in range(size)] for i in range(size)]
    unknowns = {"t": {"type": "scalar"}}
    problem = {
        "kind": "program",
        "variables": [],
        "unknowns": unknowns,
        "constraints": [{"psd": rows}],
        "minimize": "t",
    }
    assert Dualised.of(Inspection({"problem": problem}).conic()).problem.a.shape[0] == 1
    assert solve(problem).objective == about(2 * np.cos(np.pi / (size + 1)))
    rows[14][15] = rows[15][14] = "0"
    assert solve(problem).solver.blocks == [15, 15]
    assert "orders or" not in solve(problem | {"constraints": [{"psd": rows}, "t <= 1"]}, "infeasible").message


def test_dualising_keeps_an_optimal_point_optimal():
    chance = np.random.default_rng(0)
    a = scipy.sparse.csr_array(np.block([[chance.normal(size=(9, 2)), 2 * np.eye(9)], [1, 1, np.zeros(9)]]))
    is_active = np.arange(9) < 1
    point = Point(np.r_[1, -2, 1.0 * ~is_active], chance.normal(size=10), np.r_[0, 0, 1.0 * is_active])
    problem = ConicProblem(a, a @ point.x, a.T @ point.y + point.z, Cones(2, 9, (), ()))
    dual = Dualised.of(problem)
    assert dual.problem.measure(dual.forward(point)) == pytest.approx(problem.measure(point), abs=1e-12)
    assert dual.back(dual.forward(point)).y == pytest.approx(point.y)


@pytest.mark.parametrize("size", [1e3, 1e5, 1e6])
def test_a_large_solution_in_a_second_order_cone(size):
    """The least t with |b - Ax|² <= t, which is no reason to say `infeasible`."""
    chance = np.random.default_rng(0)
    a, b = size * chance.normal(size=(30, 5)), size * chance.normal(size=30)
    rows = np.block([[np.zeros((2, 5)), np.array([[-1], [1]])], [-2 * a, np.zeros((30, 1))]])
    data = {"A": np.hstack([rows, np.eye(32)]).tolist(), "b": [1, 1, *(-2 * b)], "c": np.eye(38)[5].tolist()}
    result = solve({"kind": "conic", **data, "cones": {"f": 6, "q": [32]}})
    assert (result.status, result.objective) == ("solved", about(np.linalg.lstsq(a, b)[1][0]))


def test_tiny_terms_do_not_set_the_scale():
    plain = families.quartic(6)
    names = solve(plain).statement["variables"]
    tiny = " + ".join(f"1e-7*{a}^2*{b}^2" for a, b in itertools.combinations(names, 2))
    coupled = plain | {"objective": f"{plain['objective']} + {tiny}"}
    sizes = [np.abs(Inspection({"problem": problem}).conic().b).max() for problem in (plain, coupled)]
    assert sizes[0] == sizes[1] and len(solve(coupled).solver.methods) == 1


def test_advice_names_only_what_can_help():
    triangle = minimize("a*b + b*c + c*a", "a^2 = 1", "b^2 = 1", "c^2 = 1")
    assert "max_order 2" in solve(triangle).message
    weak = solve(triangle, cone="dsos").message
    assert "cone sos" in weak and "max_order" not in weak
    stopped = solve(families.quartic(4), "undecided", method="interior_point", max_iterations=2).message
    assert "max_iterations" in stopped and "interior_point" not in stopped
