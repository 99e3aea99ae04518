"""A `program` with `bisect`."""

from functools import partial

from solver_core.attempts.attempt import Attempt
from solver_core.attempts.context import Context
from solver_core.kinds import wording
from solver_core.polynomial.exact import Rational, to_float
from solver_core.schema.result import ResultRecord
from solver_core.statement.general import Bisection
from solver_core.strategy.bisection import Bisector


def solve_bisection(model: Bisection, context: Context) -> ResultRecord:
    def keep(value: Rational, attempt: Attempt) -> None:
        context.keep(partial(_report, bisector, value, attempt, context), to_float(value))

    bisector = Bisector(model, context, keep)
    bisector.run()
    if bisector.proved is not None:
        return _report(bisector, *bisector.proved, context)
    if bisector.joint is not None and bisector.joint.finding == "infeasible":
        return wording.without_solution(bisector.joint, context)
    remark = f"No value of {model.name} was proved feasible. One between those that were tried may still be."
    advice = "Try a narrower range, or higher orders."
    if bisector.last_failure is None or bisector.last_failure.finding == "infeasible":
        return context.result("undecided", f"Undecided. {remark}", advice=advice)
    return wording.undecided(bisector.last_failure, context, remark, advice)


def _report(bisector: Bisector, value: Rational, attempt: Attempt, context: Context) -> ResultRecord:
    model, bracket, program, proof = bisector.model, bisector.bracket, attempt.program, attempt.proof
    assert proof is not None
    assertion, fields = model.feasibility(value, program, proof.values), {}
    message = (
        f"The program is proved feasible at {model.name} = {to_float(value):.8g}, by {wording.evidence_of(attempt)}."
    )
    if value in (model.low, model.high) and value != bisector.easy:
        message += " That is the end of its range, so a wider range may give more."
    elif bracket.infeasible is not None:
        fields["upper_bound" if model.maximize else "lower_bound"] = beyond = to_float(
            bisector.value(bracket.infeasible)
        )
        message += f" At {beyond:.8g} it is infeasible with certificates of these orders, by numerical evidence."
    limit = bisector.length if bracket.infeasible is None else bracket.infeasible
    if doubts := [d for d in bracket.undecided if (bracket.feasible or 0) < d < limit]:
        message += f" The step at {to_float(bisector.value(min(doubts))):.8g} was undecided, and bounds nothing."
    message = f"{message} {context.why_cut_short('')}".strip()
    return wording.concluded(assertion, attempt.theorems, message, attempt, context, **fields)
