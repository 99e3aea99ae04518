"""Proves p >= 0 by one identity, and meanwhile looks for a point at which it fails."""

from collections.abc import Iterator
from functools import partial

from solver_core.attempts.attempt import Attempt
from solver_core.attempts.goal_task import GoalTask
from solver_core.attempts.program_task import ProgramTask
from solver_core.attempts.scheduler import AFTER_AN_ATTEMPT, Moves, Offer
from solver_core.certificates.checking import by_identity
from solver_core.kernel.rules.identity import Unproved
from solver_core.kernel.theorem import Theorem, by
from solver_core.logic.formulas import Relation, atoms, definitions_in, variables_in
from solver_core.logic.region import Region
from solver_core.polynomial.exact import UNIT, Polynomial
from solver_core.search.confirmation import point_of, refutation
from solver_core.search.counterexample import confirmed, find_counterexample
from solver_core.search.escape import point_on
from solver_core.search.minima import Minima
from solver_core.statement.polynomial_on_set import PolynomialOnSet
from solver_core.tactics.goals.cases import open_unions
from solver_core.tactics.goals.names import has_names
from solver_core.tactics.relaxations import RELAXATIONS
from solver_core.tactics.shortening import shortened

# Powers of two at which an escape curve is tried for a counterexample.
ALONG_A_CURVE = (*range(10), *range(10, 400, 3))
# The effort of the search for a counterexample, before any relaxation and after one has failed.
FIRST_EFFORT, LATER_EFFORT = 1, 6
# A longer search is repeated only if the last one got lower, by this share of the coefficients.
PROGRESS = 1e-6
# Estimated seconds. A function in the claim seldom leaves room for an identity, and irrational data rounds slowly.
PER_NAME, FOR_IRRATIONALS = 0.06, 0.3


def handicap(task: GoalTask) -> float:
    """The estimated seconds by which a relaxation is put off, where another tactic is likelier to do better."""
    if not task.means.are_any:
        return 0.0
    goal = task.goal
    curved = (d.variable for d in definitions_in(goal.facts) if d.function not in ("abs", "min", "max", "piecewise"))
    names = len(variables_in(goal.claim).intersection(curved))
    is_irrational = any(isinstance(atom, Relation) and not atom.polynomial.is_rational for atom in atoms(goal.claim))
    return PER_NAME * names**2 + FOR_IRRATIONALS * is_irrational * (len(goal.variables) > 2)


def is_a_branch(task: GoalTask) -> bool:
    return task.parent is not None and bool(open_unions(task.goal)) and bool(open_unions(task.parent[0].goal))


def sum_of_squares(task: GoalTask) -> Moves:
    goal = task.goal
    if not (isinstance(goal.claim, Relation) and goal.claim.operator == ">=") or has_names(goal):
        return
    # With a union left aside the claim may well be false, and the cases are the sure way.
    is_guess = bool(open_unions(goal))
    yield Offer(handicap(task), None)
    search = Nonnegativity(task, goal.claim.polynomial, goal.region, is_guess)
    yield search.relaxations
    search.conclude()


class Nonnegativity:
    """The relaxations for polynomial >= 0 on the closure of a region, where that would prove the task's goal."""

    def __init__(
        self, task: GoalTask, polynomial: Polynomial, region: Region, is_guess: bool, seeks_points: bool = True
    ) -> None:
        self.task, self.polynomial, self.is_guess = task, polynomial, is_guess
        context, means, goal = task.context, task.means, task.goal
        self.is_own = isinstance(goal.claim, Relation) and polynomial is goal.claim.polynomial
        closure = Region(region.inequalities, region.equations)
        text = task.text if self.is_own else None
        model = PolynomialOnSet(list(goal.names), polynomial, closure, UNIT, means.order, means.max_order, text)
        first = model.orders[0]
        orders = model.orders if means.more_orders is None else range(first, first + means.more_orders + 1)
        # A branch that is about to be split again gets one cheap try.
        orders = orders[:1] if is_a_branch(task) else orders
        self.minima = Minima(model, context.options.tolerance, context.timed)
        looking = {"counterexample": partial(counterexample, task)} if seeks_points else {}
        self.relaxations = ProgramTask(
            context,
            looking | dict(RELAXATIONS),
            model.nonnegativity,
            orders,
            is_reached=lambda best: best.accepted and (best.check.exact or not context.options.exact),
            minima=self.minima,
            may_raise_order=means.order is means.max_order is means.more_orders is None,
            while_affordable=means.are_any,
            keep=task.keep if self.is_own and not is_guess else lambda attempt: None,
            is_guess=task.is_guess or is_guess,
        )

    def conclude(self) -> None:
        task, best = self.task, self.relaxations.best
        if best is None or task.is_done:
            return
        best = shortened(best, self.minima, task.context)
        if best.accepted or not self.is_guess:
            task.attempt, task.minima, task.relaxed = best, self.minima, task.goal
        if best.accepted:
            task.settle(self._theorem(best))

    def _theorem(self, best: Attempt) -> Theorem:
        assert best.proof is not None
        if self.is_own:
            return best.theorems[0]
        (parts,), goal = best.proof.decompositions, self.task.goal
        if not best.check.strict:
            return by(Unproved(parts, self.polynomial), goal)
        with self.task.context.timed("check"):
            return by_identity(goal, parts, self.polynomial)


def counterexample(task: GoalTask, relaxations: ProgramTask) -> Iterator[Offer]:
    """A relaxation that failed shows where to look, and that a longer look is worthwhile."""
    minima, failed = relaxations.minima, None
    assert minima is not None
    goal = task.goal.with_facts(fact for fact in task.goal.facts if isinstance(fact, Relation))
    if minima.model.polynomial.is_constant and minima.model.polynomial.constant_term > 0:
        return
    # Among many tactics, a subgoal is searched only when its relaxation is due.
    is_aside = task.parent is not None and (task.is_guess or is_a_branch(task))
    while True:
        yield Offer(relaxations.costs[0] / 2 * is_aside, "near the moments" if failed else "by descent")
        before = minima.lowest
        starts = failed.tight_spots().likely_minimisers() if failed and failed.outcome else None
        minima.look(starts, LATER_EFFORT if failed else FIRST_EFFORT)
        with minima.timed("recover"):
            found = find_counterexample(goal, minima.search, minima.points)
            if found is None and failed is not None and (curve := minima.escape):
                found = next(filter(None, (confirmed(goal, point_on(curve, 2**k)) for k in ALONG_A_CURVE)), None)
        if found is not None:
            relaxations.give_up()
            if theorem := refutation(task.goal, point_of(found)):
                task.refute(theorem, point_of(found))
            else:
                task.context.attempts.note("false if only the relations are used")
            return
        task.context.attempts.note("none found")
        is_promising = not minima.points or minima.lowest < before - PROGRESS * minima.search.size
        if is_aside or (task.means.are_any and failed is not None and not is_promising):
            return
        while relaxations.best is failed or relaxations.best is None or relaxations.best.check.strict:
            yield AFTER_AN_ATTEMPT
        failed = relaxations.best
