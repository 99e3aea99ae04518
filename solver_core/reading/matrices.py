"""Reads the text of a program that holds matrices: their algebra, their blocks, and the semidefinite order."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from solver_core.errors import InvalidRequest
from solver_core.logic.formulas import TRUE, Formula, all_of
from solver_core.polynomial.exact import Polynomial
from solver_core.polynomial.matrix import IDENTITY, Matrix, added, entrywise, from_blocks, multiplied
from solver_core.polynomial.ratio import Ratio
from solver_core.reading.functions import MOST_ARGUMENTS
from solver_core.reading.matrix_functions import (
    ENTRYWISE,
    MATRIX_FUNCTIONS,
    count_in,
    inverse,
    scalar_in,
    sum_of_squares,
)
from solver_core.reading.names import INFINITIES
from solver_core.reading.parser import Product, as_ratio
from solver_core.reading.relations import Operand, RelationParser
from solver_core.reading.scope import Scope
from solver_core.reading.spellings import CLOSING, OPENING, SEMIDEFINITE_ORDERS, is_name, is_number
from solver_core.reading.tokens import END, Tokens

_SIGNS = frozenset(["'", "′", "ᵀ", "@", *SEMIDEFINITE_ORDERS])
_TRANSPOSES = [["'"], ["′"], ["ᵀ"], [".", "'"], [".", "T"]]
_TRANSPOSES += [way for mark in ("T", r"\top", "⊤") for way in (["^", mark], ["^", "{", mark, "}"])]


class Semidefinite(NamedTuple):
    matrix: Matrix
    is_strict: bool = False


def holds_matrices(tokens: Tokens, scope: Scope) -> bool:
    """Any other text is left to the quicker parser of scalars."""
    names = tokens.names()
    if not _SIGNS.isdisjoint(tokens.items) or any(name.partition("[")[0] in scope.matrices for name in names):
        return True
    if any(name in MATRIX_FUNCTIONS or name in ("I", "norm") for name in names if name not in scope):
        return True
    is_literal: list[bool] = []
    for before, token in pairwise(["", *tokens.items]) if "[" in tokens.items else ():
        if token in OPENING or token in CLOSING:
            is_literal = [*is_literal, token == "[" and not is_name(before)] if token in OPENING else is_literal[:-1]
        elif is_literal[-1:] == [True] and (token in (",", ";") or (is_number(token) and is_number(before))):
            return True
    return False


class MatrixParser(RelationParser):
    """A semidefinite relation counts as true in the formula, and goes into `semidefinite`."""

    def __init__(self, tokens: Tokens, scope: Scope) -> None:
        super().__init__(tokens, scope)
        self.semidefinite: list[Semidefinite] = []
        # For each open matrix, the depth at which a space parts its entries, as in MATLAB's [1 -2; 3 4].
        self.spaced: list[int | None] = []

    def matrix(self) -> Matrix:
        return self._whole(self._value)

    def _sum(self) -> Ratio:
        return Ratio(scalar_in(self._value()))

    def _value(self) -> Matrix:
        total = self._term()
        while self.items[self.index] in ("+", "-") and not self._starts_an_entry():
            total = added(total, self._term(), self.budget)
        return total

    def _starts_an_entry(self) -> bool:
        if self.spaced[-1:] != [self.depth] or not self.tokens.space_before(self.index):
            return False
        return self.items[self.index] not in ("+", "-") or not self.tokens.space_before(self.index + 1)

    def _term(self) -> Matrix:
        value, divisor = self._signed(), None
        while True:
            token, is_entrywise = self.items[self.index], self.tokens.is_dotted(self.index)
            if token in ("*", "@", "/"):
                self.index += 1
            elif self._starts_an_entry() or not self._is_implicit_product(token, divisor):
                return value
            factor, divisor = self._signed(), None
            if token == "/":
                factor = factor.mapped(self._reciprocal) if is_entrywise else self._divisor(factor)
                divisor = Ratio(factor.first)
            if is_entrywise and token in ("*", "/") and not (value.is_scalar or factor.is_scalar):
                value = entrywise(value, factor, self.budget.multiply, "multiply the entries of", self.budget)
            else:
                value = multiplied(value, factor, self.budget)

    def _is_implicit_product(self, token: str, divisor: Ratio | None) -> bool:
        return token != "|" and super()._is_implicit_product(token, divisor)

    def _reciprocal(self, entry: Polynomial) -> Polynomial:
        return self._inverse(Ratio(entry), dividing=True).numerator

    def _divisor(self, factor: Matrix) -> Matrix:
        if not factor.is_scalar:
            raise InvalidRequest(f"cannot divide by a matrix that is {factor.shape_text}; write A*inv(B)")
        return factor.mapped(self._reciprocal)

    def _signed(self) -> Matrix:
        is_negative = False
        while (sign := self.items[self.index]) in ("+", "-"):
            self.index, is_negative = self.index + 1, is_negative != (sign == "-")
        value = self._primary()
        while (changed := self._after(value)) is not None:
            value = changed
        return -value if is_negative else value

    def _after(self, value: Matrix) -> Matrix | None:
        """The value with the transpose, the index or the power that follows it, if one does."""
        for way in _TRANSPOSES:
            if self.items[self.index : self.index + len(way)] == way and not any(
                mark in self.scope for mark in way[1:]
            ):
                self.index += len(way)
                return value.transposed
        token = self.items[self.index]
        if token == "!":
            self.index += 1
            return Matrix.scalar(self._applied("factorial", Ratio(scalar_in(value))).numerator)
        if token[:1] == "^":
            is_entrywise = self.tokens.is_dotted(self.index)
            return self._raised(value, self._exponent(), is_entrywise)
        if token in ("[", "(") and not (value.is_scalar or self._starts_an_entry()) and self._holds_an_index():
            return self._entry(value, [count_in(index, "an index") for index in self._arguments()])
        return None

    def _holds_an_index(self) -> bool:
        inside = self.items[self.index + 1 : self.index + 5]
        is_pair = len(inside) == 4 and inside[1] == "," and inside[2].isdigit() and inside[3] in CLOSING
        return inside[0].isdigit() and (is_pair or inside[1] in CLOSING)

    def _entry(self, matrix: Matrix, indices: list[int]) -> Matrix:
        height, width = matrix.shape
        place = indices if len(indices) > 1 or 1 not in matrix.shape else [*indices, 1] if width == 1 else [1, *indices]
        if len(place) != 2 or not (1 <= place[0] <= height and 1 <= place[1] <= width):
            raise InvalidRequest(f"a matrix that is {matrix.shape_text} has no entry {indices}; entries count from 1")
        return Matrix.scalar(matrix.rows[place[0] - 1][place[1] - 1])

    def _raised(self, base: Matrix, exponent: int | Polynomial, is_entrywise: bool) -> Matrix:
        if base.is_scalar or is_entrywise:
            return base.mapped(lambda entry: self._scalar_power(entry, exponent))
        base.require_square("a power")
        if not isinstance(exponent, int):
            raise InvalidRequest("a matrix's exponent must be a whole number")
        self.limits.require("max_degree", abs(exponent), "a matrix's exponent is too high")
        factor, power = inverse(self.scope, base) if exponent < 0 else base, IDENTITY.fitted(base.shape, self.budget)
        for _ in range(abs(exponent)):
            power = multiplied(power, factor, self.budget)
        return power

    def _scalar_power(self, base: Polynomial, exponent: int | Polynomial) -> Polynomial:
        if isinstance(exponent, int) and exponent >= 0:
            return self.budget.power(base, exponent)
        return self._power(Ratio(base), exponent).numerator

    def _primary(self) -> Matrix:
        token, scope = self.items[self.index], self.scope
        name, _, index = token.partition("[")
        if token in OPENING:
            return self._literal() if token != "(" else self._arguments(1)[0]
        if name in scope.matrices and (token == name or token not in scope):
            self.index += 1
            matrix = scope.matrices[name]
            return self._entry(matrix, [int(k[:18]) for k in index[:-1].split(",")]) if index else matrix
        if token == "I" and token not in scope:
            self.index += 1
            return IDENTITY
        is_called = token != END and token not in scope and self.items[self.index + 1] in OPENING
        if is_called and (value := self._called(token)) is not None:
            return value
        if token in scope.definitions and self.spaced[-1:] == [self.depth]:
            self.index += 1
            return Matrix.scalar(scope.definitions[token])
        return Matrix.scalar(as_ratio(self._atom(Product(), dividing=True)).numerator)

    def _called(self, name: str) -> Matrix | None:
        """None for a function of scalars."""
        if name in ("log", "ln") and self.items[self.index + 2] in ("det", "Det", "Determinant"):
            self.index += 1
            opening = self._open()
            value = self._called("logdet")
            self._close(opening)
            return value
        if name == "norm":
            self.index += 1
            vector = self._arguments(1)[0]
            if 1 not in vector.shape or self._exponent() != 2:
                raise InvalidRequest("only norm(v)^2 of a vector is a polynomial; for a matrix write sum_squares(A)")
            return sum_of_squares(self.scope, vector)
        if (function := MATRIX_FUNCTIONS.get(name) or ENTRYWISE.get(name)) is None:
            return None
        start, self.index = self.index, self.index + 1
        if len(arguments := self._arguments()) not in function.counts:
            raise self.tokens.error(start, f"{name} is called as {function.usage}")
        return function.apply(self.scope, *arguments)

    def _arguments(self, most: int = MOST_ARGUMENTS) -> list[Matrix]:
        opening = self._open()
        values = [self._value()]
        while len(values) < most and self._takes(","):
            values.append(self._value())
        self._close(opening)
        return values

    def _own_tokens(self, opening: int) -> Iterator[str]:
        """Those within this bracket and no other. An inner bracket shows as its opening."""
        depth = 0
        for k in range(opening + 1, len(self.items)):
            token = self.items[k]
            if not depth and token in CLOSING:
                return
            yield from () if depth else [token]
            depth += (token in OPENING) - (token in CLOSING)

    def _literal(self) -> Matrix:
        """[[A, B], [C, D]], or MATLAB's [A B; C D]. With one entry, it is only a bracket."""
        own, bracket = set(self._own_tokens(self.index)), self.items[self.index]
        if bracket in own and own <= {bracket, ","} and ";" not in self._own_tokens(self.index + 1):
            opening, grid = self._open(), list[list[Matrix]]()
            while self.items[self.index] == bracket:
                grid += self._rows()
                self._takes(",")
            self._close(opening)
        else:
            grid = self._rows()
        return grid[0][0] if len(grid) == len(grid[0]) == 1 else from_blocks(grid, self.budget)

    def _rows(self) -> list[list[Matrix]]:
        is_spaced = self.items[self.index] == "[" and "," not in self._own_tokens(self.index)
        opening = self._open()
        self.spaced.append(self.depth if is_spaced else None)
        grid = [[self._value()]]
        while self.items[self.index] not in (*CLOSING, END):
            if self._takes(";") or (is_spaced and "\n" in self.tokens.space_before(self.index)):
                grid += [] if self.items[self.index] in CLOSING else [[self._value()]]
            elif self._takes(",") or self._starts_an_entry():
                grid[-1].append(self._value())
            else:
                break
        self.spaced.pop()
        self._close(opening)
        return grid

    def _operand(self) -> Operand:
        start, is_signed = self.index, self.items[self.index] in ("+", "-")
        if self.items[start + is_signed] in INFINITIES:
            return super()._operand()
        value = self._value()
        is_scalar = value.is_scalar and not value.is_unsized
        return Operand(Ratio(value.first) if is_scalar else value, self.items[start : self.index])

    def _compare(self, left: Operand, operator: str, right: Operand) -> Formula:
        if isinstance(left.value, int) or isinstance(right.value, int):
            return super()._compare(left, operator, right)
        a, b = (
            side if isinstance(side, Matrix) else Matrix.scalar(side.numerator) for side in (left.value, right.value)
        )
        if operator in SEMIDEFINITE_ORDERS:
            return self._ordered(*((a, b) if operator in (">>", "≻") else (b, a)), operator)
        if not (isinstance(left.value, Matrix) or isinstance(right.value, Matrix)):
            return super()._compare(left, operator, right)
        shape = b.shape if a.is_scalar else a.shape
        if shape[0] == shape[1] > 1 and operator != "=":
            advice = "write >> or << for the semidefinite order, or compare vec(A) for the entries"
            raise InvalidRequest(f"{operator} between square matrices can be read two ways; {advice}")
        # Beside a vector, a number is compared with each entry.
        a, b = (
            Matrix.filled(shape, side.first, side.first, self.budget)
            if side.is_scalar and not side.is_unsized and shape[0] != shape[1]
            else side
            for side in (a, b)
        )
        if operator == "!=":
            raise InvalidRequest("!= cannot stand between matrices")
        compare, nought = super()._compare, Operand(Ratio(Polynomial()), [])
        entries = dict.fromkeys(filter(None, added(a, -b, self.budget, "compare").entries))
        return all_of(compare(Operand(Ratio(entry), []), operator, nought) for entry in entries)

    def _ordered(self, high: Matrix, low: Matrix, operator: str) -> Formula:
        if any(word in self.items and word not in self.scope for word in ("or", "not", "Or", "Not", "|")):
            raise InvalidRequest(
                f"{operator} with `or` or `not` is not convex in the unknowns; solve each case by itself"
            )
        difference = added(high, -low, self.budget, "compare")
        difference.require_square(operator)
        self.semidefinite.append(Semidefinite(difference, operator in ("≻", "≺")))
        return TRUE
