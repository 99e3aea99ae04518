"""A proof as the certificate in a result, and back."""

import math
import re
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from flint import fmpq

from solver_core.arrays import Array
from solver_core.certificates.squares import in_monomials
from solver_core.errors import InvalidRequest
from solver_core.kernel.evidence import Decomposition, Proof, Rejected, Square
from solver_core.limits import Limits
from solver_core.polynomial.exact import ZERO, Polynomial, Rational, binary, decimal, to_float
from solver_core.polynomial.printer import joined_terms, monomial_text, polynomial_text, terms_text
from solver_core.polynomial.trigonometry import Angle, Angles
from solver_core.schema import result
from solver_core.statement.program import Claim, SosProgram, Unknown
from solver_core.statement.reader import Reader

READABLE_ORDER, READABLE_TOTAL = 21, 100
MOST_TERMS_PRINTED_EXACTLY = 200
_FRACTION = re.compile(r"-?[0-9]{1,20000}(/[1-9][0-9]{0,20000})?")


# exact: text. short: a float if that prints as the number, and otherwise text. floats: the nearest float.
Style = Literal["exact", "short", "floats"]


def number_out(value: Rational, style: Style) -> float | str:
    nearest = to_float(value)
    is_float = math.isfinite(nearest) and (style == "floats" or (style == "short" and decimal(nearest) == value))
    return nearest if is_float else str(value)


def negated(number: float | str) -> float | str:
    if isinstance(number, str):
        return str(-fmpq(number)) if _FRACTION.fullmatch(number) else f"-({number})"
    return 0.0 - number


def values_out(program: SosProgram, values: list[Rational], style: Style) -> dict[str, float | str]:
    return {
        name: number_out(values[item.first], style)
        if item.is_scalar
        else polynomial_text(item.polynomial.with_unknowns(values), program.variables)
        for name, item in program.unknowns.items()
    }


def safe_objective(program: SosProgram, proof: Proof) -> float | None:
    """The objective as a float that claims no more than was proved."""
    value = program.objective_at(proof.values)
    nearest = to_float(value)
    if not math.isfinite(nearest):
        return None
    overstates = decimal(nearest) > value if program.maximize else decimal(nearest) < value
    return math.nextafter(nearest, -math.inf if program.maximize else math.inf) if overstates else nearest


def certificate_out(program: SosProgram, proof: Proof, in_floats: bool = False) -> result.Certificate:
    """`in_floats` is for an exact proof whose bound and Gram entries are all decimals."""
    identities = identities_out(program, proof, in_floats)
    certificate = result.Certificate(exact=proof.is_exact and not in_floats, identities=identities)
    style: Style = "exact" if certificate.exact else "short"
    if program.seeks_a_bound:
        certificate.bound = number_out(proof.values[0], style)
        certificate.cutoff = None if program.cutoff is None else number_out(program.cutoff, style)
        return certificate
    certificate.values = values_out(program, proof.values, style)
    if program.objective is not None:
        certificate.bound = (
            str(program.objective_at(proof.values)) if proof.is_exact else safe_objective(program, proof)
        )
    return certificate


def identities_out(program: SosProgram, proof: Proof, in_floats: bool = False) -> list[result.Identity]:
    names, texts, is_exact = program.variables, dict[Polynomial, str](), proof.is_exact
    numbers = np.array([to_float(value) for value in proof.values])

    def text(polynomial: Polynomial) -> str:
        if polynomial not in texts:
            texts[polynomial] = polynomial_text(polynomial, names)
        return texts[polynomial]

    def stated(claim: Claim) -> str:
        if is_exact or (proof.values and len(claim.expression.terms) <= MOST_TERMS_PRINTED_EXACTLY):
            return text(claim.expression.with_unknowns(proof.values))
        return terms_text(claim.expression.terms.with_unknowns(numbers).merged(), names)

    def entries(square: Square) -> list[list[Any]]:
        write = np.vectorize(to_float if in_floats else str, otypes=[object])
        return (write(square.gram) if square.is_exact else square.gram).tolist()

    identities = []
    for claim, decomposition in zip(program.claims, proof.decompositions, strict=True):
        is_small = sum(len(square.basis) for square in decomposition.squares) <= READABLE_TOTAL
        squares = [
            # Validating a million floats that were just checked would cost more than checking them did.
            result.Square.model_construct(
                weight=text(square.weight),
                basis=list(map(text, square.basis)),
                gram=entries(square),
                terms=_readable(square, names) if is_small and len(square.basis) <= READABLE_ORDER else None,
            )
            for square in decomposition.squares
            if square.basis
        ]
        multiples = [result.Multiple(of=text(of), by=text(by)) for of, by in decomposition.multiples]
        denominator = text(decomposition.denominator)
        identity = result.Identity(
            name=claim.name, polynomial=stated(claim), denominator=denominator, multiples=multiples
        )
        identity.squares = squares
        identities.append(identity)
    return identities


def _readable(square: Square, names: list[str]) -> list[str]:
    """Pivoted Cholesky, which gives each polynomial fewer terms than the one before."""
    monomials, mixing, gram = in_monomials(square)
    # In a shifted basis the terms cancel, so they need all their digits.
    digits = 7 if all(entry.is_monomial for entry in square.basis) else 16
    words, rest = [monomial_text(monomial, names) for monomial in monomials], gram
    floor, texts = 1e-8 * gram.diagonal() + 1e-10 * gram.diagonal().max(), list[str]()
    while (rest.diagonal() > floor).any() and len(texts) < len(gram):
        pivot = np.where(rest.diagonal() > floor, rest.diagonal(), 0).argmax()
        row = rest[pivot] / np.sqrt(rest[pivot, pivot])
        rest = rest - np.outer(row, row)
        row = np.where(row**2 > 1e-6 * floor, row, 0)
        row = row @ mixing
        numbers = [f"{value:.{digits}g}" for value in np.nan_to_num(row).tolist()]
        texts.append(joined_terms([numbers[k] for k in np.flatnonzero(row)], [words[k] for k in np.flatnonzero(row)]))
    return texts


class CertificateReader:
    def __init__(self, variables: list[str], exact: bool, limits: Limits, angles: Sequence[Angle] = ()) -> None:
        # Exact corrections make numbers much longer than any that a person writes.
        roomier = limits.model_copy(update={"max_digits": 4000, "max_terms": 10 * limits.max_terms})
        self.reader = Reader(roomier, is_typed=False)
        self.reader.declare(variables[: len(variables) - 2 * len(angles)])
        self.reader.scope.angles = Angles.holding(angles) if angles else None
        self.exact, self._known = exact, dict[str, Polynomial]()

    def polynomial(self, text: str) -> Polynomial:
        if text not in self._known:
            try:
                self._known[text] = self.reader.polynomial(text, "")
            except InvalidRequest as error:
                if error.mistakes[0].limit == "max_terms":
                    raise
                raise Rejected(f"the certificate holds text that cannot be read: {error}") from None
        return self._known[text]

    def number(self, value: float | str) -> Rational:
        if not isinstance(value, str):
            return binary(value) if self.exact else decimal(value)
        if _FRACTION.fullmatch(value):
            return fmpq(value)
        if not self.polynomial(value).is_constant:
            raise Rejected(f"{value[:40]!r} is not a number")
        return self.polynomial(value).constant_term

    def values(self, program: SosProgram, given: dict[str, float | str]) -> list[Rational]:
        values: list[Rational] = []
        for name, item in program.unknowns.items():
            if name not in given:
                raise Rejected(f"the certificate's `values` lack {name!r}")
            values += [self.number(given[name])] if item.is_scalar else self._coefficients(name, item, given[name])
        return values

    def _coefficients(self, name: str, item: Unknown, value: float | str) -> list[Rational]:
        polynomial = self.polynomial(value) if isinstance(value, str) else Polynomial.constant(self.number(value))
        if polynomial.degree <= max(map(len, item.monomials)):
            polynomial = polynomial.shifted(item.centre)
        if not polynomial.terms.keys() <= set(item.monomials):
            raise Rejected(f"the value of {name!r} has a term that its declaration does not allow")
        return [polynomial.terms.get(monomial, ZERO) for monomial in item.monomials]

    def decomposition(self, identity: result.Identity) -> Decomposition:
        squares = [
            Square(self.polynomial(s.weight), list(map(self.polynomial, s.basis)), self._gram(s))
            for s in identity.squares
        ]
        multiples = [(self.polynomial(multiple.of), self.polynomial(multiple.by)) for multiple in identity.multiples]
        return Decomposition(squares, multiples, self.polynomial(identity.denominator))

    def _gram(self, square: result.Square) -> Array:
        size = len(square.basis)
        if len(square.gram) != size or any(len(row) != size for row in square.gram):
            raise Rejected(f"a Gram matrix is not {size} by {size}, as its basis needs")
        if self.exact or any(isinstance(entry, str) for row in square.gram for entry in row):
            return np.array([self.number(entry) for row in square.gram for entry in row], object).reshape(size, size)
        return np.array(square.gram, float).reshape(size, size)
