"""Measures what is left of a claim once its squares and multiples are taken away."""

from dataclasses import dataclass

import numpy as np
from flint import fmpq_mat

from solver_core.arrays import Array, group_by, largest, ragged_range
from solver_core.conic.cones.psd import is_positive_definite
from solver_core.model.program import Claim
from solver_core.polynomial.exact import ONE, UNIT, ZERO, Monomial, Polynomial, Rational, binary, to_float
from solver_core.polynomial.table import KNOWN, Terms, distinct, monomial_rows, multiplied, stacked
from solver_core.proof.rational_psd import is_psd
from solver_core.proof.structure import Decomposition, Rejected, Square

ROUNDING = 1e-15
EIGENVALUE_TOLERANCE = 1e-8


@dataclass
class IdentityReport:
    # The largest coefficient of the remainder, relative to that of the claim.
    error: float
    # How far below zero an eigenvalue of a Gram matrix was, relative to the largest.
    negativity: float
    # The Gram matrices have room to absorb the remainder, so the claim holds in spite of it.
    strict: bool


def support_of(basis: list[Polynomial]) -> tuple[list[Monomial], list[list[Rational]] | None]:
    """The monomials of a basis, and its coefficients unless it is those monomials."""
    if all(len(entry) == 1 and ONE in entry.terms.values() for entry in basis):
        return [next(iter(entry.terms)) for entry in basis], None
    monomials = list(dict.fromkeys(monomial for entry in basis for monomial in entry.terms))
    return monomials, [[entry.terms.get(monomial, ZERO) for monomial in monomials] for entry in basis]


def expand(square: Square) -> Polynomial:
    """The square in exact arithmetic, whether its Gram matrix holds rationals or floats."""
    monomials, mixing = support_of(square.basis)
    rows = (
        square.gram.tolist()
        if square.gram.dtype == object
        else [list(map(binary, row)) for row in square.gram.tolist()]
    )
    if mixing is not None and monomials:
        rows = (fmpq_mat(mixing).transpose() * fmpq_mat(rows) * fmpq_mat(mixing)).tolist()
    form = Polynomial.collect(
        (tuple(sorted(left + monomials[j])), rows[i][j] if i == j else 2 * rows[i][j])
        for i, left in enumerate(monomials)
        for j in range(i, len(monomials))
    )
    return form if square.weight == UNIT else form * square.weight


def exact_remainder(claim: Claim, values: list[Rational], decomposition: Decomposition) -> Polynomial:
    parts = [*map(expand, decomposition.squares), *(of * by for of, by in decomposition.multiples)]
    return claim.expression.with_unknowns(values) * decomposition.denominator - Polynomial.sum(parts)


def require_exact_identity(claim: Claim, values: list[Rational], decomposition: Decomposition) -> None:
    for square in decomposition.squares:
        if not np.array_equal(square.gram, square.gram.T):
            raise Rejected("a Gram matrix is not symmetric")
    if remainder := exact_remainder(claim, values, decomposition):
        raise Rejected(f"the identity is not exact: a coefficient is off by {to_float(remainder.size):.1e}")
    if not all(is_psd(square.gram) for square in decomposition.squares):
        raise Rejected("a Gram matrix is not positive semidefinite")


class _Expansion:
    """The terms of all squares, from the upper triangles of their Gram matrices over monomials."""

    def __init__(self, squares: list[Square]) -> None:
        supports = [support_of(square.basis) for square in squares]
        self.is_plain = all(mixing is None for _, mixing in supports)
        grams, magnitudes = [], []
        for square, (monomials, mixing) in zip(squares, supports, strict=True):
            gram = magnitude = square.gram
            if mixing is not None:
                matrix = np.array([list(map(to_float, row)) for row in mixing]).reshape(len(mixing), len(monomials))
                gram, magnitude = matrix.T @ gram @ matrix, np.abs(matrix.T) @ np.abs(gram) @ np.abs(matrix)
            grams.append(gram.ravel())
            magnitudes.append(magnitude.ravel())
        sizes = np.array([len(monomials) for monomials, _ in supports], np.intp)
        rows = monomial_rows([monomial for monomials, _ in supports for monomial in monomials])
        owner, place = ragged_range(sizes)
        left, offset = ragged_range(sizes[owner] - place)
        diagonal_cell = (np.cumsum(sizes**2) - sizes**2)[owner] + place * (sizes[owner] + 1)
        cell, twice = diagonal_cell[left] + offset, 1.0 + (offset > 0)
        entries = np.concatenate([np.zeros(0), *grams])
        weights = list(dict.fromkeys(square.weight for square in squares))
        weight_index = {weight: k for k, weight in enumerate(weights)}
        weight_of = np.array([weight_index[square.weight] for square in squares], np.intp)[owner[left]]
        table, lengths = Terms.of(*weights), np.array([len(weight) for weight in weights], np.intp)
        pair, term = ragged_range(lengths[weight_of])
        term += (np.cumsum(lengths) - lengths)[weight_of[pair]]
        factor, left, right = twice[pair] * table.coefficients[term], left[pair], (left + offset)[pair]
        self.terms = Terms.known(
            multiplied(rows[left], rows[right], table.monomials[term]), factor * entries[cell[pair]]
        )
        self.magnitudes = np.abs(
            self.terms.coefficients if self.is_plain else factor * np.concatenate(magnitudes)[cell[pair]]
        )
        # How much each term can change for a unit change of its Gram matrix, scaled to a unit diagonal.
        roots = np.sqrt(np.abs(entries[diagonal_cell]))
        self.room = np.where(
            lengths[weight_of[pair]] == 1, np.abs(table.coefficients[term]) * roots[left] * roots[right], 0
        )


def measure_identity(claim: Claim, values: list[Rational], decomposition: Decomposition) -> IdentityReport:
    """A Gram matrix counts only through its positive part, so a negative eigenvalue shows up in the remainder."""
    squares = [Square(s.weight, s.basis, (s.gram + s.gram.T) / 2) for s in decomposition.squares if s.basis]
    if not all(np.isfinite(square.gram).all() for square in squares):
        raise Rejected("a Gram matrix is not finite")
    symmetric = Decomposition(squares, decomposition.multiples, decomposition.denominator)
    remainder, scale, needed_room = _remainder(claim, values, symmetric)
    stacks = group_by(np.array([len(square.basis) for square in squares]))
    grams = [np.array([squares[k].gram for k in members]) for members in stacks]
    if needed_room < 1 and all(_has_room(stack, needed_room + 1e-15 * len(stack[0])) for stack in grams):
        return IdentityReport(remainder / scale, 0.0, strict=True)
    negativity = 0.0
    for members, stack in zip(stacks, grams, strict=True):
        if not _has_room(stack, -1e-13 * len(stack[0])):
            spectra, bases = np.linalg.eigh(stack)
            negativity = max(negativity, 1e-300, float((-spectra[:, 0] / np.maximum(1, spectra[:, -1])).max()))
            for k, gram in zip(members, (bases * np.maximum(spectra, 0)[:, None, :]) @ bases.mT, strict=True):
                squares[k].gram = (gram + gram.T) / 2
    if negativity:
        remainder = max(remainder, _remainder(claim, values, symmetric)[0])
    if negativity <= EIGENVALUE_TOLERANCE and remainder > 0.01 * claim.margin:
        raise Rejected("the identity's error is not small beside the margin that makes the inequality strict")
    return IdentityReport(remainder / scale, negativity, strict=False)


def _has_room(stack: Array, room: float) -> bool:
    """Whether each matrix stays definite when that share of its diagonal is taken away."""
    shrunk, diagonal = stack.copy(), np.arange(stack.shape[1])
    shrunk[:, diagonal, diagonal] = stack[:, diagonal, diagonal] * (1 - room) + 1e-300
    return is_positive_definite(shrunk)


def _remainder(claim: Claim, values: list[Rational], decomposition: Decomposition) -> tuple[float, float, float]:
    """The largest coefficient left, the size to judge it by, and the share of the diagonals that would absorb it."""
    symbolic = claim.expression.terms
    if decomposition.denominator != UNIT:
        symbolic = symbolic.times(Terms.of(decomposition.denominator))
    used, numbers = np.unique(symbolic.unknowns[symbolic.unknowns != KNOWN]), np.zeros(len(values))
    numbers[used] = [to_float(values[k]) for k in used]
    stated, squares = symbolic.with_unknowns(numbers), _Expansion(decomposition.squares)
    parts = [stated, squares.terms, *([Terms.of_products(decomposition.multiples)] if decomposition.multiples else [])]
    first, ranks = distinct(stacked([part.monomials for part in parts]))
    stated_ranks, square_ranks, multiple_ranks = np.split(ranks, np.cumsum([len(stated), len(squares.terms)]))

    def total(ranks: Array, weights: Array) -> Array:
        return np.bincount(ranks, weights, len(first)).astype(float)

    polynomial = total(stated_ranks, stated.coefficients)
    remainder = polynomial - total(square_ranks, squares.terms.coefficients)
    doubt = total(stated_ranks, np.abs(stated.coefficients)) + total(square_ranks, squares.magnitudes)
    if decomposition.multiples:
        remainder -= total(multiple_ranks, parts[2].coefficients)
        doubt += total(multiple_ranks, np.abs(parts[2].coefficients))
    doubt *= ROUNDING
    scale = _scale(claim, symbolic, largest(polynomial))
    if not largest(doubt) <= 1e-9 * scale:
        return to_float(exact_remainder(claim, values, decomposition).size), scale, np.inf
    room = np.zeros(len(first))
    np.maximum.at(room, square_ranks, squares.room)
    uncertain = np.abs(remainder) + doubt
    fits = squares.is_plain and not uncertain[room == 0].any()
    return largest(remainder), scale, float(np.linalg.norm(uncertain[room > 0] / room[room > 0])) if fits else np.inf


def _scale(claim: Claim, symbolic: Terms, size: float) -> float:
    """The claim's own size. An active constraint cancels to nothing, and is judged by the size of its data."""
    if claim.is_bound:
        return size or 1.0
    known = symbolic[symbolic.unknowns == KNOWN]
    return max(size, known.size or symbolic.size) or 1.0
