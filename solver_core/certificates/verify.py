"""Checks someone's evidence for a problem. Every claim is rebuilt from the problem, and no solver runs."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from solver_core.certificates import conic
from solver_core.certificates.checking import check_proof
from solver_core.certificates.numerical import IDENTITY_TOLERANCE, check_numerically
from solver_core.certificates.text import CertificateReader, negated
from solver_core.conic.user_data import read_conic, standard_form
from solver_core.errors import InvalidRequest
from solver_core.kernel.evidence import Proof, Rejected
from solver_core.limits import Limits
from solver_core.polynomial.exact import binary, decimal, to_float
from solver_core.schema import request
from solver_core.schema.result import Certificate, Check, Identity
from solver_core.schema.validation import Verification, validated
from solver_core.search.confirmation import check_counterexample
from solver_core.statement.dynamics import read_system
from solver_core.statement.general import read_program
from solver_core.statement.on_set import PolynomialOnSet, read_on_set
from solver_core.statement.program import SosProgram

# Numbers that a certificate repeats for the reader, such as a program's bound, must agree to this accuracy.
REPEATED = 1e-9
# Up to this many Gram entries, floats that leave no room are also tried as the exact numbers that they spell.
MOST_ENTRIES_READ_EXACTLY = 20_000
# A program, the values of its unknowns, and its identities.
Part = tuple[SosProgram, dict[str, float | str], list[Identity]]


def verify(document: Verification | dict[str, Any], limits: Limits | None = None) -> Check:
    """Check `{"problem": ..., "certificate": ...}`, or a `solution` or `counterexample` in place of the certificate."""
    asked, limits = validated(Verification, document), limits or Limits()
    with np.errstate(all="ignore"):
        try:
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
    for program, values, identities in _parts(problem, certificate, limits):
        reader = CertificateReader(program.variables, certificate.exact, limits)
        proof = Proof(reader.values(program, values), list(map(reader.decomposition, identities)))
        _require_same_polynomials(program, proof, identities, reader)
        if isinstance(problem, request.Program) and certificate.bound is not None:
            _require_same_bound(program, proof, certificate.bound, reader)
        checks.append(_check(program, proof, evidence))
        if not checks[-1].passed:
            return checks[-1]
    errors = {name: max(check.errors[name] for check in checks) for name in checks[0].errors}
    return Check(passed=True, exact=all(c.exact for c in checks), strict=all(c.strict for c in checks), errors=errors)


def _parts(problem: request.PolynomialProblem, certificate: Certificate, limits: Limits) -> Iterator[Part]:
    """Everything that the certificate must prove."""
    if isinstance(problem, request.Program):
        yield read_program(problem, limits), certificate.values, certificate.identities
    elif isinstance(problem, request.Lyapunov):
        yield from _parts_of_stability(problem, certificate, limits)
    elif certificate.empty_set:
        yield read_on_set(problem, limits).emptiness(), {}, certificate.identities
    else:
        yield from _parts_on_a_set(read_on_set(problem, limits), problem.kind, certificate, limits)


def _parts_on_a_set(model: PolynomialOnSet, kind: str, certificate: Certificate, limits: Limits) -> Iterator[Part]:
    signs = [certificate.values.get(f"_sign{k}", 0) for k in range(len(model.signs))]
    if not all(sign in (-1, 0, 1) for sign in signs):
        raise Rejected("the sign of a denominator must be 1, -1 or 0")
    model, (first, rest) = (
        model.with_signs(list(map(int, signs)), limits),
        (certificate.identities[:1], certificate.identities[1:]),
    )
    if len(rest) != len(model.sign_claims()):
        raise Rejected(
            f"the problem needs {1 + len(model.sign_claims())} identities, "
            f"but the certificate has {len(certificate.identities)}"
        )
    if kind == "nonnegative":
        yield model.nonnegativity(), {}, first
    elif certificate.bound is None:
        raise Rejected("the certificate has no `bound`")
    else:
        turned = negated if model.is_negated else lambda number: number
        reader = CertificateReader(model.variables, certificate.exact, limits)
        cutoff = None if certificate.cutoff is None else reader.number(turned(certificate.cutoff))
        yield model.lower_bound(cutoff=cutoff), {"bound": turned(certificate.bound)}, first
    yield from (
        (claim.nonnegativity(), {}, [identity]) for claim, identity in zip(model.sign_claims(), rest, strict=True)
    )


def _parts_of_stability(problem: request.Lyapunov, certificate: Certificate, limits: Limits) -> Iterator[Part]:
    system, values = read_system(problem, limits), certificate.values
    reader = CertificateReader(system.variables, certificate.exact, limits)
    try:
        system = system.with_choices(
            {name: reader.number(values[name]) for name in system.choice_names() & values.keys()}
        )
    except ValueError as error:
        raise Rejected(str(error)) from None
    program = system.program()
    rest = certificate.identities[len(program.claims) :]
    yield program, values, certificate.identities[: len(program.claims)]
    if certificate.level is None and system.invariance_degree is not None:
        yield system.invariance(), values, rest
    elif certificate.level is not None:
        outside = system.outside(program.unknowns["V"].polynomial.with_unknowns(reader.values(program, values)))
        if not system.is_interior or len(outside) != len(rest):
            raise Rejected("a level needs one identity for each inequality of the region, and an interior equilibrium")
        yield from (
            (model.lower_bound(), {"bound": certificate.level}, [one]) for model, one in zip(outside, rest, strict=True)
        )
    elif rest:
        raise Rejected(f"the problem needs {len(program.claims)} identities, but the certificate has more")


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
    check = check_proof(program, proof)
    if check.passed or proof.is_exact:
        return check
    if sum(square.gram.size for d in proof.decompositions for square in d.squares) <= MOST_ENTRIES_READ_EXACTLY:
        for reading in (decimal, binary):
            decompositions = [
                replace(d, squares=[s if s.is_exact else s.with_exact_entries(reading) for s in d.squares])
                for d in proof.decompositions
            ]
            if (exact := check_proof(program, replace(proof, decompositions=decompositions))).passed:
                return exact
    is_below_cutoff = program.cutoff is None or proof.values[0] <= program.cutoff
    return check_numerically(program, proof) if evidence == "numerical" and is_below_cutoff else check
