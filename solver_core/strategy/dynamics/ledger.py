"""The theorems that a proof by steps has gathered, and the means to get one more."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from solver_core.attempts.attempt import Attempt
from solver_core.attempts.context import Context
from solver_core.attempts.goal_task import GoalTask, Means
from solver_core.attempts.numerical import Trial, try_numerically
from solver_core.derivation.argument import evident
from solver_core.kernel.rules.identity import is_evident
from solver_core.kernel.theorem import Theorem
from solver_core.logic.goal import Goal
from solver_core.search.scales import program_scaling
from solver_core.statement.dynamics.safety import Condition
from solver_core.statement.program import SosProgram
from solver_core.tactics.inequalities import ALL_TACTICS
from solver_core.tactics.relaxations import best_attempt

# Seconds for one goal. A program that seems to have a solution gets these, or so many times what that took.
GOAL_SECONDS, PROOF_SECONDS, PROOF_FACTOR = 1.5, 1.5, 6.0


class Ledger:
    def __init__(self, context: Context) -> None:
        self.context = context
        self.theorems: list[Theorem] = []
        self.failed: set[Goal] = set()
        # The last program that was proved.
        self.attempt: Attempt | None = None
        self.last_trial = Trial()

    @contextmanager
    def guessing(self, tactic: str, detail: str | None, seconds: float) -> Iterator[None]:
        """For work that may well fail, and then leaves no trace but its line among the attempts."""
        context = self.context
        warnings, was_cut_short = list(context.warnings), context.was_cut_short
        with context.attempts.trying(tactic, detail), context.monitor.within(seconds):
            yield
        context.warnings[:], context.was_cut_short = warnings, was_cut_short

    def theorem_for(self, goal: Goal, seconds: float = GOAL_SECONDS) -> Theorem | None:
        if known := next((theorem for theorem in reversed(self.theorems) if theorem.shows(goal)), None):
            return known
        if is_evident(goal):
            return evident(goal)
        if goal in self.failed or self.context.monitor.stop_reason:
            return None
        task = GoalTask(self.context, goal, Means(ALL_TACTICS, max_order="auto"), is_guess=True)
        with self.guessing("goal", None, seconds):
            task.run()
        if task.theorem is None:
            self.failed.add(goal)
        else:
            self.theorems.append(task.theorem)
        return task.theorem

    def proves(self, conditions: Iterable[Condition], seconds: float = GOAL_SECONDS) -> bool:
        return all(self.theorem_for(condition.goal, seconds) for condition in conditions)

    def trial(self, program: SosProgram) -> Trial:
        return try_numerically(program, program_scaling(program), self.context)

    def solved(self, program: SosProgram, seconds: float | None = None) -> Attempt | None:
        """An accepted attempt. Unless it is given its seconds, it is made only if a trial finds a solution."""
        monitor, attempt = self.context.monitor, None
        if seconds is None:
            started, self.last_trial = monitor.elapsed, self.trial(program)
            self.context.attempts.note("no certificate" if self.last_trial.is_infeasible else "failed")
            if self.last_trial.solution is None:
                return None
            seconds = max(PROOF_SECONDS, PROOF_FACTOR * (monitor.elapsed - started))
        with self.guessing("proof", None, seconds):
            attempt = best_attempt(self.context, program)
        if attempt is None or not attempt.accepted:
            return None
        self.context.attempts.note("proved")
        self.theorems, self.attempt = [*self.theorems, *attempt.theorems], attempt
        return attempt
