"""Rational functions. Denominators stay factored, so that each one's sign can be proved."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from solver_core.polynomial.budget import Budget
from solver_core.polynomial.exact import Polynomial
from solver_core.polynomial.factoring import factored, monic

Denominator = dict[Polynomial, int]


@dataclass
class Ratio:
    """A factor with exponent 0 has cancelled, but the expression is still undefined where it vanishes."""

    numerator: Polynomial
    denominator: Denominator = field(default_factory=dict)

    def over(self, common: Denominator, budget: Budget) -> Polynomial:
        """The numerator that goes with a multiple of this denominator."""
        numerator = self.numerator
        for factor, exponent in common.items():
            if missing := exponent - self.denominator.get(factor, 0):
                numerator = budget.multiply(numerator, budget.power(factor, missing))
        return numerator

    def times(self, other: "Ratio", budget: Budget) -> "Ratio":
        factors = self.denominator | other.denominator
        exponents = {f: self.denominator.get(f, 0) + other.denominator.get(f, 0) for f in factors}
        return Ratio(budget.multiply(self.numerator, other.numerator), exponents)

    def power(self, exponent: int, budget: Budget) -> "Ratio":
        return Ratio(budget.power(self.numerator, exponent), {f: k * exponent for f, k in self.denominator.items()})

    def inverse(self, budget: Budget, split: bool = False) -> "Ratio":
        """With `split`, the new denominator is broken into its irreducible factors."""
        lead, whole = monic(self.numerator)
        lead, factors = factored(self.numerator) if split else (lead, {} if whole.is_constant else {whole: 1})
        numerator = Ratio(Polynomial.constant(1 / lead)).over(self.denominator, budget)
        return Ratio(numerator, dict.fromkeys(self.denominator, 0) | factors)


def common_denominator(ratios: Iterable[Ratio]) -> Denominator:
    common: Denominator = {}
    for ratio in ratios:
        for factor, exponent in ratio.denominator.items():
            common[factor] = max(exponent, common.get(factor, 0))
    return common


def add_ratios(ratios: list[Ratio], budget: Budget) -> Ratio:
    common = common_denominator(ratios)
    budget.spend(len(common) * len(ratios))
    return Ratio(Polynomial.sum(ratio.over(common, budget) for ratio in ratios), common)
