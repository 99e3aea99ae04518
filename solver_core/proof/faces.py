"""Facial reduction. A zero of the polynomial makes every Gram matrix singular, and rounding then leaves the cone.

Combinations of the basis that vanish on the kernel span the face on which the matrix is definite again.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.linalg
from flint import fmpq_mat

from solver_core.arrays import Array
from solver_core.polynomial.exact import ONE, Polynomial, Rational, simplest_within
from solver_core.proof.structure import Proof, Square

Kernel = list[list[Rational]]


def on_face(square: Square, kernel: Kernel) -> Square:
    if not kernel or not square.basis:
        return square
    # Pivots go to the lowest monomials, which keeps the new basis short.
    echelon, rank = fmpq_mat(kernel).rref()
    rows = echelon.tolist()[:rank]
    pivots = [row.index(ONE) for row in rows]
    basis = [
        Polynomial.sum([entry, *(square.basis[pivot].scaled(-row[j]) for pivot, row in zip(pivots, rows, strict=True))])
        for j, entry in enumerate(square.basis)
        if j not in pivots
    ]
    return Square(square.weight, [entry.normalised() for entry in basis], np.eye(len(basis)))


def restricted(proof: Proof, kernels: list[Kernel]) -> Proof:
    """One kernel for each square that has a basis, in order."""
    remaining = iter(kernels)
    faces = [
        replace(d, squares=[on_face(s, next(remaining)) for s in d.squares if s.basis]) for d in proof.decompositions
    ]
    return replace(proof, decompositions=faces)


def guess_kernels(grams: list[Array], sizes: list[float]) -> Iterator[list[Kernel]]:
    """Rational kernels that the spectra suggest, widest gap first. `sizes` says what counts as large for each."""
    spectra = [np.linalg.eigh(gram / size) for gram, size in zip(grams, sizes, strict=True)]
    levels = np.sort(np.concatenate([[1.0], *(np.maximum(values, 1e-13) for values, _ in spectra)]))
    gaps = np.where(levels[:-1] < 1e-4, levels[1:] / levels[:-1], 0)
    seen: list[list[Kernel]] = []
    for k in np.argsort(-gaps)[:3]:
        for tolerance in (1e-3, 1e-5, 1e-7, 1e-2) if gaps[k] > 30 else ():
            kernels = [_rational_span(vectors[:, values <= levels[k] * 2].T, tolerance) for values, vectors in spectra]
            if kernels not in seen:
                seen.append(kernels)
                yield kernels


def _rational_span(vectors: Array, tolerance: float) -> Kernel:
    """The echelon form is the same for every basis of a space, and rational if the space is."""
    if not len(vectors):
        return []
    pivots = scipy.linalg.qr(vectors, mode="r", pivoting=True)[1][: len(vectors)]
    return [
        [simplest_within(value, tolerance) for value in row]
        for row in np.linalg.solve(vectors[:, pivots], vectors).tolist()
    ]
