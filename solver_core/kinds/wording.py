"""The parts of a result that the polynomial kinds share."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from solver_core.attempts.attempt import Attempt
from solver_core.attempts.context import Context, Numerical
from solver_core.certificates import numerical
from solver_core.certificates.meanings import meaning
from solver_core.certificates.writing import unproved_answer
from solver_core.digits import at_most
from solver_core.kernel.rules.identity import Evident
from solver_core.kernel.theorem import Theorem
from solver_core.kernel.verdict import Verdict
from solver_core.polynomial.exact import Rational
from solver_core.schema.result import Check, ResultRecord
from solver_core.statement.assertion import Assertion
from solver_core.statement.dynamics.flow import Flow

MOST_REPORTED_MOMENTS = 20_000
NOT_EXACT = (
    "No exact certificate was found, so this one is in floating point. There may be no rational one of this order."
)
UNPROVED = "The numbers in this result are not proved."
LACKS_PROOF = 'Try a higher order or rescaled variables; or "evidence": "numerical", if that is enough.'


def evidence_of(attempt: Attempt) -> str:
    if not attempt.check.strict:
        return "numerical evidence"
    return "an exact certificate" if attempt.check.exact and not attempt.is_in_floats else "a certificate"


def steps_of(theorem: Theorem) -> str:
    """For a proof that is more than one identity."""
    count = sum(not isinstance(step.rule, Evident) for step in theorem.steps())
    if theorem.is_conditional:
        return "numerical evidence"
    return f"{'an exact' if theorem.is_exact else 'a'} proof in {max(1, count)} step{'s' * (count > 1)}"


def ray_strength(check: Check, what: str = "solution") -> str:
    size = check.errors["excluded_size"]
    return f"The ray holds to rounding, which excludes every {what} of size below {at_most(size, 1)}"


def _why_impossible(attempt: Attempt, context: Context) -> str:
    assert attempt.compiled is not None
    if (obstacle := attempt.compiled.obstacle) is None:
        size = at_most(attempt.check.errors["excluded_size"], 1)
        return f"the solver ruled out every one whose numbers are less than {size} times the problem's own"
    term = "the constant term" if obstacle.monomial == "1" else f"the term in {obstacle.monomial}"
    if len(attempt.program.claims) > 1:
        cause = f", because of its term in {obstacle.monomial}" if obstacle.monomial not in (None, "1") else ""
        return f'the condition "{meaning(obstacle.claim, context.statement)}" cannot be met along with the rest{cause}'
    term = term if obstacle.monomial else "one of the terms"
    return (
        f"{term} has a sign that squares cannot give it" if obstacle.has_wrong_sign else f"no square can supply {term}"
    )


def _why_unproved(attempt: Attempt, context: Context) -> str:
    """`check.reason` keeps the kernel's own words."""
    if attempt.check.passed or "residuals" in (attempt.check.reason or ""):
        return f"the solver was still off by {attempt.error:.1e}" if np.isfinite(attempt.error) else ""
    reason = attempt.check.reason or ""
    name = next((claim.name for claim in attempt.program.claims if reason.startswith(f"{claim.name}: ")), None)
    if name is None:
        return reason
    return f"the numbers that were found are too near the edge to prove that {meaning(name, context.statement)}"


def concluded(
    assertion: Assertion,
    theorems: Sequence[Theorem],
    message: str,
    attempt: Attempt | None,
    context: Context,
    **fields: Any,
) -> ResultRecord:
    """The result for a verdict. The attempt is the relaxation that it mostly rests on, if there is one."""
    verdict = Verdict(assertion, theorems, context.options.evidence == "numerical")
    if not verdict.is_proved:
        context.warn(numerical.WARNING)
    if verdict.status != "refuted" and context.options.exact and not verdict.is_exact:
        context.warn(NOT_EXACT)
    if attempt is None:
        return context.result(verdict, message, **fields)
    if attempt.accepted:
        fields |= {"errors": attempt.check.errors, "in_floats": attempt.is_in_floats}
    if attempt.accepted and attempt.check.errors.get("identity", 0) > numerical.IDENTITY_TOLERANCE:
        context.warn(f"The certificate is too rough for verify, which asks for {numerical.IDENTITY_TOLERANCE:g}.")
    return result(verdict, message, attempt, context, **fields)


def result(finding: Any, message: str, attempt: Attempt, context: Context, **fields: Any) -> ResultRecord:
    """The finding is as for `Context.result`."""
    is_settled = attempt.accepted and fields.get("tight", attempt.program.objective is None)
    if attempt.sparsity != "none" and context.options.sparsity == "auto" and not is_settled:
        context.warn(
            f"This answer comes from a form with {attempt.sparsity} sparsity. "
            "That may weaken a bound or miss a certificate."
        )
    fields.setdefault("check", attempt.check)
    fields["order"] = attempt.program.order
    answer = context.result(finding, message, attempt.outcome, attempt.problem, **fields)
    answer.solver.sparsity = attempt.sparsity
    return answer


def unproved(
    attempt: Attempt, assertion_from: Callable[[list[Rational]], Assertion], context: Context
) -> dict[str, Any]:
    """The fields for the numbers of an attempt that was not accepted."""
    if attempt.proof is None:
        return {}
    with context.timed("recover"):
        return unproved_answer(assertion_from(attempt.proof.values), attempt.program, attempt.proof)


def with_moments(answer: ResultRecord, attempt: Attempt, most: int) -> ResultRecord:
    """Each identity gets the dual variables of its claim, if there are not too many."""
    certificate = answer.certificate
    if certificate and not certificate.steps and attempt.problem is not None and attempt.problem.b.size <= most:
        for k, identity in enumerate(certificate.identities):
            identity.moments = attempt.moments(k).for_user()
    return answer


def impossible(
    status: Any, headline: str, advice: str, attempt: Attempt, context: Context, **fields: Any
) -> ResultRecord:
    """For an attempt that showed there to be no certificate of its form."""
    assert attempt.compiled is not None
    options, is_sparse = context.options, attempt.sparsity != "none"
    if is_sparse and options.sparsity == "auto":
        message = "Undecided: there is no sparse certificate, and the dense form was not tried."
        advice = "It is too large. Try sparsity term, or raise the memory limit."
        return result("undecided", message, attempt, context, advice=advice, check=Check(passed=False), **fields)
    forms = [f"cone {options.cone}"] if options.cone != "sos" else []
    forms += [f"{options.sparsity} sparsity"] if is_sparse else []
    headline += f" with {' and '.join(forms)}" if forms else ""
    reason = _why_impossible(attempt, context)
    if attempt.problem is not None and attempt.problem.b.size <= MOST_REPORTED_MOMENTS:
        claims = enumerate(attempt.program.claims)
        fields["separating_functional"] = {claim.name: attempt.moments(k).for_user() for k, claim in claims}
    return result(status, f"{headline}: {reason}. {advice}".strip(), attempt, context, **fields)


def without_solution(attempt: Attempt, context: Context) -> ResultRecord:
    """For a program whose relaxation has a ray."""
    headline = "The program has no solution with certificates of these orders"
    advice = "Higher orders or degrees may succeed." if any(claim.variables for claim in attempt.program.claims) else ""
    return impossible(Numerical("infeasible"), headline, advice, attempt, context)


def undecided(attempt: Attempt, context: Context, remark: str = "", advice: str = "", **fields: Any) -> ResultRecord:
    reason = attempt.check.reason
    if attempt.check.passed:
        reason = f"its residuals are {attempt.error:.1e}" if np.isfinite(attempt.error) else None
    check = Check(passed=False, errors=attempt.check.errors, reason=reason)
    message = f"Undecided: {why}." if (why := _why_unproved(attempt, context)) else "Undecided."
    if attempt.proof is not None:
        message += f" {UNPROVED}"
    message = f"{message} {remark}".strip()
    advice = LACKS_PROOF if attempt.finding == "optimal" else advice
    return result("undecided", message, attempt, context, advice=advice, check=check, **fields)


def inputs_of(flow: Flow) -> str:
    return " and ".join(flow.variables[v] for v in flow.inputs)
