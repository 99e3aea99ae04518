"""AMPL's .nl files, which AMPL, Pyomo, JuMP and GAMS write (Gay, "Writing .nl Files", 2005)."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from solver_core.errors import InvalidRequest
from solver_core.formats.ampl_binary import as_text, is_binary_nl
from solver_core.formats.ampl_expressions import Lines, Symbols, read_expression
from solver_core.formats.doubles import implied_within_rounding, widened
from solver_core.formats.text import decode
from solver_core.limits import Limits
from solver_core.polynomial.budget import Budget
from solver_core.polynomial.exact import ONE, Polynomial, Rational
from solver_core.polynomial.printer import number_text
from solver_core.polynomial.ratio import Ratio, add_ratios

# An integer with up to so many values has them listed, which relaxations can use too.
MOST_LISTED_VALUES = 10
# The second option has this value if `vbtol` follows the options.
HAS_BASIS_TOLERANCE = 3
_OPENING = re.compile(
    r"[gb][0-9]*(?:[ \t]+[-+0-9.eE]+)*[ \t]*(?:#[^\r\n]*)?[\r\n]+[ \t]*[0-9]+[ \t]+[0-9]+[ \t]+[0-9]+"
)
_UNSUPPORTED = {"F": "an imported function", "L": "a logical constraint"}
_SET_SUFFIXES = ("sosno", "ref", "sos", "sosref")
# The lower and upper limits; None for none.
Range = tuple[Rational | None, Rational | None]


def is_nl(text: str) -> bool:
    return _OPENING.match(text[:4096].lstrip()) is not None


@dataclass
class NlProblem:
    """The request, and what the answer to an AMPL program must repeat."""

    request: dict[str, Any]
    options: list[int]
    constraint_count: int
    integers: set[int]
    # A further number among the options, where they say that one follows.
    basis_tolerance: str | None
    # The model as the file has it, for the duals.
    symbols: Symbols
    objective: Ratio
    rows: list[tuple[Ratio, Range]]
    bounds: list[Range]


def read_nl(content: bytes | str, limits: Limits) -> NlProblem:
    """In the text or the binary form."""
    if isinstance(content, bytes):
        content = as_text(content) if is_binary_nl(content) else decode(content, errors="replace")
    lines = Lines(content, limits)
    try:
        return _NlReader(lines, limits).read()
    except InvalidRequest as error:
        mistake = error.mistakes[0]
        raise InvalidRequest(f".nl line {lines.number}: {mistake.detail}", "/file", limit=mistake.limit) from None


class _NlReader:
    def __init__(self, lines: Lines, limits: Limits) -> None:
        self.lines, self.limits, self.budget = lines, limits, Budget(limits)
        first = lines.fields()
        if first[0][0] == "b":
            raise InvalidRequest("the header of this binary file is damaged")
        self.options = [lines.whole(field) for field in first[1 : 1 + lines.whole(first[0][1:] or "0")]]
        rest = first[1 + len(self.options) :]
        self.basis_tolerance = (rest or ["0"])[0] if self.options[1:2] == [HAS_BASIS_TOLERANCE] else None
        header = [[*map(lines.whole, lines.fields()), *[0] * 6] for _ in range(9)]
        (self.variable_count, self.constraint_count, objective_count, *_), nonlinear, discrete = (
            header[0],
            header[3],
            header[5],
        )
        limits.require("max_variables", self.variable_count, f"there are {self.variable_count} variables")
        limits.require("max_terms", self.constraint_count, f"there are {self.constraint_count} constraints")
        if objective_count > 1:
            raise InvalidRequest(f"the file has {objective_count} objectives; keep one")
        self.names = [f"v{k}" for k in range(self.variable_count)]
        self.symbols = Symbols(self.names, self.budget)
        self.binaries, self.integers = self._discrete_variables(nonlinear, discrete)
        self.values = {k: Ratio(Polynomial.monomial(k)) for k in range(self.variable_count)}
        # The parts of each constraint and objective, by their segment's letter and number.
        self.parts: dict[tuple[str, int], Ratio] = {}
        self.counts = {
            "C": self.constraint_count,
            "J": self.constraint_count,
            "O": objective_count,
            "G": objective_count,
        }
        # The header's counts of linear terms, which show a file that was cut short.
        self.terms_left = {"J": header[6][0], "G": header[6][1]}
        self.ranges: dict[str, list[Range]] = {}
        self.maximize = False
        self.wide_integers: list[str] = []

    def _discrete_variables(self, nonlinear: list[int], discrete: list[int]) -> tuple[set[int], set[int]]:
        """Each group of variables has its integers last: nonlinear in both, in constraints, in objectives, linear."""
        in_constraints, in_objectives, in_both = nonlinear[:3]
        binary, integer, *integer_counts = discrete[:5]
        ends = [in_both, in_constraints, max(in_constraints, in_objectives), self.variable_count]
        groups = [range(end - count, end) for end, count in zip(ends, [*integer_counts, binary + integer], strict=True)]
        if any(group.start < 0 or group.stop > self.variable_count for group in groups):
            raise InvalidRequest("the header counts more variables of a kind than there are")
        return set(groups[-1][:binary]), set().union(*groups)

    def read(self) -> NlProblem:
        while not self.lines.is_exhausted():
            first, *rest = self.lines.fields()
            self._segment(first[0], [first[1:], *rest] if first[1:] else rest)
        for letter, count in (("r", self.constraint_count), ("b", self.variable_count)):
            if count and letter not in self.ranges:
                raise InvalidRequest(f"the file ends before its `{letter}` segment")
        if any(left > 0 for left in self.terms_left.values()):
            raise InvalidRequest("the file ends before all the linear terms that its header counts")
        rows = [(self._body("CJ", k), limits) for k, limits in enumerate(self.ranges.get("r", []))]
        objective = self._body("OG", 0) if self.counts["O"] else Ratio(Polynomial())
        relations = list(self._constraints(rows))
        relations += [r for k, limits in enumerate(self.ranges.get("b", [])) for r in self._domain(k, limits)]
        problem = {
            "kind": "maximize" if self.maximize else "minimize",
            "variables": self.names,
            "objective": self.symbols.text(objective),
            "subject_to": relations,
            "max_order": "auto",
        }
        problem |= {"integer": self.wide_integers} if self.wide_integers else {}
        echoed = self.options, self.constraint_count, self.integers, self.basis_tolerance
        return NlProblem({"problem": problem}, *echoed, self.symbols, objective, rows, self.ranges.get("b", []))

    def _constraints(self, rows: list[tuple[Ratio, Range]]) -> Iterator[str]:
        """Where the data was rounded, the set is eased by as much. A bound on that set holds on the file's too."""
        if self.lines.has_rounded_numbers:
            equations = [
                body.numerator - Polynomial.constant(low)
                if low is not None and low == high and not body.denominator
                else Polynomial()
                for body, (low, high) in rows
            ]
            implied = implied_within_rounding(equations)
            rows = [(body, _eased(limits)) for k, (body, limits) in enumerate(rows) if k not in implied]
        return (relation for body, limits in rows for relation in _within(self.symbols.text(body), limits))

    def _segment(self, letter: str, fields: list[str]) -> None:
        lines = self.lines
        if letter in _UNSUPPORTED:
            raise InvalidRequest(f"{_UNSUPPORTED[letter]} is not polynomial")
        if letter == "S" and fields[2:3] and fields[2] in _SET_SUFFIXES:
            raise InvalidRequest(f"special ordered sets (the suffix {fields[2]}) are not supported")
        needed = {"S": 2, "V": 2, "C": 1, "O": 2, "J": 2, "G": 2, "d": 1, "x": 1, "k": 1, "r": 0, "b": 0}.get(letter)
        if needed is None or len(fields) < needed:
            raise InvalidRequest(f"expected the start of a segment, found {letter + ' '.join(fields)[:40]!r}")
        numbers = list(map(lines.whole, fields[:needed]))
        if letter in self.counts:
            if numbers[0] >= self.counts[letter] or (letter, numbers[0]) in self.parts:
                raise InvalidRequest(f"{letter}{numbers[0]} is repeated, or beyond what the header counts")
            is_linear = letter in self.terms_left
            self.parts[letter, numbers[0]] = (
                self._linear(numbers[1]) if is_linear else read_expression(lines, self.values, self.symbols)
            )
            self.maximize |= letter == "O" and numbers[1] != 0
            if is_linear:
                self.terms_left[letter] -= numbers[1]
        elif letter == "V":
            if numbers[0] in self.values:
                raise InvalidRequest(f"v{numbers[0]} is defined twice")
            self.values[numbers[0]] = add_ratios(
                [self._linear(numbers[1]), read_expression(lines, self.values, self.symbols)], self.budget
            )
        elif letter in "rb":
            self.ranges[letter] = [
                self._range() for _ in range(self.constraint_count if letter == "r" else self.variable_count)
            ]
        else:
            for _ in range(numbers[-1]):
                lines.fields()

    def _linear(self, count: int) -> Ratio:
        parts = []
        for _ in range(count):
            index, coefficient, *_ = *self.lines.fields(), ""
            if (variable := self.lines.whole(index)) not in self.values:
                raise InvalidRequest(f"v{variable} is not defined")
            parts.append(
                self.values[variable].times(Ratio(Polynomial.constant(self.lines.real(coefficient))), self.budget)
            )
        return add_ratios(parts, self.budget)

    def _range(self) -> Range:
        code, first, second, *_ = *self.lines.fields(), "", ""
        if code == "5":
            raise InvalidRequest("a complementarity constraint is not read; write it as x >= 0, y >= 0 and x*y = 0")
        ends = {
            "0": (first, second),
            "1": ("-inf", first),
            "2": (first, "inf"),
            "3": ("-inf", "inf"),
            "4": (first, first),
        }
        if code not in ends:
            raise InvalidRequest(f"{code[:40]!r} is not a kind of range")
        low, high = ends[code]
        is_unlimited = low.lower() in ("-inf", "-infinity"), high.lower().lstrip("+") in ("inf", "infinity")
        return None if is_unlimited[0] else self.lines.real(low), None if is_unlimited[1] else self.lines.real(high)

    def _body(self, letters: str, index: int) -> Ratio:
        if (letters[0], index) not in self.parts:
            raise InvalidRequest(f"the file ends before its segment {letters[0]}{index}")
        parts = [self.parts[letter, index] for letter in letters if (letter, index) in self.parts]
        return add_ratios(parts, self.budget)

    def _domain(self, variable: int, limits: Range) -> Iterator[str]:
        name, (low, high) = self.names[variable], limits
        if variable not in self.integers:
            yield from _within(name, limits)
            return
        least = -math.inf if low is None else int(low.ceil())
        most = math.inf if high is None else int(high.floor())
        least, most = (max(least, 0), min(most, 1)) if variable in self.binaries else (least, most)
        if not most < least + MOST_LISTED_VALUES:
            self.wide_integers.append(name)
            yield from _within(
                name, (None if low is None else low.ceil() * ONE, None if high is None else high.floor() * ONE)
            )
            return
        values = range(int(least), int(most) + 1)
        yield f"{name} in {{{', '.join(map(str, values))}}}" if values else "0 >= 1"
        if len(values) > 2:
            yield f"{least} <= {name} <= {most}"


def _eased(limits: Range) -> Range:
    low, high = limits
    return limits if low == high else (low and widened(low, -1), high and widened(high, 1))


def _within(body: str, limits: Range) -> Iterator[str]:
    low, high = limits
    if low is not None and low == high:
        yield f"{body} = {number_text(low)}"
        return
    if low is not None:
        yield f"{body} >= {number_text(low)}"
    if high is not None:
        yield f"{body} <= {number_text(high)}"
