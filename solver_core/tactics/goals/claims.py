"""Takes a claim apart: each part of an `and`, a branch of an `or` where the others fail, both sides of an `=`."""

from solver_core.attempts.goal_task import GoalTask
from solver_core.attempts.scheduler import Moves, Offer, Together
from solver_core.derivation.argument import Argument, evident
from solver_core.kernel.rules.cases import Cases
from solver_core.kernel.rules.identity import is_evident
from solver_core.kernel.rules.lemma import Lemma
from solver_core.kernel.theorem import Step, Theorem
from solver_core.logic.formulas import FALSE, And, Formula, Or, Relation, atoms, negation

# Estimated seconds. A claim that one identity can prove gets that form of proof, unless it is large.
AFTER_A_SMALL_IDENTITY = 0.05


def claims(task: GoalTask) -> Moves:
    goal, claim = task.goal, task.goal.claim
    is_one_identity = isinstance(claim, Relation) and claim.operator == ">=" and task.parent is None
    if (task.means.are_any or not is_one_identity) and claim != FALSE and is_evident(goal):
        yield Offer(AFTER_A_SMALL_IDENTITY if is_one_identity else 0.0, None)
        task.settle(evident(goal))
    elif isinstance(claim, And):
        yield Offer(0.0, "each part")
        yield from _each(task, claim.parts)
    elif isinstance(claim, Or) and claim.parts:
        yield Offer(0.0, "one branch where the others fail")
        branches = [("branch", _one_branch(task, claim, part)) for part in sorted(claim.parts, key=_size)]
        yield Together(task.context, branches, lambda: task.is_done)
    elif isinstance(claim, Relation) and claim.operator == "=":
        yield Offer(0.0, "both inequalities")
        yield from _each(task, (Relation(claim.polynomial), Relation(-claim.polynomial)))
    elif isinstance(claim, Relation) and claim.operator == "!=":
        yield Offer(0.0, "suppose the equation")
        task.settle((yield from task.by_rule(Lemma(FALSE, supposes=True))))


def _size(formula: Formula) -> int:
    return sum(len(atom.polynomial) for atom in atoms(formula) if isinstance(atom, Relation))


def _each(task: GoalTask, parts: tuple[Formula, ...]) -> Moves:
    """They are proved side by side, so that a false part is found as soon as a true one is proved."""
    theorems: dict[Formula, Theorem | None] = {}

    def prove(part: Formula) -> Moves:
        theorems[part] = yield from task.proof_of(Step(task.goal, Lemma(part)).subgoals[0])

    yield Together(task.context, [("part", prove(part)) for part in parts], lambda: task.is_done)
    argument = Argument(task.goal)
    for part in parts:
        if (theorem := theorems.get(part)) is None:
            return
        argument = argument.linked(Step(argument.goal, Lemma(part)), theorem, None)
    task.settle(evident(argument.goal), argument)


def _one_branch(task: GoalTask, claim: Or, branch: Formula) -> Moves:
    argument = Argument(task.goal)
    for other in (part for part in claim.parts if part is not branch):
        step = Step(argument.goal, Cases((other, negation(other))))
        argument = argument.linked(step, evident(step.subgoals[0]), None)
    task.settle((yield from task.proof_of(argument.reduced_to(Lemma(branch)), is_guess=True)))
