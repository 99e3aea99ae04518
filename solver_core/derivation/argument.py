"""Builds a proof from the top: each step closes all its subgoals but one, and that one is the new goal."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from solver_core.kernel.rules.identity import Evident
from solver_core.kernel.rules.lemma import Lemma
from solver_core.kernel.rules.substitute import Substitute
from solver_core.kernel.theorem import Rule, Step, Theorem, by
from solver_core.logic.formulas import Formula, Operator, Relation
from solver_core.logic.goal import Goal
from solver_core.polynomial.exact import ZERO, Polynomial, Rational

Prover = Callable[[Goal], Theorem]


def evident(goal: Goal) -> Theorem:
    return by(Evident(), goal)


class Link(NamedTuple):
    step: Step
    # None stands for the subgoal that was left open.
    premises: tuple[Theorem | None, ...]


@dataclass(frozen=True)
class Argument:
    """`goal` is what is left to prove."""

    goal: Goal
    links: tuple[Link, ...] = ()

    def linked(self, step: Step, *premises: Theorem | None) -> "Argument":
        return Argument(step.subgoals[premises.index(None)], (*self.links, Link(step, premises)))

    def then(self, rule: Rule) -> "Argument":
        """For a rule with one subgoal."""
        return self.linked(Step(self.goal, rule), None)

    def having(
        self, formula: Formula, prove: Prover, given: Sequence[Formula] | None = None, reason: str = ""
    ) -> "Argument":
        """With a lemma as one more fact."""
        if formula in self.goal.facts:
            return self
        step = Step(self.goal, Lemma(formula, None if given is None else tuple(given), reason=reason))
        return self.linked(step, prove(step.subgoals[0]), None)

    def reduced_to(self, lemma: Lemma, finish: Prover = evident) -> "Argument":
        """It is enough to prove the lemma, from which `finish` proves the goal."""
        step = Step(self.goal, lemma)
        return self.linked(step, None, finish(step.subgoals[1]))

    def using(self, facts: Sequence[Formula]) -> "Argument":
        """The same claim, from these facts alone."""
        return (
            self
            if tuple(facts) == self.goal.facts
            else self.reduced_to(Lemma(self.goal.claim, tuple(facts), reason="fewer facts"))
        )

    def noting(self, *polynomials: Polynomial, operator: Operator = ">=") -> "Argument":
        """With their signs, which are evident, stated as facts so that an identity may use them."""
        argument = self
        for polynomial in polynomials:
            stated = {fact.operator for fact, factor in argument.goal.given.about(polynomial) if factor > 0}
            if polynomial.variables and stated.isdisjoint({operator, ">"}):
                argument = argument.having(Relation(polynomial, operator), evident, reason="routine")
        return argument

    def finished(self, prove: Prover) -> Theorem:
        return self.closed_by(prove(self.goal))

    def closed_by(self, theorem: Theorem) -> Theorem:
        for step, premises in reversed(self.links):
            theorem = Theorem(step, [premise or theorem for premise in premises])
        return theorem

    def repeated_on(self, goal: Goal) -> "Argument":
        """The same steps for another claim. The subgoals that were closed must not depend on it."""
        argument = Argument(goal)
        for step, premises in self.links:
            argument = argument.linked(Step(argument.goal, step.rule), *premises)
        return argument

    def lifted(self, point: Mapping[int, Rational]) -> dict[int, Rational]:
        """A point for the goal that is left, with values for the variables that were substituted away."""
        values = defaultdict(lambda: ZERO, point)
        for step, _ in reversed(self.links):
            if isinstance(rule := step.rule, Substitute) and (below := rule.denominator.at(values)):
                values[rule.variable] = rule.numerator.at(values) / below
        return dict(values)
