"""Facial reduction. A zero of the polynomial makes every Gram matrix singular, and rounding then leaves the cone.

Combinations of the basis that vanish on the kernel span the face on which the matrix is definite again.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.linalg

from solver_core.arrays import Array, largest
from solver_core.kernel.evidence import Square
from solver_core.polynomial import chebyshev
from solver_core.polynomial.exact import ONE, Polynomial, Rational
from solver_core.polynomial.irrational import Irrational
from solver_core.rounding.exact_system import ExactSystem
from solver_core.rounding.forced_zeros import forced_zeros
from solver_core.rounding.linear import echelon_form
from solver_core.rounding.recognition import constants_in, recognised

NullSpace = list[list[Rational]]
# Relative eigenvalues: below the first all are noise, and above the second none is taken for zero.
NOISE, SURELY_POSITIVE = 1e-13, 1e-4
# A claim whose Gram matrices are this small beside another's may be zero altogether.
SMALL_CLAIM = 1e-3
# The ratio between neighbouring eigenvalues that counts as a gap, and how many gaps are tried.
GAP, MOST_GAPS = 30, 3
# How far an entry of a null vector may be from its fraction, in turn.
FRACTION_TOLERANCES = (1e-3, 1e-5, 1e-7, 1e-2)
# Relative diagonal entries that are taken for zero, in turn.
VANISHING_DIAGONALS = (1e-7, 1e-10)


def _on_face(square: Square, null_space: NullSpace) -> Square:
    if not null_space:
        return square
    # Pivots go to the lowest monomials, which keeps the new basis short.
    rows = echelon_form(null_space)
    pivots = [row.index(ONE) for row in rows]
    basis = [
        Polynomial.sum([entry, *(square.basis[pivot].scaled(-row[j]) for pivot, row in zip(pivots, rows, strict=True))])
        for j, entry in enumerate(square.basis)
        if j not in pivots
    ]
    return Square(square.weight, [entry.normalised() for entry in basis], np.eye(len(basis)))


def _restricted(system: ExactSystem, null_spaces: list[NullSpace]) -> ExactSystem:
    """One null space for each square of the system, in order."""
    decompositions = [replace(d, squares=[]) for d in system.template.decompositions]
    for (claim, square), null_space in zip(system.squares, null_spaces, strict=True):
        decompositions[claim].squares.append(_on_face(square, null_space))
    return system.on(replace(system.template, decompositions=decompositions))


def without_zeros(system: ExactSystem, zeros: list[list[Rational]]) -> ExactSystem | None:
    """Every square vanishes at a zero of its claim, so a rational zero gives a null vector exactly."""

    def value(polynomial: Polynomial, point: list[Rational]) -> Rational:
        return (chebyshev.decode(polynomial) if system.in_chebyshev else polynomial).at(point)

    null_spaces = [[[value(b, t) for b in s.basis] for t in zeros if value(s.weight, t)] for _, s in system.squares]
    return _restricted(system, null_spaces) if any(any(row) for rows in null_spaces for row in rows) else None


def without_forced_zeros(system: ExactSystem) -> ExactSystem | None:
    is_dead = forced_zeros(system.conic) if system.squares else np.zeros(0, bool)
    if not is_dead.any():
        return None
    blocks = np.split(is_dead, np.cumsum(system.cones.psd)[:-1])
    return _restricted(system, [np.eye(len(block), dtype=int)[block].tolist() for block in blocks])


def guess_faces(system: ExactSystem, x: Array) -> Iterator[ExactSystem]:
    """The faces that the spectra at a solution of the highest rank suggest, widest gap first."""
    grams, owners = system.grams(x), np.array([owner for owner, _ in system.squares])
    if not grams:
        return
    peaks = np.array(list(map(largest, grams)))
    sizes = [max(peaks[owners == owner].max(), SMALL_CLAIM * peaks.max()) or 1.0 for owner in owners]
    seen: list[list[NullSpace]] = []
    constants = constants_in(c for column in [system.right_side, *system.columns] for c in column.values())
    for guess in _null_spaces([gram / size for gram, size in zip(grams, sizes, strict=True)], constants):
        if any(guess) and guess not in seen:
            seen.append(guess)
            # A wrong guess leaves equations that have no solution.
            if (face := _restricted(system, guess)).is_consistent():
                yield without_forced_zeros(face) or face


def _null_spaces(grams: list[Array], constants: list[Irrational]) -> Iterator[list[NullSpace]]:
    spectra = [np.linalg.eigh(gram) for gram in grams]
    levels = np.sort(np.concatenate([[1.0], *(np.maximum(values, NOISE) for values, _ in spectra)]))
    gaps = np.where(levels[:-1] < SURELY_POSITIVE, levels[1:] / levels[:-1], 0)
    for k in np.argsort(-gaps)[:MOST_GAPS]:
        for tolerance in FRACTION_TOLERANCES if gaps[k] > GAP else ():
            yield [
                _exact_span(vectors[:, values <= levels[k] * 2].T, tolerance, constants) for values, vectors in spectra
            ]
    # Zeros in several layers leave no clear gap. Taking away the surest ones sharpens the next solution.
    for level in VANISHING_DIAGONALS:
        yield [np.eye(len(gram), dtype=int)[gram.diagonal() < level].tolist() for gram in grams]


def _exact_span(vectors: Array, tolerance: float, constants: list[Irrational]) -> NullSpace:
    """The echelon form is the same for every basis of a space, so its entries are as simple as the space is."""
    if not len(vectors):
        return []
    pivots = scipy.linalg.qr(vectors, mode="r", pivoting=True)[1][: len(vectors)]
    return [
        [recognised(value, tolerance, constants) for value in row]
        for row in np.linalg.solve(vectors[:, pivots], vectors).tolist()
    ]
