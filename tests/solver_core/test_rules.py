"""No rule loses a counterexample, and no edit of a proof makes it prove a false goal."""

import copy
import itertools
import math
import random
from dataclasses import FrozenInstanceError, replace
from fractions import Fraction

import pytest
from flint import fmpq

from solver_core import InvalidRequest, verify
from solver_core.derivation.enclosures import enclosures
from solver_core.kernel.evidence import Rejected
from solver_core.kernel.rules.cases import Cases
from solver_core.kernel.rules.enclose import Enclose
from solver_core.kernel.rules.identity import Evident
from solver_core.kernel.rules.lemma import Lemma
from solver_core.kernel.rules.name import Name
from solver_core.kernel.rules.substitute import Scale, Substitute
from solver_core.kernel.rules.symmetry import Symmetry
from solver_core.kernel.theorem import Step, Theorem, by
from solver_core.logic.formulas import FALSE, Definition, Relation, all_of, any_of, mapped, negation
from solver_core.logic.goal import Goal
from solver_core.logic.values import function_value, is_true
from solver_core.polynomial.exact import UNIT
from tests.support.goals import NAMES, formula, goal_of, read
from tests.support.problems import nonnegative, solve

GRID = [dict(enumerate(map(fmpq, point))) for point in itertools.product((-2, -1, 0, 1, 2), repeat=3)]
X, Y, Z = map(read, NAMES)
FORMS = [X, Y, Z, X - Y, Y - Z, X + Y, X + Y + Z, X * Y, X * Y * Z, X * X + Y * Y, X * Y - Z * Z, X * X * Y]
POLYNOMIALS = FORMS + [read(text) for text in ["1", "0", "x-1", "x*y-1", "x*y-z", "x^2+1", "z+x^2", "x*z+y"]]
SWAP, TURN = {0: 1, 1: 0}, {0: 1, 1: 2, 2: 0}


def some_formula(draw, polynomials=POLYNOMIALS, depth=1):
    if depth and draw.random() < 0.3:
        return draw.choice([all_of, any_of])(some_formula(draw, polynomials, depth - 1) for _ in range(2))
    return Relation(draw.choice(polynomials).scaled(draw.choice([1, 1, -1, 2])), draw.choice([">=", ">", "=", "!="]))


def some_goal(draw, *facts, polynomials=POLYNOMIALS):
    others = [some_formula(draw, polynomials) for _ in range(draw.randrange(3))]
    return Goal((), some_formula(draw, polynomials), NAMES).assuming(*others, *facts)


def fails_at(goal, point):
    return all(is_true(fact, point) for fact in goal.facts) and not is_true(goal.claim, point)


def cases(draw):
    goal, split = some_goal(draw), some_formula(draw)
    parts = draw.choice([(split, negation(split)), (split, some_formula(draw)), getattr(split, "parts", (split,))])
    return goal.assuming(*[split] * draw.randrange(2)), Cases(parts), lambda point: [point]


def evident(draw):
    return some_goal(draw, some_formula(draw)), Evident(), lambda point: []


def lemma(draw):
    goal = some_goal(draw)
    given = draw.choice([None, goal.facts[:1], (some_formula(draw),)])
    return goal, Lemma(some_formula(draw), given, draw.random() < 0.5), lambda point: [point]


def name(draw):
    function = draw.choice(["value", "inverse", "root", "cbrt", "abs", "min", "max", "exp", "log", "sin", "atan"])
    arguments = tuple(draw.sample(POLYNOMIALS, 2 if function in ("min", "max") else 1))
    definition = Definition(draw.choice([3, 3, 3, 2]), function, arguments, 2 * (function == "root"))

    def images(point):
        value = function_value(definition, point)
        return [] if value is None else [point | {3: value}]

    return some_goal(draw, Relation(arguments[0], draw.choice([">", ">=", "!="]))), Name(definition, "t"), images


def enclose(draw):
    """A true enclosure, with one of its fields changed more often than not."""
    function, p = draw.choice(["exp", "log", "sin", "cos", "tanh", "atan"]), draw.choice([X, X + Y, X * Y])
    definition, low = Definition(3, function, (p,)), draw.choice([-2, 0, 1])
    high = draw.choice([low + 1, low + 3, math.inf])
    facts = [Relation(p - UNIT.scaled(low))] + ([] if high == math.inf else [Relation(UNIT.scaled(high) - p)])
    found = list(
        enclosures(definition, Fraction(low), high if high == math.inf else Fraction(high), draw.choice([2, 3]))
    )
    rule = draw.choice(found or [Enclose(definition, fmpq(low), 1, None, 1, (fmpq(0),) * 2)])
    shifted = tuple(c + fmpq(draw.choice([-1, 0, 0, 1]), 8) for c in rule.coefficients)
    changes = [{}, {"side": -rule.side}, {"end": None}, {"direction": -rule.direction}, {"coefficients": shifted}]

    def images(point):
        value = function_value(definition, point)
        return [point | {3: value}]

    goal = Goal((), FALSE, [*NAMES, "t"]).assuming(*facts, *[Relation(p, ">")] * (function == "log"))
    return goal, replace(rule, **draw.choice(changes)), images


def test_an_enclosure_that_is_accepted_is_true():
    draw, applied = random.Random(0), 0
    for _ in range(300):
        goal, rule, images = enclose(draw)
        try:
            Step(goal.assuming(rule.definition), rule)
        except Rejected:
            continue
        applied += 1
        for point in draw.sample(GRID, 12):
            point = {v: x * fmpq(draw.randrange(1, 9), 4) for v, x in point.items()}
            assert not fails_at(goal, point) or is_true(rule.bound, images(point)[0]), (rule, point)
    assert applied >= 60


def substitute(draw):
    above, below = draw.choice(POLYNOMIALS), draw.choice([UNIT, read("x"), read("x + y"), read("-y")])
    facts = [Relation(below * read("z") - above, draw.choice(["=", "=", ">="])), some_formula(draw, [below], 0)]
    return some_goal(draw, *facts), Substitute(2, above, below, draw.choice([-1, 0, 1])), lambda point: [point]


def substitute_new(draw):
    by_new = read(draw.choice(["x + t", "2*t - y", "t^2", "x*t", "x", "t + z"]), [*NAMES, "t"])
    images = [{3: fmpq(k, 2)} for k in range(-8, 9)]
    return some_goal(draw), Substitute(2, by_new, new="t"), lambda point: [point | image for image in images]


def scale(draw):
    form, weights = draw.choice([*FORMS[:7], read("x - 1")]), dict.fromkeys(draw.choice([(0, 1, 2), (0, 1)]), 1)
    goal = some_goal(draw, some_formula(draw, [form], 0), polynomials=draw.choice([FORMS, POLYNOMIALS]))
    factors = [fmpq(1, k) for k in range(1, 7)]
    return goal, Scale(weights, form), lambda p: [{v: p[v] * r ** weights.get(v, 0) for v in p} for r in factors]


def symmetry(draw):
    goal, moves = some_goal(draw), draw.choice([SWAP, TURN, {0: 1}])
    orbit = [(*goal.facts, goal.claim)]
    for _ in range(draw.randrange(3)):
        orbit.append(tuple(mapped(part, lambda p: p.renamed(moves)) for part in orbit[-1]))
    facts = [fact for parts in orbit for fact in parts[:-1]]
    goal = Goal((), any_of(parts[-1] for parts in orbit), NAMES).assuming(*facts)
    rule = Symmetry(0, draw.choice([(moves,), (TURN, {0: 2, 1: 0, 2: 1}), (SWAP, {0: 2, 2: 0})]))
    return goal, rule, lambda point: [dict(enumerate(values)) for values in itertools.permutations(point.values())]


@pytest.mark.parametrize("kind", [cases, evident, lemma, name, substitute, substitute_new, scale, symmetry])
def test_a_counterexample_survives_in_a_subgoal(kind):
    draw, applied = random.Random(kind.__name__), 0
    for _ in range(400):
        goal, rule, images = kind(draw)
        try:
            subgoals = Step(goal, rule).subgoals
        except Rejected:
            continue
        applied += 1
        for point in (point for point in draw.sample(GRID, 40) if fails_at(goal, point)):
            assert any(fails_at(subgoal, image) for image in images(point) for subgoal in subgoals), (goal, rule, point)
    assert applied >= 20


def test_a_theorem_cannot_be_made_or_changed_behind_the_kernels_back():
    true, false = goal_of("x^2 >= 0"), goal_of("x >= 0")
    theorem, split = by(Evident(), true), Step(false, Cases((formula("y >= 0"), formula("y <= 0"))))
    for premises in ([], [theorem], [theorem, theorem], [split, split]):
        with pytest.raises(Rejected):
            Theorem(split, premises)
    with pytest.raises(FrozenInstanceError):
        theorem.step = split
    with pytest.raises(TypeError):
        type("Forged", (Theorem,), {})
    with pytest.raises(Rejected):
        Step(false, type("Anything", (Evident,), {})())


# A claim whose proof is a tree, its set, and false twins.
TREES = [
    ("y > 0", ["x > 0", "x*y > 0"], [("y > 0", ["x >= 0", "x*y >= 0"]), ("y > 1", ["x > 0", "x*y > 0"])]),
    ("x^2 >= 1", ["x >= 1 or x <= -1"], [("x^2 >= 1", ["x >= 1 or x <= 0"]), ("x^2 > 1", ["x >= 1 or x <= -1"])]),
    ("x = 0 or y = 0", ["x*y = 0"], [("x = 0", ["x*y = 0"]), ("x = 0 and y = 0", ["x*y = 0"])]),
    ("x + 1/x >= 2", ["x > 0"], [("x + 1/x >= 2", []), ("x + 1/x > 2", ["x > 0"])]),
    ("abs(x) + abs(y) >= abs(x + y)", [], [("abs(x) + abs(y) > abs(x + y)", [])]),
    ("exp(x) >= 2*x + 0.6", [], [("exp(x) >= 2*x + 0.62", [])]),
    (
        "x^7 + y^7 + z^7 >= x^4*y^3 + y^4*z^3 + z^4*x^3",
        ["x, y, z >= 0"],
        [("x^7 + y^7 + z^7 >= x^4*y^3 + y^4*z^3 + z^4*x^3", ["x, y >= 0"])],
    ),
    ("sqrt(x*y) <= (x + y)/2", ["x, y >= 0"], [("sqrt(x*y) <= (x + y)/2", [])]),
]


def edited(certificate, draw):
    certificate = copy.deepcopy(certificate)
    steps = certificate["steps"]
    for _ in range(draw.randrange(3)):
        step, other = draw.choice(steps), draw.randrange(len(steps))
        field = draw.choice(list(step))
        match draw.randrange(5):
            case 0 if len(steps) > 1:
                del steps[other]
            case 1:
                steps.insert(other, copy.deepcopy(step))
            case 2:
                steps.insert(other, steps.pop(steps.index(step)))
            case 3:
                steps[other:] = [{"rule": "evident"}]
            case _ if isinstance(step[field], list):
                step[field] = step[field][1:]
            case _ if isinstance(step[field], str) and field != "rule":
                step[field] = draw.choice([step[field].replace(">=", ">"), step[field].replace("> ", ">= "), "x", "1"])
            case _ if isinstance(step[field], int):
                step[field] = 1 - step[field]
    return certificate


@pytest.mark.parametrize(("claim", "facts", "twins"), TREES)
def test_no_edit_of_a_tree_proves_a_false_twin(claim, facts, twins):
    certificate = solve(nonnegative(claim, *facts, max_order="auto")).model_dump(mode="json")["certificate"]
    draw = random.Random(claim)
    for (false, where), _ in itertools.product(twins, range(80)):
        try:
            check = verify({"problem": nonnegative(false, *where), "certificate": edited(certificate, draw)})
        except InvalidRequest:
            continue
        assert not check.passed
