"""Functions of the variables. Each value, such as sqrt(a*b) or 1/(b + c), is held as a variable of its own."""

from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import count

from flint import fmpq

from solver_core.errors import InvalidRequest
from solver_core.logic.definitions import branches
from solver_core.logic.formulas import Definition, Formula, any_of, negation
from solver_core.polynomial import irrational
from solver_core.polynomial.budget import Budget
from solver_core.polynomial.exact import ZERO, Polynomial, Rational
from solver_core.polynomial.factoring import factored, primitive
from solver_core.polynomial.trigonometry import sum_of_angles

# A root of a higher degree is held through exp and log.
HIGHEST_ROOT = 24
# A sine is expanded in those of its variables up to this many turns in all.
MOST_TURNS = 24


def unused_names(taken: Container[str], stem: str = "t") -> Iterator[str]:
    """t1, t2 and so on, or with another stem where those would look like the user's own."""
    while any(f"{stem}{k}" in taken for k in range(3)):
        stem += "_" if stem[-1] != "_" else "t"
    return (f"{stem}{k}" for k in count(1) if f"{stem}{k}" not in taken)


class Applications:
    """`numbers` gives their indices, in the order in which the text brings them in."""

    def __init__(self, numbers: Iterator[int], budget: Budget, warn: Callable[[str], None]) -> None:
        self.numbers, self.budget, self.warn = numbers, budget, warn
        self.definitions: dict[Definition, Definition] = {}
        # Each function is defined, or if it stands in a branch of a Piecewise, it is defined in that branch.
        self.facts: dict[Formula, None] = {}

    def definition_of(self, variable: int) -> Definition | None:
        return next((d for d in self.definitions.values() if d.variable == variable), None)

    def value(
        self, function: str, *arguments: Polynomial, degree: int = 0, conditions: tuple[Formula, ...] = ()
    ) -> Polynomial:
        key = Definition(0, function, arguments, degree, conditions)
        if key not in self.definitions:
            variable = next(self.numbers)
            self.budget.limits.require("max_variables", variable + 1, "there are too many variables and functions")
            self.definitions[key] = replace(key, variable=variable)
        self.facts[self.definitions[key]] = None
        return self.definitions[key].value

    def reciprocal(self, polynomial: Polynomial) -> Polynomial:
        """A product over its factors, whose signs are easier to prove than its own."""
        if not polynomial:
            raise InvalidRequest("division by zero")
        constant, factors = factored(polynomial) if polynomial.is_rational else self._irrational(polynomial)
        product = Polynomial.constant(1 / constant)
        for factor, exponent in factors.items():
            content, whole = primitive(factor)
            product = product * self.value("inverse", whole).scaled(1 / content) ** exponent
        return product

    def _irrational(self, polynomial: Polynomial) -> tuple[Rational, dict[Polynomial, int]]:
        constant, factors = factored(polynomial)
        return (constant, factors) if all(f.is_rational for f in factors) else (fmpq(1), {polynomial: 1})

    def power(self, base: Polynomial, exponent: Polynomial) -> Polynomial:
        value = exponent.constant_term
        if not (exponent.is_constant and exponent.is_rational and value.q <= HIGHEST_ROOT):
            if not base.is_constant:
                self.warn("A power whose exponent is no simple fraction is taken only where its base is positive.")
            return self.value("exp", self.budget.multiply(exponent, self.logarithm(base)))
        root = base if value.q == 1 else self.value("root", base, degree=int(value.q))
        return self.budget.power(root if value >= 0 else self.reciprocal(root), abs(int(value.p)))

    def logarithm(self, argument: Polynomial) -> Polynomial:
        if argument.is_constant:
            return Polynomial.constant(irrational.log(argument.constant_term))
        return self.value("log", argument)

    def sine_and_cosine(self, argument: Polynomial) -> tuple[Polynomial, Polynomial]:
        """Of a sum of whole multiples of variables, they are polynomials in those variables' own."""
        multiples = argument.without_constant()
        is_whole = multiples.is_rational and all(c.q == 1 for c in multiples.terms.values())
        if argument.degree > 1 or not is_whole or sum(map(abs, multiples.terms.values()), ZERO) > MOST_TURNS:
            return self.value("sin", argument), self.value("cos", argument)
        turns = []
        for (v,), multiple in sorted(multiples.terms.items()):
            angle = Polynomial.monomial(v)
            turns.append((self.value("sin", angle), self.value("cos", angle), int(multiple.p)))
        return sum_of_angles(argument.constant_term, turns, self.budget)

    def called(self, function: str, *arguments: Polynomial) -> Polynomial:
        p = arguments[0]
        match function:
            case "sqrt":
                return self.value("root", p, degree=2)
            case "sin" | "cos" | "tan":
                sine, cosine = self.sine_and_cosine(p)
                return sine if function == "sin" else cosine if function == "cos" else sine * self.reciprocal(cosine)
            case "sinh" | "cosh":
                growing, sign = self.value("exp", p), 1 if function == "cosh" else -1
                return (growing + self.reciprocal(growing).scaled(sign)).scaled(fmpq(1, 2))
            case "ln" | "log" | "log2" | "log10":
                base = {"log2": 2, "log10": 10}.get(function)
                return self.logarithm(p).scaled(1 / irrational.log(fmpq(base)) if base else 1)
            case "pow":
                return self.power(*arguments)
            case "ratio":
                return self.budget.multiply(p, self.reciprocal(arguments[1]))
            case "min" | "max" if len(set(arguments)) == 1:
                return p
        return self.value(function, *arguments)

    @contextmanager
    def branch(self, needed: list[list[Formula]]) -> Iterator[None]:
        """What is defined within this is put in a list of its own."""
        outer, self.facts = self.facts, {}
        try:
            yield
        finally:
            needed.append(list(self.facts))
            self.facts = outer

    def piecewise(self, values: list[Polynomial], conditions: list[Formula], needed: list[list[Formula]]) -> Polynomial:
        for where, facts in zip(branches(tuple(conditions)), needed, strict=True):
            self.facts |= {any_of([negation(where), fact]): None for fact in facts if fact not in self.facts}
        return self.value("piecewise", *values, conditions=tuple(conditions))
