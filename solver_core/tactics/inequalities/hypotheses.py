"""Changes what is assumed: leaves out what has nothing to do with the claim, or turns the implication round."""

from solver_core.attempts.goal_task import GoalTask
from solver_core.attempts.scheduler import Moves, Offer
from solver_core.derivation.argument import Argument
from solver_core.kernel.rules.lemma import Lemma
from solver_core.logic.formulas import Relation, definitions_in, negation, variables_in
from solver_core.tactics.goals.names import has_names
from solver_core.tactics.inequalities.shapes import has_functions, is_inequality

# Estimated seconds.
HEAD_START = 0.05


def relevant(task: GoalTask) -> Moves:
    """The other facts could only matter by contradicting each other."""
    goal = task.goal
    if not task.means.are_any or task.parent is not None:
        return
    linked, before = variables_in(goal.claim), frozenset[int]()
    owns = [variables_in(fact) for fact in goal.facts]
    while linked != before:
        linked, before = linked.union(*(own for own in owns if own & linked)), linked
    if linked and linked != goal.variables:
        yield Offer(HEAD_START, f"without {len(goal.variables - linked)} of the variables")
        facts = [fact for fact, own in zip(goal.facts, owns, strict=True) if own <= linked]
        task.settle((yield from task.proof_of(Argument(goal).using(facts), True)))


def contrapositive(task: GoalTask) -> Moves:
    """Where the roots are in a hypothesis and not in the claim, the claim's failure is shown to deny that."""
    goal = task.goal
    if not is_inequality(task) or not has_names(goal) or has_functions(goal):
        return
    names = {d.variable for d in definitions_in(goal.facts) if d.function != "inverse"}
    holding = [
        f
        for f in goal.facts
        if isinstance(f, Relation) and f.operator in (">=", ">") and f.polynomial.variables & names
    ]
    if holding:
        yield Offer(HEAD_START)
        others = tuple(fact for fact in goal.facts if fact is not holding[-1])
        argument = Argument(goal).reduced_to(Lemma(negation(holding[-1]), others, supposes=True))
        task.settle((yield from task.proof_of(argument, True, task.means.without("contrapositive"))))
