"""A Gram matrix as the squares that it stands for."""

from math import gcd, lcm
from typing import NamedTuple

import numpy as np
from flint import fmpq

from solver_core.arrays import Array
from solver_core.kernel.evidence import Square
from solver_core.polynomial.exact import ONE, Polynomial, Rational

# Up to this order every pivot is tried at each step, and the one that gives the shortest square is taken.
MOST_PIVOTS_TRIED = 12
# What a term costs a reader besides its digits, and a square besides its terms. Both are in bits.
TERM_COST, SQUARE_COST = 6, 14


class WeightedSquare(NamedTuple):
    """coefficient × weight × root²"""

    coefficient: Rational
    weight: Polynomial
    root: Polynomial

    @property
    def length(self) -> int:
        return SQUARE_COST + number_length(self.coefficient) + length(self.root)

    def expanded(self) -> Polynomial:
        return (self.weight * self.root * self.root).scaled(self.coefficient)


def number_length(value: Rational) -> int:
    return value.p.bit_length() + value.q.bit_length() - 2 if isinstance(value, fmpq) else value.height_bits()


def length(polynomial: Polynomial) -> int:
    """A measure of how much there is to read."""
    return sum(TERM_COST + number_length(c) for c in polynomial.terms.values())


def leading_coefficient(polynomial: Polynomial) -> Rational:
    """That of the term that is printed first."""
    return polynomial.terms[min(polynomial.terms, key=lambda monomial: (-len(monomial), monomial))]


def tidied(square: WeightedSquare) -> WeightedSquare:
    """The same square, with a root that starts with 1 or has whole coefficients, whichever is shorter."""
    root = square.root
    lead = leading_coefficient(root)
    factors = [1 / lead] if isinstance(lead, fmpq) or len(lead.terms) == 1 else [ONE]
    if root.is_rational:
        whole = fmpq(lcm(*(int(c.q) for c in root.terms.values())), gcd(*(int(c.p) for c in root.terms.values())))
        factors.append(whole if lead > 0 else -whole)
    forms = (WeightedSquare(square.coefficient / f**2, square.weight, root.scaled(f)) for f in factors)
    return min(forms, key=lambda form: form.length)


def combination(coefficients: Array | list[Rational], basis: list[Polynomial]) -> Polynomial:
    return Polynomial.sum(entry.scaled(c) for c, entry in zip(coefficients, basis, strict=True) if c)


def completed_squares(square: Square) -> list[WeightedSquare] | None:
    """Completes the square, one basis entry after another. None if the exact Gram matrix is not semidefinite."""
    rest, found = square.gram, []

    def square_at(pivot: int) -> WeightedSquare | None:
        root = combination(rest[pivot], square.basis)
        return tidied(WeightedSquare(1 / rest[pivot, pivot], square.weight, root)) if root else None

    while pivots := [k for k, entry in enumerate(rest.diagonal()) if entry]:
        if any(rest[k, k] < 0 for k in pivots):
            return None
        if len(pivots) > MOST_PIVOTS_TRIED:
            pivots = [min(pivots, key=lambda k: np.count_nonzero(rest[k]))]
        choices = {k: square_at(k) for k in pivots}
        pivot = min(pivots, key=lambda k: choice.length if (choice := choices[k]) else 0)
        found += [choice] if (choice := choices[pivot]) else []
        touched, rest = np.flatnonzero(rest[pivot]), rest.copy()
        row = rest[pivot, touched]
        rest[np.ix_(touched, touched)] -= np.outer(row, row * (1 / rest[pivot, pivot]))
    return None if any(rest.flat) else found


def as_blocks(squares: list[WeightedSquare]) -> list[Square]:
    """One diagonal Gram matrix for each weight."""
    by_weight: dict[Polynomial, list[WeightedSquare]] = {}
    for square in squares:
        by_weight.setdefault(square.weight, []).append(square)
    blocks = []
    for weight, members in by_weight.items():
        gram = np.full((len(members), len(members)), fmpq(0), object)
        np.fill_diagonal(gram, [member.coefficient for member in members])
        blocks.append(Square(weight, [member.root for member in members], gram))
    return blocks
