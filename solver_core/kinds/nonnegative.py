"""The kind `nonnegative`."""

import numpy as np

from solver_core.arrays import Array
from solver_core.errors import LimitExceeded
from solver_core.kinds.context import Context
from solver_core.kinds.exactness import FAILURE, make_exact
from solver_core.kinds.on_set import Survey, SurveyingProver, constant_proof
from solver_core.kinds.prover import Attempt
from solver_core.kinds.univariate import factored_proof
from solver_core.model.bounds import PolynomialOnSet
from solver_core.model.frame import Frame, can_shift
from solver_core.model.program import SosProgram
from solver_core.polynomial.exact import ZERO
from solver_core.proof.claims import check_identities
from solver_core.proof.structure import Proof
from solver_core.proof.text import identities_out
from solver_core.schema.result import Certificate, Check, Result
from solver_core.search.counterexample import find_counterexample, is_counterexample
from solver_core.search.escape import find_escape


class NonnegativityProver(SurveyingProver):
    def judge(self, attempt: Attempt) -> None:
        self.check_identities(attempt)
        if attempt.check.passed and not attempt.check.strict:
            # A certificate with no room to spare may be hiding a dip below zero.
            survey = self.survey
            survey.look(attempt.tight_spots().likely_minimisers(), effort=2)
            if any(map(survey.search.dips_below_zero, survey.points[:1])):
                attempt.check = Check(passed=False, reason="the polynomial seems to be negative at a point of the set")
        attempt.accepted = attempt.check.passed and attempt.finding == "optimal"

    def is_hopeless(self) -> bool:
        return find_counterexample(self.survey.search, self.survey.points) is not None

    def last_resort(self, attempt: Attempt) -> Attempt:
        return factored_proof(self, attempt, ZERO, [])


def solve_nonnegative(model: PolynomialOnSet, context: Context) -> Result:
    if model.polynomial.is_constant and model.polynomial.constant_term >= 0:
        proof, program = (
            constant_proof(model.polynomial.constant_term, [], context.options.exact),
            model.nonnegativity(),
        )
        check, message = (
            check_identities(program, proof, 1e-15)[0],
            "The polynomial is a constant that is not negative.",
        )
        return context.result("solved", message, certificate=certificate_of(program, proof), check=check, order=0)
    survey = Survey(model, context)
    survey.look()
    if (point := find_counterexample(survey.search, survey.points)) is not None:
        return _refuted(survey, point)
    for order in model.orders:
        try:
            next_prover = NonnegativityProver(model.nonnegativity(order), survey)
            prover, attempt = next_prover, next_prover.prove()
        except LimitExceeded as error:
            if order == model.orders[0]:
                raise
            context.warn(f"Order {order} was not tried: {error.mistakes[0].detail}.")
            break
        if (
            not attempt.check.strict
            and not context.monitor.cancelled
            and (point := _search_hard(survey, attempt)) is not None
        ):
            return _refuted(survey, point)
        if attempt.accepted or context.monitor.stop_reason:
            break
    return _report(prover, attempt)


def certificate_of(program: SosProgram, proof: Proof) -> Certificate:
    return Certificate(exact=proof.exact, identities=identities_out(program, proof))


def _search_hard(survey: Survey, attempt: Attempt) -> Array | None:
    model, is_first = survey.model, survey.effort < 6
    if not attempt.accepted:
        survey.look(attempt.tight_spots().likely_minimisers() if attempt.outcome else None, effort=6)
    with survey.context.timed("recover"):
        point = find_counterexample(survey.search, survey.points)
        if point is None and is_first and not attempt.accepted and (curve := find_escape(survey.search, survey.points)):
            along = (curve.at(2**power) for power in (*range(10), *range(10, 400, 3)))
            point = next((x for x in along if is_counterexample(model.polynomial, model.region, x)), None)
    return point


def _refuted(survey: Survey, point: Array) -> Result:
    named, value = survey.named(point), survey.search.value_at(point)
    where = ", ".join(f"{name} = {x:.9g}" for name, x in named.items()) if 0 < len(named) <= 6 else "the counterexample"
    message = f"The claim is false: the polynomial is {value:.6g} at {where}."
    check = Check(passed=True, exact=not survey.model.region.equations, errors={"value": float(np.nan_to_num(value))})
    return survey.context.result("refuted", message, counterexample=named, check=check)


def _exact_attempt(prover: NonnegativityProver, attempt: Attempt) -> Attempt:
    """At a flat zero the kernel is hard to guess, but presolve finds it once the zero is the origin."""
    program, context = prover.program, prover.context
    if make_exact(program, attempt, context):
        return attempt
    for zero in prover.survey.search.rational_zeros()[:3] if context.options.cone == "sos" else ():
        if any(zero) and can_shift([prover.model.polynomial], range(len(zero))):
            centred = prover.attempt(Frame(dict(enumerate(zero))), attempt.compiled.reduction)
            if centred.accepted and make_exact(program, centred, context):
                return centred
    context.warn(FAILURE)
    return attempt


def _report(prover: NonnegativityProver, attempt: Attempt) -> Result:
    program, context = prover.program, prover.context
    order = program.claims[0].order
    if attempt.accepted:
        if context.options.exact:
            attempt = _exact_attempt(prover, attempt)
        assert attempt.proof is not None
        with context.timed("recover"):
            certificate = certificate_of(program, attempt.proof)
        where = "on the set" if prover.model.region else "everywhere"
        how = "an exact" if certificate.exact else "a checked"
        message = f"The polynomial is non-negative {where}, by {how} certificate of order {order}."
        return prover.result("solved", message, attempt, certificate=certificate)
    if attempt.finding == "infeasible":
        closing = "No counterexample was found either, so the claim may still be true. Try a higher max_order."
        return prover.impossible("no_certificate", f"There is no certificate of order {order}", closing, attempt)
    return prover.undecided(attempt)
