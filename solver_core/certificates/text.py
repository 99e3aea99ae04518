"""Numbers, polynomials, formulas and identities as the text in a certificate, and back."""

import math
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, Literal, NamedTuple

import numpy as np
from flint import fmpq

from solver_core.arrays import Array
from solver_core.errors import InvalidRequest
from solver_core.kernel.evidence import Decomposition, Rejected, Square
from solver_core.limits import Limits
from solver_core.logic.formulas import FALSE, TRUE, Definition, Formula
from solver_core.polynomial.exact import ZERO, Polynomial, Rational, binary, decimal, to_float
from solver_core.polynomial.printer import joined_terms, monomial_text, polynomial_text, terms_text
from solver_core.polynomial.table import Terms
from solver_core.polynomial.trigonometry import Angle, Angles
from solver_core.reductions.monomial_basis import in_monomials
from solver_core.schema import result
from solver_core.statement.echo import formula_echo, relation_echo
from solver_core.statement.program import SosProgram, Unknown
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


def value_out(value: Rational | Polynomial, names: Sequence[str], style: Style) -> float | str:
    return polynomial_text(value, names) if isinstance(value, Polynomial) else number_out(value, style)


def safely_rounded(value: Rational, side: int) -> float | None:
    """The nearest float that prints as the value, or as a number on this side of it."""
    nearest = to_float(value)
    if not math.isfinite(nearest):
        return None
    return math.nextafter(nearest, side * math.inf) if side * (decimal(nearest) - value) < 0 else nearest


def identity_out(
    name: str, polynomial: Polynomial, parts: Decomposition, names: Sequence[str], in_floats: bool, in_full: bool
) -> result.Identity:
    """`in_floats` is for exact Gram entries that are all decimals. Unless `in_full`, a long polynomial is rounded."""

    @cache
    def text(polynomial: Polynomial) -> str:
        return polynomial_text(polynomial, names)

    def entries(square: Square) -> list[list[Any]]:
        write = np.vectorize(to_float if in_floats else str, otypes=[object])
        return (write(square.gram) if square.is_exact else square.gram).tolist()

    is_small = sum(len(square.basis) for square in parts.squares) <= READABLE_TOTAL
    is_exact = in_full or len(polynomial) <= MOST_TERMS_PRINTED_EXACTLY or all(s.is_exact for s in parts.squares)
    identity = result.Identity(
        name=name,
        polynomial=text(polynomial) if is_exact else terms_text(Terms.of(polynomial), names),
        denominator=text(parts.denominator),
        multiples=[result.Multiple(of=text(of), by=text(by)) for of, by in parts.multiples],
    )
    identity.squares = [
        # Validating a million floats that were just checked would cost more than checking them did.
        result.Square.model_construct(
            weight=text(square.weight),
            basis=list(map(text, square.basis)),
            gram=entries(square),
            terms=_readable(square, names) if is_small and len(square.basis) <= READABLE_ORDER else None,
        )
        for square in parts.squares
        if square.basis
    ]
    return identity


def formula_out(formula: Formula, names: Sequence[str]) -> str:
    if isinstance(formula, Definition):
        return names[formula.variable]
    if formula in (TRUE, FALSE):
        return str(formula == TRUE).lower()
    return formula_echo(formula, lambda relation: relation_echo(relation, names, may_negate=False, most=sys.maxsize))


def _readable(square: Square, names: Sequence[str]) -> list[str]:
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


def by_entry(values: Mapping[str, result.Value], layouts: Mapping[str, list[list[str]]]) -> dict[str, result.Value]:
    """With each matrix taken apart."""
    found = {name: value for name, value in values.items() if name not in layouts}
    for name in layouts.keys() & values.keys():
        rows, layout = values[name], layouts[name]
        if not isinstance(rows, list) or list(map(len, rows)) != list(map(len, layout)):
            raise Rejected(f"the value of {name!r} is not a matrix that is {len(layout)} by {len(layout[0])}")
        for entries, row in zip(layout, rows, strict=True):
            if any(found.setdefault(entry, value) != value for entry, value in zip(entries, row, strict=True)):
                raise Rejected(f"the value of {name!r} is not symmetric")
    return found


@contextmanager
def _rejecting_mistakes() -> Iterator[None]:
    try:
        yield
    except InvalidRequest as error:
        if error.mistakes[0].limit == "max_terms":
            raise
        raise Rejected(f"the certificate holds text that cannot be read: {error}") from None


class Vocabulary(NamedTuple):
    """What the texts about a dynamical system may hold besides its variables."""

    angles: Sequence[Angle]
    constants: Mapping[str, Rational]


NO_WORDS = Vocabulary((), {})


def vocabulary_of(model: Any) -> Vocabulary:
    """For a problem as it was read."""
    if not hasattr(model, "flow"):
        return NO_WORDS
    return Vocabulary(model.flow.angles, model.rest.constants if hasattr(model, "rest") else {})


class CertificateReader:
    def __init__(self, variables: Sequence[str], exact: bool, limits: Limits, words: Vocabulary = NO_WORDS) -> None:
        # Exact corrections make numbers much longer than any that a person writes.
        roomier = limits.model_copy(update={"max_digits": 4000, "max_terms": 10 * limits.max_terms})
        self.reader = Reader(roomier, is_typed=False)
        scope, waves = self.reader.scope, {v for angle in words.angles for v in (angle.sine, angle.cosine)}
        plain = [v for v in range(len(variables)) if v not in waves]
        self.reader.declare([variables[v] for v in plain])
        scope.variables = dict(zip(scope.variables, plain, strict=True))
        scope.angles = Angles.holding(words.angles) if words.angles else None
        scope.definitions = {name: Polynomial.constant(value) for name, value in words.constants.items()}
        self.indices = {name: v for v, name in enumerate(variables)} | scope.variables
        self.exact, self._known = exact, dict[str, Polynomial]()

    def polynomial(self, text: str) -> Polynomial:
        if text not in self._known:
            with _rejecting_mistakes():
                self._known[text] = self.reader.polynomial(text, "")
        return self._known[text]

    def formula(self, text: str) -> Formula:
        with _rejecting_mistakes():
            return TRUE if text == "true" else FALSE if text == "false" else self.reader.formula(text, "")

    def variable(self, name: str) -> int:
        if name not in self.indices:
            raise Rejected(f"{name[:40]!r} is not a variable at this step")
        return self.indices[name]

    def number(self, value: result.Value) -> Rational:
        if isinstance(value, list):
            raise Rejected("a matrix stands where a number should")
        if not isinstance(value, str):
            return binary(value) if self.exact else decimal(value)
        if _FRACTION.fullmatch(value):
            return fmpq(value)
        if not self.polynomial(value).is_constant:
            raise Rejected(f"{value[:40]!r} is not a number")
        return self.polynomial(value).constant_term

    def values(self, program: SosProgram, given: Mapping[str, result.Value]) -> list[Rational]:
        values, given = list[Rational](), by_entry(given, program.layouts)
        for name, item in program.unknowns.items():
            if name not in given:
                raise Rejected(f"the certificate's `values` lack {name!r}")
            values += [self.number(given[name])] if item.is_scalar else self._coefficients(name, item, given[name])
        return values

    def _coefficients(self, name: str, item: Unknown, value: result.Value) -> list[Rational]:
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
