"""The task of proving one goal, or of finding that it is false."""

from collections.abc import Generator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from solver_core.attempts.attempt import Attempt, Keep
from solver_core.attempts.context import Context
from solver_core.attempts.scheduler import Offer, Tactics, Task
from solver_core.derivation.argument import Argument
from solver_core.kernel.rules.identity import Evident, is_evident
from solver_core.kernel.theorem import Rule, Step, Theorem, by
from solver_core.logic.goal import Goal
from solver_core.polynomial.exact import Rational
from solver_core.search.confirmation import refutation
from solver_core.search.minima import Minima
from solver_core.search.weak_points import WeakPoints

# What `yield from` gives a tactic that asks for a proof.
Proving = Generator[Offer | Task, None, Theorem | None]


@dataclass(frozen=True)
class Means:
    """What a task may use. Its subtasks inherit this."""

    tactics: Tactics
    order: int | None = None
    max_order: int | str | None = None
    # In place of `max_order`: how far the order may rise above the least.
    more_orders: int | None = None
    # A denominator whose sign is not evident is put to the proof, and not squared at once.
    proves_signs: bool = True

    @property
    def are_any(self) -> bool:
        """The user allows any means, and not only what one identity of a given order needs."""
        return self.max_order == "auto"

    def without(self, *names: str) -> "Means":
        return replace(self, tactics={name: tactic for name, tactic in self.tactics.items() if name not in names})

    def only(self, *names: str) -> "Means":
        return self.without(*self.tactics.keys() - set(names))


class GoalTask(Task):
    def __init__(
        self,
        context: Context,
        goal: Goal,
        means: Means,
        is_guess: bool = False,
        parent: "tuple[GoalTask, Argument | None] | None" = None,
    ) -> None:
        """`parent` has the task that this one serves, and the steps from that one's goal to this."""
        super().__init__(context, means.tactics, is_guess)
        self.goal, self.means, self.parent = goal, means, parent
        self.theorem: Theorem | None = None
        self.refutation: Theorem | None = None
        # For the report: the relaxation that gave the proof, or came nearest without any guess, and its goal.
        self.attempt: Attempt | None = None
        self.minima: Minima | None = None
        self.relaxed = goal
        # For the user's own goal: the claim as it was written, and who is to be shown each attempt.
        self.text: str | None = None
        self.keep: Keep = lambda attempt: None

    @cached_property
    def weak_points(self) -> WeakPoints:
        with self.context.timed("recover"):
            (points := WeakPoints(self.goal)).descend()
        return points

    def settle(self, theorem: Theorem | None, argument: Argument | None = None) -> None:
        """With a theorem for the goal, or for what the argument has left of it. None changes nothing."""
        if theorem is not None:
            self.theorem, self.is_done = argument.closed_by(theorem) if argument else theorem, True
            self.context.attempts.note("proved")

    def refute(self, theorem: Theorem, point: Mapping[int, Rational]) -> None:
        """The point may be a counterexample to the goals that this one serves, too."""
        self.refutation, self.is_done = theorem, True
        self.context.attempts.note("counterexample")
        task = self
        while task.parent is not None:
            task, argument = task.parent
            point = argument.lifted(point) if argument else point
            if task.parent is None and (found := refutation(task.goal, point, in_floats=True)):
                task.refutation, task.is_done = found, True

    def proof_of(self, what: Goal | Argument, is_guess: bool = False, means: Means | None = None) -> Proving:
        """A theorem for a subgoal, or for the start of an argument."""
        argument = what if isinstance(what, Argument) else Argument(what)
        if is_evident(argument.goal):
            return argument.closed_by(by(Evident(), argument.goal))
        subtask = GoalTask(
            self.context, argument.goal, means or self.means, self.is_guess or is_guess, (self, argument)
        )
        yield subtask
        if subtask.attempt is not None and (subtask.theorem is not None or not is_guess):
            self.attempt, self.minima, self.relaxed = subtask.attempt, subtask.minima, subtask.relaxed
        if subtask.refutation is not None:
            self.context.attempts.note("a subgoal is false" if self.refutation is None else "counterexample")
        return subtask.theorem and argument.closed_by(subtask.theorem)

    def by_rule(
        self, rule: Rule, goal: Goal | None = None, is_guess: bool = False, means: Means | None = None
    ) -> Proving:
        """Applies the rule, by default to the task's own goal, and proves its subgoals in turn."""
        step, premises = Step(goal or self.goal, rule), []
        for subgoal in step.subgoals:
            if (theorem := (yield from self.proof_of(subgoal, is_guess, means))) is None:
                return None
            premises.append(theorem)
        return Theorem(step, premises)
