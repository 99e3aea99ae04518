"""Saves the best result so far as it appears, so that stopping a solve never costs what it had found."""

from collections.abc import Callable
from functools import partial

import numpy as np

from solver_core.attempts.attempt import Attempt
from solver_core.attempts.context import Context
from solver_core.polynomial.exact import to_float
from solver_core.rounding.bounds import float_below
from solver_core.schema.result import ResultRecord


class BestSoFar:
    """Is shown attempts, also unfinished ones. `answer` makes the result of an accepted one."""

    def __init__(self, answer: Callable[[Attempt], ResultRecord], context: Context) -> None:
        self.answer, self.context = answer, context
        self.proved: Attempt | None = None

    def __call__(self, attempt: Attempt) -> None:
        if not attempt.accepted:
            if self.proved is None and attempt.proof is not None:
                self.context.keep(partial(self._unproved, attempt))
        elif self.proved is None or _gain(attempt) > _gain(self.proved):
            self.proved = attempt
            self.context.keep(partial(self.answer, attempt), self._objective(attempt))

    def _objective(self, attempt: Attempt) -> float | None:
        if attempt.program.objective is None or not np.isfinite(value := to_float(attempt.objective)):
            return None
        if attempt.program.seeks_a_bound and attempt.proof is not None:
            value = to_float(float_below(attempt.proof.values[0]))
        return self.context.monitor.sign * value + 0.0

    def _unproved(self, attempt: Attempt) -> ResultRecord:
        """Without the certificate, which is costly to write out and proves nothing."""
        fields = {"objective": self._objective(attempt), "order": attempt.program.order}
        message = "Undecided: the numbers in this result are not proved."
        return self.context.result("undecided", message, attempt.outcome, attempt.problem, advice="", **fields)


def _gain(attempt: Attempt) -> float:
    return to_float(attempt.objective if attempt.program.maximize else -attempt.objective)
