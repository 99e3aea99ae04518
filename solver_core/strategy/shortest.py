"""Once a long proof in steps is known, the tactics that need no relaxation get a moment to find a shorter one."""

from solver_core.attempts.goal_task import GoalTask
from solver_core.kernel.rules.identity import Evident, Identity
from solver_core.kernel.theorem import Theorem
from solver_core.logic.formulas import Relation, atoms
from solver_core.logic.goal import Goal
from solver_core.polynomial.exact import Rational

# A proof with fewer bits than this, in its claims and identities, is about a page long.
SHORT = 20_000
# The search gets this share of the time that the first proof took, and at least these seconds.
SHARE, LEAST_SECONDS = 0.5, 0.3
BITS_PER_TERM = 20


def length(theorem: Theorem) -> int:
    """About the bits that a reader is shown."""
    numbers: list[Rational] = []
    for step in theorem.steps():
        if isinstance(rule := step.rule, Identity):
            numbers += [entry for square in rule.decomposition.squares for entry in square.gram.flat if entry]
            numbers += [c for _, by in rule.decomposition.multiples for c in by.terms.values()]
        if isinstance(rule, Identity | Evident) and isinstance(step.proposition, Goal):
            relations = (atom for atom in atoms(step.proposition.claim) if isinstance(atom, Relation))
            numbers += [c for relation in relations for c in relation.polynomial.terms.values()]
    return sum(BITS_PER_TERM + (64 if isinstance(number, float) else number.height_bits()) for number in numbers)


def shorter_proof(task: GoalTask) -> Theorem | None:
    theorem, context = task.theorem, task.context
    if theorem is None or task.attempt is None or not (task.means.are_any and theorem.premises):
        return None
    if context.monitor.stop_reason or length(theorem) < SHORT:
        return None
    means = task.means.without("sum of squares", "contradiction", "zeros", "sampling", "enclose")
    rival = GoalTask(context, task.goal, means, is_guess=True)
    with (
        context.attempts.trying("shorter proof"),
        context.monitor.within(max(LEAST_SECONDS, SHARE * context.monitor.elapsed)),
    ):
        rival.run()
        if rival.theorem is not None and length(rival.theorem) < length(theorem):
            context.attempts.note("proved")
            return rival.theorem
    return None
