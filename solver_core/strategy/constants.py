"""The best constants of a program whose unknowns are all scalars.

Each point of a constraint's set gives a linear inequality in the unknowns. The points that matter are found by descent,
and the best values that they allow are then proved by any tactic.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import scipy

from solver_core.arrays import Array
from solver_core.attempts.context import Context
from solver_core.attempts.goal_task import GoalTask, Means
from solver_core.attempts.scheduler import Moves, Offer, Together
from solver_core.kernel.evidence import as_goal
from solver_core.kernel.theorem import Theorem
from solver_core.logic.goal import Goal
from solver_core.polynomial.exact import (
    ONE,
    ZERO,
    Rational,
    decimal,
    simplest_within,
    to_float,
)
from solver_core.search.evaluator import Evaluator
from solver_core.search.formulas import evaluator_of
from solver_core.search.samples import Samples
from solver_core.search.weak_points import POINTS
from solver_core.statement.program import Claim, SosProgram
from solver_core.tactics.inequalities import ALL_TACTICS

MOST_VARIABLES, MOST_UNKNOWNS, MOST_ROUNDS = 8, 4, 12
# Of each descent.
ROUNDS = 50
# A point adds nothing where the claim has less than this share of its terms missing.
VIOLATION = 3e-7
# A point is of no use where all that multiplies or is added to the unknowns is below this share of its terms.
CANCELLED = 1e-6
# The room with which values are put to the proof, in tolerances, and the estimated seconds of each try.
TRIES = ((0, 0.0), (5, 0.1), (1000, 3.0))
# Unknowns are sought up to this size.
LARGEST = 1e6
# A gain of so many tolerances is more than the relaxation gave up for its proof.
WORTH_A_PROOF = 50
# A limit within this share of a fraction with no larger denominator is first tried as that.
SIMPLE, LARGEST_DENOMINATOR = 1e-6, 100


def is_suited(program: SosProgram) -> bool:
    """Also, its relaxation must not be known to be exact."""
    claims = program.claims
    is_plain = not any(c.is_equation or c.is_sum_of_squares or c.matrix_variables or c.order for c in claims)
    has_constants = bool(program.unknowns) and all(unknown.is_scalar for unknown in program.unknowns.values())
    is_small = len(program.variables) <= MOST_VARIABLES and len(program.unknowns) <= MOST_UNKNOWNS
    return is_plain and has_constants and is_small and not program.angles and not all(map(is_exact, claims))


def is_exact(claim: Claim) -> bool:
    """Whether each polynomial that is not negative there has a certificate of the least order."""
    relations, count, degree = claim.region.polynomials, len(claim.variables), claim.expression.degree
    if claim.is_equation or claim.is_sum_of_squares or not count:
        return True
    if not relations:
        return count == 1 or degree <= 2 or (count, degree) == (2, 4)
    return (len(relations) == 1 and max(degree, relations[0].degree) <= 2) or max(
        degree, *(p.degree for p in relations)
    ) <= 1


class Constants:
    def __init__(self, program: SosProgram, context: Context) -> None:
        self.program, self.context, count = program, context, program.unknown_count
        self.units = [[ONE * (j == k) for j in range(count)] for k in range(count)]
        self.rows = np.zeros((0, count + 1))
        # The best values that the points allow, which no proof can improve on.
        self.limit: Array | None = None
        self.proved: tuple[list[Rational], list[Theorem]] | None = None

    def goal(self, claim: Claim, values: Sequence[Rational]) -> Goal:
        return as_goal(claim.proposition(values, self.program.variables))

    def _rows_at(self, evaluate: Evaluator, points: Array) -> Array:
        """One inequality for each point, scaled to size 1. It is NaN for a point that is of no use."""
        rows, sizes = evaluate(points).T, evaluate.magnitudes(points).max(axis=0)
        norms = np.abs(rows).max(axis=1)
        return np.asarray(rows / np.where(np.isfinite(sizes) & (norms > CANCELLED * sizes), norms, np.nan)[:, None])

    def _add_points(self, claim: Claim, values: Array | None) -> None:
        """Points all over the set, or those at which these values have least room."""
        fixed = claim.expression.with_unknowns([ZERO] * len(self.units))
        samples = Samples(self.goal(claim, [ONE] * len(self.units)))
        parts = [*(claim.expression.with_unknowns(unit) - fixed for unit in self.units), fixed]
        rows_at, points = partial(self._rows_at, evaluator_of(parts, samples.formulas.count)), samples.drawn(POINTS)
        if values is not None and claim.variables:
            weakest = samples.descended(points, lambda own: rows_at(own) @ np.r_[values, 1.0], ROUNDS)
            points = weakest if len(self.rows) > POINTS else np.hstack([weakest, points])
        rows = rows_at(samples.in_the_set(points))
        self.rows = np.vstack([self.rows, rows[np.isfinite(rows).all(axis=1)]])

    def _best(self, room: float) -> Array | None:
        program = self.program
        costs = [to_float(program.objective_at(unit) - program.objective_at([ZERO] * len(unit))) for unit in self.units]
        found = scipy.optimize.linprog(
            np.array(costs) * (-1 if program.maximize else 1),
            -self.rows[:, :-1],
            self.rows[:, -1] - room,
            bounds=(-LARGEST, LARGEST),
        )
        return found.x if found.status == 0 else None

    def find_limit(self, proved: Sequence[Rational] | None) -> None:
        """It starts from values that have been proved, and ends early if those are as good as any."""
        best = None if proved is None else np.array(list(map(to_float, proved)))
        for k in range(MOST_ROUNDS):
            for claim in self.program.claims:
                self._add_points(claim, best)
            if k and best is not None and (self.rows @ np.r_[best, 1.0] >= -VIOLATION * (1 + np.abs(best).max())).all():
                break
            best = self._best(0.0)
            self.limit = best if best is not None and np.abs(best).max() < LARGEST / 2 else None
            if best is None or (proved is not None and not self.may_improve(self.program.objective_at(proved))):
                break

    def may_improve(self, objective: Rational) -> bool:
        return self.limit is None or self.gain_over(objective) > WORTH_A_PROOF

    def gain_over(self, objective: Rational, values: Sequence[Rational] | None = None) -> float:
        """That of these values, or of the limit, in tolerances."""
        assert self.limit is not None
        gain = to_float(self.program.objective_at(values or list(map(decimal, self.limit))) - objective)
        return (
            gain
            * (1 if self.program.maximize else -1)
            / (self.context.options.tolerance * (1 + abs(to_float(objective))))
        )

    def prove(self) -> None:
        tries = [("constants", self._prove(room, cost)) for room, cost in TRIES]
        Together(self.context, tries, lambda: self.proved is not None).run()

    def _prove(self, tolerances: int, cost: float) -> Moves:
        assert self.limit is not None
        room = tolerances * self.context.options.tolerance * (1 + np.abs(self.limit).max())
        if (best := self._best(room)) is None:
            return
        values = [simplest_within(value, room / 10 or SIMPLE * (1 + abs(value))) for value in best]
        if not room and any(value.q > LARGEST_DENOMINATOR for value in values):
            return
        yield Offer(cost, ", ".join(f"{to_float(value):.7g}" for value in values[:4]))
        theorems = []
        for claim in self.program.claims:
            task = GoalTask(self.context, self.goal(claim, values), Means(ALL_TACTICS, max_order="auto"), True)
            yield task
            if task.theorem is None or task.theorem.is_conditional:
                return
            theorems.append(task.theorem)
        self.proved = values, theorems
        self.context.attempts.note("proved")
