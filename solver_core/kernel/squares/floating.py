"""Proves target >= 0 from squares whose Gram matrices are floats, with every rounding error bounded.

The squares add up to the target except for a remainder. A term of the remainder can be moved into the Gram entries
that produce its monomial. If the matrices stay definite under any change of that size, an exact identity exists.
The idea is that of Roux, Voronin and Sankaranarayanan (2018).
"""

from collections.abc import Iterator

import numpy as np

from solver_core.arrays import Array, group_by, ragged_range
from solver_core.kernel.evidence import Rejected, Square
from solver_core.kernel.squares.box import Box, reach
from solver_core.kernel.squares.definite import ROUNDOFF, UPWARDS, is_definite
from solver_core.polynomial.exact import Polynomial, to_float
from solver_core.polynomial.table import Terms, distinct, monomial_rows, multiplied, stacked

# With Gram entries and weights between these sizes, no product of three of them can underflow or overflow.
TINY, HUGE = 2.0**-300, 2.0**300


def _in_range(square: Square) -> Square:
    """The remainder is computed for the matrix that this returns, so dropping tiny entries is sound."""
    gram = (square.gram + square.gram.T) / 2
    sizes = np.abs(gram)
    # This is false for a NaN too.
    if not sizes.max(initial=0) <= HUGE:
        raise Rejected("a Gram entry is too large to check in floating point")
    if not all(entry.is_monomial for entry in square.basis):
        raise Rejected("a Gram matrix of floats needs a basis of monomials")
    if gram.diagonal().min(initial=1) > 0 and sizes.min(initial=1) >= TINY:
        return Square(square.weight, square.basis, gram)
    gram[sizes < TINY] = 0
    used = gram.any(axis=0)
    if not (gram.diagonal()[used] > 0).all():
        raise Rejected("a Gram matrix is not positive semidefinite")
    if used.all():
        return Square(square.weight, square.basis, gram)
    return Square(square.weight, [square.basis[k] for k in np.flatnonzero(used)], gram[np.ix_(used, used)])


class FloatSquares:
    """Arrays have one place for each monomial (`remainder`, `room`), basis element, pair of elements, or term."""

    def __init__(self, squares: list[Square], target: Polynomial) -> None:
        self.squares = squares = [square for square in map(_in_range, squares) if square.basis]
        weights, stated = Terms.of(*(square.weight for square in squares)), Terms.of(target)
        if not np.all((np.abs(weights.coefficients) >= TINY) & (np.abs(weights.coefficients) <= HUGE)):
            raise Rejected("a weight is too large or too small to check in floating point")

        # Each pair (left, right) of elements in the upper triangle of a Gram matrix.
        self.sizes = sizes = np.array([len(square.basis) for square in squares], np.intp)
        owner, place = ragged_range(sizes)
        left, offset = ragged_range(sizes[owner] - place)
        grams = np.concatenate([np.zeros(0), *(square.gram.ravel() for square in squares)])
        diagonal_cell = (np.cumsum(sizes**2) - sizes**2)[owner] + place * (sizes[owner] + 1)
        entries, self.units = grams[diagonal_cell[left] + offset], np.sqrt(grams[diagonal_cell])

        # Each term of weight × left × right.
        lengths = np.array([len(square.weight) for square in squares], np.intp)
        pair, in_weight = ragged_range(lengths[owner[left]])
        self.left, self.right = left[pair], (left + offset)[pair]
        in_weight += (np.cumsum(lengths) - lengths)[owner[self.left]]
        elements = monomial_rows([m for square in squares for entry in square.basis for m in entry.terms])
        products = multiplied(elements[self.left], elements[self.right], weights.monomials[in_weight])
        factors = weights.coefficients[in_weight] * np.where(self.left == self.right, 1.0, 2.0)
        terms = factors * entries[pair]

        everything = stacked([stated.monomials, products])
        first, ranks = distinct(everything)
        self.monomials, self.monomial_of = everything[first], ranks[len(stated) :]

        def by_monomial(numbers: Array) -> Array:
            return np.bincount(ranks, numbers, len(first)).astype(float)

        # A sum of k terms has k - 1 roundings, and each term under 3 of its own. The floor covers a coefficient of
        # the target that is too small for a float.
        magnitudes = by_monomial(np.concatenate([np.maximum(np.abs(stated.coefficients), TINY**3), np.abs(terms)]))
        doubt = (np.bincount(ranks, minlength=len(first)) + 3) * ROUNDOFF * magnitudes
        # An upper bound on the size of each coefficient of the remainder.
        self.remainder = UPWARDS * (np.abs(by_monomial(np.concatenate([stated.coefficients, -terms]))) + doubt)
        self.target_size = stated.size

        # Changing an entry by t × unit × unit changes one coefficient by t × its room, if the weight has one term.
        self.absorbs = lengths[owner[self.left]] == 1
        room = np.abs(factors) * self.units[self.left] * self.units[self.right] * self.absorbs
        self.room = np.bincount(self.monomial_of, room, len(first)).astype(float)

    def outweigh(self, remainder: Array) -> bool:
        """True only if the squares, plus any polynomial with coefficients up to these sizes, are still such squares."""
        if not np.isfinite(remainder).all() or remainder[self.room == 0].any():
            return False
        # Divided by their units, entries change by at most the load of their monomial. Such a change is outweighed by
        # its row sums on the diagonal (Gershgorin).
        load = (remainder / np.where(self.room > 0, self.room, 1))[self.monomial_of] * self.absorbs
        count = len(self.units)
        row_sums = np.bincount(self.left, load, count) + np.bincount(
            self.right, load * (self.left != self.right), count
        )
        starts = np.cumsum(self.sizes) - self.sizes
        for members in group_by(self.sizes):
            elements = starts[members][:, None] + np.arange(self.sizes[members[0]])
            units, grams = self.units[elements], np.array([self.squares[k].gram for k in members])
            if not is_definite(grams / (units[:, :, None] * units[:, None, :]), UPWARDS * row_sums[elements]):
                return False
        return True

    def remainders_on(self, box: Box) -> Iterator[Array]:
        """Within the box a term is no larger than a constant, which can take its place in the remainder.

        First that is done for the terms that no Gram entry produces, and then for all.
        """
        if not len(self.monomials) or self.monomials[0].any():
            return
        # In a row of `monomials`, 0 is padding and v + 1 is variable v.
        reaches = np.ones(int(self.monomials.max(initial=0)) + 1)
        for row_value in range(1, len(reaches)):
            bound = reach(box, row_value - 1)
            reaches[row_value] = np.inf if bound is None else np.nextafter(to_float(bound), np.inf)
        heights = self.remainder
        for column in self.monomials.T:
            heights = np.nextafter(heights * reaches[column], np.inf)
        is_bounded = np.isfinite(heights) & self.monomials.any(axis=1)
        for replaced in (is_bounded & (self.room == 0), is_bounded):
            remainder = np.where(replaced, 0, self.remainder)
            remainder[0] = UPWARDS * (remainder[0] + heights[replaced].sum())
            yield remainder
