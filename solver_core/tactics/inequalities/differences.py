"""Orders the variables and substitutes their differences, until all terms of the claim have one sign.

Where some term is still negative, the orthant is cut in two along u = v, and each half is made an orthant again.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from solver_core.arrays import Array
from solver_core.attempts.goal_task import GoalTask
from solver_core.attempts.scheduler import Moves, Offer
from solver_core.deadline import checkpoint
from solver_core.derivation.argument import Argument, evident
from solver_core.derivation.forms import by_a_new_variable
from solver_core.derivation.identities import claim_of
from solver_core.derivation.orthant import linear_facts, on_an_orthant, with_slack
from solver_core.derivation.symmetries import ordered
from solver_core.kernel.evidence import Rejected
from solver_core.kernel.rules.cases import Cases
from solver_core.kernel.rules.identity import is_evident
from solver_core.kernel.theorem import Step, Theorem
from solver_core.logic.formulas import Relation
from solver_core.logic.goal import Goal
from solver_core.polynomial.exact import (
    ONE,
    UNIT,
    Polynomial,
    Rational,
    to_float,
)
from solver_core.tactics.inequalities.shapes import dense_size, has_functions, is_cleared

# The most pieces of each search, and the seconds that it is offered at besides its arithmetic. A small identity is a
# shorter proof than a search gives, so those go first.
SEARCHES = ((1, 0.04), (12, 0.08), (60, 0.4), (250, 3.0))
# Seconds for each term of each piece.
PER_TERM = 4e-5
MOST_VARIABLES = 10
# So many cuts are compared, by how many of their halves they finish.
RIVAL_CUTS = 2


class Cut(NamedTuple):
    """Where u >= ratio × v, and where it is less. None stands for a half that needs no further cut."""

    u: int
    v: int
    ratio: Rational
    halves: tuple["Cut | None", "Cut | None"]


@dataclass(frozen=True)
class Cone:
    """A piece of the set. Its variables keep their numbers, and each is the weight of one of the `rays`."""

    claim: Polynomial
    # The inequalities that being in the orthant does not imply.
    walls: tuple[Polynomial, ...]
    rays: Mapping[int, Array]

    @cached_property
    def negative(self) -> list[tuple[int, ...]]:
        is_empty = any(all(c < 0 for c in wall.terms.values()) for wall in self.walls)
        return [] if is_empty else [monomial for monomial, c in self.claim.terms.items() if c < 0]

    def half(self, u: int, v: int, ratio: Rational) -> "Cone":
        image = Polynomial.monomial(u) + Polynomial.monomial(v).scaled(ratio)
        claim, *walls = (p.with_quotient(u, image, UNIT)[0] for p in (self.claim, *self.walls))
        rays = {**self.rays, v: self.rays[v] + to_float(ratio) * self.rays[u]}
        return Cone(claim, tuple(filter(_has_a_negative_term, walls)), rays)

    def cuts(self) -> list[tuple[int, int, Rational]]:
        """Along a wall first. Otherwise between two variables of a negative term, the furthest apart first."""
        for wall in self.walls:
            (u,), (v,) = max(wall.terms, key=wall.terms.__getitem__), min(wall.terms, key=wall.terms.__getitem__)
            return [(u, v, -wall.terms[v,] / wall.terms[u,])]
        supports = {frozenset(monomial) for monomial in self.negative}
        if any(len(support) < 2 for support in supports):
            raise Fruitless
        directions = {v: ray / ray.sum() for v, ray in self.rays.items()}
        pairs = sorted({pair for support in supports for pair in combinations(sorted(support), 2)})
        pairs.sort(key=lambda pair: -np.linalg.norm(directions[pair[0]] - directions[pair[1]]))
        return [(u, v, ONE) for u, v in pairs]


class Fruitless(Exception):
    """The claim is negative on a ray, or the pieces are too many."""


def _has_a_negative_term(polynomial: Polynomial) -> bool:
    return any(c < 0 for c in polynomial.terms.values())


def subdivision(whole: Cone, most: int) -> Cut | None:
    pieces = 1

    def cut(cone: Cone) -> Cut | None:
        nonlocal pieces
        if not cone.negative:
            return None
        checkpoint()
        if (pieces := pieces + 1) > most:
            raise Fruitless
        tried = []
        for u, v, ratio in cone.cuts()[:RIVAL_CUTS]:
            halves = cone.half(u, v, ratio), cone.half(v, u, 1 / ratio)
            tried.append((sum(bool(half.negative) for half in halves), u, v, ratio, halves))
        _, u, v, ratio, (first, second) = min(tried, key=lambda option: option[0])
        return Cut(u, v, ratio, (cut(first), cut(second)))

    return cut(whole)


def proof_by(cut: Cut | None, goal: Goal, current: Mapping[int, int]) -> Theorem:
    """`current` gives the variable that has taken the place of each of the cut's."""
    if cut is None or is_evident(goal):
        return evident(goal)
    slack = Polynomial.monomial(current[cut.u]) - Polynomial.monomial(current[cut.v]).scaled(cut.ratio)
    step, premises = Step(goal, Cases((Relation(slack), Relation(-slack, ">")))), []
    for case, half, v in zip(step.subgoals, cut.halves, (cut.u, cut.v), strict=True):
        own = slack.scaled(1 / slack.terms[current[v],])
        argument = Argument(case) if is_evident(case) else with_slack(Argument(case), own, current[v])
        premises.append(argument.closed_by(proof_by(half, argument.goal, {**current, v: len(case.names)})))
    return Theorem(step, premises)


def _cone_of(goal: Goal) -> Cone | None:
    claim, walls = claim_of(goal).polynomial, tuple(filter(_has_a_negative_term, goal.region.inequalities))
    if not all(p.is_homogeneous for p in (claim, *walls)):
        return None
    return Cone(claim, walls, dict(zip(sorted(goal.variables), np.eye(len(goal.variables)), strict=True)))


def differences(task: GoalTask) -> Moves:
    goal = task.goal
    if not is_cleared(task) or has_functions(goal):
        return
    claim = claim_of(goal).polynomial
    facts = linear_facts(goal, claim.variables)
    if not 0 < len(claim.variables) <= min(len(facts), MOST_VARIABLES):
        return
    work = PER_TERM * dense_size(claim, claim.degree)
    yield Offer(SEARCHES[0][1] + work, "ordered")
    start = Argument(goal).using(facts)
    if (argument := on_an_orthant(ordered(start), claim.variables)) is None:
        return
    if is_evident(argument.goal):
        return task.settle(evident(argument.goal), argument)
    # Without an equation that ties the variables, the claim would seldom be true.
    if any(h.variables & claim.variables for h in goal.region.equations):
        return
    subdivided = argument if _cone_of(argument.goal) else by_a_new_variable(argument)
    cone = _cone_of(subdivided.goal)
    for most, cost in SEARCHES[1:] if cone else ():
        assert cone is not None
        yield Offer(cost + most * work, f"up to {most} pieces")
        with suppress(Fruitless, Rejected):
            cut = subdivision(cone, most)
            return task.settle(proof_by(cut, subdivided.goal, {v: v for v in cone.rays}), subdivided)
