"""The kind `nonnegative`."""

from dataclasses import replace

from solver_core.arrays import Array
from solver_core.certificates.text import certificate_out
from solver_core.kinds import wording
from solver_core.kinds.next_step import next_step
from solver_core.polynomial.exact import UNIT, to_float
from solver_core.schema.result import ResultRecord
from solver_core.search.confirmation import as_printed, check_counterexample
from solver_core.search.counterexample import find_counterexample, is_counterexample
from solver_core.search.escape import point_on
from solver_core.search.minima import Minima
from solver_core.statement.on_set import PolynomialOnSet
from solver_core.strategy.attempt import Attempt
from solver_core.strategy.context import Context
from solver_core.strategy.denominators import with_proved_signs
from solver_core.strategy.ladder import climb
from solver_core.strategy.shortcuts import as_constant, goal_on_set
from solver_core.strategy.shortening import shortened

MOST_SHOWN_COORDINATES = 6
# Powers of two at which an escape curve is tried for a counterexample.
ALONG_A_CURVE = (*range(10), *range(10, 400, 3))


def solve_nonnegative(model: PolynomialOnSet, context: Context) -> ResultRecord:
    unsigned, (model, signs) = model, with_proved_signs(model, context)
    # Only the numerator's sign is in question.
    minima = Minima(replace(model, denominator=UNIT), context.options.tolerance, context.timed)
    if attempt := as_constant(minima, context, model.nonnegativity(0)):
        return _report(attempt, model, signs, minima, context)
    point = _counterexample(minima)

    def is_reached(best: Attempt) -> bool:
        nonlocal point
        if not best.check.strict and not context.monitor.cancelled:
            point = _counterexample(minima, after=best)
        return point is not None or (best.accepted and (best.check.exact or not context.options.exact))

    if point is None:
        programs = map(model.nonnegativity, model.orders)
        goal = goal_on_set(minima, programs, is_reached, context)
        attempt = climb(replace(goal, answer=lambda best: _report(best, model, signs, minima, context)), context)
        if point is None:
            return _report(shortened(attempt, minima, context), model, signs, minima, context)
    return _refuted(point, unsigned, context)


def _counterexample(minima: Minima, after: Attempt | None = None) -> Array | None:
    """An attempt that failed shows where to look, and that a longer look is worthwhile."""
    model = minima.model
    if after is None:
        minima.look()
    else:
        minima.look(after.tight_spots().likely_minimisers() if after.outcome else None, effort=6)
    with minima.timed("recover"):
        point = find_counterexample(minima.search, minima.points)
        if point is None and after is not None and (curve := minima.escape):
            along = (point_on(curve, 2**power) for power in ALONG_A_CURVE)
            point = next((x for x in along if is_counterexample(model.polynomial, model.region, x)), None)
    return point


def _refuted(point: Array, model: PolynomialOnSet, context: Context) -> ResultRecord:
    named = dict(zip(model.variables, (point + 0.0).tolist(), strict=True))
    check = check_counterexample(model.polynomial, model.region, as_printed(point))
    value = check.errors["value"] / (to_float(model.denominator.at(as_printed(point))) or 1.0)
    coordinates = ", ".join(f"{name} = {x:.9g}" for name, x in named.items())
    where = coordinates if 0 < len(named) <= MOST_SHOWN_COORDINATES else "the counterexample"
    message = f"The claim is false: the polynomial is {value:.6g} at {where}."
    if not check.exact:
        distance = wording.at_least(check.errors["distance"], 1)
        message += (
            f" A point that meets the equations exactly, and is negative too, is proved to lie within {distance}."
        )
    return context.result("refuted", message, counterexample=named, check=check)


def _report(
    attempt: Attempt, model: PolynomialOnSet, signs: list[Attempt], minima: Minima, context: Context
) -> ResultRecord:
    order = attempt.program.order
    if attempt.finding == "infeasible":
        advice = "No counterexample was found either, so the claim may still be true. "
        advice += wording.unsigned_denominator(model) or next_step(attempt, minima, context)
        return wording.impossible(
            "no_certificate", f"There is no certificate of order {order}", advice, attempt, context
        )
    with context.timed("recover"):
        certificate = attempt.proof and certificate_out(attempt.program, attempt.proof, attempt.is_in_floats)
    attempt = wording.with_signs(attempt, certificate, model, signs) if certificate else attempt
    if not attempt.accepted:
        return wording.undecided(attempt, context, certificate=certificate)
    where = "on the set" if model.region else "everywhere"
    where += ", wherever it is defined" if model.region.poles else ""
    message = f"The polynomial is non-negative {where}, by {wording.evidence_of(attempt)} of order {order}."
    return wording.result("solved", message, attempt, context, certificate=certificate)
