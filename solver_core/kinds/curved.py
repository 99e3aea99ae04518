"""A `program` whose objective is a convex quadratic, or holds logdet."""

from dataclasses import replace
from functools import partial

import numpy as np
import scipy.linalg

from solver_core.attempts.attempt import Attempt
from solver_core.attempts.context import Context
from solver_core.kinds import wording
from solver_core.kinds.program import best_for, report_of, unbounded
from solver_core.polynomial.exact import Rational, to_float
from solver_core.schema.result import ResultRecord
from solver_core.statement.program import SosProgram
from solver_core.strategy.epigraph import Centre, Epigraph, centre_at

MOST_ROUNDS = 10
# A round was well centred if no eigenvalue of a matrix moved by more than the first factor, and no root by the second.
NEAR_MATRICES, NEAR_ROOTS = 2.0, 30.0


class Rounds:
    """Each round is centred on the last one's solution, until that no longer moves."""

    def __init__(self, program: SosProgram, context: Context) -> None:
        assert program.curved is not None
        self.program, self.curved, self.context = program, program.curved, context
        self.best: tuple[Rational, Attempt] | None = None
        self.is_settled = False

    def attempt(self, program: SosProgram) -> Attempt:
        """Without what only served the objective."""
        attempt = best_for(program, self.context)
        attempt = replace(attempt, theorems=attempt.theorems[: len(self.program.claims)])
        if attempt.theorems or (attempt.check.passed and attempt.proof):
            self._offer(replace(attempt, accepted=True))
        return attempt

    def _offer(self, attempt: Attempt) -> None:
        assert attempt.proof is not None
        try:
            objective = self.curved.at(attempt.proof.values)
        except ValueError:
            return
        if self.best is None or self.curved.sign * (objective - self.best[0]) < 0:
            self.best = objective, attempt
            self.context.keep(partial(self.report, attempt), to_float(objective))

    def run(self) -> Attempt:
        """The last attempt."""
        centre = None
        if self.curved.logdets:
            attempt = self.attempt(Epigraph(self.program).with_definite_matrices())
            if (centre := self._centre(attempt)) is None:
                return attempt
        for _ in range(MOST_ROUNDS):
            attempt = self.attempt(Epigraph(self.program).about(centre))
            before, centre = centre, self._centre(attempt)
            if centre is None or self.context.monitor.stop_reason:
                break
            if _is_near(centre, before or Centre([1.0] * len(centre.sizes), [])):
                self.is_settled = attempt.accepted
                break
        self.context.was_cut_short = self.context.monitor.stop_reason is not None and not self.is_settled
        return attempt

    def _centre(self, attempt: Attempt) -> Centre | None:
        if attempt.proof is None:
            return None
        centre = centre_at(self.program, attempt.proof.values)
        try:
            is_finite = all(np.isfinite(np.linalg.cholesky(matrix)).all() for matrix in centre.matrices)
        except np.linalg.LinAlgError:
            return None
        return centre if is_finite and np.isfinite(centre.sizes).all() else None

    def report(self, attempt: Attempt) -> ResultRecord:
        answer = report_of(self.program, attempt, self.context)
        if not self.is_settled:
            answer.message += f" The search had not converged. {self.context.why_cut_short('')}".rstrip()
        return answer


def _is_near(centre: Centre, before: Centre) -> bool:
    moves = [scipy.linalg.eigvalsh(new, old) for new, old in zip(centre.matrices, before.matrices, strict=True)]
    is_still = all(ratios[0] > 1 / NEAR_MATRICES and ratios[-1] < NEAR_MATRICES for ratios in moves)
    return is_still and bool((np.abs(np.log(np.divide(centre.sizes, before.sizes))) < np.log(NEAR_ROOTS)).all())


def solve_curved(program: SosProgram, context: Context) -> ResultRecord:
    rounds = Rounds(program, context)
    last, curved = rounds.run(), rounds.curved
    if last.finding == "unbounded" and not curved.logdets:
        return unbounded(replace(program, curved=None), last, context)
    if rounds.best is None:
        if last.finding == "infeasible":
            return wording.without_solution(last, context)
        if last.accepted or (curved.logdets and last.finding == "optimal" and last.program.objective is None):
            message = "Undecided: no values were proved feasible at which the matrix in logdet is positive definite."
            return context.result("undecided", message, advice="The constraints may force it to be singular.")
        return wording.undecided(last, context)
    may_grow = not (rounds.is_settled or context.monitor.stop_reason) and curved.quadratic.is_constant
    # From a definite matrix, a ray on which its trace grows raises its determinant without bound.
    if may_grow and (ray := best_for(Epigraph(program).with_largest_traces(), context)).finding == "unbounded":
        return unbounded(program, ray, context, report_of(program, rounds.best[1], context))
    return rounds.report(rounds.best[1])
