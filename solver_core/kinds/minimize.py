"""The kinds `minimize` and `maximize`. A maximum is found as the minimum of the negative, and turned round here."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from solver_core.certificates.text import certificate_out, negated
from solver_core.kinds import wording
from solver_core.kinds.next_step import next_step
from solver_core.polynomial.exact import to_float
from solver_core.rounding.bounds import float_below
from solver_core.schema.result import Check, ResultRecord
from solver_core.search.escape import curve_texts
from solver_core.search.minima import Minima
from solver_core.statement.on_set import PolynomialOnSet
from solver_core.strategy.attempt import Attempt
from solver_core.strategy.bounding import lower_bound
from solver_core.strategy.context import Context
from solver_core.strategy.denominators import with_proved_signs
from solver_core.strategy.ladder import Goal, climb
from solver_core.strategy.shortening import shortened

MOST_MOMENTS = 500


class Words(NamedTuple):
    sign: int
    optimum: str
    side: str
    bound: str
    best: str
    escapes: str
    # The result's fields for the optimal points, and for the best value at a point.
    points_field: str
    value_field: str


MINIMIZE = Words(1, "minimum", "at least", "lower", "lowest", "below: it falls", "minimizers", "upper_bound")
MAXIMIZE = Words(-1, "maximum", "at most", "upper", "highest", "above: it rises", "maximizers", "lower_bound")


def solve_minimize(model: PolynomialOnSet, context: Context) -> ResultRecord:
    model, signs = with_proved_signs(model, context)
    minima, words = Minima(model, context.options.tolerance, context.timed), MAXIMIZE if model.is_negated else MINIMIZE
    context.monitor.sign = words.sign
    answer = partial(_report, signs, minima, words, context)
    attempt = lower_bound(minima, context, answer)
    if attempt.accepted and minima.points:
        return answer(shortened(attempt, minima, context))
    return _no_optimum(attempt, minima, words, context) or answer(shortened(attempt, minima, context))


def _report(signs: list[Attempt], minima: Minima, words: Words, context: Context, attempt: Attempt) -> ResultRecord:
    model = minima.model
    fields = _numbers(attempt, minima, words, context)
    if "certificate" in fields:
        attempt = wording.with_signs(attempt, fields["certificate"], model, signs)
    if attempt.accepted:
        return _bounded(attempt, minima, words, context, fields)
    if attempt.finding != "infeasible":
        return wording.undecided(attempt, context, **fields)
    headline = f"No {words.bound} bound has a certificate of order {attempt.program.order}"
    advice = "The objective may still be bounded. " + (
        wording.unsigned_denominator(model) or next_step(attempt, minima, context)
    )
    return wording.impossible("no_certificate", headline, advice, attempt, context, **fields)


def _no_optimum(attempt: Attempt, minima: Minima, words: Words, context: Context) -> ResultRecord | None:
    """The result if the objective is unbounded or the set is empty."""
    model = minima.model
    if context.monitor.stop_reason:
        return None
    minima.look(effort=3)
    if not attempt.accepted and attempt.finding != "unbounded" and minima.escape:
        message = f"The objective is unbounded {words.escapes} for ever along escape_curve, which stays in the set."
        curve = dict(zip(model.variables, curve_texts(minima.escape), strict=True))
        check = Check(passed=True, exact=True, strict=True)
        return wording.result("unbounded", message, attempt, context, escape_curve=curve, check=check)
    if minima.points or not model.region:
        return None
    empty = shortened(climb(Goal([model.emptiness(attempt.program.order)]), context), minima, context)
    # Where the set's points would be far out, a small remainder is no evidence at all.
    if not (empty.accepted and empty.check.strict and empty.proof):
        return None
    certificate = certificate_out(empty.program, empty.proof, empty.is_in_floats)
    certificate.empty_set = True
    message = "The set is empty: the certificate writes -1 as something that is not negative on it."
    return wording.result("infeasible", message, empty, context, certificate=certificate)


def _numbers(attempt: Attempt, minima: Minima, words: Words, context: Context) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    lowest = minima.lowest
    if attempt.proof is not None and np.isfinite(to_float(attempt.proof.values[0])):
        bound = to_float(float_below(attempt.proof.values[0]))
        # A point lies in the set only up to rounding, so its value can be a hair below a proved bound.
        lowest = max(lowest, bound) if attempt.accepted else lowest
        with context.timed("recover"):
            certificate = certificate_out(attempt.program, attempt.proof, attempt.is_in_floats)
            if attempt.problem is not None and attempt.problem.b.size <= MOST_MOMENTS:
                certificate.identities[0].moments = attempt.moments().for_user()
        if words.sign < 0 and certificate.bound is not None:
            certificate.bound = negated(certificate.bound)
            certificate.cutoff = None if certificate.cutoff is None else negated(certificate.cutoff)
        fields |= {"objective": words.sign * bound + 0.0, "certificate": certificate}
    if minima.points:
        fields |= {words.value_field: words.sign * lowest + 0.0, "best_point": minima.named(minima.points[0].x)}
    return fields


def _bounded(attempt: Attempt, minima: Minima, words: Words, context: Context, fields: dict[str, Any]) -> ResultRecord:
    bound, tight = fields["objective"], minima.is_tight(attempt.objective)
    evidence = f"{wording.evidence_of(attempt)} of order {attempt.program.order}"
    with context.timed("recover"):
        fields[words.points_field] = optimal = [minima.named(x) for x in minima.minimisers()] if tight else []
    if tight:
        points = "1 point" if len(optimal) == 1 else f"{len(optimal)} points"
        value = wording.known_digits(*sorted([bound, fields[words.value_field]]))
        message = f"The {words.optimum} is {value}: {evidence} gives the bound, which is met at {points}."
    else:
        shown = wording.at_most(bound) if words.sign > 0 else wording.at_least(bound)
        message = f"The objective is {words.side} {shown}, by {evidence}."
        message += f" The {words.best} value found is {fields[words.value_field]:.8g}." if minima.points else ""
        message += " " + context.why_cut_short(next_step(attempt, minima, context))
    return wording.result("solved", message, attempt, context, tight=tight, **fields)
