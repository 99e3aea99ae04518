"""The kind `minimize`."""

from typing import Any

import numpy as np

from solver_core.certificates.text import certificate_out
from solver_core.kinds import wording
from solver_core.polynomial.exact import to_float
from solver_core.rounding.bounds import float_below
from solver_core.schema.result import Check, Result
from solver_core.search.escape import curve_texts
from solver_core.search.survey import Survey
from solver_core.statement.on_set import PolynomialOnSet
from solver_core.strategy.attempt import Attempt
from solver_core.strategy.bounding import lower_bound
from solver_core.strategy.context import Context
from solver_core.strategy.ladder import Goal, climb

MOST_MOMENTS = 500


def solve_minimize(model: PolynomialOnSet, context: Context) -> Result:
    survey = Survey(model, context.options.tolerance, context.timed)
    attempt = lower_bound(survey, context)
    if attempt.accepted and survey.points:
        return _bounded(attempt, survey, context)
    if not context.monitor.cancelled:
        survey.look(effort=1 if context.monitor.stop_reason else 3)
    if not attempt.accepted and not context.monitor.stop_reason and attempt.finding != "unbounded" and survey.escape:
        message = "The objective is unbounded below: it falls for ever along escape_curve, which stays in the set."
        curve = dict(zip(model.variables, curve_texts(survey.escape), strict=True))
        check = Check(passed=True, exact=True, strict=True)
        return wording.result("unbounded", message, attempt, context, escape_curve=curve, check=check)
    if model.region and not survey.points and (empty := _empty(model, attempt.program.order, context)):
        return empty
    return _bounded(attempt, survey, context) if attempt.accepted else _unbounded_or_unproved(attempt, survey, context)


def _empty(model: PolynomialOnSet, order: int, context: Context) -> Result | None:
    if context.monitor.stop_reason:
        return None
    attempt = climb(Goal([model.emptiness(order)]), context)
    # Where the set's points would be far out, a small remainder is no evidence at all.
    if not (attempt.accepted and attempt.check.strict and attempt.proof):
        return None
    certificate = certificate_out(attempt.program, attempt.proof)
    certificate.empty_set = True
    message = "The set is empty: the certificate writes -1 as something that is not negative on it."
    return wording.result("infeasible", message, attempt, context, certificate=certificate)


def _numbers(attempt: Attempt, survey: Survey, context: Context) -> dict[str, Any]:
    fields: dict[str, Any] = {"upper_bound": survey.lowest} if survey.points else {}
    if attempt.proof is not None and np.isfinite(to_float(bound := attempt.proof.values[0])):
        with context.timed("recover"):
            certificate = certificate_out(attempt.program, attempt.proof)
            if attempt.problem is not None and attempt.problem.b.size <= MOST_MOMENTS:
                certificate.identities[0].moments = attempt.moments().for_user()
        fields |= {"objective": to_float(float_below(bound)), "certificate": certificate}
    return fields


def _unbounded_or_unproved(attempt: Attempt, survey: Survey, context: Context) -> Result:
    fields = _numbers(attempt, survey, context)
    if attempt.finding != "infeasible":
        return wording.undecided(attempt, context, **fields)
    opening = f"No lower bound has a certificate of order {attempt.program.order}"
    closing = "The objective may still be bounded. Try a higher max_order, or add a ball that holds the minimisers."
    return wording.impossible("no_certificate", opening, closing, attempt, context, **fields)


def _bounded(attempt: Attempt, survey: Survey, context: Context) -> Result:
    fields, tight = _numbers(attempt, survey, context), survey.is_tight(attempt.objective)
    bound, evidence = fields["objective"], f"{wording.evidence_of(attempt)} of order {attempt.program.order}"
    with context.timed("recover"):
        minimisers = [survey.named(x) for x in survey.minimisers()] if tight else []
    if survey.points:
        # A point lies in the set only up to rounding, so its value can be a hair below the bound.
        fields["upper_bound"] = max(bound, survey.lowest)
    if tight:
        points = "1 point" if len(minimisers) == 1 else f"{len(minimisers)} points"
        minimum = wording.known_digits(bound, fields["upper_bound"])
        message = f"The minimum is {minimum}: {evidence} gives the bound, which is met at {points}."
    else:
        message = f"The objective is at least {wording.at_most(bound)}, by {evidence}."
        message += f" The lowest value found is {survey.lowest:.8g}." if survey.points else ""
        message += " " + context.why_cut_short("A higher max_order may close the gap.")
    return wording.result("solved", message, attempt, context, tight=tight, minimizers=minimisers, **fields)
