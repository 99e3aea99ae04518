"""Real constants such as sqrt(2), pi and cos(1/2), held exactly. They can stand wherever a rational coefficient can.

Arithmetic is symbolic, so (x - sqrt(2))*(x + sqrt(2)) is x² - 2. Signs and floats come from ball arithmetic.
A value that is seen to be rational is always an fmpq.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import flint
from flint import arb, fmpq, fmpq_mat, fmpz

from solver_core.errors import InvalidRequest

Number = Any  # fmpq or Irrational
# Bits of precision to try in turn. The last exceeds that of any number that a request may hold.
PRECISIONS = (128, 512, 2048, 8192, 32768)
# Bounds the work of evaluating functions nested in one another.
LONGEST_ARGUMENT = 4000
# exp of anything larger is beyond the range of floats.
LARGEST_EXPONENT = 700
# Roots up to this degree are held with their relation, and numbers in fields up to that degree are inverted in them.
HIGHEST_ROOT, HIGHEST_FIELD_DEGREE = 15, 12


@dataclass(frozen=True, order=True)
class Atom:
    """A constant about which no identity is known, unless it is an odd root of a whole number.

    The function "" stands for the argument itself.
    """

    text: str
    function: str = field(compare=False)
    argument: Number = field(compare=False, default=None)
    # Of a root. Its exponents are kept between 0 and this.
    degree: int = field(compare=False, default=0)

    def ball(self) -> arb:
        if self.degree:
            return arb(self.argument).root(self.degree)
        if self.function == "pi":
            return arb.pi()
        return getattr(ball(self.argument), self.function)() if self.function else ball(self.argument)


# sqrt(radicand) × Π atom^exponent
Term = tuple[int, tuple[tuple[Atom, int], ...]]
_RATIONAL: Term = (1, ())


def ball(value: Number) -> arb:
    """An enclosure, at the precision that is in force."""
    if not isinstance(value, Irrational):
        return value if isinstance(value, arb) else arb(value)
    products = (
        math.prod((atom.ball() ** exponent for atom, exponent in atoms), start=arb(c) * arb(radicand).sqrt())
        for (radicand, atoms), c in value.terms.items()
    )
    return sum(products, arb(0))


def _terms(value: Number) -> dict[Term, fmpq]:
    return value.terms if isinstance(value, Irrational) else {_RATIONAL: fmpq(value)}


def _collect(terms: Iterable[tuple[Term, fmpq]]) -> Number:
    total: dict[Term, fmpq] = {}
    for term, coefficient in terms:
        total[term] = total.get(term, 0) + coefficient
    total = {term: coefficient for term, coefficient in total.items() if coefficient}
    return total.get(_RATIONAL, fmpq(0)) if total.keys() <= {_RATIONAL} else Irrational(total)


def _product(left: Term, right: Term, coefficient: fmpq) -> tuple[Term, fmpq]:
    exponents, common = dict(left[1]), math.gcd(left[0], right[0])
    for atom, exponent in right[1]:
        exponents[atom] = exponents.get(atom, 0) + exponent
    for atom in (atom for atom in exponents if atom.degree):
        whole, exponents[atom] = divmod(exponents[atom], atom.degree)
        coefficient *= atom.argument**whole
    atoms = tuple(sorted((atom, exponent) for atom, exponent in exponents.items() if exponent))
    return (left[0] * right[0] // common**2, atoms), coefficient * common


class Irrational:
    """A rational combination of terms. `==` compares forms, so equal forms are equal numbers but not the reverse."""

    def __init__(self, terms: dict[Term, fmpq]) -> None:
        self.terms = terms

    def __add__(self, other: Number) -> Number:
        return _collect([*self.terms.items(), *_terms(other).items()])

    def __mul__(self, other: Number) -> Number:
        return _collect(_product(s, t, c * d) for s, c in self.terms.items() for t, d in _terms(other).items())

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Number:
        return self * -1

    def __sub__(self, other: Number) -> Number:
        return self + -other

    def __rsub__(self, other: Number) -> Number:
        return -self + other

    def __truediv__(self, other: Number) -> Number:
        return self * (fmpq(1) / other)

    def __rtruediv__(self, other: Number) -> Number:
        return self._inverse * other

    def __pow__(self, exponent: int) -> Number:
        return math.prod([self if exponent > 0 else self._inverse] * abs(exponent), start=fmpq(1))

    @cached_property
    def _inverse(self) -> Number:
        _ = self.sign  # Raises unless the number is known not to be 0.
        if len(self.terms) == 1:
            (((radicand, atoms), coefficient),) = self.terms.items()
            term = radicand, tuple((atom, -k) for atom, k in atoms)
            return _collect([_product(term, _RATIONAL, 1 / (coefficient * radicand))])
        if len(self.terms) <= 4 and not any(atoms for _, atoms in self.terms):
            # Multiplying by a conjugate removes one prime from under the roots.
            prime = max(radicand for radicand, _ in self.terms)
            for radicand, _ in self.terms:
                prime = common if (common := math.gcd(prime, radicand)) > 1 else prime
            conjugate = Irrational({term: c if term[0] % prime else -c for term, c in self.terms.items()})
            if norm := self * conjugate:
                return conjugate / norm
        return self._inverse_in_its_field() or _applied("", self, exponent=-1)

    def _inverse_in_its_field(self) -> Number | None:
        """With odd roots: from the first linear relation among its powers."""
        atoms = [atom for _, own in self.terms for atom, _ in own]
        found: list[Number] = [fmpq(1)]
        while atoms and all(atom.degree for atom in atoms) and len(found) <= HIGHEST_FIELD_DEGREE:
            found.append(found[-1] * self)
            keys = {term for power in found for term in _terms(power)}
            reduced, rank = fmpq_mat([[_terms(power).get(key, 0) for power in found] for key in keys]).rref()
            if rank < len(found):
                rest = sum((reduced[k, rank] * found[k - 1] for k in range(1, rank)), fmpq(0))
                return (found[-2] - rest) / reduced[0, rank] if reduced[0, rank] else None
        return None

    def _enclosures(self) -> Iterator[arb]:
        for precision in PRECISIONS:
            with flint.ctx.workprec(precision):
                enclosure = ball(self)
            yield enclosure
        raise InvalidRequest(f"the constant {str(self)[:80]} cannot be told from 0; simplify it")

    @cached_property
    def sign(self) -> int:
        return next(1 if enclosure > 0 else -1 for enclosure in self._enclosures() if enclosure > 0 or enclosure < 0)

    @cached_property
    def approximation(self) -> fmpq:
        """A rational that is off by less than 2^-100 of the value, or by less than the smallest float."""
        floor = arb(2) ** -1100
        return next(e.mid().fmpq() for e in self._enclosures() if e.rel_accuracy_bits() > 100 or e.rad() < floor)

    def __float__(self) -> float:
        return float(self.approximation)

    def __abs__(self) -> Number:
        return self * self.sign

    def __lt__(self, other: Number) -> bool:
        return _sign(self - other) < 0

    def __gt__(self, other: Number) -> bool:
        return _sign(self - other) > 0

    def __le__(self, other: Number) -> bool:
        return _sign(self - other) <= 0

    def __ge__(self, other: Number) -> bool:
        return _sign(self - other) >= 0

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Irrational) and self.terms == other.terms

    def __hash__(self) -> int:
        return hash(frozenset(self.terms))

    def height_bits(self) -> int:
        """About the room that it takes, like the method of fmpq."""
        return sum(
            int(c.height_bits()) + radicand.bit_length() + 32 * (1 + sum(abs(k) for _, k in atoms))
            for (radicand, atoms), c in self.terms.items()
        )

    def __str__(self) -> str:
        """Text that the parser reads back to the same form."""
        texts = []
        for (radicand, atoms), coefficient in sorted(self.terms.items()):
            factors = [str(coefficient)] + ([f"sqrt({radicand})"] if radicand > 1 else [])
            factors += [atom.text if k == 1 else f"{atom.text}^{k if k > 0 else f'({k})'}" for atom, k in atoms]
            text = "*".join(factors)
            texts.append(text.replace("1*", "", 1) if abs(coefficient) == 1 else text)
        return " + ".join(texts).replace("+ -", "- ")

    __repr__ = __str__


def _sign(value: Number) -> int:
    return value.sign if isinstance(value, Irrational) else (value > 0) - (value < 0)


def _applied(function: str, argument: Number, exponent: int = 1) -> Irrational:
    if len(text := f"{function}({argument})") > LONGEST_ARGUMENT:
        raise InvalidRequest("a constant is too long to be the argument of a function, or a divisor")
    return Irrational({(1, ((Atom(text, function, argument), exponent),)): fmpq(1)})


def rational_near(value: Number) -> fmpq:
    """For code that only proposes. A rational comes back as it is."""
    return value.approximation if isinstance(value, Irrational) else value


PI = Irrational({(1, ((Atom("pi", "pi"), 1),)): fmpq(1)})


def sqrt(value: Number) -> Number:
    if value < 0:
        raise InvalidRequest("sqrt needs a constant that is not negative")
    if isinstance(value, Irrational):
        return _applied("sqrt", value)
    # Square factors are taken out where that is cheap. One that stays behind costs an identity, never the value.
    whole, radicand = 1, 1
    for factor, count in fmpz(value.p * value.q).factor_smooth(12, proved=0) if value else [(fmpz(0), 2)]:
        root, left_over = fmpz(factor).sqrtrem()
        base, count = (int(factor), count) if left_over else (int(root), 2 * count)
        whole, radicand = whole * base ** (count // 2), radicand * base ** (count % 2)
    return _collect([((radicand, ()), fmpq(whole, value.q))])


def exp(value: Number) -> Number:
    if abs(value) > LARGEST_EXPONENT:
        raise InvalidRequest(f"exp needs a constant between -{LARGEST_EXPONENT} and {LARGEST_EXPONENT}")
    return _as_a_power(value) or (_applied("exp", value) if value else fmpq(1))


def _as_a_power(value: Number) -> Number | None:
    """exp(q log r), for fractions q and r, in square roots and odd roots of the factors of r."""
    if len(terms := _terms(value)) != 1:
        return None
    (((radicand, atoms), exponent),) = terms.items()
    if radicand != 1 or [(atom.function, k) for atom, k in atoms] != [("log", 1)]:
        return None
    base, degree = atoms[0][0].argument, int(exponent.q) // math.gcd(int(exponent.q), 2)
    if isinstance(base, Irrational) or degree % 2 == 0 or degree > HIGHEST_ROOT or abs(exponent.p) > LARGEST_EXPONENT:
        return None
    # An odd number of halves is a whole number less a half.
    power, exponent = (sqrt(base), exponent - fmpq(1, 2)) if exponent.q % 2 == 0 else (fmpq(1), exponent)
    for side, whole in ((1, base.p), (-1, base.q)):
        for factor, count in whole.factor_smooth(12, proved=0):
            own = exponent * side * count
            if (exact := factor.root(int(own.q))) ** int(own.q) == factor:
                power *= fmpq(exact) ** int(own.p)
            else:
                atom = Atom(f"({factor}^(1/{own.q}))", "root", fmpq(factor), int(own.q))
                power *= _collect([_product((1, ((atom, int(own.p)),)), _RATIONAL, fmpq(1))])
    return power


def log(value: Number) -> Number:
    if not value > 0:
        raise InvalidRequest("log needs a positive constant")
    return fmpq(0) if value == 1 else _applied("log", value)


def _cosine_of_twelfths(angle: Number) -> Number | None:
    """The cosine of a multiple of π/12, which has square roots alone."""
    terms = _terms(angle)
    if angle and terms.keys() != PI.terms.keys():
        return None
    twelfths = 12 * next(iter(terms.values()))
    if twelfths.q != 1:
        return None
    step = min(int(twelfths.p) % 24, -int(twelfths.p) % 24)
    two, three, six = sqrt(fmpq(2)), sqrt(fmpq(3)), sqrt(fmpq(6))
    quadrant = [fmpq(1), (six + two) / 4, three / 2, two / 2, fmpq(1, 2), (six - two) / 4, fmpq(0)]
    return quadrant[step] if step <= 6 else -quadrant[12 - step]


def _cosine_by_a_tangent(angle: Number) -> Number | None:
    """The cosine of a multiple of π/12 plus or minus one arctangent, which has roots alone."""
    for (radicand, atoms), sign in _terms(angle).items():
        if radicand == 1 and abs(sign) == 1 and [(atom.function, k) for atom, k in atoms] == [("atan", 1)]:
            rest, tangent = angle - Irrational({(1, atoms): sign}), sign * atoms[0][0].argument
            cosine, sine = _cosine_of_twelfths(rest), _cosine_of_twelfths(PI / 2 - rest)
            if cosine is not None and sine is not None:
                return (cosine - sine * tangent) / sqrt(1 + tangent * tangent)
    return None


def _known_cosine(angle: Number) -> Number | None:
    known = _cosine_of_twelfths(angle)
    return _cosine_by_a_tangent(angle) if known is None else known


def cos(angle: Number) -> Number:
    known = _known_cosine(angle)
    return _applied("cos", abs(angle)) if known is None else known


def sin(angle: Number) -> Number:
    known = _known_cosine(PI / 2 - angle)
    return _sign(angle) * _applied("sin", abs(angle)) if known is None else known


def tanh(value: Number) -> Number:
    return _sign(value) * _applied("tanh", abs(value)) if value else fmpq(0)


def atan(value: Number) -> Number:
    if not value or abs(value) == 1:
        return value * PI / 4
    return _sign(value) * _applied("atan", abs(value))


def asin(value: Number) -> Number:
    if abs(value) > 1:
        raise InvalidRequest("asin and acos need a constant between -1 and 1")
    twelfths = (PI * fmpq(k, 12) for k in range(-6, 7))
    known = next((angle for angle in twelfths if sin(angle) == value), None)
    return atan(value / sqrt(1 - value * value)) if known is None else known


def enclosed(name: str, enclosure: arb) -> Irrational:
    """A number that is known only to lie in a very small ball, and that goes by this name."""
    return Irrational({(1, ((Atom(name, "", enclosure), 1),)): fmpq(1)})


def root(value: Number, degree: int) -> Number:
    """Of a value that is not negative."""
    if degree <= 2 or not value:
        return sqrt(value) if degree == 2 else value
    if (
        not isinstance(value, Irrational)
        and (whole := fmpq(value.p.root(degree), value.q.root(degree))) ** degree == value
    ):
        return whole
    return exp(log(value) / degree)
