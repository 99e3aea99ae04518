"""Polynomials with exact coefficients.

A monomial is a sorted tuple of variable indices, with repeats: (0, 0, 2) is x0² x2. The k-th unknown coefficient of
a program is the index -1 - k, so an expression is affine in the unknowns if no monomial holds two negative indices.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import groupby
from typing import Any

from flint import fmpq

from solver_core.polynomial.flint_ring import MOST_VARIABLES, Ring
from solver_core.polynomial.irrational import Irrational

Monomial = tuple[int, ...]
Rational = Any  # flint.fmpq, or an Irrational where a request has constants such as sqrt(2)
ZERO, ONE = fmpq(0), fmpq(1)
FEW_SHIFTED = 2
# From these sizes on, FLINT is worth the conversion.
FEW_TERMS, MANY_PRODUCTS = 10, 2000


def to_float(value: Rational) -> float:
    """Off by little more than one rounding, unless it underflows or overflows."""
    try:
        return float(value)
    except OverflowError:
        return float("inf") if value > 0 else float("-inf")


def is_whole(value: Rational) -> bool:
    return isinstance(value, fmpq) and value.q == 1


def binary(value: float) -> Rational:
    """The number that the float holds."""
    return fmpq(*float(value).as_integer_ratio())


def decimal(value: float, digits: int | None = None) -> Rational:
    """The number that the float prints as, so that 0.1 is 1/10."""
    return from_digits(repr(float(value)) if digits is None else f"{value:.{digits - 1}e}")


def from_digits(text: str) -> Rational:
    mantissa, _, exponent = text.lower().partition("e")
    whole, _, fraction = mantissa.partition(".")
    power = int(exponent or 0) - len(fraction)
    return fmpq(int(whole + fraction) * 10**power) if power >= 0 else fmpq(int(whole + fraction), 10**-power)


def simplest_within(value: float, tolerance: float) -> Rational:
    """A fraction with a small denominator, this close to the value."""
    fraction, limit = Fraction(round(value)), 1
    while abs(fraction - Fraction(value)) > tolerance:
        limit *= 2
        fraction = Fraction(value).limit_denominator(limit)
    return fmpq(fraction.numerator, fraction.denominator)


def powers(monomial: Monomial) -> list[tuple[int, int]]:
    return [(variable, len(list(run))) for variable, run in groupby(monomial)]


def graded(monomial: Monomial) -> tuple[int, Monomial]:
    """A key for a monomial order: by degree, and then by the highest variables."""
    return len(monomial), monomial[::-1]


def known_part(monomial: Monomial) -> Monomial:
    return monomial[1:] if monomial and monomial[0] < 0 else monomial


def _without(monomial: Monomial, factor: Monomial) -> Monomial | None:
    rest = list(monomial)
    for index in factor:
        if index not in rest:
            return None
        rest.remove(index)
    return tuple(rest)


def accumulate(total: dict[Monomial, Rational], terms: Iterable[tuple[Monomial, Rational]]) -> None:
    for monomial, coefficient in terms:
        if monomial in total:
            coefficient = total[monomial] + coefficient
        total[monomial] = coefficient


class Polynomial:
    """Immutable, and never holds a zero coefficient."""

    def __init__(self, terms: Mapping[Monomial, Rational] | None = None) -> None:
        # A copy keeps the monomials' hashes, and so is far quicker than a filter.
        self.terms: dict[Monomial, Rational] = dict(terms) if terms else {}
        if not all(self.terms.values()):
            self.terms = {monomial: c for monomial, c in self.terms.items() if c}

    @classmethod
    def constant(cls, value: Rational) -> "Polynomial":
        return cls({(): value if isinstance(value, Irrational) else fmpq(value)})

    @classmethod
    def monomial(cls, *indices: int) -> "Polynomial":
        return cls({tuple(sorted(indices)): ONE})

    @classmethod
    def collect(cls, terms: Iterable[tuple[Monomial, Rational]]) -> "Polynomial":
        total: dict[Monomial, Rational] = {}
        accumulate(total, terms)
        return cls(total)

    @classmethod
    def sum(cls, parts: Iterable["Polynomial"]) -> "Polynomial":
        return cls.collect(term for part in parts for term in part.terms.items())

    def __len__(self) -> int:
        return len(self.terms)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Polynomial) and self.terms == other.terms

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        # Hashing coefficients is slow, but a certificate can hold thousands of constants.
        return hash(self.terms[()]) if len(self.terms) == 1 and () in self.terms else hash(frozenset(self.terms))

    def __repr__(self) -> str:
        return f"Polynomial({self.terms})"

    def __add__(self, other: "Polynomial") -> "Polynomial":
        total = dict(self.terms)
        accumulate(total, other.terms.items())
        return Polynomial(total)

    def __neg__(self) -> "Polynomial":
        return self.scaled(-ONE)

    def __sub__(self, other: "Polynomial") -> "Polynomial":
        return self + -other

    def __mul__(self, other: "Polynomial") -> "Polynomial":
        if self is UNIT or other is UNIT:
            return other if self is UNIT else self
        if (
            min(len(self), len(other)) >= FEW_TERMS
            and len(self) * len(other) > MANY_PRODUCTS
            and (ring := ring_of(self, other))
        ):
            return Polynomial(ring.terms(ring.element(self.terms) * ring.element(other.terms)))
        right = other.terms.items()
        return Polynomial.collect((tuple(sorted(m + n)), c * d) for m, c in self.terms.items() for n, d in right)

    def __pow__(self, exponent: int) -> "Polynomial":
        result = UNIT
        for _ in range(exponent):
            result = result * self
        return result

    def scaled(self, factor: Rational) -> "Polynomial":
        return Polynomial({monomial: c * factor for monomial, c in self.terms.items()})

    @cached_property
    def degree(self) -> int:
        """In the variables alone."""
        return max(map(len, map(known_part, self.terms) if self.has_unknowns else self.terms), default=0)

    @cached_property
    def _indices(self) -> frozenset[int]:
        return frozenset().union(*self.terms)

    @cached_property
    def variables(self) -> frozenset[int]:
        return frozenset(index for index in self._indices if index >= 0)

    @property
    def has_unknowns(self) -> bool:
        return len(self.variables) < len(self._indices)

    @property
    def is_constant(self) -> bool:
        return not self._indices

    @property
    def is_monomial(self) -> bool:
        """One term, with the coefficient 1."""
        return len(self.terms) == 1 and ONE in self.terms.values()

    @cached_property
    def is_rational(self) -> bool:
        return not any(isinstance(coefficient, Irrational) for coefficient in self.terms.values())

    @property
    def constant_term(self) -> Rational:
        return self.terms.get((), ZERO)

    @cached_property
    def floats(self) -> list[float]:
        """The coefficients, in the order of the terms."""
        try:
            return list(map(float, self.terms.values()))
        except OverflowError:
            return list(map(to_float, self.terms.values()))

    @cached_property
    def size(self) -> Rational:
        return max(map(abs, self.terms.values()), default=ZERO)

    def without_constant(self) -> "Polynomial":
        if () not in self.terms:
            return self
        terms = dict(self.terms)
        del terms[()]
        return Polynomial(terms)

    def normalised(self) -> "Polynomial":
        """The positive multiple whose largest coefficient has size 1."""
        return self.scaled(1 / self.size) if self.terms else self

    def gradient(self) -> dict[int, "Polynomial"]:
        parts: dict[int, dict[Monomial, Rational]] = {}
        for monomial, coefficient in self.terms.items():
            for variable in set(known_part(monomial)):
                k = monomial.index(variable)
                parts.setdefault(variable, {})[monomial[:k] + monomial[k + 1 :]] = coefficient * monomial.count(
                    variable
                )
        return {variable: Polynomial(terms) for variable, terms in parts.items()}

    def antiderivative(self, variable: int) -> "Polynomial":
        return Polynomial({tuple(sorted((*m, variable))): c / (m.count(variable) + 1) for m, c in self.terms.items()})

    def by_power(self, variable: int) -> dict[int, "Polynomial"]:
        """The coefficient of each power of one variable."""
        parts: dict[int, dict[Monomial, Rational]] = {}
        for monomial, coefficient in self.terms.items():
            power = monomial.count(variable)
            start = monomial.index(variable) if power else 0
            parts.setdefault(power, {})[monomial[:start] + monomial[start + power :]] = coefficient
        return {power: Polynomial(terms) for power, terms in parts.items()}

    def by_degree(self) -> dict[int, "Polynomial"]:
        """Its homogeneous parts."""
        parts: dict[int, dict[Monomial, Rational]] = {}
        for monomial, coefficient in self.terms.items():
            parts.setdefault(len(monomial), {})[monomial] = coefficient
        return {degree: Polynomial(terms) for degree, terms in parts.items()}

    @property
    def is_homogeneous(self) -> bool:
        return len(set(map(len, self.terms))) <= 1

    def substituted(self, images: Mapping[int, "Polynomial"]) -> "Polynomial":
        """Replace variables or unknowns, all at once."""
        if images.keys().isdisjoint(self._indices):
            return self
        known: dict[Monomial, Polynomial] = {(): UNIT}

        def image(monomial: Monomial) -> Polynomial:
            if monomial not in known:
                known[monomial] = image(monomial[:-1]) * images[monomial[-1]]
            return known[monomial]

        total: dict[Monomial, Rational] = {}
        is_untouched = images.keys().isdisjoint
        for monomial, c in self.terms.items():
            if is_untouched(monomial):
                total[monomial] = total[monomial] + c if monomial in total else c
                continue
            kept = tuple(i for i in monomial if i not in images)
            replaced = image(tuple(i for i in monomial if i in images)).terms.items()
            accumulate(total, ((tuple(sorted(kept + m)) if kept else m, c * d) for m, d in replaced))
        return Polynomial(total)

    def renamed(self, variables: Mapping[int, int]) -> "Polynomial":
        return Polynomial.collect((tuple(sorted(variables.get(v, v) for v in m)), c) for m, c in self.terms.items())

    def with_quotient(
        self, variable: int, numerator: "Polynomial", denominator: "Polynomial"
    ) -> tuple["Polynomial", int]:
        """The variable replaced by the quotient, times the denominator to the variable's degree; and that degree."""
        parts = self.by_power(variable) if variable in self._indices else {0: self}
        if not (degree := max(parts)):
            return self, 0
        ring = ring_of(self, numerator, denominator) if len(self) > FEW_TERMS else None
        lifted: Callable[[Polynomial], Any] = (lambda p: ring.element(p.terms)) if ring else (lambda p: p)
        above, below, total, power = map(lifted, (numerator, denominator, parts[degree], UNIT))
        for k in reversed(range(degree)):
            power = power * below
            total = total * above + lifted(parts.get(k, Polynomial())) * power
        return Polynomial(ring.terms(total)) if ring else total, degree

    def shifted(self, centre: Mapping[int, Rational]) -> "Polynomial":
        """p(x + centre)"""
        moved = [v for v in self.variables if v in centre] if centre else ()
        if len(moved) > FEW_SHIFTED and self.degree > 1:
            return self._shifted_in_turn(moved, centre)
        return self.substituted({v: Polynomial({(v,): ONE, (): centre[v]}) for v in moved}) if moved else self

    def _shifted_in_turn(self, moved: Sequence[int], centre: Mapping[int, Rational]) -> "Polynomial":
        """One variable at a time, so that like terms merge before the next variable multiplies them."""
        total, holding = dict(self.terms), {v: list[Monomial]() for v in moved}
        for monomial in total:
            for v in holding.keys() & monomial:
                holding[v].append(monomial)
        for v in moved:
            for monomial, c in [(monomial, total[monomial]) for monomial in holding.pop(v)]:
                start, power = monomial.index(v), monomial.count(v)
                for dropped in range(1, power + 1):
                    # The binomial coefficient grows along with the power of the shift.
                    c = c * centre[v] if power == 1 else c * centre[v] * fmpq(power + 1 - dropped, dropped)
                    lower = monomial[:start] + monomial[start + dropped :]
                    if lower in total:
                        total[lower] += c
                    else:
                        total[lower] = c
                        for other in holding.keys() & lower:
                            holding[other].append(lower)
        return Polynomial(total)

    def quotient(self, divisor: "Polynomial") -> "Polynomial | None":
        """The q with self = q × divisor, if long division finds one."""
        if not divisor or not divisor.variables <= self.variables:
            return None
        if len(self) > FEW_TERMS and (ring := ring_of(self, divisor)):
            whole, remainder = divmod(ring.element(self.terms), ring.element(divisor.terms))
            return None if remainder else Polynomial(ring.terms(whole))
        lead, rest, terms = max(divisor.terms, key=graded), dict(self.terms), {}
        while rest:
            top = max(rest, key=graded)
            if (monomial := _without(top, lead)) is None or monomial in terms:
                return None
            terms[monomial] = share = rest[top] / divisor.terms[lead]
            accumulate(rest, [(tuple(sorted(m + monomial)), -c * share) for m, c in divisor.terms.items()])
            rest = {m: c for m, c in rest.items() if c}
        return Polynomial(terms)

    def with_unknowns(self, values: Sequence[Rational]) -> "Polynomial":
        if not self.has_unknowns:
            return self
        total = dict(self.terms)
        unknown_terms = [(m, total.pop(m)) for m in self.terms if m and m[0] < 0]
        accumulate(total, ((m[1:], c * values[-1 - m[0]]) for m, c in unknown_terms))
        return Polynomial(total)

    def at(self, point: Sequence[Rational] | Mapping[int, Rational]) -> Rational:
        known: dict[Monomial, Rational] = {(): ONE}

        def value(monomial: Monomial) -> Rational:
            if monomial not in known:
                known[monomial] = value(monomial[:-1]) * point[monomial[-1]]
            return known[monomial]

        return sum((c * value(monomial) for monomial, c in self.terms.items()), ZERO)


UNIT = Polynomial.constant(1)


def ring_of(*polynomials: Polynomial) -> Ring | None:
    """One that holds them all, if FLINT suits them."""
    indices = frozenset().union(*(polynomial._indices for polynomial in polynomials))
    suits = 0 < len(indices) <= MOST_VARIABLES and all(polynomial.is_rational for polynomial in polynomials)
    return Ring(indices) if suits else None


def unknown(index: int) -> Polynomial:
    return Polynomial.monomial(-1 - index)


def squared_norm(variables: Iterable[int]) -> Polynomial:
    return Polynomial({(v, v): ONE for v in variables})
