"""Everything that a certificate must prove for its problem, rebuilt from the problem and the certificate's choices."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from solver_core.certificates.text import CertificateReader, negated
from solver_core.kernel.evidence import Rejected
from solver_core.limits import Limits
from solver_core.schema import request
from solver_core.schema.result import Certificate, Identity
from solver_core.statement.dynamics.attraction import read_attraction
from solver_core.statement.dynamics.lyapunov import read_system
from solver_core.statement.dynamics.trajectories import read_average, read_barrier
from solver_core.statement.general import Bisection, read_program
from solver_core.statement.on_set import PolynomialOnSet, read_on_set
from solver_core.statement.program import SosProgram

# A program, the values of its unknowns, and its identities.
Part = tuple[SosProgram, dict[str, float | str], list[Identity]]


def parts(problem: request.PolynomialProblem, certificate: Certificate, limits: Limits) -> Iterator[Part]:
    if isinstance(problem, request.Program):
        yield _program(problem, certificate, limits), certificate.values, certificate.identities
    elif isinstance(problem, request.Lyapunov):
        yield from _parts_of_stability(problem, certificate, limits)
    elif isinstance(problem, request.RegionOfAttraction):
        yield _attraction(problem, certificate, limits), {}, certificate.identities
    elif isinstance(problem, request.Barrier | request.Average):
        model = read_barrier(problem, limits) if problem.kind == "barrier" else read_average(problem, limits)
        yield _as_chosen(model, certificate, limits)[0].program(), certificate.values, certificate.identities
    elif certificate.empty_set:
        yield read_on_set(problem, limits).emptiness(), {}, certificate.identities
    else:
        yield from _parts_on_a_set(read_on_set(problem, limits), problem.kind, certificate, limits)


@contextmanager
def _rejecting() -> Iterator[None]:
    """A statement refuses a choice that would be unsound with a ValueError."""
    try:
        yield
    except ValueError as error:
        raise Rejected(str(error)) from None


def _as_chosen(model: Any, certificate: Certificate, limits: Limits) -> tuple[Any, CertificateReader]:
    reader, values = (
        CertificateReader(model.variables, certificate.exact, limits, model.flow.angles),
        certificate.values,
    )
    chosen = {name: reader.number(values[name]) for name in model.choice_names() & values.keys()}
    with _rejecting():
        return model.with_choices(chosen), reader


def _program(problem: request.Program, certificate: Certificate, limits: Limits) -> SosProgram:
    read = read_program(problem, limits)
    if not isinstance(read, Bisection):
        return read
    if read.name not in certificate.values:
        raise Rejected(f"the certificate's `values` lack {read.name!r}")
    reader = CertificateReader([], certificate.exact, limits)
    value = reader.number(certificate.values[read.name])
    if certificate.bound is not None and reader.number(certificate.bound) != value:
        raise Rejected("`bound` is not the objective at the certificate's values")
    with _rejecting():
        return read.program(value)


def _attraction(problem: request.RegionOfAttraction, certificate: Certificate, limits: Limits) -> SosProgram:
    model, reader = _as_chosen(read_attraction(problem, limits), certificate, limits)
    if not isinstance(text := certificate.values.get("V"), str):
        raise Rejected("the certificate's `values` lack 'V'")
    function, level = reader.polynomial(text), None if certificate.level is None else reader.number(certificate.level)
    if function.degree > problem.degree:
        raise Rejected("V has a higher degree than the problem allows")
    with _rejecting():
        return model.program(function, level)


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
    system, reader = _as_chosen(read_system(problem, limits), certificate, limits)
    values = certificate.values
    program = system.program()
    rest = certificate.identities[len(program.claims) :]
    yield program, values, certificate.identities[: len(program.claims)]
    if certificate.level is None and system.invariance_degree is not None:
        yield system.invariance(), values, rest
    elif certificate.level is not None:
        outside = system.outside(program.unknowns["V"].polynomial.with_unknowns(reader.values(program, values)))
        if not system.is_interior or len(outside) != len(rest):
            raise Rejected("a level needs one identity for each inequality of the region, and an interior equilibrium")
        for k, (model, identity) in enumerate(zip(outside, rest, strict=True)):
            cutoff = reader.number(values[f"_cutoff{k}"]) if f"_cutoff{k}" in values else None
            yield model.lower_bound(cutoff=cutoff), {"bound": certificate.level}, [identity]
    elif rest:
        raise Rejected(f"the problem needs {len(program.claims)} identities, but the certificate has more")
