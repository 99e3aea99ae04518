"""The checker that every Python proof file carries. It may import nothing but the standard library."""

from __future__ import annotations

import re
import sys
from fractions import Fraction
from math import gcd, isqrt
from typing import Any

# A polynomial maps (n, names) to the coefficient of sqrt(n) times the product of those names. None is 0.
Polynomial = dict[tuple[int, tuple[str, ...]], Fraction]
ONE: Polynomial = {(1, ()): Fraction(1)}
TOKEN = re.compile(r"\d+\.?\d*(?:e[-+]?\d+)?|[^\W\d]\w*(?:\[[\d,]+\])?|\S")


class Invalid(Exception):
    pass


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise Invalid(complaint)


def plus(*parts: Polynomial) -> Polynomial:
    total: Polynomial = {}
    for part in parts:
        for key, coefficient in part.items():
            total[key] = total.get(key, 0) + coefficient
    return {key: coefficient for key, coefficient in total.items() if coefficient}


def minus(p: Polynomial) -> Polynomial:
    return {key: -coefficient for key, coefficient in p.items()}


def times(p: Polynomial, *others: Polynomial) -> Polynomial:
    for q in others:
        p = plus(
            *(
                {(m * n // gcd(m, n) ** 2, tuple(sorted(x + y))): a * b * gcd(m, n)}
                for (m, x), a in p.items()
                for (n, y), b in q.items()
            )
        )
    return p


def least_value(p: Polynomial) -> Fraction:
    """A number that is no higher than the value at the origin. Each square root is rounded the safe way."""
    scale = 10 ** (50 + 2 * max((len(str(c)) for c in p.values()), default=0))
    roots = ((c, isqrt(n * scale**2) + (n > 1 and c < 0)) for (n, names), c in p.items() if not names)
    return sum((c * Fraction(root, scale) for c, root in roots), Fraction(0))


def names_in(p: Polynomial) -> set[str]:
    return {name for _, names in p for name in names}


class Reader:
    """Reads + - * / ^, brackets and sqrt(whole number). Only a whole side of a relation may have a divisor."""

    def __init__(self, variables: list[str]) -> None:
        self.variables, self.tokens = set(variables), [""]
        self.divisors: list[Polynomial] = []

    def takes(self, *tokens: str) -> str:
        return self.tokens.pop() if self.tokens[-1] in tokens else ""

    def whole_number(self) -> int:
        require(re.fullmatch("[0-9]+", self.tokens[-1]), "a whole number is expected")
        return int(self.tokens.pop())

    def atom(self) -> Polynomial:
        require(self.tokens[-1], "the text ends too soon")
        token = self.tokens.pop()
        if token in self.variables:
            return {(1, (token,)): Fraction(1)}
        if token[0] in "0123456789":
            return plus({(1, ()): Fraction(token)})
        if token == "sqrt" and self.takes("("):
            value: Polynomial = {(radicand, ()): Fraction(1)} if (radicand := self.whole_number()) else {}
        else:
            require(token == "(", f"{token} is not a variable")
            value = self.sum()
        require(self.takes(")"), "a bracket is not closed")
        return value

    def power(self) -> Polynomial:
        if self.takes("-"):
            return minus(self.power())
        base = self.atom()
        return times(ONE, *[base] * self.whole_number()) if self.takes("^") else base

    def product(self) -> Polynomial:
        value = self.power()
        while operator := self.takes("*", "/"):
            other = self.power()
            require(operator == "*" or other.keys() == ONE.keys(), "a term is divided by more than a fraction")
            value = times(value, other if operator == "*" else {(1, ()): 1 / other[1, ()]})
        return value

    def sum(self) -> Polynomial:
        parts = [self.product()]
        while operator := self.takes("+", "-"):
            parts.append(self.product() if operator == "+" else minus(self.product()))
        return plus(*parts)

    def polynomial(self, text: str) -> Polynomial:
        self.tokens = ["", *reversed(TOKEN.findall(text))]
        value = self.sum()
        require(self.tokens == [""], f"{self.tokens[-1]} is not expected")
        return value

    def side(self, text: str) -> tuple[Polynomial, Polynomial]:
        """A numerator and a divisor, from a polynomial or from (numerator)/(divisor)."""
        self.tokens = ["", *reversed(TOKEN.findall(text))]
        if self.tokens[-1] == "(" and (numerator := self.atom()) is not None and self.tokens[-2:] == ["(", "/"]:
            self.tokens.pop()
            divisor = self.atom()
            if self.tokens == [""]:
                self.divisors.append(divisor)
                return numerator, divisor
        return self.polynomial(text), ONE

    def relation(self, text: str) -> tuple[bool, Polynomial]:
        """Whether it is an equation, and the polynomial that it says is 0, or else is at least 0."""
        parts = re.split("(<=|>=|=)", text)
        require(len(parts) == 3, f"{text} is not one relation")
        (numerator, divisor), operator, right = self.side(parts[0]), parts[1], self.polynomial(parts[2])
        difference = plus(numerator, minus(times(right, divisor)))
        if operator == "=":
            return True, difference
        return False, times(difference if operator == ">=" else minus(difference), divisor)


class Checker(Reader):
    """Holds what is known at any point that meets the hypotheses and where no divisor is 0."""

    def __init__(self, variables: list[str], hypotheses: list[str]) -> None:
        super().__init__(variables)
        relations = list(map(self.relation, hypotheses))
        self.equations = [p for is_equation, p in relations if is_equation]
        self.facts = [p for is_equation, p in relations if not is_equation]

    def not_negative(self, coefficient: str, facts: list[str], root: str) -> Polynomial:
        """coefficient * facts * root^2"""
        number, known = self.polynomial(coefficient), list(map(self.polynomial, facts))
        require(not names_in(number) and least_value(number) >= 0, f"{coefficient} is not a number that is at least 0")
        require(all(fact in self.facts for fact in known), f"one of {facts} is not known to be at least 0")
        return times(number, *known, times(self.polynomial(root), self.polynomial(root)))

    def zero(self, equation: str, multiplier: str) -> Polynomial:
        require(self.polynomial(equation) in self.equations, f"{equation} is not known to be 0")
        return times(self.polynomial(equation), self.polynomial(multiplier))

    def step(self, shows: str, squares: Any, multiples: Any = (), factor: Any = None, cofactor: str = "") -> None:
        """factor * shows = squares + multiples, so `shows` is at least 0 wherever the factor is positive."""
        p, parts = self.polynomial(shows), [self.not_negative(*term) for term in factor] if factor else [ONE]
        right = plus(*(self.not_negative(*term) for term in squares), *(self.zero(*term) for term in multiples))
        require(times(plus(*parts), p) == right, f"the identity for {shows[:200]} does not hold")
        # No part of the factor is negative, so where it is 0 they all are.
        single = [set(names) for part in parts if len(part) == 1 for _, names in part]
        is_never_zero = set() in single or (
            cofactor and times(plus(*parts), self.polynomial(cofactor)) in self.divisors
        )
        holds_where_zero = all({name} in single for name in names_in(p)) and least_value(p) >= 0
        require(is_never_zero or holds_where_zero, f"the factor of {shows[:200]} may be 0")
        self.facts.append(p)


def check(variables: list[str], hypotheses: list[str], claim: str, steps: list[dict[str, Any]]) -> None:
    checker = Checker(variables, hypotheses)
    is_equation, goal = checker.relation(claim)
    # Either the goal is at least 0 already, or its negative is. So the steps may assume the second.
    checker.facts.append(minus(goal))
    for step in steps:
        checker.step(**step)
    require(not is_equation and goal in checker.facts, "the steps do not reach the claim")


def main(variables: list[str], hypotheses: list[str], claim: str, steps: list[dict[str, Any]]) -> None:
    getattr(sys, "set_int_max_str_digits", int)(0)
    try:
        check(variables, hypotheses, claim, steps)
    except Invalid as error:
        sys.exit(f"NOT PROVED: {error}")
    sentence = f"Proved: {claim}" + (f" wherever {' and '.join(hypotheses)}" if hypotheses else "")
    print(sentence.encode("ascii", "backslashreplace").decode())
