"""A polynomial bounds a transcendental function on an interval, by Taylor's theorem at one end of it."""

from dataclasses import dataclass
from math import factorial, inf
from typing import Literal

from flint import fmpq

from solver_core.kernel.evidence import Reduced, as_goal, require
from solver_core.logic.derivatives import FAMILIES, Interval, as_end, as_rational, derivative_at, derivative_on
from solver_core.logic.formulas import Definition, Relation
from solver_core.logic.goal import Proposition
from solver_core.polynomial.exact import Polynomial, Rational

HIGHEST_DEGREE = 24


@dataclass(frozen=True)
class Enclose:
    """f(p) >= Σ coefficient × (p - start)^k for the side 1, or <= for -1, where p goes from `start` in the direction.

    Their difference has the right sign if each of its derivatives has at the start, and the last one all the way.
    """

    definition: Definition
    start: Rational
    direction: Literal[-1, 1]
    # None for no end.
    end: Rational | None
    side: Literal[-1, 1]
    coefficients: tuple[Rational, ...]

    @property
    def conditions(self) -> list[Relation]:
        p = self.definition.arguments[0]
        ends = [] if self.end is None else [Polynomial.constant(self.end) - p]
        return [Relation(room.scaled(self.direction)) for room in (p - Polynomial.constant(self.start), *ends)]

    @property
    def bound(self) -> Relation:
        offset, polynomial = self.definition.arguments[0] - Polynomial.constant(self.start), Polynomial()
        for coefficient in reversed(self.coefficients):
            polynomial = polynomial * offset + Polynomial.constant(coefficient)
        return Relation((self.definition.value - polynomial).scaled(self.side))

    def apply(self, proposition: Proposition) -> Reduced:
        goal, function, degree = as_goal(proposition), self.definition.function, len(self.coefficients) - 1
        require(
            function in FAMILIES and goal.given.holds(self.definition), "that is no transcendental function of the goal"
        )
        require({self.side, self.direction} <= {-1, 1} and 0 < degree <= HIGHEST_DEGREE, "that is no enclosure")
        ends = [self.start] if self.end is None else [self.start, self.end]
        require(all(isinstance(number, fmpq) for number in (*ends, *self.coefficients)), "an enclosure needs fractions")
        require(function != "log" or min(ends) > 0, "a logarithm is enclosed between positive numbers")
        require(all(map(goal.given.holds, self.conditions)), "the argument is not known to lie in the interval")
        for k, coefficient in enumerate(self.coefficients):
            if k < degree:
                value = derivative_at(function, k, self.start)
            else:
                extremes = derivative_on(function, k, *interval(self.start, self.direction, self.end))
                worst = extremes[self.side * self.direction**k < 0]
                require(abs(worst) < inf, "a derivative has no bound on the interval")
                value = as_rational(worst)
            excess = (value - factorial(k) * coefficient) * self.side * self.direction**k
            require(excess >= 0, "the polynomial is not seen to bound the function")
        return Reduced((goal.assuming(self.bound),))


def interval(start: Rational, direction: int, end: Rational | None) -> Interval:
    low, high = sorted([as_end(start), direction * inf if end is None else as_end(end)])
    return low, high
