"""The rule `tree` of a Python proof file. It has only the standard library, `checker` and `boxes`."""

from __future__ import annotations

from fractions import Fraction
from functools import cache
from math import ceil, floor, gcd, inf, lcm
from typing import Any

from solver_core.presentation.proofs.boxes import Box, Boxes, Empty, Row
from solver_core.presentation.proofs.checker import (
    RULES,
    Checker,
    Facts,
    Polynomial,
    minus,
    names_in,
    number,
    plus,
    require,
    times,
    variable,
    whole_root,
)


class Branching:
    """A box that holds every counterexample is shrunk and split, until each part of it is empty."""

    def __init__(self, checker: Checker, facts: Facts, variables: list[str], sums: list, products: list) -> None:
        self.read, self.signs_of, self.whole = cache(checker.polynomial), dict[str, set[int]](), set(checker.integers)
        require(set(variables) <= checker.variables, "a column is not a variable")
        for name, value in sums:
            polynomial = self.read(value)
            facts = Facts(*facts.all, ("=", minus(checker.new(name), polynomial)))
        self.facts, names = facts, [*variables, *(name for name, _ in sums)]
        self.monomials, self.products = [(), *zip(names)], list[tuple[int, int, int]]()
        for i, j in products:
            require(0 < min(i, j) <= max(i, j) < len(self.monomials), "a product is not of two earlier columns")
            self.products.append((i, j, len(self.monomials)))
            self.monomials.append(tuple(sorted(self.monomials[i] + self.monomials[j])))
        self.columns = {monomial: k for k, monomial in enumerate(self.monomials)}
        self.box: Box = {literal: inf for k in range(len(self.monomials)) for literal in (k, ~k)} | {
            0: Fraction(1),
            ~0: Fraction(-1),
        }
        self.functions = [
            (function, self.columns[other,], self.columns[name,])
            for name, (function, arguments) in checker.names.items()
            for other in names * (function in ("exp", "log", "sin", "cos", "tanh", "atan") and name in names)
            if facts.hold(("=", minus(variable(other), arguments[0])))
        ]

    def signs(self, text: str) -> set[int]:
        if text not in self.signs_of:
            self.signs_of[text] = self.facts.signs(self.read(text))
        return self.signs_of[text]

    def is_whole(self, p: Polynomial) -> bool:
        return all(n == 1 and self.whole.issuperset(names) and c.denominator == 1 for (n, names), c in p.items())

    def show_whole(self, name: str, equation: str, roots: list[int]) -> None:
        """The equation has just these roots, or gives the variable in terms of whole ones."""
        x, h = variable(name), self.read(equation)
        lead = h.get((1, (name,) * max(1, len(roots))))
        require(self.signs(equation) <= {0} and lead, f"{equation} is no equation for {name}")
        h = times(h, number(1 / Fraction(lead or 1)))
        is_right = h == times(*(minus(x, number(int(root))) for root in roots)) if roots else self.is_whole(minus(h, x))
        require(is_right, f"{name} need not be whole")
        self.whole.add(name)
        if roots:
            self.box[self.columns[name,]], self.box[~self.columns[name,]] = Fraction(max(roots)), Fraction(-min(roots))

    def linear(self, p: Polynomial) -> Row:
        row: Row = {}
        for (n, names), c in p.items():
            require(names in self.columns, "a row has a term that is no column")
            value, error = row.get(self.columns[names], (Fraction(0), Fraction(0)))
            root = Fraction(whole_root(n * 10**360, 6), 10**60) if n > 1 else 1
            row[self.columns[names]] = value + c * root, error + abs(c) / 10**60 * (n > 1)
        return row

    def row(self, terms: list, multiples: list, concludes: str | None) -> tuple[Row, bool, list]:
        """With whether it is an equation, and the factors that are no facts but bounds of some boxes."""
        supposed = minus({}, self.read(concludes)) if concludes else None
        require(all(self.signs(equation) <= {0} for equation, _ in multiples), "a multiple is not of an equation")
        parts, bounds, is_strict = [times(*map(self.read, pair)) for pair in multiples], [], False
        for coefficient, factors, root in terms:
            require(self.signs(coefficient) == {1}, f"{coefficient} is not positive")
            bounds += [self.linear(self.read(f)) for f in factors if -1 in self.signs(f) and self.read(f) != supposed]
            parts.append(times(*map(self.read, [coefficient, *factors, root, root])))
            is_strict |= 0 not in self.signs(root) and all(self.signs(f) <= {1} for f in factors)
        total = plus(*parts)
        if supposed:
            require(not plus(total, times(supposed, supposed)), f"{concludes} does not follow from its terms")
            return self.linear(minus({}, supposed)), False, bounds
        varying = [c for (_, names), c in total.items() if names]
        if terms and varying and names_in(total) <= self.whole and all(n == 1 for n, _ in total):
            step = Fraction(gcd(*(c.numerator for c in varying)), lcm(*(c.denominator for c in varying)))
            steps = total.get((1, ()), 0) / step
            total = plus(total, number(step * ((ceil(steps) - 1 if is_strict else floor(steps)) - steps)))
        return self.linear(total), not terms, bounds

    def combined(self, boxes: Boxes, box: Box, rows: list, numbers: list[int], weights: list, squares: list) -> Row:
        values, errors = [Fraction(0)] * len(self.monomials), [Fraction(0)] * len(self.monomials)
        for place, weight in zip(numbers, map(Fraction, weights)):  # noqa: B905
            require(place >= 0, "a row is missing")
            is_envelope = place < 4 * len(self.products)
            row, is_equation, bounds = ({}, False, []) if is_envelope else rows[place - 4 * len(self.products)]
            require(weight >= 0 or is_equation, "an inequality has a negative weight")
            require(
                all(least_on(box, bound) >= 0 for bound in bounds), "a row is used outside the bounds that it needs"
            )
            for column, value in boxes.envelope(box, place) if is_envelope else ():
                values[column] += weight * value
            for column, (value, error) in row.items():
                values[column] += weight * value
                errors[column] += abs(weight) * error if error else 0
        for basis, matrix in squares:
            # Whole numbers multiply much faster than fractions.
            unit = max((Fraction(entry).denominator for line in matrix for entry in line), default=1)
            whole = [[int(Fraction(line[k]) * unit) for line in matrix] for k in range(len(basis))]
            for i, left in zip(basis, whole):  # noqa: B905
                for j, right in zip(basis, whole):  # noqa: B905
                    monomial = tuple(sorted(self.monomials[i] + self.monomials[j]))
                    require(monomial in self.columns, "a square has a term that is no column")
                    values[self.columns[monomial]] += Fraction(sum(map(int.__mul__, left, right)), unit**2)
        return {k: pair for k, pair in enumerate(zip(values, errors)) if any(pair)}  # noqa: B905

    def search(self, constraints: list, cuts: list, moves: list) -> None:
        rows = [self.row(*row) for row in [*constraints, *cuts]]
        require(not any(bounds for _, _, bounds in rows[: len(constraints)]), "a constraint needs a bound")
        sides = [row for row, _, _ in rows[: len(constraints)]]
        sides += [
            {k: (-c, e) for k, (c, e) in row.items()} for row, is_equation, _ in rows[: len(constraints)] if is_equation
        ]
        boxes = Boxes([self.whole.issuperset(m) for m in self.monomials], self.products, self.functions, sides)
        # Each box that waits has what is still to be propagated in it, and a bound that it is about to get.
        waiting: list[tuple[Box | None, set, Any]] = []
        box: Box | None = self.box
        try:
            for row in (row for row in sides if len(row.keys() - {0}) == 1):
                boxes.by_row(self.box, row)
        except Empty:
            return
        for move in moves:
            try:
                if move is None:
                    require(box is None, "a box that should be empty is not")
                    if not waiting:
                        return
                    box, boxes.pending, bound = waiting.pop()
                    if box:
                        boxes.lower(box, *bound)
                elif isinstance(move, dict) and "split" in move:
                    column, value = move["split"], Fraction(move["at"])
                    require(0 <= column < len(self.monomials), "a split is not of a column")
                    waiting.append((box and dict(box), set(boxes.pending), (~column, -value)))
                    if box:
                        boxes.lower(box, column, value)
                elif box and isinstance(move, dict):
                    boxes.by_row(box, self.combined(boxes, box, rows, move["rows"], move["weights"], move["squares"]))
                elif box:
                    for _ in range(move):
                        boxes.propagate(box)
            except Empty:
                box = None
        require(False, "the moves end before every box is empty")


def least_on(box: Box, row: Row) -> Any:
    tops = [inf if error else abs(value) * box[~k if value > 0 else k] for k, (value, error) in row.items()]
    return -sum(tops)


def by_a_tree(
    checker: Checker, facts: Facts, variables: list, sums: list, products: list, whole: list, **tree: Any
) -> list:
    branching = Branching(checker, facts, variables, sums, products)
    for reason in whole:
        branching.show_whole(*reason)
    branching.search(**tree)
    return []


RULES["tree"] = by_a_tree
