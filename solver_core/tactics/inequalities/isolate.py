"""Puts one root on a side of the claim by itself, and raises both sides to the power that removes it."""

from dataclasses import dataclass
from functools import partial

from solver_core.attempts.goal_task import GoalTask, Proving
from solver_core.attempts.scheduler import Moves, Offer
from solver_core.derivation.argument import Argument, evident
from solver_core.derivation.identities import Term, claim_of, deduced, modulo
from solver_core.derivation.radicals import by_powers, radical
from solver_core.kernel.rules.cases import Cases
from solver_core.kernel.rules.identity import is_evident
from solver_core.kernel.rules.lemma import Lemma
from solver_core.kernel.theorem import Step, Theorem
from solver_core.logic.formulas import Definition, Formula, Relation, variables_in
from solver_core.logic.goal import Goal
from solver_core.polynomial.exact import ONE, Polynomial
from solver_core.tactics.inequalities.shapes import is_cleared

# Estimated seconds with one root in the claim. Each further root doubles the degree, and costs this factor more.
ONE_ROOT, PER_ROOT = 0.01, 6.0
HIGHEST_DEGREE = 48


@dataclass(frozen=True)
class Root:
    """variable^k × below = above"""

    variable: int
    k: int
    above: Polynomial
    below: Polynomial

    @property
    def equation(self) -> Polynomial:
        return self.below * Polynomial.monomial(self.variable) ** self.k - self.above

    def reduced(self, polynomial: Polynomial) -> tuple[Polynomial, Polynomial]:
        """The polynomial times a power of `below`, with no k-th power of the root left in it; and that multiplier."""
        parts, t = polynomial.by_power(self.variable), Polynomial.monomial(self.variable)
        most = max(parts, default=0) // self.k
        terms = (
            part * t ** (j % self.k) * self.above ** (j // self.k) * self.below ** (most - j // self.k)
            for j, part in parts.items()
        )
        return Polynomial.sum(terms), self.below**most

    def other_facts(self, goal: Goal) -> tuple[Formula, ...]:
        """Without the root's own, unless a hypothesis needs them."""
        about = [fact for fact in goal.facts if self.variable in variables_in(fact)]
        own = (self.equation, -self.equation)
        relations = (fact for fact in about if not isinstance(fact, Definition))
        is_needed = any(
            not isinstance(r, Relation)
            or (r.polynomial not in own and len(goal.given.signs_of_terms(r.polynomial)) > 2)
            for r in relations
        )
        return goal.facts if is_needed else tuple(fact for fact in goal.facts if fact not in about)

    def reducing(self, argument: Argument) -> Argument:
        claim = claim_of(argument.goal)
        reduced, multiplier = self.reduced(claim.polynomial)
        if reduced != claim.polynomial:
            finish = partial(modulo, fact=reduced, equation=self.equation, multiplier=multiplier)
            lemma = Lemma(Relation(reduced, claim.operator), reason="roots")
            argument = argument.noting(self.below, operator=">").reduced_to(lemma, finish)
        return argument if self.variable in reduced.variables else argument.using(self.other_facts(argument.goal))


def roots_in(goal: Goal) -> list[Root]:
    """Those of the claim, the outermost first."""
    roots: list[Root] = []
    for v in sorted(goal.variables, reverse=True):
        if parts := radical(goal, v, {root.variable for root in roots}):
            roots.append(Root(v, *parts))
    return [root for root in roots if root.variable in claim_of(goal).polynomial.variables]


def _without_powers(argument: Argument) -> Argument:
    for root in roots_in(argument.goal):
        argument = root.reducing(argument)
    return argument


def isolate(task: GoalTask) -> Moves:
    if not is_cleared(task) or not (roots := roots_in(task.goal)):
        return
    yield Offer(ONE_ROOT, None)
    if (argument := _without_powers(Argument(task.goal))).links:
        yield Offer(0.0, "powers of roots")
        return task.settle((yield from task.proof_of(argument, True)))
    root, claim = roots[0], claim_of(task.goal)
    parts = claim.polynomial.by_power(root.variable)
    if len(parts.keys() - {0}) == 1 and root.k * claim.polynomial.degree <= HIGHEST_DEGREE:
        yield Offer(ONE_ROOT * PER_ROOT ** (len(roots) - 1), task.goal.names[root.variable])
        rest = parts.get(0, Polynomial())
        task.settle((yield from _compared(task, task.goal, root, rest, claim.polynomial - rest)))


def _compared(task: GoalTask, goal: Goal, root: Root, rest: Polynomial, term: Polynomial) -> Proving:
    """For the claim rest + term >= 0, where the term is a multiple of one power of the root."""
    if is_evident(goal):
        return evident(goal)
    holds, (factor,) = goal.given.holds, term.by_power(root.variable).values()
    t = Polynomial.monomial(root.variable)
    power = t ** max(term.by_power(root.variable))
    # A root that may be negative is odd, and then the whole term's sign decides.
    signed = factor if holds(Relation(t)) else term
    is_gain = holds(Relation(signed))
    unknown = signed if not (is_gain or holds(Relation(-signed))) else None
    if unknown is None and is_gain and not (holds(Relation(-rest)) or holds(Relation(rest, ">"))):
        unknown = rest
    if unknown is not None:
        step, premises = Step(goal, Cases((Relation(unknown, ">"), Relation(-unknown)))), []
        for case in step.subgoals:
            if (theorem := (yield from _compared(task, case, root, rest, term))) is None:
                return None
            premises.append(theorem)
        return Theorem(step, premises)
    argument = Argument(goal)
    if is_gain and not holds(Relation(term)):
        argument = argument.noting(factor).having(
            Relation(term), partial(deduced, terms=[Term(ONE, factor * power)]), reason="routine"
        )
    if is_gain and holds(Relation(rest, ">")):
        terms = [Term(ONE, rest), Term(ONE, term)]
        return argument.noting(rest, operator=">").noting(term).finished(partial(deduced, terms=terms))
    low, high = (-rest, term) if is_gain else (-term, rest)
    if not argument.goal.given.holds(Relation(high)):
        step = Step(argument.goal, Lemma(Relation(high), root.other_facts(argument.goal)))
        if (theorem := (yield from task.proof_of(step.subgoals[0], True))) is None:
            return None
        argument = argument.linked(step, theorem, None)
    lemma = Lemma(Relation(high**root.k - low**root.k, claim_of(goal).operator), reason="power")
    argument = argument.reduced_to(lemma, partial(by_powers, low=low, high=high, k=root.k))
    return (yield from task.proof_of(_without_powers(argument), True))
