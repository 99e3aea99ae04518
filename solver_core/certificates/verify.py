"""Checks someone's evidence for a problem. Every claim is rebuilt from the problem, and no solver runs."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from solver_core.certificates import conic
from solver_core.certificates.answers import evidence_for_verdict, require_same_answer
from solver_core.certificates.checking import check_proof
from solver_core.certificates.numerical import IDENTITY_TOLERANCE, check_numerically
from solver_core.certificates.parts import parts
from solver_core.certificates.text import CertificateReader
from solver_core.conic.user_data import read_conic, standard_form
from solver_core.errors import InvalidRequest
from solver_core.kernel.evidence import Proof, Rejected
from solver_core.limits import Limits
from solver_core.polynomial.exact import binary, decimal, to_float
from solver_core.schema import request
from solver_core.schema.result import Certificate, Check, Identity, ResultRecord
from solver_core.schema.validation import Verification, validated
from solver_core.search.confirmation import check_counterexample
from solver_core.statement.on_set import PolynomialOnSet, read_on_set
from solver_core.statement.program import SosProgram

# Numbers that a certificate repeats for the reader, such as a program's bound, must agree to this accuracy.
REPEATED = 1e-9
# Up to this many Gram entries, floats that leave no room are also tried as the exact numbers that they spell.
MOST_ENTRIES_READ_EXACTLY = 20_000


def verify(document: Verification | ResultRecord | dict[str, Any], limits: Limits | None = None) -> Check:
    """Check a result, or `{"problem": ..., "certificate": ...}`.

    A `result`, a `solution` or a `counterexample` may stand in place of the certificate.
    """
    asked = validated(Verification, {"result": document} if isinstance(document, ResultRecord) else document)
    limits = limits or Limits()
    with np.errstate(all="ignore"):
        try:
            if asked.result is not None:
                return _verify_result(asked, asked.result, limits)
            if asked.problem is None:
                raise InvalidRequest("'problem' is required", "/problem")
            if isinstance(asked.problem, request.Conic):
                return _verify_conic(asked.problem, asked, limits)
            if asked.certificate is not None:
                return _verify_certificate(asked.problem, asked.certificate, asked.evidence, limits)
            if asked.counterexample is not None and isinstance(asked.problem, request.Nonnegative):
                return _verify_counterexample(read_on_set(asked.problem, limits), asked.counterexample)
        except Rejected as rejection:
            return Check(passed=False, reason=str(rejection))
        except (np.linalg.LinAlgError, OverflowError):
            return Check(passed=False, reason="the numbers are too large to check")
    raise InvalidRequest("'certificate' is required", "/certificate")


def _verify_result(asked: Verification, result: ResultRecord, limits: Limits) -> Check:
    problem = asked.problem or validated(request.Request, {"problem": result.problem}).problem
    evidence = evidence_for_verdict(problem, result)
    check = verify(Verification(problem=problem, status=result.status, evidence=asked.evidence, **evidence), limits)
    if check.passed and result.status == "solved":
        require_same_answer(problem, result, limits)
    return check


def _verify_conic(problem: request.Conic, asked: Verification, limits: Limits) -> Check:
    data = read_conic(problem, limits)
    if asked.solution is None:
        raise InvalidRequest("the evidence for a conic problem is its 'solution'", "/solution")

    solution = asked.solution

    def vector(name: Literal["x", "y", "z"]) -> np.ndarray:
        length, compact = len(data.b if name == "y" else data.c), solution.compact or {}
        try:
            values = None if any(part.length != len(data.c) for part in compact.values()) else solution.vector(name)
        except ValueError as error:
            raise Rejected(f"solution.compact.{name} cannot be expanded: {error}") from None
        if values is None or len(values) != length:
            raise Rejected(f"solution.{name} must have {length} entries")
        return values

    standard = standard_form(data)
    if asked.status == "infeasible":
        return conic.check_infeasibility(data, standard, vector("y"), IDENTITY_TOLERANCE)
    if asked.status == "unbounded":
        return conic.check_unboundedness(data, standard, vector("x"), IDENTITY_TOLERANCE)
    return conic.check_optimum(data, standard, vector("x"), vector("y"), vector("z"), IDENTITY_TOLERANCE)


def _verify_counterexample(model: PolynomialOnSet, point: dict[str, float]) -> Check:
    if point.keys() != set(model.variables):
        raise Rejected("the counterexample must give each variable of the problem, and no other")
    return check_counterexample(model.polynomial, model.region, [decimal(point[name]) for name in model.variables])


def _verify_certificate(
    problem: request.PolynomialProblem, certificate: Certificate, evidence: str, limits: Limits
) -> Check:
    checks = []
    for program, values, identities in parts(problem, certificate, limits):
        reader = CertificateReader(program.variables, certificate.exact, limits, program.angles)
        proof = Proof(reader.values(program, values), list(map(reader.decomposition, identities)))
        _require_same_polynomials(program, proof, identities, reader)
        has_objective = isinstance(problem, request.Average) or (
            isinstance(problem, request.Program) and not problem.bisect
        )
        if has_objective and certificate.bound is not None:
            _require_same_bound(program, proof, certificate.bound, reader)
        checks.append(_check(program, proof, evidence))
        if not checks[-1].passed:
            return checks[-1]
    errors = {name: max(check.errors[name] for check in checks) for name in checks[0].errors}
    return Check(passed=True, exact=all(c.exact for c in checks), strict=all(c.strict for c in checks), errors=errors)


def _require_same_polynomials(
    program: SosProgram, proof: Proof, identities: list[Identity], reader: CertificateReader
) -> None:
    for claim, identity in zip(program.claims, identities, strict=False):
        if identity.polynomial:
            rebuilt = claim.expression.with_unknowns(proof.values)
            difference = to_float((rebuilt - reader.polynomial(identity.polynomial)).size)
            if difference > (
                0 if reader.exact else REPEATED * max(to_float(rebuilt.size), claim.expression.terms.size)
            ):
                raise Rejected(f"{claim.name}: the identity is about another polynomial than the problem's")


def _require_same_bound(program: SosProgram, proof: Proof, bound: float | str, reader: CertificateReader) -> None:
    value, stated = program.objective_at(proof.values), reader.number(bound)
    is_safe = (stated <= value if program.maximize else stated >= value) or bound == to_float(value)
    if not is_safe or to_float(abs(value - stated)) > REPEATED * (1 + abs(to_float(value))):
        raise Rejected("`bound` is not the objective at the certificate's values")


def _check(program: SosProgram, proof: Proof, evidence: str) -> Check:
    check, grams = check_proof(program, proof), [square.gram for d in proof.decompositions for square in d.squares]
    # Squares that are spelled out one by one are most likely meant exactly.
    if proof.is_exact or (check.passed and any(np.count_nonzero(gram) > len(gram) for gram in grams)):
        return check
    if sum(gram.size for gram in grams) <= MOST_ENTRIES_READ_EXACTLY:
        for reading in (decimal, binary):
            decompositions = [
                replace(d, squares=[s if s.is_exact else s.with_exact_entries(reading) for s in d.squares])
                for d in proof.decompositions
            ]
            if (exact := check_proof(program, replace(proof, decompositions=decompositions))).passed:
                return exact
    if check.passed:
        return check
    is_below_cutoff = program.cutoff is None or proof.values[0] <= program.cutoff
    return check_numerically(program, proof) if evidence == "numerical" and is_below_cutoff else check
