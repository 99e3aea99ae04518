"""The kind `minimize`."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from solver_core.arrays import Array
from solver_core.errors import LimitExceeded
from solver_core.kinds.context import Context
from solver_core.kinds.exactness import honour_exact, make_exact
from solver_core.kinds.nonnegative import NonnegativityProver, certificate_of
from solver_core.kinds.on_set import Survey, SurveyingProver, add_constant, constant_proof
from solver_core.kinds.prover import Attempt
from solver_core.kinds.univariate import factored_proof
from solver_core.model.bounds import PolynomialOnSet
from solver_core.polynomial.exact import UNIT, ZERO, Rational, binary, decimal, to_float
from solver_core.proof.claims import check_identities
from solver_core.proof.text import number_out
from solver_core.schema.result import Check, Result
from solver_core.search.escape import find_escape
from solver_core.search.points import NOISE
from solver_core.sos.compiler import Compiled
from solver_core.sos.moments import Moments

MOST_MINIMISERS, MOST_MOMENTS = 100, 500
# Descent advises ADMM on problems with at least this many rows, and this many times.
ADVICE_ROWS, MOST_ADVICE = 2000, 6


def float_below(value: Rational, resolution: float = math.inf) -> Rational:
    """The bound travels as a float, which must not round it up.

    If a float and the decimal that it prints as could differ by the resolution, pick one for which they agree.
    """
    nearest = to_float(value)
    nearest = nearest if decimal(nearest) <= value else math.nextafter(nearest, -math.inf)
    step = math.ulp(nearest)
    while step > resolution and decimal(nearest) != binary(nearest) and step < 1e-10 * abs(nearest):
        step *= 2
        nearest = math.floor(nearest / step) * step
    return decimal(nearest)


class BoundProver(SurveyingProver):
    def slack(self, bound: float) -> float:
        """How far apart a bound and a value may be and still count as equal."""
        return min(30 * max(self.options.tolerance, 1e-9), 5e-4) * (self.survey.search.unit + abs(bound))

    def bound(self, attempt: Attempt) -> float:
        return to_float(attempt.proof.values[0]) if attempt.proof else -np.inf

    def is_tight(self, attempt: Attempt) -> bool:
        return self.survey.lowest - self.bound(attempt) <= self.slack(self.bound(attempt))

    def judge(self, attempt: Attempt) -> None:
        """A bound that a point undercuts within the tolerance is lowered to it. By more, it is not believed."""
        assert attempt.proof is not None and attempt.outcome is not None
        survey, bound = self.survey, self.bound(attempt)
        if not np.isfinite(bound) or (self.context.monitor.stop_reason and attempt.finding != "optimal"):
            return
        with self.context.timed("recover"):
            survey.look(attempt.moments().likely_minimisers(), effort=1 if len(self.model.polynomial) < 300 else 0)
        if not self.is_tight(attempt):
            survey.look(effort=3)
        if survey.lowest < bound - self.slack(bound):
            attempt.check = Check(
                passed=False, reason=f"a feasible point undercuts its bound by {bound - survey.lowest:.1e}"
            )
            return
        proof = attempt.proof
        # The lowest point and its value are themselves a little uncertain.
        doubt = NOISE * (survey.search.unit + abs(bound))
        lowest = decimal(survey.lowest - doubt if survey.points else bound + doubt)
        lowered = float_below(
            min(proof.values[0], lowest), 1e-9 * to_float(self.model.polynomial.without_constant().size)
        )
        add_constant(proof.decompositions[0], proof.values[0] - lowered)
        proof.values = [lowered]
        self.check_identities(attempt)
        # Where the engine stalled, a point that meets the bound shows it to be the best.
        is_best = attempt.finding == "optimal" or (attempt.outcome.stop_reason == "stalled" and self.is_tight(attempt))
        attempt.accepted = attempt.check.passed and is_best

    def is_final(self, attempt: Attempt) -> bool:
        """A gap to the lowest point is believed only if the data's size could not have caused it."""
        size, bound = attempt.compiled.lowered.claim_scale[0], self.bound(attempt)
        return self.is_tight(attempt) or bool(
            size < 1e3 * (1 + abs(bound)) and attempt.outcome and attempt.outcome.is_interior
        )

    def is_optimal(self, attempt: Attempt) -> bool:
        return self.is_tight(attempt)

    def rank(self, attempt: Attempt) -> tuple[bool, float]:
        # Later attempts may have found a point that undercuts an earlier one's bound.
        attempt.accepted &= self.bound(attempt) <= self.survey.lowest
        return not attempt.accepted, -self.bound(attempt) if attempt.accepted else attempt.error

    def last_resort(self, attempt: Attempt) -> Attempt:
        self.survey.look()
        lowest = self.survey.lowest
        if not np.isfinite(lowest):
            return attempt
        bound = float_below(decimal(lowest - 1e-9 * (self.survey.search.unit + abs(lowest))))
        return factored_proof(self, attempt, bound, [bound])

    def advisor(self, compiled: Compiled) -> Callable[[Array], Array | None] | None:
        """ADMM is slowest while weight drifts between near-equal local minima. Descent finds the winner at once."""
        lowered, survey, frame = compiled.lowered, self.survey, compiled.framed.frame
        is_plain = compiled.plans[0].denominator == UNIT and not frame.chebyshev and compiled.cone == "sos"
        if not is_plain or compiled.reduction.kind != "none" or len(lowered.rows) < ADVICE_ROWS:
            return None
        problem, (centre, scale) = lowered.problem, frame.arrays(len(self.model.variables))
        advised, calls = np.inf, 0

        def advise(y: Array) -> Array | None:
            nonlocal advised, calls
            calls += 1
            if calls > MOST_ADVICE:
                return None
            survey.look(Moments(compiled, y).likely_minimisers(), effort=0)
            estimate = problem.objective_scale * float(problem.b @ y)
            is_plausible = abs(survey.lowest - problem.objective_offset - estimate) < 0.5 * abs(estimate)
            # The same point gets a second chance, from a better start.
            if not is_plausible or (survey.lowest > advised - 1e-9 * abs(survey.lowest) and calls != MOST_ADVICE):
                return None
            advised = survey.lowest
            powers = np.r_[1.0, (survey.points[0].x - centre) / scale][lowered.row_monomials].prod(axis=1)
            return powers / lowered.moments(np.ones(len(y)))

        return advise


def solve_minimize(model: PolynomialOnSet, context: Context) -> Result:
    survey = Survey(model, context)
    if model.polynomial.is_constant and (result := _constant(survey)):
        return result
    best: tuple[BoundProver, Attempt] | None = None
    for order in model.orders:
        try:
            prover = BoundProver(model.lower_bound(order), survey)
            attempt = prover.prove()
        except LimitExceeded as error:
            if best is None:
                raise
            context.warn(f"Order {order} was not tried: {error.mistakes[0].detail}.")
            break
        if best is None or attempt.accepted or best[0].rank(best[1])[0]:
            best = prover, attempt
        if attempt.accepted and prover.is_tight(attempt):
            break
        if not attempt.accepted and not context.monitor.cancelled and (result := _no_minimum(prover, attempt)):
            return result
        if context.monitor.stop_reason:
            break
    assert best is not None
    return _report(*best)


def _constant(survey: Survey) -> Result | None:
    """None if the set may be empty."""
    model, context = survey.model, survey.context
    survey.look(np.zeros((len(model.variables), 1)))
    if not survey.points:
        return None
    value, program = model.polynomial.constant_term, model.lower_bound()
    proof = constant_proof(ZERO, [value], exact=True)
    certificate = certificate_of(program, proof)
    certificate.bound = number_out(value, exact=True)
    return context.result(
        "solved",
        f"The objective is the constant {to_float(value):.8g}.",
        objective=to_float(value),
        upper_bound=to_float(value),
        tight=True,
        minimizers=[survey.named(survey.points[0].x)],
        order=0,
        certificate=certificate,
        check=check_identities(program, proof, 1e-15)[0],
    )


def _no_minimum(prover: BoundProver, attempt: Attempt) -> Result | None:
    """The result if the objective is unbounded or the set is empty."""
    survey, model, context = prover.survey, prover.model, prover.context
    survey.look(effort=1 if context.monitor.stop_reason else 3)
    if attempt.finding != "unbounded" and not context.monitor.stop_reason:
        with context.timed("recover"):
            curve = find_escape(survey.search, survey.points)
        if curve:
            message = "The objective is unbounded below: it falls for ever along escape_curve, which stays in the set."
            texts = dict(zip(model.variables, curve.texts(), strict=True))
            return prover.result(
                "unbounded", message, attempt, escape_curve=texts, check=Check(passed=True, exact=True)
            )
    if survey.points or not model.region or context.monitor.stop_reason:
        return None
    emptiness = NonnegativityProver(model.emptiness(prover.program.claims[0].order), survey)
    attempt = emptiness.prove()
    # Where the set's points would be far out, a small remainder is no excuse.
    if not attempt.accepted or not (attempt.check.strict or make_exact(emptiness.program, attempt, context)):
        return None
    honour_exact(emptiness.program, attempt, context)
    assert attempt.proof is not None
    certificate = certificate_of(emptiness.program, attempt.proof)
    certificate.empty_set = True
    message = "The set is empty: the certificate writes -1 as something that is not negative on it."
    return emptiness.result("infeasible", message, attempt, certificate=certificate)


def _report(prover: BoundProver, attempt: Attempt) -> Result:
    survey, program, context = prover.survey, prover.program, prover.context
    order = program.claims[0].order
    known: dict[str, Any] = {"upper_bound": survey.lowest} if np.isfinite(survey.lowest) else {}
    if prover.rank(attempt)[0]:
        if attempt.finding == "infeasible":
            closing = (
                "The objective may still be bounded. Try a higher max_order, or add a ball that holds the minimisers."
            )
            return prover.impossible(
                "no_certificate", f"No lower bound has a certificate of order {order}", closing, attempt, **known
            )
        return prover.undecided(
            attempt, **known, **({"objective": b} if np.isfinite(b := prover.bound(attempt)) else {})
        )
    tight, slack = prover.is_tight(attempt), prover.slack(prover.bound(attempt))
    lowest = [point for point in survey.points if tight and point.value <= survey.lowest + slack / 10]
    honour_exact(program, attempt, context)
    assert attempt.proof is not None
    with context.timed("recover"):
        minimisers = sorted(
            survey.search.separate(lowest[:MOST_MINIMISERS], slack / 10), key=lambda point: point.x.round(6).tolist()
        )
        certificate = certificate_of(program, attempt.proof)
        certificate.bound = number_out(attempt.proof.values[0], attempt.proof.exact)
        if attempt.problem is not None and attempt.problem.b.size <= MOST_MOMENTS:
            certificate.identities[0].moments = attempt.moments().for_user()
    bound = prover.bound(attempt)
    if tight:
        count = f"{len(minimisers)} point{'s' * (len(minimisers) > 1)}"
        message = (
            f"The minimum is {bound:.8g}: a certificate of order {order} proves the bound, which is met at {count}."
        )
    else:
        lowest_found = f" The lowest value found is {survey.lowest:.8g}." if known else ""
        message = f"The objective is at least {bound:.8g}, by a certificate of order {order}.{lowest_found}"
        message += " A higher max_order may close the gap."
    named = [survey.named(point.x) for point in minimisers]
    return prover.result(
        "solved", message, attempt, objective=bound, certificate=certificate, tight=tight, minimizers=named, **known
    )
