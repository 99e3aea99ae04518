"""Text that is written as a sum of squares, plus a constant, is its own proof."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from solver_core.errors import InvalidRequest
from solver_core.kernel.evidence import Square
from solver_core.limits import Limits
from solver_core.polynomial.exact import ONE, UNIT, ZERO, Polynomial, Rational
from solver_core.reading.functions import FUNCTIONS
from solver_core.reading.spellings import CLOSING, OPENING
from solver_core.statement.reader import Reader

# Σ coefficient × root², with positive coefficients.
Squares = list[tuple[Rational, Polynomial]]
MOST_SQUARES = 100_000

LONG_TEXT = 5000


def written_squares(text: str, variables: list[str], limits: Limits) -> tuple[Rational, list[Square]] | None:
    """The constant and the squares. This reading is a guess, which the kernel compares with the parser's."""
    if _is_expanded(text):
        return None
    reader = Reader(limits, is_typed=False)
    reader.declare(variables)
    constant, squares = ZERO, []
    try:
        for sign, term in _terms(reader.tokens(text).items[:-1]):
            if not any(token in reader.scope.variables for token in term):
                constant += sign * _read(term, reader).constant_term
            elif (found := _product(sign, term, reader)) is not None:
                squares += found
            else:
                return None
    except InvalidRequest:
        return None
    constant += sum((c * root.constant_term**2 for c, root in squares if root.is_constant), ZERO)
    return constant, [Square(UNIT, [root], np.array([[c]], object)) for c, root in squares if not root.is_constant]


def _is_expanded(text: str) -> bool:
    """Whether a long text has no bracket and a negative term, which spares reading it a second time."""
    return len(text) > LONG_TEXT and not any(bracket in text for bracket in OPENING) and text.count(" - ") > 10


def _read(tokens: list[str], reader: Reader) -> Polynomial:
    return reader.polynomial(" ".join(tokens), "")


def _at_top_level(tokens: list[str]) -> Iterator[int]:
    depth = 0
    for k, token in enumerate(tokens):
        if depth == 0:
            yield k
        depth += (token in OPENING) - (token in CLOSING)


def _terms(tokens: list[str]) -> Iterator[tuple[int, list[str]]]:
    start, sign = 0, 1
    for k in _at_top_level(tokens):
        if tokens[k] in ("+", "-") and (k == start or tokens[k - 1] not in ("*", "/", "^")):
            if k > start:
                yield sign, tokens[start:k]
                sign = 1
            start, sign = k + 1, -sign if tokens[k] == "-" else sign
    yield sign, tokens[start:]


def _factors(tokens: list[str]) -> Iterator[tuple[list[str], int]]:
    """Each base with its exponent, which is negative for a divisor."""
    places = [*_at_top_level(tokens), len(tokens)]
    pieces = [tokens[start:end] for start, end in pairwise(places)]
    factors: list[tuple[list[str], int]] = []
    operator = "*"
    for piece in pieces:
        if piece[0] in ("*", "/", "^"):
            operator = piece[0]
            continue
        if operator == "^" or piece[0].startswith("^"):
            digits = "".join(piece).strip("^(){}")
            if not (digits.isdigit() and len(digits) < 4 and factors):
                raise InvalidRequest("not a plain exponent")
            factors[-1] = factors[-1][0], factors[-1][1] * int(digits)
        elif factors and factors[-1][0][-1] in FUNCTIONS:
            factors[-1] = [*factors[-1][0], *piece], factors[-1][1]
        else:
            factors.append((piece, -1 if operator == "/" else 1))
        operator = "*"
    return iter(factors)


def _product(sign: int, tokens: list[str], reader: Reader) -> Squares | None:
    coefficient, budget = ONE * sign, reader.scope.budget
    exponents: Counter[tuple[str, ...]] = Counter()
    for base, exponent in _factors(tokens):
        if any(token in reader.scope.variables for token in base):
            exponents[tuple(base)] += exponent
        else:
            coefficient *= _read(["(", *base, ")", "^", f"({exponent})"], reader).constant_term
    if coefficient < 0 or any(exponent < 0 for exponent in exponents.values()):
        return None
    squares: Squares = [(coefficient, UNIT)] if coefficient else []
    for factor, exponent in exponents.items():
        root = budget.power(_read(list(factor), reader), exponent // 2)
        odd = _sum(list(factor), reader) if exponent % 2 else [(ONE, UNIT)]
        if odd is None or len(squares) * len(odd) > MOST_SQUARES:
            return None
        squares = [(c * d, budget.multiply(budget.multiply(a, b), root)) for c, a in squares for d, b in odd]
    return squares


def _sum(bracketed: list[str], reader: Reader) -> Squares | None:
    if bracketed[0] not in OPENING:
        return None
    squares: Squares = []
    for sign, term in _terms(bracketed[1:-1]):
        if (found := _product(sign, term, reader)) is None:
            return None
        squares += found
    return squares
