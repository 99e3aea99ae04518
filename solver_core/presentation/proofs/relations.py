"""The user's relations in the small grammar of proof files: as they were written if it allows, or else expanded."""

import re
from contextlib import suppress
from typing import NamedTuple

from solver_core.polynomial.exact import UNIT, ZERO, Polynomial, Rational
from solver_core.polynomial.ratio import Ratio
from solver_core.presentation.identities import bracketed
from solver_core.presentation.notation import Notation, exact_text
from solver_core.presentation.proofs import checker
from solver_core.statement.echo import text_echo
from solver_core.statement.reader import Reader

# A text that is longer than this was written by a program, and is no clearer than its expansion.
LONGEST_AS_WRITTEN = 2000
_CLOSURES = {"<=": "<=", "<": "<=", ">=": ">=", ">": ">=", "=": "="}


class Relation(NamedTuple):
    """`polynomial` is >= 0, or = 0, exactly where the relation holds and its divisor is not 0."""

    left: str
    operator: str
    right: str
    polynomial: Polynomial
    # If there is one, the left side is (numerator)/(divisor).
    numerator: str | None = None
    divisor: str | None = None

    @property
    def text(self) -> str:
        return f"{self.left} {self.operator} {self.right}"


def divisor_of(ratio: Ratio) -> Polynomial:
    product = UNIT
    for factor, exponent in ratio.denominator.items():
        product = product * factor**exponent
    return product


def divisor_text(ratio: Ratio, notation: Notation) -> str:
    factors = [(notation.text(factor), exponent) for factor, exponent in ratio.denominator.items() if exponent]
    if [exponent for _, exponent in factors] == [1]:
        return factors[0][0]
    return "*".join(f"({text})^{exponent}" if exponent > 1 else bracketed(text) for text, exponent in factors)


def compared(ratio: Ratio, operator: str, value: Rational, notation: Notation) -> Relation:
    """The ratio on the left, and a number on the right."""
    divisor, text = divisor_of(ratio), notation.text(ratio.numerator)
    difference = (ratio.numerator - divisor.scaled(value)).scaled(-1 if operator == "<=" else 1)
    if divisor == UNIT:
        return Relation(text, operator, exact_text(value), difference)
    below, polynomial = divisor_text(ratio, notation), difference if operator == "=" else difference * divisor
    return Relation(f"({text})/({below})", operator, exact_text(value), polynomial, text, below)


def written_relations(text: str, reader: Reader) -> list[tuple[str, str, str]]:
    """A guess at the relations in a text, with each chain split into pairs."""
    found: list[tuple[str, str, str]] = []
    for chain in re.split(", | and ", text_echo(text, reader)) if len(text) <= LONGEST_AS_WRITTEN else ():
        parts = re.split(" (<=|>=|<|>|=) ", chain)
        found += [(parts[k - 1], _CLOSURES[parts[k]], parts[k + 1]) for k in range(1, len(parts), 2)]
    return found


def as_written(relation: Relation, guesses: list[tuple[str, str, str]], notation: Notation) -> Relation:
    """With the wording of the first guess that the proof files' own reader takes to mean the same."""
    for left, operator, right in guesses:
        with suppress(checker.Invalid, RecursionError):
            reader, guess = checker.Reader(notation.variables), Relation(left, operator, right, relation.polynomial)
            if reader.relation(guess.text) == reader.relation(relation.text) and not reader.divisors:
                return guess
    return relation


def hypothesis(ratio: Ratio, kind: str, guesses: list[tuple[str, str, str]], notation: Notation) -> Relation:
    return as_written(compared(ratio, kind, ZERO, notation), guesses, notation)
