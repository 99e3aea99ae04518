"""Prove a formula, and then use it as a fact."""

from dataclasses import dataclass, replace

from solver_core.kernel.evidence import Reduced, as_goal, require
from solver_core.logic.formulas import Definition, Formula, atoms, negation
from solver_core.logic.goal import Proposition


@dataclass(frozen=True)
class Lemma:
    formula: Formula
    # The facts that its proof may use. None for all.
    given: tuple[Formula, ...] | None = None
    # Its proof may also suppose that the goal's claim fails, since otherwise there is nothing to show.
    supposes: bool = False
    # For the reader: the name of the idea.
    reason: str = ""

    def apply(self, proposition: Proposition) -> Reduced:
        goal = as_goal(proposition)
        require(not any(isinstance(atom, Definition) for atom in atoms(self.formula)), "a lemma cannot define a name")
        require(all(map(goal.given.holds, self.given or ())), "the lemma is given something that is not known")
        start = goal if self.given is None else goal.with_facts(self.given)
        start = start.assuming(negation(goal.claim)) if self.supposes else start
        return Reduced((replace(start, claim=self.formula, label="lemma"), goal.assuming(self.formula)))
