"""Reads relations: chains, lists, intervals and finite sets, joined by `and` or by commas."""

from dataclasses import dataclass
from itertools import pairwise, product
from typing import Literal, NamedTuple

from solver_core.polynomial.exact import ONE, UNIT
from solver_core.polynomial.ratio import Ratio, add_ratios
from solver_core.reading.names import INFINITIES
from solver_core.reading.parser import Parser
from solver_core.reading.spellings import CLOSING, OPENING, RELATIONS, is_number
from solver_core.reading.tokens import END

# SymPy's and Mathematica's names for relations, when they are called.
_CALLED = {"Eq": "=", "Ge": ">=", "Le": "<=", "Gt": ">", "Lt": "<"}
_REALS = ("Reals", "R")
# An operand is an expression, or an infinity with its sign.
Operand = Ratio | int


class Relation(NamedTuple):
    """expression >= 0, or expression = 0"""

    expression: Ratio
    kind: Literal[">=", "="]


@dataclass
class _Chain:
    """Each place holds a list of operands, as in a, b >= 0. What stands between two commas may have no operator yet."""

    places: list[list[Operand]]
    operators: list[str]
    start: int


def _is_variable(operand: Operand) -> bool:
    return (
        isinstance(operand, Ratio)
        and operand.numerator.is_monomial
        and not (operand.numerator.is_constant or operand.denominator)
    )


def _is_constant(operand: Operand) -> bool:
    return not isinstance(operand, Ratio) or (operand.numerator.is_constant and not operand.denominator)


def has_relation(items: list[str]) -> bool:
    return not set(items).isdisjoint([*RELATIONS[:-1], *_CALLED])


class RelationParser(Parser):
    def relations(self) -> list[Relation]:
        return self._whole(self._conjunction)

    def _conjunction(self) -> list[Relation]:
        relations: list[Relation] = []
        chains: list[_Chain] = []
        while True:
            if (group := self._group()) is None:
                chains.append(self._chain())
            if group is not None or self.items[self.index] != ",":
                relations += [r for chain in self._with_lists(chains) for r in self._relations_of(chain)] + (
                    group or []
                )
                chains = []
            if self.items[self.index] not in (",", ";", "and"):
                return relations
            if self._is_decimal_comma():
                raise self._unexpected()
            self.index += 2 if self.items[self.index : self.index + 2] == [",", "and"] else 1

    def _is_decimal_comma(self) -> bool:
        before, here, after = self.items[self.index - 1 : self.index + 2]
        if here != "," or not (is_number(before) and is_number(after)):
            return False
        return self.tokens.position(self.index + 1) == self.tokens.position(self.index) + 1

    def _group(self) -> list[Relation] | None:
        """Relations in brackets, or in a call such as Eq(a, b). None if something else stands here."""
        token = self.items[self.index]
        is_call = token not in self.scope and token in (*_CALLED, "And") and self.items[self.index + 1] in OPENING
        if is_call and token != "And":
            self.index += 1
            operands = self._bracketed(2)
            if len(operands) != 2:
                raise self._fail(f"{token} is called as {token}(left, right)", -1)
            return self._relations_of(_Chain([[operands[0]], [operands[1]]], [_CALLED[token]], self.index))
        if not is_call and not (token in OPENING and self._holds_a_relation()):
            return None
        self.index += is_call
        opening = self._open()
        relations = self._conjunction()
        self._close(opening)
        return relations

    def _holds_a_relation(self) -> bool:
        depth = 0
        for k in range(self.index, len(self.items)):
            token = self.items[k]
            depth += (token in OPENING) - (token in CLOSING)
            if depth == 0 or ((token in RELATIONS or token in _CALLED) and token not in self.scope):
                return depth > 0
        return False

    def _operand(self) -> Operand:
        sign = self.items[self.index] if self.items[self.index] in ("+", "-") else ""
        if (word := self.items[self.index + len(sign)]) in INFINITIES and word not in self.scope:
            self.index += len(sign) + 1
            return -1 if sign == "-" else 1
        return self._sum()

    def _chain(self) -> _Chain:
        start = self.index
        chain = _Chain([[self._operand()]], [], start)
        while (operator := self.items[self.index]) in RELATIONS:
            self.index += 1
            chain.operators.append(operator)
            if operator == "in":
                chain.places.append(self._members(chain))
                break
            chain.places.append([self._operand()])
        return chain

    def _members(self, chain: _Chain) -> list[Operand]:
        """An interval's ends, or a finite set's members. The operator records which."""
        opening = self.items[self.index]
        self.index += 1
        if opening in _REALS:
            chain.operators[-1] = "in[]"
            return [-1, 1]
        if opening not in (*OPENING, "]") or len(chain.operators) > 1:
            raise self._fail("`in` needs an interval or a finite set, as in x in [0, 1] or x in {-1, 1}", -1)
        members = [self._operand()]
        while self.items[self.index] in (",", ";"):
            self.index += 1
            members.append(self._operand())
        closing = self.items[self.index]
        if (opening == "{") != (closing == "}") or closing not in CLOSING or (opening != "{" and len(members) != 2):
            raise self._fail("an interval has two ends, as in [0, 1], and a finite set has braces, as in {-1, 1}")
        self.index += 1
        chain.operators[-1] = f"in{opening}{closing}"
        return members

    def _with_lists(self, chains: list[_Chain]) -> list[_Chain]:
        """Gives each expression that stands alone between commas to the relation that it is listed in."""
        joined: list[_Chain] = []
        listed: list[Operand] = []
        for chain in chains:
            if not chain.operators:
                if _is_constant(chain.places[0][0]):
                    raise self.tokens.error(chain.start, "expected a relation: <=, >= or =")
                listed += chain.places[0]
                continue
            if joined and self._continues(joined[-1], chain):
                if not listed:
                    detail = (
                        "this can be read two ways; write x, y in [0, 1] for a range, or join two relations by `and`"
                    )
                    raise self.tokens.error(chain.start, detail)
                joined[-1].places[-1] += listed + chain.places[0]
                joined[-1].places += chain.places[1:]
                joined[-1].operators += chain.operators
            else:
                chain.places[0] = listed + chain.places[0]
                joined.append(chain)
            listed = []
        if listed:
            if not (joined and _is_variable(joined[-1].places[-1][0]) and joined[-1].operators[-1] in RELATIONS):
                raise (
                    self._fail("expected a relation: <=, >= or =")
                    if self.items[self.index] in (END, "and", ";")
                    else self._unexpected()
                )
            joined[-1].places[-1] += listed
        return joined

    def _continues(self, before: _Chain, after: _Chain) -> bool:
        """As in 0 <= x, y <= 1."""
        if len(before.operators) != 1 or len(after.operators) != 1 or before.operators[0][0] != after.operators[0][0]:
            return False
        ends_are_constant = _is_constant(before.places[0][0]) and _is_constant(after.places[-1][0])
        middle = before.places[-1][0], after.places[0][0]
        return (
            before.operators[0][0] in "<>"
            and ends_are_constant
            and all(map(_is_variable, middle))
            and middle[0] != middle[1]
        )

    def _relations_of(self, chain: _Chain) -> list[Relation]:
        relations: list[Relation] = []
        for operator, (lefts, rights) in zip(chain.operators, pairwise(chain.places), strict=True):
            if operator == "in{}":
                relations += [self._one_of(left, rights) for left in lefts]
            elif operator.startswith("in"):
                above, below = "<=" if operator[2] == "[" else "<", "<=" if operator[3] == "]" else "<"
                relations += [
                    r for x in lefts for r in self._compare(rights[0], above, x) + self._compare(x, below, rights[1])
                ]
            else:
                self.budget.spend(len(lefts) * len(rights))
                relations += [r for left, right in product(lefts, rights) for r in self._compare(left, operator, right)]
        return relations

    def _difference(self, left: Operand, right: Operand) -> Ratio:
        if isinstance(left, int) or isinstance(right, int):
            raise self._fail("no real number meets this relation with infinity", -1)
        return add_ratios([left, Ratio(right.numerator.scaled(-ONE), right.denominator)], self.budget)

    def _compare(self, left: Operand, operator: str, right: Operand) -> list[Relation]:
        if operator == "=":
            return [Relation(self._difference(left, right), "=")]
        low, high = (left, right) if operator[0] == "<" else (right, left)
        if (low == -1 and high != -1) or (high == 1 and low != 1):
            return []
        if len(operator) == 1:
            self.scope.warn(f"The strict inequality {operator} was read as {operator}=.")
        return [Relation(self._difference(high, low), ">=")]

    def _one_of(self, operand: Operand, members: list[Operand]) -> Relation:
        equation = Ratio(UNIT)
        for member in members:
            equation = equation.times(self._difference(operand, member), self.budget)
        return Relation(equation, "=")
