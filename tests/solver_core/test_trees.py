"""The kernel's rule `tree`: no move loses a counterexample, and no damaged tree passes."""

import copy
import functools
import itertools
import json
import math

import numpy as np
import pytest
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st

import solver_core
from solver_core.kernel.boxes.combination import Combination, Combined
from solver_core.kernel.boxes.functions import Application, enclosed
from solver_core.kernel.boxes.propagation import Propagation
from solver_core.kernel.boxes.rows import Row, Rows, Term
from solver_core.kernel.boxes.whole import rounded, whole_variables
from solver_core.kernel.evidence import Rejected
from solver_core.kernel.rules.substitute import Scale
from solver_core.kernel.rules.symmetry import Symmetry
from solver_core.kernel.rules.tree import Split, Tree
from solver_core.kernel.theorem import Step, by
from solver_core.logic.formulas import FALSE, Relation
from solver_core.logic.goal import Goal
from solver_core.polynomial.exact import UNIT, Polynomial, binary
from solver_core.presentation.proofs import boxes
from tests.support.goals import NAMES, goal_of, read
from tests.support.problems import minimize, solve

# The columns are 1, x, y, z, and then x², xy, yz, x²y and (xy)².
PRODUCTS = [(1, 1), (1, 2), (2, 3), (2, 4), (5, 5)]
MONOMIALS = [(0,), (1,), (2,), (0, 0), (0, 1), (1, 2), (0, 0, 1), (0, 0, 1, 1)]
seeds = st.integers(0, 10**6)


def whole(goal, *variables):
    return Goal(goal.facts, goal.claim, goal.names, integers=frozenset(variables))


def around_a_point(seed):
    """Rows that a point meets, most of them only just, and a box that holds it and may be open."""
    chance = np.random.default_rng(seed)
    unit = fmpq(10) ** int(chance.integers(-6, 7))
    point = [fmpq(int(k), 7) * unit for k in chance.integers(-9, 10, 3)]
    facts = []
    for v, side in itertools.product(range(3), (1, -1)):
        if chance.random() < 0.8:
            edge = point[v] + side * unit * fmpq(int(chance.integers(0, 3)), 3)
            facts.append((Polynomial.constant(edge) - Polynomial.monomial(v)).scaled(side))
    for _ in range(4):
        g = Polynomial({m: fmpq(int(chance.integers(-9, 10)), 3) * int(chance.random() < 0.4) for m in MONOMIALS})
        facts.append(g - Polynomial.constant(g.at(point)))
    rows = Rows(Goal(tuple(map(Relation, facts)), FALSE, NAMES), [], PRODUCTS)
    rows.add([Row((Term((g,)),)) for g in facts])
    return chance, rows, [Polynomial.monomial(*m).at(point) for m in rows.columns.monomials]


def holds(box, values):
    literals = [*values, *(-value for value in values)]
    return all(top == math.inf or value <= binary(top) for value, top in zip(literals, box.tolist(), strict=True))


@given(seeds)
def test_no_move_loses_a_point_however_near_the_edge(seed):
    chance, rows, values = around_a_point(seed)
    with np.errstate(all="ignore"):
        propagation = Propagation(rows, rows.first + np.arange(len(rows.polynomials)))
        box = propagation.whole_box
        for _ in range(8):
            box = propagation.once(box)
            numbers = chance.choice(rows.first + len(rows.polynomials), chance.integers(1, 4))
            squares = ((np.array([0, 1]), chance.normal(size=(1, 2))),) * int(chance.random() < 0.3)
            box = Combined(Combination(numbers, chance.random(len(numbers)), squares), rows, box).tightened()
            assert holds(box, values)


@given(st.sampled_from(["sin", "cos", "exp", "log", "tanh", "atan"]), st.floats(-40, 40), st.floats(0, 8))
def test_a_functions_range_is_enclosed_by_the_kernel_and_by_a_proof_file(function, low, width):
    low = abs(low) + 1e-9 if function == "log" else low
    box = enclosed(np.array([1, low + width, np.inf, -1, -low, np.inf]), Application(function, 1, 2), 256.0)
    values = getattr(np, function)(np.linspace(low, low + width, 2001))
    least, most = boxes.range_of(function, boxes.Fraction(low), boxes.Fraction(low + width))
    assert -box[5] <= least + 1e-40 and most - 1e-40 <= box[2]
    assert (least, most) == pytest.approx((values.min(), values.max()), rel=1e-5, abs=1e-5)


@pytest.mark.parametrize(
    ("polynomial", "is_strict", "expected"),
    [
        ("2*x + 4*y - 1", False, "2*x + 4*y - 2"),
        ("x/3 - 1", True, "x/3 - 4/3"),
        ("x/3 - 1", False, "x/3 - 1"),
        ("x + z - 1/2", True, "x + z - 1/2"),
        ("sqrt(2)*x - 1", True, "sqrt(2)*x - 1"),
    ],
)
def test_only_a_whole_polynomial_is_rounded(polynomial, is_strict, expected):
    assert rounded(read(polynomial), is_strict, {0, 1}) == read(expected)


@pytest.mark.parametrize(
    ("equations", "found"),
    [
        (["x^2 - x", "y - 2*x - 3", "z - x*y"], {0, 1, 2}),
        (["x^2 - x", "2*y - x", "z*x - 1"], {0}),
        (["x*(2*x - 1)", "y^3 + y", "z^2 - 2"], set()),
    ],
)
def test_which_variables_equations_make_whole(equations, found):
    assert whole_variables([], map(read, equations)).keys() == found


def test_integers_are_kept_by_no_step_that_would_move_them():
    goal = whole(goal_of("x^2 + y^2 >= 0", "x, y > 0"), 0)
    assert not Step(goal, Scale({0: 1, 1: 1}, read("x + y"))).subgoals[0].integers
    with pytest.raises(Rejected, match="does not map"):
        Step(goal, Symmetry(0, ({0: 1, 1: 0},)))


def test_a_theorem_on_integers_shows_nothing_of_reals():
    goal = goal_of("x >= 1", "x > 0")
    rule = Tree([], [], [Row((Term((None,)),)), Row((Term((read("x"),)),))], [], [None])
    assert not by(rule, whole(goal, 0)).shows(goal)
    with pytest.raises(Rejected, match="should be empty"):
        by(rule, goal)


@pytest.mark.parametrize(
    ("cut", "moves", "complaint"),
    [
        (Row((Term((read("x + y - 5"),)),)), [None], "neither a fact nor a bound"),
        (Row((Term(coefficient=fmpq(-1)),)), [None], "not positive"),
        (Row(multiples=((read("x"), UNIT),)), [None], "not of an equation"),
        (Row((Term(),), concludes=read("x - 5")), [None], "does not follow"),
        (Row((Term((), read("x*y")),)), [None], "no column"),
        (Row((Term((read("x - 5"),)),)), [Combination(np.array([2]), np.ones(1)), None], "outside the bounds"),
        (Row((Term(),)), [Combination(np.array([2]), -np.ones(1)), None], "negative weight"),
        (Row((Term(),)), [Combination(np.array([2]), np.array([np.nan])), None], "too large or too small"),
        (Row((Term(),)), [Combination(np.array([3]), np.ones(1)), None], "missing"),
        (Row((Term(),)), [Split(1, -1.0), None], "end before"),
        (Row((Term(),)), [Split(1, -1.0), None, None], "should be empty"),
        (Row((Term(),)), [Split(1, math.nan), None, None], "not of a column"),
        (Row((Term(),)), [10**6, None], "rounds"),
    ],
)
def test_a_false_claim_has_no_tree(cut, moves, complaint):
    constraints = [Row((Term((None,)),)), Row((Term((read("x"),)),))]
    with pytest.raises(Rejected, match=complaint):
        by(Tree([], [], constraints, [cut], moves), goal_of("x >= 1", "x >= 0"))


@functools.cache
def with_a_tree():
    problem = minimize(
        "x*y - y*z + x^2*z/9 + y", "x + y + z <= 4.5", "x^2 + y^2 >= 2", "x, y, z in [-4, 5]", integer=["x"]
    )
    result = solve(problem)
    return problem, json.loads(result.model_dump_json())


@given(seeds)
def test_no_change_to_a_tree_proves_a_bound_above_the_minimum(seed):
    (problem, result), chance = with_a_tree(), np.random.default_rng(seed)
    certificate = copy.deepcopy(result["certificate"]) | {"bound": result["upper_bound"] + 1e-3}
    moves = certificate["steps"][-1]["moves"]
    for place in chance.choice(len(moves), 2):
        if isinstance(moves[place], dict) and "weights" in moves[place]:
            moves[place]["weights"] = (
                moves[place]["weights"] * chance.uniform(-1, 3, len(moves[place]["rows"]))
            ).tolist()
        else:
            moves[place] = [None, 50, {"split": int(chance.integers(9)), "at": chance.normal()}][chance.integers(3)]
    assert not solver_core.verify({"problem": problem, "certificate": certificate}).passed


@pytest.mark.parametrize("change", [{"gap": 0.1}, {"best_point": {"x": 0.5, "y": 2.0, "z": 0.0}}, {"asked_gap": 1.0}])
def test_the_fields_beside_a_tree_are_checked(change):
    problem, result = with_a_tree()
    assert not solver_core.verify({"problem": problem, "result": result | change}).passed
