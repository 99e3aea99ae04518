"""Checks someone's evidence for a problem. Every claim is rebuilt from the problem, and no solver runs."""

from typing import Any, Literal

import numpy as np

from solver_core.arrays import Array
from solver_core.certificates import conic, verdicts
from solver_core.certificates.answers import require_same_answer, require_same_cost
from solver_core.certificates.assertions import read_problem
from solver_core.certificates.numerical import IDENTITY_TOLERANCE
from solver_core.certificates.writing import check_of
from solver_core.conic.user_data import UserData, read_conic, standard_form
from solver_core.errors import InvalidRequest, LimitExceeded
from solver_core.kernel.evidence import Rejected, require
from solver_core.limits import Limits
from solver_core.schema import request
from solver_core.schema.expansion import expanded
from solver_core.schema.result import Check, ResultRecord, Solution, Status
from solver_core.schema.validation import Verification, validated


def verify(document: Verification | ResultRecord | dict[str, Any], limits: Limits | None = None) -> Check:
    """Check a result, or `{"problem": ..., "certificate": ...}`.

    A `result`, a `solution` or a `counterexample` may stand in place of the certificate.
    """
    asked = validated(Verification, {"result": document} if isinstance(document, ResultRecord) else document)
    if asked.problem is None and asked.result is None:
        raise InvalidRequest("'problem' is required", "/problem")
    problem = asked.problem or validated(request.Request, {"problem": asked.result and asked.result.problem}).problem
    with np.errstate(all="ignore"):
        try:
            if isinstance(problem, request.Conic):
                return _verify_conic(read_conic(problem, limits or Limits()), asked)
            return _verify_polynomial(problem, asked, limits or Limits())
        except Rejected as rejection:
            return Check(passed=False, reason=str(rejection))
        except (np.linalg.LinAlgError, OverflowError, RecursionError):
            return Check(passed=False, reason="the evidence is too large to check")


def _verify_polynomial(problem: request.PolynomialProblem, asked: Verification, limits: Limits) -> Check:
    result, model = asked.result, read_problem(problem, limits)
    if result is None and asked.certificate is None and asked.counterexample is None:
        raise InvalidRequest("'certificate' is required", "/certificate")
    evidence = result or asked
    is_stated = result is not None or "status" in asked.model_fields_set
    is_refuted = evidence.status == "refuted" if is_stated else evidence.certificate is None
    try:
        if evidence.counterexample is not None and (is_refuted or evidence.certificate is None):
            verdict, errors = verdicts.by_counterexample(model, evidence.counterexample, evidence.certificate, limits)
        elif result is not None and result.status == "unbounded" and result.escape_curve is not None:
            verdict, errors = verdicts.by_escape(model, result.escape_curve, limits)
        elif evidence.certificate is not None and (result is None or result.status in ("solved", "infeasible")):
            allows_unproved = asked.evidence == "numerical"
            verdict, errors = verdicts.by_certificate(problem, model, evidence.certificate, allows_unproved, limits)
        else:
            raise Rejected(f"a result that is {evidence.status} has no evidence that verify can check")
        if result is not None:
            require_same_answer(model, verdict, result, limits)
    except LimitExceeded:
        raise
    except InvalidRequest as error:
        # The problem has been read, so it is a number of the evidence that cannot be formed, or told from 0.
        raise Rejected(str(error)) from None
    is_another = result is None and asked.status in ("infeasible", "refuted") and asked.status != verdict.status
    require(not is_another, f"the evidence shows the status {verdict.status}, and not {asked.status}")
    return check_of(verdict, errors)


def _verify_conic(data: UserData, asked: Verification) -> Check:
    evidence = asked.result or asked
    if asked.result is not None and (
        evidence.solution is None or evidence.status not in ("solved", "infeasible", "unbounded")
    ):
        raise Rejected(f"a result that is {evidence.status} has no evidence that verify can check")
    if evidence.solution is None:
        raise InvalidRequest("the evidence for a conic problem is its 'solution'", "/solution")
    check = _check_solution(data, evidence.solution, evidence.status)
    if check.passed and asked.result is not None:
        require_same_cost(data, asked.result)
    return check


def _check_solution(data: UserData, solution: Solution, status: Status) -> Check:
    def vector(name: Literal["x", "y", "z", "feasible"]) -> Array:
        length, compact = (
            len(data.b if name == "y" else data.c),
            [*(solution.compact or {}).values(), solution.feasible],
        )
        require(
            all(part.length == len(data.c) for part in compact if part), f"solution.{name} must have {length} entries"
        )
        try:
            values: Any = (
                solution.feasible and expanded(solution.feasible) if name == "feasible" else solution.vector(name)
            )
        except ValueError as error:
            raise Rejected(f"solution.compact.{name} cannot be expanded: {error}") from None
        if values is None or len(values) != length:
            raise Rejected(f"solution.{name} must have {length} entries")
        return values

    standard = standard_form(data)
    if status == "infeasible":
        return conic.check_infeasibility(data, standard, vector("y"), IDENTITY_TOLERANCE)
    if status != "unbounded":
        return conic.check_optimum(data, standard, vector("x"), vector("y"), vector("z"), IDENTITY_TOLERANCE)
    if (check := conic.check_unboundedness(data, standard, vector("x"), IDENTITY_TOLERANCE)).passed:
        start = conic.projected_point(standard) if solution.feasible is None else vector("feasible")
        y = 0 * data.b if data.q is None else vector("y")
        is_feasible = conic.check_feasible(data, standard, start, y, IDENTITY_TOLERANCE).passed
        require(is_feasible, "a ray shows nothing without a feasible point to start from, in solution.feasible")
    return check
