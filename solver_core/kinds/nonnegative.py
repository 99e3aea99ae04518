"""The kind `nonnegative`."""

from solver_core.attempts.attempt import Attempt
from solver_core.attempts.context import Context
from solver_core.attempts.goal_task import GoalTask, Means
from solver_core.attempts.interim import BestSoFar
from solver_core.deadline import OutOfTime
from solver_core.digits import at_least
from solver_core.errors import InvalidRequest
from solver_core.kernel.theorem import Theorem
from solver_core.kinds import wording
from solver_core.kinds.next_step import next_step
from solver_core.logic.formulas import TRUE, Relation, definitions_in
from solver_core.polynomial.exact import to_float
from solver_core.polynomial.printer import complex_text
from solver_core.schema.result import ResultRecord
from solver_core.search.confirmation import distance_of, point_of, value_at
from solver_core.statement.on_set import ProblemOnSet
from solver_core.strategy.shortest import shorter_proof
from solver_core.tactics.inequalities import ALL_TACTICS

MOST_SHOWN_COORDINATES = 6


def solve_nonnegative(problem: ProblemOnSet, context: Context) -> ResultRecord:
    task = GoalTask(context, problem.goal, Means(ALL_TACTICS, problem.order, problem.max_order))
    if problem.is_polynomial:
        task.text = problem.text
        task.keep = BestSoFar(lambda best: _proved(problem, best.theorems[0], best, context), context)
    task.run()
    if shorter := shorter_proof(task):
        return _proved(problem, shorter, None, context)
    if task.theorem is not None:
        return _proved(problem, task.theorem, task.attempt, context)
    if task.refutation is not None:
        return _refuted(problem, task.refutation, context)
    context.was_cut_short = context.monitor.stop_reason is not None
    if task.attempt is None and isinstance(task.error, InvalidRequest | MemoryError | OutOfTime):
        raise task.error
    return _unsettled(problem, task, context)


def _is_one_inequality(problem: ProblemOnSet) -> bool:
    return isinstance(claim := problem.goal.claim, Relation) and claim.operator == ">="


def _proved(problem: ProblemOnSet, theorem: Theorem, attempt: Attempt | None, context: Context) -> ResultRecord:
    where = "on the set" if any(part != TRUE for part in problem.hypotheses) else "everywhere"
    where += ", wherever it is defined" if len(problem.goal.names) > len(problem.variables) else ""
    attempt = attempt if attempt and attempt.accepted else None
    if attempt is not None and not theorem.premises and _is_one_inequality(problem):
        how = f"{wording.evidence_of(attempt)} of order {attempt.program.order}"
    else:
        how = wording.steps_of(theorem)
    what = (
        "The polynomial is non-negative" if problem.is_polynomial and _is_one_inequality(problem) else "The claim holds"
    )
    return wording.concluded(problem.truth(), [theorem], f"{what} {where}, by {how}.", attempt, context)


def _refuted(problem: ProblemOnSet, theorem: Theorem, context: Context) -> ResultRecord:
    point, claim = point_of(theorem), problem.goal.claim
    named = problem.named(to_float(point[v]) for v in range(len(problem.variables)))
    coordinates = ", ".join(f"{name} = {complex_text(x, '{:.9g}'.format)}" for name, x in named.items())
    where = coordinates if 0 < len(named) <= MOST_SHOWN_COORDINATES else "the counterexample"
    message, errors = f"The claim is false at {where}.", {}
    if isinstance(claim, Relation):
        errors["value"] = value = value_at(claim.polynomial, problem.goal, point)
        what = "the polynomial is" if problem.is_polynomial and claim.operator == ">=" else "its two sides differ by"
        message = f"The claim is false: {what} {value if problem.is_polynomial else abs(value):.6g} at {where}."
    if not theorem.is_exact:
        errors["distance"] = distance_of(theorem)
        distance = at_least(errors["distance"], 1)
        message += f" A point that meets the equations exactly, and fails it too, is proved to lie within {distance}."
    return wording.concluded(
        problem.falsehood(), [theorem], message, None, context, counterexample=named, errors=errors
    )


def _unsettled(problem: ProblemOnSet, task: GoalTask, context: Context) -> ResultRecord:
    attempt, none_found = task.attempt, "No counterexample was found either, so the claim may still be true."
    # That a function's relations allow no identity says little about the claim.
    is_direct = attempt is not None and not (attempt.accepted or problem.goal.integers) and _is_one_inequality(problem)
    is_direct = is_direct and not (task.means.are_any and definitions_in(task.relaxed.facts))
    if attempt is None or task.minima is None or not is_direct:
        advice = "`attempts` lists what was tried. " + (
            "It may help to split the set, or to prove a lemma of your own and give it as a hypothesis."
            if task.means.are_any
            else 'Try "max_order": "auto".'
        )
        return context.result("undecided", f"Undecided: no proof was found. {none_found}", advice=advice)
    if attempt.finding == "infeasible" and not (
        task.means.are_any and context.monitor.stop_reason and not problem.is_polynomial
    ):
        advice = f"{none_found} {next_step(attempt, task.minima, context, task.relaxed)}"
        headline = f"There is no certificate of order {attempt.program.order}"
        return wording.impossible("no_certificate", headline, advice, attempt, context)
    fields = wording.unproved(attempt, lambda _: problem.truth(), context) if problem.is_polynomial else {}
    return wording.undecided(attempt, context, **fields)
