"""The part of a Python proof file that checks branch and bound. It has only the standard library and `taylor`."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from math import ceil, floor, inf, isqrt, nextafter
from typing import Any

from solver_core.presentation.proofs.taylor import rising, series

# A column is a monomial, and a box has an upper bound for each column k and, under the key ~k, for its negative.
Box = dict[int, Any]
# A row maps columns to coefficients, and says that their sum is not negative. Each is (value, most error).
Row = dict[int, tuple[Fraction, Fraction]]


class Empty(Exception):
    """The box holds no counterexample."""


def upwards(value: Any) -> Any:
    """To a float, which keeps the fractions short."""
    if value == inf or abs(value) > 2**300:
        return inf if value > 0 else Fraction(-(2**300))
    near = Fraction(float(value))
    return near if near >= value else Fraction(nextafter(float(near), inf))


def square_root(value: Fraction, side: int) -> Fraction:
    """Rounded up for the side 1, and otherwise down."""
    root = isqrt(value.numerator * value.denominator << 200)
    return Fraction(
        root + (side > 0 and root * root != value.numerator * value.denominator << 200), value.denominator << 100
    )


def range_of(function: str, low: Any, high: Any) -> tuple[Any, Any]:
    if function not in ("sin", "cos"):
        # Beyond this, exp and tanh are as good as at their limits.
        far = 200 if function in ("exp", "tanh") else inf
        return rising(function, min(low, far) if low > -far else -inf)[0], rising(
            function, max(high, -far) if high < far else inf
        )[1]
    if high - low > 7:
        return -1, 1
    least, most = (4 * end for end in rising("atan", Fraction(1)))
    turns, shift = floor(low / (2 * least)), Fraction(function == "sin", 2)
    doubt, signs = (most - least) * (2 * abs(turns) + 9), (0, 1, 0, -1) if function == "sin" else (1, 0, -1, 0)
    low, high = low - 2 * turns * least, high - 2 * turns * least
    values = [value for end in (low, high) for value in series(end, signs)]
    peaks = range(ceil((low - doubt) / least - shift), floor((high + doubt) / least - shift) + 1)
    values += [Fraction(1 - 2 * (k % 2)) for k in peaks]
    return min(values) - doubt, max(values) + doubt


class Boxes:
    """Each method shrinks a box in place, and loses no counterexample."""

    def __init__(
        self, whole: list[bool], products: list[tuple[int, int, int]], functions: list, constraints: list[Row]
    ) -> None:
        self.whole, self.products, self.functions, self.constraints = whole, products, functions, constraints
        # What may give more when a column has changed, each as its stage of a round and its place.
        self.watchers: list[list[tuple[int, int]]] = [[] for _ in whole]
        stages: list = [constraints, products, [(argument, value) for _, argument, value in functions], products]
        for stage, members in enumerate(stages):
            for place, columns in enumerate(members):
                for column in columns:
                    self.watchers[column].append((stage, place))
        self.pending = {(stage, place) for stage, members in enumerate(stages) for place in range(len(members))}

    def lower(self, box: Box, literal: int, top: Any) -> None:
        column = max(literal, ~literal)
        if (
            top < box[literal]
            and (top := floor(upwards(top)) if self.whole[column] and top < 2**300 else upwards(top)) < box[literal]
        ):
            box[literal] = Fraction(top)
            self.pending.update(self.watchers[column])
            if top < -box[~literal]:
                raise Empty

    def by_row(self, box: Box, row: Row) -> None:
        """Minus a term is at most the highest that the others can be."""
        terms = {}
        for column, (value, error) in row.items():
            literal = column if value > 0 else ~column
            top = box[literal] if abs(value) > error else max(box[column], box[~column])
            if value or error:
                terms[literal] = (
                    inf if top == inf else abs(value) * top + error * abs(top) if error else abs(value) * top
                )
        unbounded = [literal for literal, top in terms.items() if top == inf]
        total = sum(top for top in terms.values() if top != inf)
        for literal in [] if unbounded[1:] else unbounded or terms:
            (value, error), rest = row[max(literal, ~literal)], total if unbounded else total - terms[literal]
            if abs(value) > error:
                self.lower(box, ~literal, rest / (abs(value) + (error if rest < 0 else -error)))

    def multiply(self, box: Box, i: int, j: int, k: int) -> None:
        ends = [x * y if x and y else 0 for x in (box[i], -box[~i]) for y in (box[j], -box[~j])]
        self.lower(box, k, max(ends))
        self.lower(box, ~k, -(min(box[i], box[~i], 0) ** 2) if i == j else -min(ends))

    def divide(self, box: Box, i: int, j: int, k: int) -> None:
        if i == j:
            gap = square_root(-box[~k], -1) if box[~k] <= 0 else 0
            for a in (i, ~i):
                self.lower(box, a, -gap if box[a] < gap else square_root(box[k], 1) if box[k] < inf else inf)
            return
        for a, b, c in [(i, j, k), (~i, ~j, k), (i, ~j, ~k), (~i, j, ~k)]:
            for own, other in [(a, b), (b, a)] if box[c] < inf else []:
                # own × other <= box[c], which bounds the first where the second is not negative.
                divisor = box[other] if box[c] < 0 else -box[~other]
                if box[~other] <= 0 and divisor:
                    self.lower(box, own, 0 if divisor == inf else box[c] / divisor)
                elif box[~other] <= 0 and box[c] < 0:
                    raise Empty

    def enclose(self, box: Box, function: str, argument: int, value: int) -> None:
        low, high = range_of(function, -box[~argument], box[argument])
        if high == -inf:
            raise Empty
        self.lower(box, value, high)
        self.lower(box, ~value, -low)

    def propagate(self, box: Box) -> None:
        rules: list = [self.by_row, self.multiply, self.enclose, self.divide]
        stages: list = [[(row,) for row in self.constraints], self.products, self.functions, self.products]
        for stage, members in enumerate(stages):
            for place, member in enumerate(members):
                if (stage, place) in self.pending:
                    self.pending.remove((stage, place))
                    rules[stage](box, *member)

    def envelope(self, box: Box, corner: int) -> Iterator[tuple[int, Fraction]]:
        """The terms of (A - a)(B - b), where A and B bound the two factors of a product, each with some sign."""
        (i, j, k), (s, t) = self.products[corner // 4], [(1, 1), (-1, -1), (1, -1), (-1, 1)][corner % 4]
        a, b = box[i if s > 0 else ~i], box[j if t > 0 else ~j]
        if a < inf and b < inf:
            yield from [(0, a * b), (i, -s * b), (j, -t * a), (k, Fraction(s * t))]
