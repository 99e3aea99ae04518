"""Ties a whole result to its evidence: the verdict needs the right kind, and the numbers must be the proved ones."""

from typing import Any

import numpy as np

from solver_core.certificates.numerical import IDENTITY_TOLERANCE
from solver_core.certificates.text import CertificateReader
from solver_core.conic.user_data import read_conic
from solver_core.kernel.evidence import Rejected
from solver_core.limits import Limits
from solver_core.polynomial.exact import decimal, to_float
from solver_core.schema import request
from solver_core.schema.result import ResultRecord

Problem = request.PolynomialProblem | request.Conic
# A result repeats a certificate's number as the nearest float, or as the next one on the safe side.
FLOAT_SPACING = 1e-15


def evidence_for_verdict(problem: Problem, result: ResultRecord) -> dict[str, Any]:
    status, certificate = result.status, result.certificate
    if isinstance(problem, request.Conic):
        if status in ("solved", "infeasible", "unbounded") and result.solution is not None:
            return {"solution": result.solution}
    elif status == "refuted" and isinstance(problem, request.Nonnegative) and result.counterexample is not None:
        return {"counterexample": result.counterexample}
    elif certificate is not None and status == ("infeasible" if certificate.empty_set else "solved"):
        return {"certificate": certificate}
    raise Rejected(f"a result that is {status} has no certificate, solution or counterexample that verify can check")


def require_same_answer(problem: Problem, result: ResultRecord, limits: Limits) -> None:
    """For a `solved` result whose evidence has passed."""
    if isinstance(problem, request.Conic):
        return _require_same_cost(problem, result, limits)
    certificate, reader = result.certificate, CertificateReader([], False, limits)
    assert certificate is not None
    pairs = {"objective": (result.objective, certificate.bound)}
    pairs |= {f"values.{name}": (value, certificate.values.get(name)) for name, value in result.values.items()}  # type: ignore[misc]
    for name, (stated, proved) in pairs.items():
        if stated is None or stated == proved:
            continue
        if proved is None or isinstance(stated, str):
            raise Rejected(f"`{name}` is not what the certificate proves")
        if to_float(abs(decimal(stated) - reader.number(proved))) > FLOAT_SPACING * abs(stated):
            raise Rejected(f"`{name}` is not what the certificate proves")
    is_whole_space = certificate.level is None and isinstance(problem, request.RegionOfAttraction)
    highest = -np.inf if certificate.level is None else to_float(reader.number(certificate.level))
    if result.level is not None and result.level > highest and not is_whole_space:
        raise Rejected("`level` is higher than the certificate proves")
    return None


def _require_same_cost(problem: request.Conic, result: ResultRecord, limits: Limits) -> None:
    assert result.solution is not None
    data = read_conic(problem, limits)
    terms = data.c * result.solution.vector("x") * (-1 if data.maximize else 1)
    if result.objective is not None and abs(result.objective - terms.sum()) > IDENTITY_TOLERANCE * (
        1 + np.abs(terms).sum()
    ):
        raise Rejected("`objective` is not that of the solution")
