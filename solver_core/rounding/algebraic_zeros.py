"""The face for zeros that are irrational. A rational square that vanishes at one vanishes at its conjugates too.

Those may be complex, and no numerical solution shows them. So a zero is computed to hundreds of digits, and lattice
reduction finds the rational combinations of a basis that vanish there.
"""

from dataclasses import replace

import numpy as np
from flint import fmpq, fmpq_mat, fmpz_mat

from solver_core.arrays import largest
from solver_core.deadline import checkpoint
from solver_core.kernel.evidence import Square
from solver_core.logic.region import Region
from solver_core.polynomial.exact import ONE, UNIT, ZERO, Polynomial, Rational
from solver_core.rounding.exact_system import ExactSystem
from solver_core.search.points import Search, rational_point

LARGEST_BASIS, MOST_VARIABLES, MOST_ZEROS = 40, 8, 6
# With this many bits for each basis entry, an accidental relation has coefficients of at least as many bits. One with
# fewer than the second figure is believed.
BITS_PER_ENTRY, BELIEVED_BITS = 40, 30
# Newton's method doubles the digits at each step, unless the zero is flat.
MOST_STEPS = 14
# A local minimum this small beside the polynomial's coefficients may be a zero.
NEAR_ZERO = 1e-9


def _sharpened(polynomial: Polynomial, start: list[Rational], bits: int) -> list[Rational] | None:
    """A zero near the start, by the method of Levenberg and Marquardt on the gradient. It suits curves too."""
    slopes, point, unit = polynomial.normalised().gradient(), list(start), 2 ** (bits + 64)
    curvatures = [[slope.gradient().get(v, Polynomial()) for v in slopes] for slope in slopes.values()]
    identity = fmpq_mat(np.eye(len(slopes), dtype=int).tolist())
    for _ in range(MOST_STEPS):
        checkpoint()
        gradient = fmpq_mat([[slope.at(point)] for slope in slopes.values()])
        squared = (gradient.transpose() * gradient)[0, 0]
        if squared < fmpq(1, 4 ** (bits + 32)):
            return point if abs(polynomial.normalised().at(point)) < fmpq(1, 2**bits) else None
        hessian = fmpq_mat([[entry.at(point) for entry in row] for row in curvatures])
        step = (hessian * hessian + identity * squared).solve(hessian * gradient)
        for k, v in enumerate(slopes):
            point[v] = fmpq(((point[v] - step[k, 0]) * unit).floor(), unit)
    return None


def _part(polynomial: Polynomial, degree: int) -> Polynomial:
    return Polynomial({monomial: c for monomial, c in polynomial.terms.items() if len(monomial) == degree})


def _at_infinity(polynomial: Polynomial, count: int, bits: int) -> list[list[Rational]]:
    """Zeros of the terms of highest degree, each with one coordinate at 1. The squares' highest terms vanish there."""
    top, zeros = _part(polynomial, polynomial.degree), []
    for v in sorted(top.variables) if len(top.variables) > 1 else ():
        chart = top.substituted({v: UNIT})
        search = Search(chart, Region(), count)
        for low in search.low_points(effort=2)[:MOST_ZEROS] if chart.variables else ():
            # Each direction is taken from the chart in which it is largest.
            if abs(low.value) < NEAR_ZERO * search.size and largest(low.x) < 1 + NEAR_ZERO**0.25:
                zeros += [
                    [*zero[:v], ONE, *zero[v + 1 :]]
                    for zero in [_sharpened(chart, rational_point(low.x), bits)]
                    if zero
                ]
    return zeros[:MOST_ZEROS]


def _vanishing(
    square: Square, zeros: list[list[Rational]], directions: list[list[Rational]], degree: int, bits: int
) -> Square:
    """`degree` is that of the claim."""
    zeros = [zero for zero in zeros if abs(square.weight.at(zero)) > fmpq(1, 2**BELIEVED_BITS)]
    if not (size := len(square.basis)) or not (zeros or directions):
        return square
    numbers = [[*map(entry.at, zeros), *map(_part(entry, degree // 2).at, directions)] for entry in square.basis]
    values = [[(number * 2**bits).round() for number in row] for row in numbers]
    lattice = fmpz_mat([[int(i == j) for j in range(size)] + values[i] for i in range(size)]).lll().tolist()
    relations = [row[:size] for row in lattice if max(map(abs, row)) < 2**BELIEVED_BITS]
    basis = [
        Polynomial.sum(entry.scaled(ONE * c) for entry, c in zip(square.basis, row, strict=True)) for row in relations
    ]
    return Square(square.weight, [entry.normalised() for entry in basis], np.eye(len(basis)))


def without_algebraic_zeros(system: ExactSystem, near_zeros: list[list[Rational]], rational: int) -> ExactSystem | None:
    """For one claim with no unknowns. None if no zero is found beyond the `rational` ones that are known."""
    (claim,), (decomposition,) = system.program.claims, system.template.decompositions
    polynomial, size = claim.expression.exact, max((len(square.basis) for square in decomposition.squares), default=0)
    is_plain = not (system.in_chebyshev or claim.region.equations) and len(claim.variables) <= MOST_VARIABLES
    if not (
        is_plain and 0 < size <= LARGEST_BASIS and all(p.is_rational for p in [polynomial, *claim.region.inequalities])
    ):
        return None
    bits = BITS_PER_ENTRY * size
    sharp = (_sharpened(polynomial, point, bits) for point in near_zeros[:MOST_ZEROS] if polynomial.variables)
    zeros = [zero for zero in sharp if zero and all(g.at(zero) >= ZERO for g in claim.region.inequalities)]
    directions = [] if claim.region else _at_infinity(polynomial, len(system.program.variables), bits)
    if len(zeros) <= rational and not directions:
        return None
    squares = [_vanishing(square, zeros, directions, polynomial.degree, bits) for square in decomposition.squares]
    return system.on(replace(system.template, decompositions=[replace(decomposition, squares=squares)]))
