"""The change of variables x = centre + scale × t, carried out exactly."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from solver_core.arrays import Array
from solver_core.polynomial.exact import Polynomial, Rational, to_float

# A shift multiplies the number of terms. Past this many it is not worth its cost.
MOST_SHIFTED_TERMS = 300_000


@dataclass
class Scaling:
    centre: dict[int, Rational] = field(default_factory=dict)
    scale: dict[int, Rational] = field(default_factory=dict)
    # Match coefficients of Chebyshev polynomials of t, not of its monomials.
    chebyshev: bool = False

    def __post_init__(self) -> None:
        self.centre = {v: c for v, c in self.centre.items() if c}
        self.scale = {v: s for v, s in self.scale.items() if s != 1}

    @cached_property
    def _inverse(self) -> "Scaling":
        return Scaling({v: -c for v, c in self.centre.items()}, {v: 1 / s for v, s in self.scale.items()})

    def inside(self, polynomial: Polynomial) -> Polynomial:
        """p(x) as a polynomial in t."""
        return _stretched(polynomial.shifted(self.centre), self.scale)

    def outside(self, polynomial: Polynomial) -> Polynomial:
        """p(t) as a polynomial in x."""
        return _stretched(polynomial, self._inverse.scale).shifted(self._inverse.centre)

    def arrays(self, count: int) -> tuple[Array, Array]:
        centre, scale = np.zeros(count), np.ones(count)
        for values, array in ((self.centre, centre), (self.scale, scale)):
            array[list(values)] = list(map(to_float, values.values()))
        return centre, scale


def _stretched(polynomial: Polynomial, factors: dict[int, Rational]) -> Polynomial:
    if not factors or polynomial.is_constant:
        return polynomial
    terms = polynomial.terms.items()
    return Polynomial({m: math.prod([factors[v] for v in m if v in factors], start=c) for m, c in terms})


def can_shift(polynomials: Collection[Polynomial], variables: Iterable[int]) -> bool:
    moved, total = set(variables), 0
    if not moved or sum(len(polynomial) << polynomial.degree for polynomial in polynomials) <= MOST_SHIFTED_TERMS:
        return True
    for polynomial in polynomials:
        for monomial in polynomial.terms:
            total += math.prod(monomial.count(v) + 1 for v in moved.intersection(monomial))
            if total > MOST_SHIFTED_TERMS:
                return False
    return True
