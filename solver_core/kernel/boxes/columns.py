"""Columns and boxes. A column is a monomial: 1, a variable, or the product of two earlier columns.

So a polynomial is linear in the columns. With n columns, literal j is column j and literal n + j is its negative. A box
is an upper bound for each literal, and is empty if those of a column cross. Several boxes are the rows of one array.
"""

from collections.abc import Collection, Sequence

import numpy as np

from solver_core.arrays import Array
from solver_core.kernel.evidence import require
from solver_core.kernel.squares.definite import ROUNDOFF
from solver_core.polynomial.exact import Monomial

# Every bound, coefficient and weight is 0, infinite, or between these sizes. So no product of four can underflow.
TINY, HUGE = 2.0**-200, 2.0**200


def in_range(numbers: Array) -> bool:
    sizes = np.abs(numbers)
    return bool(np.all((sizes <= HUGE) & ((sizes >= TINY) | (sizes == 0))))


class Lowest:
    """Gathers candidate bounds, each for a fixed literal, and keeps the lowest. NaN stands for no bound."""

    def __init__(self, literals: Array) -> None:
        self.order = np.argsort(literals, kind="stable")
        self.literals, self.starts = np.unique(literals[self.order], return_index=True)

    def lowered(self, box: Array, candidates: Array) -> Array:
        box = box.copy()
        if len(self.literals):
            lowest = np.fmin.reduceat(candidates.take(self.order, -1), self.starts, axis=-1)
            box[..., self.literals] = np.fmin(box.take(self.literals, -1), lowest)
        return box


class Columns:
    def __init__(
        self, variables: int, products: Sequence[tuple[int, int]], whole: Collection[int], caution: float = 1.0
    ) -> None:
        """`caution` multiplies each bound on a rounding error, so that a search's boxes hold those of the kernel."""
        self.monomials: list[Monomial] = [(), *zip(range(variables))]
        for i, j in products:
            require(0 < min(i, j) <= max(i, j) < len(self.monomials), "a product is not of two earlier columns")
            self.monomials.append(tuple(sorted(self.monomials[i] + self.monomials[j])))
            require(len(self.monomials[-1]) <= 1000, "a product has too high a degree")
        self.index = {monomial: k for k, monomial in enumerate(self.monomials)}
        self.count, self.first_product = len(self.monomials), variables + 1
        self.caution, self.roundoff = caution, caution * ROUNDOFF
        self.is_whole = np.array([all(v in whole for v in monomial) for monomial in self.monomials])
        self._is_whole_literal = np.tile(self.is_whole, 2)
        self.left, self.right = np.array(products, np.intp).reshape(-1, 2).T
        n, own, is_square = self.count, np.arange(self.first_product, self.count), self.left == self.right
        # The corners of each product: which literals of its factors, and of itself.
        self.corners: Array = np.stack(
            [
                self.left[:, None] + [0, n, 0, n],
                self.right[:, None] + [0, n, n, 0],
                own[:, None] + [0, 0, n, n],
            ]
        ).reshape(3, -1)
        a, b, c = self.corners[:, np.repeat(~is_square, 4)]
        self._bases, self._squares = self.left[is_square], own[is_square]
        # For each corner (a, b, c) of a product of two columns, c = a b. So c bounds a, and it bounds b.
        self._quotients = np.r_[c, c], np.r_[b, a], self.opposite(np.r_[b, a])
        self._factors = Lowest(np.r_[a, b, self._bases, self._bases + n])

    def opposite(self, literals: Array) -> Array:
        return (literals + self.count) % (2 * self.count)

    def everywhere(self) -> Array:
        box = np.full(2 * self.count, np.inf)
        box[[0, self.count]] = 1, -1
        return box

    def is_empty(self, box: Array) -> Array:
        return np.asarray((box[..., : self.count] < -box[..., self.count :]).any(axis=-1))

    def settled(self, box: Array) -> Array:
        """Rounded outwards to numbers in range, and inwards for the columns that are whole."""
        box = np.where(np.abs(box) < TINY, TINY * (box > 0), np.maximum(box, -HUGE))
        box[box > HUGE] = np.inf
        return np.floor(box, out=box, where=self._is_whole_literal)

    def _above(self, values: Array) -> Array:
        """For the results of one rounded operation."""
        return values * (1 + np.copysign(4 * self.roundoff, values))

    def multiplied(self, box: Array) -> Array:
        """Each product is bounded by its factors. A corner that is 0 times infinity is never the only highest one."""
        n, first, box = self.count, self.first_product, box.copy()
        ends = (box.take(self.corners[0], -1) * box.take(self.corners[1], -1)).reshape(*box.shape[:-1], -1, 4)
        highest = np.fmax(np.fmax(ends[..., 0], ends[..., 1]), -np.fmin(ends[..., 2], ends[..., 3]))
        negative = np.fmax(np.fmax(ends[..., 2], ends[..., 3]), -np.fmin(ends[..., 0], ends[..., 1]))
        box[..., first:n] = np.fmin(box[..., first:n], self._above(highest))
        box[..., n + first :] = np.fmin(box[..., n + first :], self._above(negative))
        nearest = np.minimum(np.minimum(box.take(self._bases, -1), box.take(self._bases + n, -1)), 0)
        box[..., self._squares + n] = np.fmin(box.take(self._squares + n, -1), self._above(-nearest * nearest))
        return box

    def divided(self, box: Array) -> Array:
        """Each factor is bounded by its product."""
        product, highest, negative = (box.take(literals, -1) for literals in self._quotients)
        # a b <= product, and b lies in [-negative, highest]. That bounds a if b is not negative.
        quotients = np.where(negative <= 0, product / np.abs(np.where(product < 0, highest, negative)), np.nan)
        reach = np.sqrt(box.take(self._squares, -1))
        gap = self._above(-np.sqrt(-box.take(self._squares + self.count, -1)))
        # A base that cannot be as high as the least size that it must have is negative, and the other way round.
        sides = [np.where(box.take(self._bases + shift, -1) < -gap, gap, reach) for shift in (0, self.count)]
        return self._factors.lowered(box, self._above(np.concatenate([quotients, *sides], axis=-1)))

    def envelopes(self, corners: Array, box: Array) -> tuple[Array, Array]:
        """The columns and coefficients of (A - a)(B - b) >= 0 at each corner, where A and B bound a and b.

        Each has four entries, and all are 0 if a bound is infinite. These are McCormick's inequalities.
        """
        literals = self.corners[:, corners]
        columns, signs, (top_a, top_b) = literals % self.count, 1 - 2 * (literals >= self.count), box[literals[:2]]
        values = np.array([top_a * top_b, -top_b * signs[0], -top_a * signs[1], signs[2]])
        is_square = columns[0] == columns[1]
        values[1], values[2] = values[1] + is_square * values[2], ~is_square * values[2]
        values[:, ~np.isfinite(top_a + top_b)] = 0
        return np.vstack([0 * corners, columns]).T, values.T
