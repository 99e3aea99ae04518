"""Reads formulas: chains, lists, intervals and finite sets, joined by `not`, `and`, `or` and commas."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, product
from typing import NamedTuple

from solver_core.logic.formulas import TRUE, Formula, Operator, Relation, Written, all_of, any_of, negation
from solver_core.polynomial.exact import ONE, UNIT, Polynomial
from solver_core.polynomial.matrix import Matrix
from solver_core.polynomial.ratio import Ratio, add_ratios
from solver_core.reading.names import INFINITIES
from solver_core.reading.parser import Parsed, Parser
from solver_core.reading.spellings import CLOSING, OPENING, RELATIONS, SEMIDEFINITE_ORDERS, is_number
from solver_core.reading.tokens import END

# SymPy's and Mathematica's names for relations and connectives, when they are called.
_CALLED = {"Eq": "=", "Ne": "!=", "Ge": ">=", "Le": "<=", "Gt": ">", "Lt": "<"}
_CONNECTIVES = ("And", "Or", "Not")
_REALS = ("Reals", "R")
_OPERATORS: dict[str, Operator] = {"<=": ">=", ">=": ">=", "<": ">", ">": ">", "=": "=", "!=": "!="}


class Operand(NamedTuple):
    # An expression, or an infinity with its sign.
    value: Ratio | Matrix | int
    tokens: list[str]


@dataclass
class _Chain:
    """Each place holds a list of operands, as in a, b >= 0. What stands between two commas may have no operator yet."""

    places: list[list[Operand]]
    operators: list[str]
    start: int


def _is_variable(operand: Operand) -> bool:
    return isinstance(operand.value, Ratio) and operand.value.numerator.is_monomial and not _is_constant(operand)


def _is_constant(operand: Operand) -> bool:
    value = operand.value
    return isinstance(value, int) or (
        isinstance(value, Ratio) and value.numerator.is_constant and not value.denominator
    )


def has_relation(items: list[str]) -> bool:
    """Outside the conditions of a Piecewise."""
    depth, inside = 0, None
    for token in items if "Piecewise" in items else set(items):
        if token == "Piecewise" and inside is None:
            inside = depth
        elif token in OPENING or token in CLOSING:
            depth += 1 if token in OPENING else -1
            inside = None if depth == inside else inside
        elif inside is None and (token in RELATIONS or token in _CALLED):
            return True
    return False


class RelationParser(Parser):
    def formula(self) -> Formula:
        return self._whole(self._disjunction)

    def _relation(self, difference: Ratio, operator: Operator, written: Written | None) -> Formula:
        return Relation(difference.numerator, operator, written)

    def _takes(self, *words: str) -> bool:
        is_there = self.items[self.index] in words and self.items[self.index] not in self.scope
        self.index += is_there
        return is_there

    def _disjunction(self, commas: bool = True) -> Formula:
        start, branches = self.index, [self._conjunction(commas)]
        while self._takes("or", "|"):
            branches.append(self._conjunction(commas))
        if len(branches) > 1 and any(has_comma for _, has_comma in branches):
            raise self.tokens.error(start, "a comma beside `or` can be read two ways; write `and`, or add brackets")
        return any_of(formula for formula, _ in branches)

    def _conjunction(self, commas: bool) -> tuple[Formula, bool]:
        """And whether a comma joins any of its relations."""
        parts: list[Formula] = []
        chains: list[_Chain] = []
        has_comma, joints = False, (",", ";", "and") if commas else ("and",)
        while True:
            if (group := self._group()) is None:
                chains.append(self._chain())
            if group is not None or self.items[self.index] != "," or not commas:
                found = [*map(self._formula_of, self._with_lists(chains)), *([] if group is None else [group])]
                has_comma |= len(found) > 1 or (commas and self.items[self.index] in (",", ";"))
                parts, chains = parts + found, []
            if self.items[self.index] not in joints:
                return all_of(parts), has_comma
            if self._is_decimal_comma():
                raise self._unexpected()
            self.index += 2 if self.items[self.index : self.index + 2] == [",", "and"] else 1

    def _is_decimal_comma(self) -> bool:
        before, here, after = self.items[self.index - 1 : self.index + 2]
        if here != "," or not (is_number(before) and is_number(after)):
            return False
        return self.tokens.position(self.index + 1) == self.tokens.position(self.index) + 1

    def _group(self) -> Formula | None:
        """A negation, relations in brackets, or a call such as Eq(a, b). None if something else stands here."""
        if self._takes("not", "!"):
            self._open()
            self.index -= 1
            negated = self._group() or self._formula_of(*self._with_lists([self._chain()]))
            self.depth -= 1
            return negation(negated)
        token = self.items[self.index]
        is_call = (
            token not in self.scope and token in (*_CALLED, *_CONNECTIVES) and self.items[self.index + 1] in OPENING
        )
        if not is_call and not (token in OPENING and self._holds_a_relation()):
            return None
        self.index += is_call
        opening = self._open()
        if token in _CALLED:
            operands = self._listed(self._operand)
            if len(operands) != 2:
                raise self._fail(f"{token} is called as {token}(left, right)", -1)
            formula = self._compare(operands[0], _CALLED[token], operands[1])
        elif token == "Or":
            formula = any_of(self._listed(partial(self._disjunction, commas=False)))
        else:
            formula = self._disjunction(commas=token != "Not")
        self._close(opening)
        return negation(formula) if token == "Not" else formula

    def _listed(self, read: Callable[[], Parsed]) -> list[Parsed]:
        found = [read()]
        while self._takes(","):
            found.append(read())
        return found

    def _holds_a_relation(self) -> bool:
        depth = 0
        for k in range(self.index, len(self.items)):
            depth += (self.items[k] in OPENING) - (self.items[k] in CLOSING)
            if depth == 0:
                break
        return has_relation([token for token in self.items[self.index : k + 1] if token not in self.scope])

    def _piecewise(self) -> Ratio:
        if (applications := self.scope.applications) is None:
            return super()._piecewise()
        self.index += 1
        opening, needed = self._open(), list[list[Formula]]()

        def piece() -> tuple[Polynomial, Formula]:
            if self.items[self.index] not in OPENING:
                raise self._fail("Piecewise is called as Piecewise((value, condition), ..., (value, True))")
            start = self._open()
            with applications.branch(needed):
                value = self._as_argument(self._sum())
            if not self._takes(","):
                raise self._fail("each piece needs a value and a condition, as in (x, x > 0)")
            condition = TRUE if self._takes("True", "true") else self._disjunction(commas=False)
            self._close(start)
            return value, condition

        values, conditions = zip(*self._listed(piece), strict=True)
        self._close(opening)
        return Ratio(applications.piecewise(list(values), list(conditions), needed))

    def _operand(self) -> Operand:
        start, sign = self.index, self.items[self.index] if self.items[self.index] in ("+", "-") else ""
        if (word := self.items[self.index + len(sign)]) in INFINITIES and word not in self.scope:
            self.index += len(sign) + 1
            return Operand(-1 if sign == "-" else 1, [])
        value = self._as_operand(self._sum())
        return Operand(value, self.items[start : self.index])

    def _as_operand(self, ratio: Ratio) -> Ratio:
        return Ratio(self._as_argument(ratio)) if self.scope.applications else ratio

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
            return [Operand(-1, []), Operand(1, [])]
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
                    if self.items[self.index] in (END, "and", "or", ";")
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

    def _formula_of(self, chain: _Chain) -> Formula:
        if "!=" in chain.operators and len(chain.operators) > 1:
            raise self.tokens.error(chain.start, "a chain with != can be read two ways; join its relations by `and`")
        parts: list[Formula] = []
        for operator, (lefts, rights) in zip(chain.operators, pairwise(chain.places), strict=True):
            if operator == "in{}":
                parts += [self._one_of(left, rights) for left in lefts]
            elif operator.startswith("in"):
                above, below = "<=" if operator[2] == "[" else "<", "<=" if operator[3] == "]" else "<"
                for x in lefts:
                    parts += [self._compare(rights[0], above, x), self._compare(x, below, rights[1])]
            else:
                self.budget.spend(len(lefts) * len(rights))
                parts += [self._compare(left, operator, right) for left, right in product(lefts, rights)]
        return parts[0] if len(parts) == 1 else all_of(parts)

    def _difference(self, left: Operand, right: Operand) -> Ratio:
        if isinstance(left.value, int) or isinstance(right.value, int):
            raise self._fail("no real number meets this relation with infinity", -1)
        if isinstance(left.value, Matrix) or isinstance(right.value, Matrix):
            raise self._fail("a matrix cannot stand in this relation", -1)
        if not (right.value.numerator or right.value.denominator):
            return left.value
        return add_ratios([left.value, Ratio(right.value.numerator.scaled(-ONE), right.value.denominator)], self.budget)

    def _compare(self, left: Operand, operator: str, right: Operand) -> Formula:
        if operator in SEMIDEFINITE_ORDERS:
            raise self._fail(f"{operator} is the semidefinite order of matrices, in a `program`; write <= or >=", -1)
        low, high = (left, right) if operator[0] == "<" else (right, left)
        if operator[0] in "<>" and (low.value == -1 or high.value == 1) and low.value != high.value:
            return TRUE
        written = Written(left.tokens, operator, right.tokens)
        return self._relation(self._difference(high, low), _OPERATORS[operator], written)

    def _one_of(self, operand: Operand, members: list[Operand]) -> Formula:
        if len(members) > (most := self.budget.limits.max_degree):
            detail = f"a finite set may have max_degree = {most} members. For whole numbers, give a range and `integer`"
            raise self._fail(detail, -1)
        equation, tokens = Ratio(UNIT), list[str]()
        for member in members:
            equation = equation.times(self._difference(operand, member), self.budget)
            tokens += [
                "*",
                "(",
                *operand.tokens,
                "-",
                *(["(", *member.tokens, ")"] if member.tokens[1:] else member.tokens),
                ")",
            ]
        return self._relation(equation, "=", Written(tokens[1:], "=", ["0"]))
