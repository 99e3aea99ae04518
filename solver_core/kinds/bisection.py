"""A `program` with `bisect`."""

from functools import partial

from solver_core.certificates.text import certificate_out, number_out, values_out
from solver_core.kinds import wording
from solver_core.polynomial.exact import Rational, to_float
from solver_core.schema.result import ResultRecord
from solver_core.statement.general import Bisection
from solver_core.strategy.attempt import Attempt
from solver_core.strategy.bisection import Bisector
from solver_core.strategy.context import Context


def solve_bisection(model: Bisection, context: Context) -> ResultRecord:
    def keep(value: Rational, attempt: Attempt) -> None:
        context.keep(partial(_report, bisector, value, attempt, context), to_float(value))

    bisector = Bisector(model, context, keep)
    bisector.run()
    if bisector.proved is not None:
        return _report(bisector, *bisector.proved, context)
    failure = bisector.last_failure
    if failure is None:
        return context.result("undecided", f"Undecided: no value of {model.name} was proved feasible.")
    if failure.finding == "infeasible" and bisector.bracket.feasible is None and not bisector.bracket.undecided:
        headline = f"At {model.name} = {to_float(bisector.easy):.8g}, the easy end of its range, there is no solution"
        advice = "None of the other values that were tried has one either."
        return wording.impossible("infeasible", headline, advice, failure, context)
    return wording.undecided(failure, context, f"No value of {model.name} was proved feasible.")


def _report(bisector: Bisector, value: Rational, attempt: Attempt, context: Context) -> ResultRecord:
    model, bracket, program, proof = bisector.model, bisector.bracket, attempt.program, attempt.proof
    assert proof is not None
    with context.timed("recover"):
        certificate = certificate_out(program, proof)
    certificate.values[model.name] = certificate.bound = number_out(value, "exact" if certificate.exact else "short")
    fields = {
        "objective": to_float(value),
        "values": values_out(program, proof.values, "floats") | {model.name: to_float(value)},
    }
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
    return wording.result("solved", message, attempt, context, certificate=certificate, **fields)
