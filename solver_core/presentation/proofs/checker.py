"""The checker that every Python proof file carries. It may import nothing but the standard library and `taylor`."""

from __future__ import annotations

import re
import sys
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from functools import cache
from typing import Any

from solver_core.presentation.proofs.taylor import is_a_bound

# A polynomial maps (n, names) to the coefficient of n^(1/6) times the product of those names. None is 0.
Polynomial = dict[tuple[int, tuple[str, ...]], Fraction]
# A formula is (operator, polynomial), which compares the polynomial with 0, or ("and" or "or", formulas).
Formula = tuple[str, Any]
ONE: Polynomial = {(1, ()): Fraction(1)}
SIGNS = {">=": {0, 1}, ">": {1}, "=": {0}, "!=": {-1, 1}}
TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|[^\W\d]\w*(?:\[[\d,]+\])?|\S")


class Invalid(Exception):
    pass


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise Invalid(complaint)


def number(value: Any) -> Polynomial:
    return {(1, ()): Fraction(value)} if Fraction(value) else {}


def variable(name: str) -> Polynomial:
    return {(1, (name,)): Fraction(1)}


def plus(*parts: Polynomial) -> Polynomial:
    total: Polynomial = {}
    for part in parts:
        for key, coefficient in part.items():
            total[key] = total.get(key, 0) + coefficient
    return {key: coefficient for key, coefficient in total.items() if coefficient}


def minus(p: Polynomial, q: Polynomial) -> Polynomial:
    return plus(p, {key: -coefficient for key, coefficient in q.items()})


def whole_root(n: int, degree: int) -> int:
    """Rounded down."""
    root = 1 << -(-n.bit_length() // degree)
    while root**degree > n:
        root = ((degree - 1) * root + n // root ** (degree - 1)) // degree
    return root


@cache
def sixth_root(n: int) -> tuple[int, int]:
    """As a whole number, and what stays under the root."""
    whole, inside = 1, 1
    for factor in range(2, 1000):
        count = 0
        while n % factor == 0:
            n, count = n // factor, count + 1
        whole, inside = whole * factor ** (count // 6), inside * factor ** (count % 6)
    return (whole * whole_root(n, 6), inside) if whole_root(n, 6) ** 6 == n else (whole, inside * n)


def reciprocal(n: int, c: Fraction) -> Polynomial:
    """Of c * n^(1/6)."""
    whole, inside = sixth_root(n**5)
    return {(inside, ()): whole / (c * n)}


def times(p: Polynomial, *others: Polynomial) -> Polynomial:
    for q in others:
        total: Polynomial = {}
        for (m, x), a in p.items():
            for (n, y), b in q.items():
                whole, inside = sixth_root(m * n)
                key = inside, tuple(sorted(x + y))
                total[key] = total.get(key, 0) + a * b * whole
        p = plus(total)
    return p


def quotient(p: Polynomial, q: Polynomial) -> Polynomial | None:
    """If long division leaves no remainder."""

    def lead(r: Polynomial) -> tuple[int, tuple[str, ...]]:
        return max(r, key=lambda key: (len(key[1]), key[1][::-1], -key[0]))

    found: Polynomial = {}
    while p:
        (m, x), (n, y) = lead(p), lead(q)
        rest = tuple(sorted((Counter(x) - Counter(y)).elements()))
        if Counter(y) - Counter(x) or any(key[1] == rest for key in found):
            return None
        term = times({(m, rest): p[m, x]}, reciprocal(n, q[n, y]))
        found, p = plus(found, term), minus(p, times(term, q))
    return found


def by_power(p: Polynomial, name: str) -> list[Polynomial]:
    parts: list[Polynomial] = [{} for _ in range(1 + max((names.count(name) for _, names in p), default=0))]
    for (n, names), c in p.items():
        parts[names.count(name)][n, tuple(other for other in names if other != name)] = c
    return parts


def names_in(p: Polynomial) -> set[str]:
    return {name for _, names in p for name in names}


def sign_of(constant: Polynomial) -> int | None:
    """Each root is rounded both ways."""
    scale = 10 ** (50 + 2 * max((len(str(c)) for c in constant.values()), default=0))
    middle = sum(c * Fraction(whole_root(n * scale**6, 6), scale) for (n, _), c in constant.items())
    doubt = sum(abs(c) for (n, _), c in constant.items() if n > 1) / Fraction(scale)
    return 1 if middle > doubt else -1 if middle < -doubt else None if constant else 0


def negation(formula: Formula) -> Formula:
    operator, content = formula
    if operator in ("and", "or"):
        return "or" if operator == "and" else "and", list(map(negation, content))
    return {">=": ">", ">": ">=", "=": "!=", "!=": "="}[operator], minus({}, content)


def mapped(formula: Formula, image: Any) -> Formula:
    operator, content = formula
    return (
        operator,
        [mapped(part, image) for part in content] if operator in ("and", "or") else image(operator, content),
    )


def polynomials_in(formula: Formula) -> list[Polynomial]:
    operator, content = formula
    return [p for part in content for p in polynomials_in(part)] if operator in ("and", "or") else [content]


def parsed(text: str) -> Any:
    """A tree of (operator, operands...), for + - * / ^, brackets and calls. A leaf is a number's or a name's text."""
    tokens = ["", *reversed(TOKEN.findall(text))]

    def takes(*choices: str) -> str:
        return tokens.pop() if tokens[-1] in choices else ""

    def atom() -> Any:
        require(tokens[-1], "the text ends too soon")
        token = tokens.pop()
        if token != "(" and not takes("("):
            return token
        inside = [total()]
        while token != "(" and takes(","):
            inside.append(total())
        require(takes(")"), "a bracket is not closed")
        return (token, *inside)

    def power() -> Any:
        if takes("-"):
            return "negative", power()
        base = atom()
        return ("^", base, ("negative", atom()) if takes("-") else atom()) if takes("^") else base

    def product() -> Any:
        factors = [power()]
        while operator := takes("*", "/"):
            factors.append(power() if operator == "*" else ("inverse", power()))
        return ("*", *factors) if factors[1:] else factors[0]

    def total() -> Any:
        terms = [product()]
        while operator := takes("+", "-"):
            terms.append(product() if operator == "+" else ("negative", product()))
        return ("+", *terms) if terms[1:] else terms[0]

    tree = total()
    require(tokens == [""], f"{tokens[-1]} is not expected")
    return tree


class Reader:
    """Each function's value in a text must be one that has a name."""

    def __init__(self, variables: list[str]) -> None:
        self.variables = set(variables)
        # For each name: its function, with a root's degree, and its arguments.
        self.names: dict[str, tuple[Any, list[Polynomial]]] = {}

    def named(self, function: Any, arguments: list[Polynomial]) -> Polynomial:
        found = [name for name, definition in self.names.items() if definition == (function, arguments)]
        require(found, f"a value of {function} has no name")
        return variable(found[0])

    def inverse(self, p: Polynomial) -> Polynomial:
        """A product of the named reciprocals of its factors."""
        factors = [(name, own[0]) for name, (function, own) in self.names.items() if function == "inverse"]
        found = ONE
        for name, factor in factors:
            while (
                names_in(p) and names_in(factor) and (rest := ONE if p == factor else quotient(p, factor)) is not None
            ):
                found, p = times(found, variable(name)), rest
        require(len(p) == 1 and not names_in(p), "a divisor has no name")
        return times(found, *(reciprocal(n, c) for (n, _), c in p.items()))

    def root(self, p: Polynomial, degree: int) -> Polynomial:
        if degree not in (2, 3, 6) or p.keys() != ONE.keys() or p[1, ()] < 0:
            return p if degree == 1 else self.named(degree, [p])
        power = p[1, ()] ** (6 // degree)
        whole, inside = sixth_root(power.numerator * power.denominator**5)
        return {(inside, ()): Fraction(whole, power.denominator)}

    def value(self, tree: Any) -> Polynomial:
        if isinstance(tree, str):
            require(tree in self.variables or tree[0] in "0123456789.", f"{tree} is not a variable")
            return variable(tree) if tree in self.variables else number(tree)
        operator, operands = tree[0], list(map(self.value, tree[1:]))
        require(operator not in self.variables, f"{operator} is not a function")
        if operator == "^":
            require(operands[1].keys() <= ONE.keys(), "an exponent is not a fraction")
            exponent = operands[1].get((1, ()), Fraction(0))
            base = self.root(operands[0], exponent.denominator)
            return times(ONE, *[base if exponent >= 0 else self.inverse(base)] * abs(exponent.numerator))
        simple: dict[str, Any] = {"(": plus, "+": plus, "*": times, "inverse": self.inverse}
        simple |= {"negative": lambda p: minus({}, p), "sqrt": lambda p: self.root(p, 2)}
        return simple[operator](*operands) if operator in simple else self.named(operator, operands)

    def polynomial(self, text: str) -> Polynomial:
        return self.value(parsed(text))

    def formula(self, written: Any) -> Formula:
        """From the text of a relation, or from a list that starts with "and" or "or"."""
        if not isinstance(written, str):
            require(written[0] in ("and", "or"), "a list of formulas starts with and, or with or")
            return written[0], list(map(self.formula, written[1:]))
        parts = re.split("(<=|>=|!=|<|>|=)", written)
        require(len(parts) == 3, f"{written} is not one relation")
        left, operator, right = self.polynomial(parts[0]), parts[1], self.polynomial(parts[2])
        return (operator.replace("<", ">"), minus(right, left)) if "<" in operator else (operator, minus(left, right))


class Facts:
    """What would be true at a counterexample, and what that shows at a glance."""

    def __init__(self, *formulas: Formula) -> None:
        self.all: list[Formula] = []
        for formula in formulas:
            self.all += Facts(*formula[1]).all if formula[0] == "and" else [formula]

    def stated_signs(self, p: Polynomial) -> set[int]:
        signs = {-1, 0, 1}
        for operator, q in self.all:
            if operator in SIGNS and p and p.keys() == q.keys():
                ratios = {p[key] / q[key] for key in p}
                signs &= {sign if min(ratios) > 0 else -sign for sign in SIGNS[operator]} if len(ratios) == 1 else signs
        return signs

    def signs(self, p: Polynomial) -> set[int]:
        """A sum also has the sign that all its terms have."""
        if not p:
            return {0}
        own, terms = {name: self.stated_signs(variable(name)) for name in names_in(p)}, dict[Any, Polynomial]()
        for (n, names), c in p.items():
            terms.setdefault(names, {})[n, ()] = c
        sides = {
            None if any(-1 in own[x] and names.count(x) % 2 for x in names) else sign_of(c)
            for names, c in terms.items()
        }
        if None in sides or len(sides) > 1:
            return self.stated_signs(p)
        is_strict = any(all(0 not in own[name] for name in names) for names in terms)
        return self.stated_signs(p) & (sides if is_strict else sides | {0})

    def hold(self, formula: Formula) -> bool:
        operator, content = formula
        if operator in SIGNS:
            return self.signs(content) <= SIGNS[operator]
        if operator == "and":
            return all(map(self.hold, content))
        return any(map(self.hold, content)) or Facts(*self.all, negation(formula)).are_absurd()

    def deny(self, formula: Formula) -> bool:
        operator, content = formula
        if operator in SIGNS:
            return not self.signs(content) & SIGNS[operator]
        opposite = negation(formula)
        return opposite in self.all or (any if operator == "and" else all)(map(self.deny, content))

    def are_absurd(self) -> bool:
        return any(map(self.deny, self.all))


def relations(t: Polynomial, function: Any, arguments: list[Polynomial]) -> tuple[Formula, list[Formula]]:
    """Where the function is defined, and what is true of its value t there. A root's function is its degree."""
    p, everywhere = arguments[0], ("and", list[Formula]())
    if isinstance(function, int):
        require(function > 0, "a root's degree is positive")
        return (">=", p), [(">=", t), ("=", minus(times(*[t] * function), p))]
    if function in ("abs", "max", "min"):
        choices = [p, minus({}, p)] if function == "abs" else arguments
        gaps = [minus(choice, t) if function == "min" else minus(t, choice) for choice in choices]
        bounds: list[Formula] = [(">=", gap) for gap in gaps + [t] * (function == "abs")]
        return everywhere, [*bounds, ("or", [("=", gap) for gap in gaps])]
    known: dict[str, tuple[Formula, list[Formula]]] = {
        "value": (everywhere, [("=", minus(t, p))]),
        "inverse": (("!=", p), [("=", minus(times(t, p), ONE))]),
        "cbrt": (everywhere, [("=", minus(times(t, t, t), p))]),
        "exp": (everywhere, [(">", t), (">=", minus(t, plus(p, ONE))), (">=", minus(plus(ONE, times(t, p)), t))]),
        "log": ((">", p), [(">=", minus(p, plus(t, ONE))), (">=", minus(plus(ONE, times(t, p)), p))]),
        "sin": (everywhere, [(">=", minus(ONE, times(t, t)))]),
        "cos": (everywhere, [(">=", minus(ONE, times(t, t)))]),
        "tanh": (everywhere, [(">", minus(ONE, t)), (">", plus(ONE, t))]),
        "atan": (everywhere, [(">", minus(number("1.5708"), t)), (">", plus(number("1.5708"), t))]),
    }
    require(function in known, f"{function} is not a function")
    return known[function]


class Checker(Reader):
    """Each rule takes the facts, and gives those of each case that is still to be shown absurd."""

    # The variables that take only whole values.
    integers: frozenset[str] = frozenset()

    def refute(self, facts: Facts, steps: Iterator[dict[str, Any]]) -> None:
        step = dict(next(steps, {}))
        require(step, "the steps end too soon")
        rule = step.pop("rule")
        require(rule in RULES, f"{rule} is not a rule")
        before = set(self.variables), dict(self.names), self.integers
        for case in RULES[rule](self, facts, **step):
            self.refute(case, steps)
        self.variables, self.names, self.integers = before

    def evident(self, facts: Facts) -> list[Facts]:
        require(facts.are_absurd(), "the facts do not contradict each other")
        return []

    def identity(
        self, facts: Facts, positive: Any, squares: Any, multiples: Any = (), factor: Any = None
    ) -> list[Facts]:
        """factor * (product of `positive`) + squares + multiples = 0, which is absurd where the factor is positive."""

        def not_negative(coefficient: str, weights: list[str], root: str) -> Polynomial:
            known, base = list(map(self.polynomial, [coefficient, *weights])), self.polynomial(root)
            require(all(facts.hold((">=", p)) for p in known), f"one of {coefficient}, {weights} may be negative")
            return times(*known, base, base)

        def zero(equation: str, multiplier: str) -> Polynomial:
            require(facts.hold(("=", self.polynomial(equation))), f"{equation} is not known to be 0")
            return times(self.polynomial(equation), self.polynomial(multiplier))

        # A factor that is only known not to vanish is listed twice.
        for text in positive:
            operator = ">" if positive.count(text) % 2 else "!="
            require(facts.hold((operator, self.polynomial(text))), f"{text[:200]} is not known to be positive")
        p, parts = (
            times(ONE, *map(self.polynomial, positive)),
            [not_negative(*term) for term in factor] if factor else [ONE],
        )
        right = plus(*(not_negative(*term) for term in squares), *(zero(*term) for term in multiples))
        require(not plus(times(plus(*parts), p), right), f"the identity for {positive} does not hold"[:300])
        # No part of the factor is negative, so where it is 0 they all are. Then each variable of p must be 0.
        single = [set(names) for part in parts if len(part) == 1 for _, names in part]
        at_origin = sign_of({key: c for key, c in p.items() if not key[1]})
        is_absurd_at_zero = all({name} in single for name in names_in(p)) and at_origin in (-1, 0)
        require(set() in single or is_absurd_at_zero, "the factor may be 0")
        return []

    def cases(self, facts: Facts, cases: list[Any]) -> list[Facts]:
        parts = list(map(self.formula, cases))
        require(facts.hold(("or", parts)), "the cases may leave out a point")
        return [Facts(*facts.all, part) for part in parts]

    def lemma(self, facts: Facts, claim: Any, given: list[Any] | None = None) -> list[Facts]:
        used = facts.all if given is None else list(map(self.formula, given))
        require(given is None or all(map(facts.hold, used)), "a lemma is given what is not known")
        return [Facts(*used, negation(self.formula(claim))), Facts(*facts.all, self.formula(claim))]

    def new(self, name: str) -> Polynomial:
        require(name not in self.variables and re.fullmatch(r"[^\W\d]\w*", name), f"{name} is not a new variable")
        self.variables.add(name)
        return variable(name)

    def define(self, name: str, function: Any, arguments: list[str]) -> None:
        own = list(map(self.polynomial, arguments))
        require(len(own) == 1 or function in ("min", "max"), f"{function} takes one argument")
        self.new(name)
        self.names[name] = function, own

    def with_relations(self, facts: Facts, name: str) -> Facts:
        (function, arguments), t = self.names[name], variable(name)
        domain, found = relations(t, function, arguments)
        require(facts.hold(domain), f"{name} is not known to be defined")
        for other, definition in self.names.items():
            if function == "sin" and definition == ("cos", arguments):
                found.append(("=", minus(plus(times(t, t), times(variable(other), variable(other))), ONE)))
        return Facts(*facts.all, domain, *found)

    def name(self, facts: Facts, name: str, function: Any, arguments: list[str]) -> list[Facts]:
        self.define(name, function, arguments)
        return [self.with_relations(facts, name)]

    def enclose(
        self, facts: Facts, name: str, start: str, direction: int, end: str, side: int, coefficients: list[str]
    ) -> list[Facts]:
        """A polynomial in the argument less `start` bounds the name: from below for the side 1, or else from above."""
        require(name in self.names and {side, direction} <= {-1, 1} and coefficients, "that is no enclosure")
        (function, (p, *_)), numbers = self.names[name], list(map(Fraction, coefficients))
        offset, bound = minus(p, number(start)), number(0)
        for room in [offset, minus(number(end), p)] if end else [offset]:
            require(facts.hold((">=", times(room, number(direction)))), f"the argument of {name} may be elsewhere")
        require(function in ("exp", "log", "sin", "cos", "tanh", "atan"), f"{name} is not a smooth function")
        is_right = is_a_bound(function, Fraction(start), direction, Fraction(end) if end else None, side, numbers)
        require(is_right, f"that is no bound on {name}")
        for coefficient in reversed(numbers):
            bound = plus(times(bound, offset), number(coefficient))
        return [Facts(*facts.all, (">=", times(minus(variable(name), bound), number(side))))]

    def substitute(
        self, facts: Facts, name: str, by: str, over: str = "1", sign: int = 1, new: str = ""
    ) -> list[Facts]:
        """name = by/over, by an equation. Or `by` is a new variable times a fraction plus other terms."""
        require(name in self.variables and sign in (-1, 0, 1), "that is no substitution")
        if new:
            self.new(new)
        above, below = self.polynomial(by), self.polynomial(over)
        if new:
            is_onto = [part.keys() for part in by_power(above, new)[1:]] == [ONE.keys()] and below == ONE
            require(is_onto, f"{by} does not take every value")
        else:
            require(facts.hold(("=", minus(times(variable(name), below), above))), f"{name} is not known to be that")
        require(
            facts.hold((">", times(number(sign), below)) if sign else ("!=", below)), "a divisor's sign is not known"
        )

        def image(operator: str, p: Polynomial) -> Polynomial:
            *lower, total = by_power(p, name)
            power = ONE
            for part in reversed(lower):
                power = times(power, below)
                total = plus(times(total, above), times(part, power))
            return times(total, number(sign) if sign else below) if len(lower) % 2 and ">" in operator else total

        definitions = [(other, function, own) for other, (function, own) in self.names.items() if other != name]
        kept = [
            (other, function, own)
            for other, function, own in definitions
            if below == ONE or not any(name in names_in(p) for p in own)
        ]
        self.names = {other: (function, [image("=", p) for p in own]) for other, function, own in kept}
        return [Facts(*(mapped(fact, image) for fact in facts.all))]

    def scale(self, facts: Facts, weights: dict[str, int], form: str) -> list[Facts]:
        """Each variable may be multiplied by r^weight, for any r > 0. That keeps the facts that are homogeneous."""

        def degrees(p: Polynomial) -> set[int]:
            return {sum(weights.get(name, 0) for name in names) for _, names in p}

        p, self.names, self.integers = self.polynomial(form), {}, frozenset()
        require(len(degrees(p)) == 1 and min(degrees(p)) > 0 and facts.hold((">", p)), f"{form} is no positive form")
        kept = [fact for fact in facts.all if all(len(degrees(q)) <= 1 for q in polynomials_in(fact))]
        return [Facts(*kept, ("=", minus(p, ONE)))]

    def symmetry(self, facts: Facts, least: str, permutations: list[dict[str, str]], given: list[Any]) -> list[Facts]:
        """The permutation that puts the smallest rival in the place of `least` keeps the facts that are given."""
        rivals, kept, self.names = [p.get(least, least) for p in permutations], list(map(self.formula, given)), {}
        for moves in [{}, *permutations]:

            def image(_: str, p: Polynomial, moves: dict[str, str] = moves) -> Polynomial:
                return {(n, tuple(sorted(moves.get(x, x) for x in names))): c for (n, names), c in p.items()}

            require(
                sorted(moves) == sorted(moves.values()) and moves.keys() <= self.variables, "that is no permutation"
            )
            require(
                {moves.get(x, x) for x in (least, *rivals)} == {least, *rivals}, "a permutation brings in another name"
            )
            require({moves.get(x, x) for x in self.integers} == self.integers, "a permutation moves an integer")
            require(all(facts.hold(mapped(fact, image)) for fact in kept), "the facts are not symmetric")
        return [Facts(*kept, *((">=", minus(variable(rival), variable(least))) for rival in rivals))]


RULES: dict[str, Any] = {
    rule: getattr(Checker, rule)
    for rule in ("evident", "identity", "cases", "lemma", "name", "enclose", "substitute", "scale", "symmetry")
}


def check(
    variables: list[str],
    hypotheses: list[Any],
    claim: Any,
    names: list[Any],
    steps: list[dict[str, Any]],
    integers: Any = (),
) -> None:
    checker = Checker(variables)
    checker.integers = frozenset(integers).intersection(variables)
    for definition in names:
        checker.define(*definition)
    # The statement must be about the variables, and not about the names that the proof gives to its parts.
    checker.variables = set(variables)
    facts = Facts(*map(checker.formula, hypotheses), negation(checker.formula(claim)))
    checker.variables |= checker.names.keys()
    for name in checker.names:
        facts = checker.with_relations(facts, name)
    checker.refute(facts, iter(steps))


def in_words(written: Any) -> str:
    if isinstance(written, str):
        return written
    return f"({f' {written[0]} '.join(map(in_words, written[1:])) or written[0] == 'and'})"


def main(
    variables: list[str],
    hypotheses: list[Any],
    claim: Any,
    names: list[Any],
    steps: list[dict[str, Any]],
    integers: Any = (),
) -> None:
    getattr(sys, "set_int_max_str_digits", int)(0)
    sys.setrecursionlimit(100_000)
    try:
        check(variables, hypotheses, claim, names, steps, integers)
    except Invalid as error:
        sys.exit(f"NOT PROVED: {error}")
    sentence = f"Proved: {in_words(claim)}" + (
        f" wherever {' and '.join(map(in_words, hypotheses))}" if hypotheses else ""
    )
    sentence += f", for whole {', '.join(integers)}" if integers else ""
    print(sentence.encode("ascii", "backslashreplace").decode())
