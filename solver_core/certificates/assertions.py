"""What a certificate asserts of its problem, rebuilt from the problem and from the certificate's own choices."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from solver_core.certificates.text import NO_WORDS, CertificateReader, Vocabulary, vocabulary_of
from solver_core.errors import InvalidRequest
from solver_core.kernel.evidence import Rejected, require
from solver_core.limits import Limits
from solver_core.polynomial.exact import Polynomial, Rational, is_whole, to_float
from solver_core.schema import request
from solver_core.schema.result import Certificate
from solver_core.statement.assertion import Assertion
from solver_core.statement.dynamics.attraction import Attraction, read_attraction
from solver_core.statement.dynamics.lyapunov import DynamicalSystem, read_system
from solver_core.statement.dynamics.safety import (
    COMPARISONS,
    MOST_INVARIANTS,
    Invariant,
    Safety,
    choice_name,
    read_barrier,
)
from solver_core.statement.dynamics.trajectories import read_average
from solver_core.statement.general import Bisection, read_program
from solver_core.statement.on_set import ProblemOnSet, read_on_set
from solver_core.statement.program import Claim, SosProgram

# Numbers that a certificate repeats for the reader, such as a program's bound, must agree to this accuracy.
REPEATED = 1e-9
READERS: dict[str, Any] = {
    "nonnegative": read_on_set,
    "minimize": read_on_set,
    "maximize": read_on_set,
    "lyapunov": read_system,
    "region_of_attraction": read_attraction,
    "barrier": read_barrier,
    "average": read_average,
    "program": read_program,
}


# A claim of a program, that program, and the values of its unknowns.
Source = tuple[Claim, SosProgram, list[Rational]]


def _sources(program: SosProgram, values: list[Rational]) -> list[Source | None]:
    return [(claim, program, values) for claim in program.claims]


class Asserted(NamedTuple):
    assertion: Assertion
    # Where the first propositions come from. Errors are relative to that data.
    sources: Sequence[Source | None] = ()


def read_problem(problem: request.PolynomialProblem, limits: Limits) -> Any:
    return READERS[problem.kind](problem, limits)


@contextmanager
def rejecting() -> Iterator[None]:
    """A statement refuses a choice that would be unsound with a ValueError."""
    try:
        yield
    except InvalidRequest:
        raise
    except ValueError as error:
        raise Rejected(str(error)) from None


def assertion_in(model: Any, certificate: Certificate, limits: Limits) -> Asserted:
    """The model is the problem as it was read."""
    with rejecting():
        if isinstance(model, ProblemOnSet):
            asserted = Asserted(_on_a_set(model, certificate, limits))
        elif isinstance(model, SosProgram | Bisection):
            asserted = _of_a_program(model, certificate, limits)
        else:
            asserted = _of_a_system(model, certificate, limits)
    _require_nothing_more(certificate, asserted.assertion, limits)
    return asserted


def _require_nothing_more(certificate: Certificate, assertion: Assertion, limits: Limits) -> None:
    require(not certificate.empty_set or assertion.status == "infeasible", "this kind has no `empty_set`")
    require(certificate.level is None or assertion.level is not None, "this kind has no `level`")
    if (bound := certificate.bound) is None:
        return
    require(assertion.bound is not None, "this problem has no `bound`")
    value, stated = assertion.bound, CertificateReader([], certificate.exact, limits).number(bound)
    is_safe = assertion.safe_side * (stated - value) >= 0 or bound == to_float(value)
    is_near = to_float(abs(value - stated)) <= REPEATED * (1 + abs(to_float(value)))
    require(is_safe and is_near, "`bound` is not the objective at the certificate's values")


def _on_a_set(model: ProblemOnSet, certificate: Certificate, limits: Limits) -> Assertion:
    if certificate.empty_set:
        return model.emptiness()
    if model.objective is None:
        return model.truth()
    if certificate.bound is None:
        raise Rejected("the certificate has no `bound`")
    bound = CertificateReader([], certificate.exact, limits).number(certificate.bound)
    return model.bounded_by(-bound if model.is_negated else bound)


def _of_a_program(model: SosProgram | Bisection, certificate: Certificate, limits: Limits) -> Asserted:
    if isinstance(model, SosProgram):
        values = values_of(model, certificate, limits)
        return Asserted(model.feasibility(values), _sources(model, values))
    require(model.name in certificate.values, f"the certificate's `values` lack {model.name!r}")
    value = CertificateReader([], certificate.exact, limits).number(certificate.values[model.name])
    program = model.program(value)
    values = values_of(program, certificate, limits)
    return Asserted(model.feasibility(value, program, values), _sources(program, values))


def values_of(
    program: SosProgram, certificate: Certificate, limits: Limits, words: Vocabulary = NO_WORDS
) -> list[Rational]:
    return CertificateReader(program.variables, certificate.exact, limits, words).values(program, certificate.values)


def as_chosen(model: Any, certificate: Certificate, limits: Limits) -> Any:
    reader, values = CertificateReader([], certificate.exact, limits), certificate.values
    return model.with_choices({name: reader.number(values[name]) for name in model.choice_names() & values.keys()})


def _function(name: str, certificate: Certificate, reader: CertificateReader) -> Polynomial:
    if (value := certificate.values.get(name)) is None:
        raise Rejected(f"the certificate's `values` lack {name!r}")
    return reader.polynomial(value) if isinstance(value, str) else Polynomial.constant(reader.number(value))


def _of_a_system(model: Any, certificate: Certificate, limits: Limits) -> Asserted:
    words = vocabulary_of(model)
    reader = CertificateReader(model.variables, certificate.exact, limits, words)
    if model.flow.inputs:
        model = model.with_feedback({v: _function(model.variables[v], certificate, reader) for v in model.flow.inputs})
    model = as_chosen(model, certificate, limits)
    level = None if certificate.level is None else reader.number(certificate.level)
    if isinstance(model, Attraction):
        return Asserted(model.attraction(_function("V", certificate, reader), level))
    if isinstance(model, Safety):
        model = _with_invariants(model, certificate, reader)
        multiple = reader.values(model.denominator_program(), certificate.values)
        return Asserted(model.assertion(multiple), [one.source for one in model.all_conditions(multiple)])
    programs = [model.program()]
    if isinstance(model, DynamicalSystem) and model.invariance_degree is not None:
        programs.append(model.invariance())
    values = [values_of(program, certificate, limits, words) for program in programs]
    if isinstance(model, DynamicalSystem):
        assertion = model.stability(values[0], values[-1], level)
    else:
        assertion = model.assertion(values[0])
    return Asserted(assertion, [source for pair in zip(programs, values, strict=True) for source in _sources(*pair)])


def _with_invariants(model: Safety, certificate: Certificate, reader: CertificateReader) -> Safety:
    def whole(name: str, usual: int, low: int, high: int) -> int:
        value = reader.number(certificate.values.get(name, str(usual)))
        require(is_whole(value) and low <= value <= high, f"{name} must be a whole number from {low} to {high}")
        return int(value.p)

    usual, pieces = model.usual_choices(), range(len(model.unsafe))
    ranges = {
        "degree": (1, 10**4),
        "comparison": (0, 2),
        "start": (-1, 10**4),
        "excludes": (0, usual["excludes"]),
        "numerator": (0, 1),
    }
    for name in model.names_of(whole("_invariants", 1, 1, MOST_INVARIANTS)):
        degree, comparison, start, bits, is_numerator = (
            whole(choice_name(key, name), usual[key], *ends) for key, ends in ranges.items()
        )
        has_rate = (rate_name := choice_name("rate", name)) in certificate.values
        invariant = Invariant(
            degree,
            _function(rate_name, certificate, reader) if has_rate else Polynomial(),
            COMPARISONS[comparison],
            None if start < 0 else start,
            tuple(k for k in pieces if bits >> k & 1),
            _function(name, certificate, reader),
            bool(is_numerator),
        )
        model = model.with_invariant(invariant)
    return model
