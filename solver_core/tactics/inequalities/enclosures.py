"""Bounds each transcendental function by polynomials, and cuts its argument's range where those are too loose.

The place to cut is where the claim fails if only the bounds are used.
"""

from collections.abc import Mapping
from fractions import Fraction
from math import floor, inf

import numpy as np

from solver_core.attempts.goal_task import GoalTask, Means, Proving
from solver_core.attempts.scheduler import Moves, Offer
from solver_core.derivation.argument import Argument, evident
from solver_core.derivation.enclosures import FARTHEST, enclosures
from solver_core.kernel.rules.cases import Cases
from solver_core.kernel.rules.identity import is_evident
from solver_core.kernel.rules.lemma import Lemma
from solver_core.kernel.squares.box import proved_box
from solver_core.kernel.theorem import Step, Theorem
from solver_core.logic.definitions import TRANSCENDENTAL, relations
from solver_core.logic.derivatives import End, Interval, around, as_end, as_rational, range_of
from solver_core.logic.formulas import (
    FALSE,
    Definition,
    Relation,
    atoms,
    definitions_in,
    inputs_of,
    variables_in,
)
from solver_core.logic.goal import Goal
from solver_core.polynomial.exact import (
    Polynomial,
    Rational,
    simplest_within,
    to_float,
)
from solver_core.search.confirmation import point_of
from solver_core.tactics.goals.names import has_names
from solver_core.tactics.inequalities.shapes import is_inequality

# Estimated seconds, for the first piece and more for each cut.
FIRST, PER_CUT = 0.01, 0.004
MOST_CUTS = 40
SHORT = 2
# The degree of the bounds in the variables: the usual one, and the highest, for a claim of a high degree.
USUAL_DEGREE, HIGHEST_DEGREE = 4, 8
# With more variables and names than this, the bounds are quadratic.
FEW_VARIABLES = 6
# No cut comes nearer to an end than this share of the interval. It is moved by up to that to be a simple fraction.
MARGIN, LEEWAY = 0.15, 0.05
# Where a function has fractions for derivatives, so that its bounds can touch it.
CENTRES = {"log": Fraction(1)}
Ranges = Mapping[Polynomial, Interval]


def _transcendentals(goal: Goal, with_partners: bool = False) -> list[Definition]:
    """Without sines and cosines of angles that occur nowhere else, for which the circle says all.

    A partner is a sine or a cosine that is only there for the circle.
    """
    definitions = [d for d in definitions_in(goal.facts) if d.function in TRANSCENDENTAL and d in goal.facts]
    angles = [
        d
        for d in definitions
        if d.function in ("sin", "cos") and d.arguments[0].is_monomial and d.arguments[0].degree == 1
    ]
    elsewhere = frozenset().union(*(variables_in(f) for f in (*goal.facts, goal.claim) if f not in angles))
    own = {formula for d in definitions for formula in (d, *relations(d, goal.facts))}
    used = frozenset().union(
        *(variables_in(f) for f in (*goal.facts, goal.claim) if f not in own), *map(inputs_of, definitions)
    )
    return [
        d
        for d in definitions
        if (d not in angles or inputs_of(d) & elsewhere)
        and (with_partners or d.variable in used or d.function not in ("sin", "cos"))
    ]


def needs_enclosures(goal: Goal) -> bool:
    return bool(_transcendentals(goal))


def enclose(task: GoalTask) -> Moves:
    goal = task.goal
    is_open = is_inequality(task) or (goal.claim == FALSE and task.means.are_any)
    if not is_open or has_names(goal) or not (definitions := _transcendentals(goal)):
        return
    yield Offer(FIRST, None)
    bounds, argument, ranges = proved_box(goal.region), Argument(goal), dict[Polynomial, Interval]()
    box = {v: (_end(bounds, v, -1), _end(bounds, v, 1)) for v in goal.variables}
    for p in dict.fromkeys(d.arguments[0] for d in definitions):
        ends = []
        for side, end in zip((1, -1), range_of(p, box), strict=True):
            if abs(end) <= FARTHEST:
                end = end if end.as_integer_ratio()[1] <= 1000 else side * Fraction(floor(side * end * 1000), 1000)
                step = Step(argument.goal, Lemma(Relation((p - _constant(end)).scaled(side)), reason="routine"))
                if theorem := (yield from task.proof_of(step.subgoals[0], True, _polynomial_means(task))):
                    argument = argument.linked(step, theorem, None)
                    ends.append(end)
                    continue
            ends.append(-side * inf)
        ranges[p] = ends[0], ends[1]
    task.settle((yield from _piece(task, argument.goal, definitions, ranges, 0)), argument)


def _end(bounds: Mapping[tuple[int, int], Rational], variable: int, side: int) -> End:
    return side * around(bounds[variable, side])[1] if (variable, side) in bounds else side * inf


def _constant(end: End) -> Polynomial:
    return Polynomial.constant(as_rational(end))


def _polynomial_means(task: GoalTask) -> Means:
    return Means(task.means.only("zeros", "sum of squares", "cases", "contradiction").tactics, more_orders=1)


def _degree(goal: Goal, argument: Polynomial) -> int:
    own = max((atom.polynomial.degree for atom in atoms(goal.claim) if isinstance(atom, Relation)), default=0)
    degree = 2 if len(goal.variables) > FEW_VARIABLES else min(HIGHEST_DEGREE, max(USUAL_DEGREE, own + 2 + own % 2))
    return max(2, degree // argument.degree)


def _piece(task: GoalTask, goal: Goal, definitions: list[Definition], ranges: Ranges, cuts: int) -> Proving:
    if is_evident(goal):
        return evident(goal)
    yield Offer(
        FIRST + PER_CUT * cuts, ", ".join(f"[{float(low):.4g}, {float(high):.4g}]" for low, high in ranges.values())
    )
    argument = Argument(goal)
    for d in definitions:
        (low, high), degree = ranges[d.arguments[0]], _degree(goal, d.arguments[0])
        # Far out, a tangent says more than a higher power does.
        for power in {degree, 2 if high - low == inf else degree}:
            for rule in enclosures(d, low, high, power):
                argument = argument.then(rule)
    # On a short interval, a sine's bounds say more than its cosine does.
    is_short = all(high - low <= SHORT for low, high in ranges.values())
    idle = {d.variable for d in _transcendentals(goal, True) if is_short and d not in definitions}
    argument = argument.using(
        [f for f in argument.goal.facts if not (isinstance(f, Definition) or variables_in(f) & idle)]
    )
    subtask = GoalTask(task.context, argument.goal, _polynomial_means(task), True, (task, argument))
    yield subtask
    if subtask.theorem is not None:
        task.context.attempts.note("proved")
        return argument.closed_by(subtask.theorem)
    if task.is_done or cuts == MOST_CUTS or task.context.monitor.stop_reason:
        return None
    task.context.attempts.note("too loose")
    if (found := _cut(definitions, ranges, point_of(subtask.refutation) if subtask.refutation else None)) is None:
        return None
    p, at = found
    step, premises = Step(goal, Cases((Relation(_constant(at) - p), Relation(p - _constant(at))))), []
    for case, own in zip(step.subgoals, ((ranges[p][0], at), (at, ranges[p][1])), strict=True):
        if (theorem := (yield from _piece(task, case, definitions, {**ranges, p: own}, cuts + 1))) is None:
            return None
        premises.append(theorem)
    return Theorem(step, premises)


def _cut(
    definitions: list[Definition], ranges: Ranges, point: Mapping[int, Rational] | None
) -> tuple[Polynomial, End] | None:
    """An argument and a value of it: that of the function whose name is furthest off at the point, or the widest."""

    def error(d: Definition) -> float:
        if point is None:
            return float(ranges[d.arguments[0]][1] - ranges[d.arguments[0]][0])
        true = getattr(np, {"atan": "arctan"}.get(d.function, d.function))(to_float(d.arguments[0].at(point)))
        return float(np.nan_to_num(abs(true - to_float(point[d.variable])), nan=inf))

    worst = max(definitions, key=error)
    (p,), centre = worst.arguments, CENTRES.get(worst.function, Fraction(0))
    low, high = ranges[p]
    if low < centre < high:
        return p, centre
    # An interval with no end grows by steps.
    low, high = (
        (high - 4 * (1 + abs(high)), high)
        if low == -inf
        else (low, low + 4 * (1 + abs(low)))
        if high == inf
        else (low, high)
    )
    low = max(low, Fraction(0)) if worst.function == "log" else low
    width, near = float(high - low), to_float(p.at(point)) if point else float(low + high) / 2
    near = float(np.clip(near, float(low) + MARGIN * width, float(high) - MARGIN * width))
    return (p, as_end(simplest_within(near, LEEWAY * width))) if width > 0 and abs(near) < FARTHEST else None
