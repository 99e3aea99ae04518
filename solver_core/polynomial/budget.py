"""Arithmetic that refuses an expansion before carrying it out."""

import math
from bisect import bisect_left

from solver_core.deadline import checkpoint
from solver_core.errors import InvalidRequest, LimitExceeded
from solver_core.limits import Limits
from solver_core.polynomial.exact import UNIT, Polynomial, Rational
from solver_core.polynomial.irrational import Irrational


def bits(value: Rational) -> int:
    return int(value.height_bits())


class Budget:
    """One allowance of terms for a whole request. Long monomials and long numbers count for more."""

    def __init__(self, limits: Limits) -> None:
        self.limits, self.spent = limits, 0.0
        # How many unknowns a term may have as factors.
        self.most_unknowns = 1
        self.most_bits = int(4 * limits.max_digits * math.log2(10))

    def spend(self, terms: float, degree: int = 0, height: int = 0) -> None:
        checkpoint()
        self.require_room(terms, degree, height)
        self.spent += self._cost(terms, degree, height)

    def _cost(self, terms: float, degree: int, height: int) -> float:
        return min(terms, 1e30) * max(1.0, degree / 32, height / 256)

    def require_room(self, terms: float, degree: int = 0, height: int = 0) -> None:
        self.limits.require("max_degree", degree, f"the degree would be {degree}")
        if height > self.most_bits:
            raise self.too_many_digits()
        total = self.spent + self._cost(terms, degree, height)
        self.limits.require("max_terms", total, f"expanding this takes about {total:.3g} terms")

    def too_many_digits(self) -> LimitExceeded:
        return LimitExceeded(
            "a coefficient grows to over four times as many digits", "max_digits", self.limits.max_digits
        )

    def multiply(self, left: Polynomial, right: Polynomial) -> Polynomial:
        if (
            left.has_unknowns
            and right.has_unknowns
            and degree_in_unknowns(left) + degree_in_unknowns(right) > self.most_unknowns
        ):
            raise NotAffine(left, right)
        self.spend(len(left) * len(right), left.degree + right.degree, _height(left) + _height(right))
        return left * right

    def sum_of_products(self, pairs: list[tuple[Polynomial, Polynomial]]) -> Polynomial:
        return Polynomial.sum(self.multiply(left, right) for left, right in pairs if left and right)

    def power(self, base: Polynomial, exponent: int) -> Polynomial:
        if base.has_unknowns and exponent * degree_in_unknowns(base) > self.most_unknowns:
            raise NotAffine(base, base)
        degree = base.degree * exponent
        self.require_room(0, min(degree, 10**9), min((_height(base) - 1) * exponent, 10**9))
        # A sum of irrational constants grows as a polynomial does.
        if len(base) <= 1 and all(not isinstance(c, Irrational) or len(c.terms) == 1 for c in base.terms.values()):
            if base.is_constant and exponent > self.most_bits:
                exponent = 2 + exponent % 2  # Only 0, 1 and -1 get here.
            self.spend(1, degree)
            return (
                Polynomial({tuple(sorted(m * exponent)): c**exponent for m, c in base.terms.items()})
                if exponent
                else UNIT
            )
        variables = len(base.variables)
        steps = (
            min(math.comb(len(base) + k - 1, k), math.comb(variables + k * base.degree, variables))
            for k in range(exponent)
        )
        self.require_room(len(base) * sum(steps), degree // 2)
        result = base if exponent else UNIT
        for _ in range(exponent - 1):
            result = self.multiply(result, base)
        return result

    def substitute(self, polynomial: Polynomial, variable: int, value: Polynomial) -> Polynomial:
        self.spend(len(polynomial))
        parts, power, total = polynomial.by_power(variable), UNIT, []
        for k in range(max(parts, default=0) + 1):
            power = self.multiply(power, value) if k else UNIT
            if k in parts:
                total.append(self.multiply(parts[k], power))
        return Polynomial.sum(total)


class NotAffine(InvalidRequest):
    def __init__(self, left: Polynomial, right: Polynomial) -> None:
        super().__init__("the expression is not affine in the unknowns")
        self.unknowns = [next(-1 - m[0] for m in side.terms if m and m[0] < 0) for side in (left, right)]


def degree_in_unknowns(polynomial: Polynomial) -> int:
    return max((bisect_left(monomial, 0) for monomial in polynomial.terms), default=0)


def _height(polynomial: Polynomial) -> int:
    return max(map(bits, polynomial.terms.values()), default=0)
