"""Checks someone's evidence for a problem. Every claim is rebuilt from the problem, and no solver runs."""

from typing import Any

import numpy as np

from solver_core.conic.user_data import read_conic
from solver_core.errors import InvalidRequest
from solver_core.limits import Limits
from solver_core.model.bounds import PolynomialOnSet, read_on_set
from solver_core.model.general import read_program
from solver_core.model.lyapunov import read_system
from solver_core.model.program import SosProgram
from solver_core.polynomial.exact import Polynomial, to_float
from solver_core.proof import conic
from solver_core.proof.claims import IDENTITY_TOLERANCE, check_identities, check_program, objective_value
from solver_core.proof.structure import Proof, Rejected
from solver_core.proof.text import CertificateReader
from solver_core.schema import request
from solver_core.schema.result import Certificate, Check, Identity
from solver_core.schema.validation import Verification, validated
from solver_core.search.counterexample import find_counterexample, is_counterexample
from solver_core.search.points import Search

# How far a point may undercut a numerical bound, relative to 1 + |bound|.
UNDERCUT = 1e-6


def verify(document: Verification | dict[str, Any], limits: Limits | None = None) -> Check:
    """Check `{"problem": ..., "certificate": ...}`, or a `solution` or `counterexample` in place of the certificate."""
    asked, limits = validated(Verification, document), limits or Limits()
    with np.errstate(all="ignore"):
        try:
            if isinstance(asked.problem, request.Conic):
                return _verify_conic(asked.problem, asked, limits)
            if asked.certificate is not None:
                return _verify_certificate(asked.problem, asked.certificate, limits)
            if asked.counterexample is not None and isinstance(asked.problem, request.Nonnegative):
                return _verify_counterexample(read_on_set(asked.problem, limits), asked.counterexample)
        except Rejected as rejection:
            return Check(passed=False, reason=str(rejection))
        except np.linalg.LinAlgError:
            return Check(passed=False, reason="the numbers are too large to check")
    raise InvalidRequest("'certificate' is required", "/certificate")


def _verify_conic(problem: request.Conic, asked: Verification, limits: Limits) -> Check:
    data = read_conic(problem, limits)
    if asked.solution is None:
        raise InvalidRequest("the evidence for a conic problem is its 'solution'", "/solution")

    def vector(name: str) -> np.ndarray:
        values, length = getattr(asked.solution, name), len(data.b if name == "y" else data.c)
        if values is None or len(values) != length:
            raise Rejected(f"solution.{name} must have {length} entries")
        return np.array(values, float)

    if asked.status == "infeasible":
        return conic.check_infeasibility(data, vector("y"), IDENTITY_TOLERANCE)
    if asked.status == "unbounded":
        return conic.check_unboundedness(data, vector("x"), IDENTITY_TOLERANCE)
    return conic.check_optimum(data, vector("x"), vector("y"), vector("z"), IDENTITY_TOLERANCE)


def _verify_counterexample(model: PolynomialOnSet, point: dict[str, float]) -> Check:
    if point.keys() != set(model.variables):
        raise Rejected("the counterexample must give each variable of the problem, and no other")
    if not is_counterexample(
        model.polynomial, model.region, np.array([point[name] for name in model.variables]), as_floats_too=False
    ):
        raise Rejected("the point is outside the set, or the polynomial is not negative there")
    return Check(passed=True, exact=not model.region.equations)


def _verify_certificate(problem: request.PolynomialProblem, certificate: Certificate, limits: Limits) -> Check:
    if isinstance(problem, request.Lyapunov):
        return _verify_lyapunov(problem, certificate, limits)
    if isinstance(problem, request.Program):
        program = read_program(problem, limits)
        reader = CertificateReader(program.variables, certificate.exact, limits)
        proof = _read(program, certificate.values, certificate.identities, reader)
        if certificate.bound is not None:
            value, stated = objective_value(program, proof.values), reader.number(certificate.bound)
            if to_float(abs(value - stated) / (1 + abs(value))) > (0 if certificate.exact else 1e-9):
                raise Rejected("`bound` is not the objective at the certificate's values")
        return check_program(program, proof, IDENTITY_TOLERANCE)
    model = read_on_set(problem, limits)
    reader = CertificateReader(model.variables, certificate.exact, limits)
    if certificate.empty_set:
        return _verify_on_set(
            PolynomialOnSet(model.variables, -Polynomial.constant(1), model.region),
            None,
            certificate.identities,
            reader,
        )
    if isinstance(problem, request.Minimize) and certificate.bound is None:
        raise Rejected("the certificate has no `bound`")
    bound = certificate.bound if isinstance(problem, request.Minimize) else None
    return _verify_on_set(model, bound, certificate.identities, reader)


def _read(
    program: SosProgram, values: dict[str, float | str], identities: list[Identity], reader: CertificateReader
) -> Proof:
    proof = Proof(reader.values(program, values), list(map(reader.decomposition, identities)), reader.exact)
    for claim, identity in zip(program.claims, identities, strict=False):
        if identity.polynomial:
            rebuilt = claim.expression.with_unknowns(proof.values)
            scale = max(to_float(rebuilt.size), claim.expression.terms.size)
            if to_float((rebuilt - reader.polynomial(identity.polynomial)).size) > (
                0 if reader.exact else 1e-9 * scale
            ):
                raise Rejected(f"{claim.name}: the identity is about another polynomial than the problem's")
    return proof


def _verify_on_set(
    model: PolynomialOnSet, bound: float | str | None, identities: list[Identity], reader: CertificateReader
) -> Check:
    """A small remainder can hide a large error where the terms cancel, so the claim is also tried at low points."""
    program = model.nonnegativity() if bound is None else model.lower_bound()
    proof = _read(program, {} if bound is None else {"bound": bound}, identities, reader)
    check, approximate = check_identities(program, proof, IDENTITY_TOLERANCE)
    if approximate:
        search = Search(model.polynomial, model.region, len(model.variables))
        points = search.low_points(effort=4)
        if bound is None and (
            any(map(search.dips_below_zero, points[:1])) or find_counterexample(search, points) is not None
        ):
            raise Rejected("the polynomial is negative at a point of the set")
        floor = to_float(proof.values[0]) if proof.values else -np.inf
        if points and points[0].value < floor - UNDERCUT * (search.unit + abs(floor)):
            raise Rejected(f"the bound is undercut: the objective is {points[0].value:.9g} at a point of the set")
    return check


def _verify_lyapunov(problem: request.Lyapunov, certificate: Certificate, limits: Limits) -> Check:
    system = read_system(problem, limits)
    reader, values = CertificateReader(system.variables, certificate.exact, limits), certificate.values
    system.units = {
        v: reader.number(values[f"_unit{v}"]) for v in range(len(system.variables)) if f"_unit{v}" in values
    }
    if not all(1e-150 < to_float(unit) < 1e150 for unit in system.units.values()):
        raise Rejected("the unit of a state must be positive")
    program = system.program()
    count = len(program.claims) if certificate.level is not None else len(certificate.identities)
    proof = _read(program, certificate.values, certificate.identities[:count], reader)
    check = check_program(program, proof, IDENTITY_TOLERANCE)
    if certificate.level is None or not check.passed:
        return check
    outside = system.outside(program.unknowns["V"].polynomial.with_unknowns(proof.values))
    if system.region.equations or len(outside) != len(certificate.identities) - count:
        raise Rejected("a level needs one identity for each inequality of the region, and a region with no equation")
    for model, identity in zip(outside, certificate.identities[count:], strict=True):
        if not (part := _verify_on_set(model, certificate.level, [identity], reader)).passed:
            raise Rejected(f"level: {part.reason}")
        check.strict &= part.strict
    return check
