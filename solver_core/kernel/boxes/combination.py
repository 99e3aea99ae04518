"""A weighted sum of rows and squares is not negative at a counterexample, and so shrinks a box or empties it.

The weights come from an inexact solver, and need no accuracy: whatever they leave uncancelled is bounded on the box.
The idea is that of Neumaier and Shcherbina (2004).
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from solver_core.arrays import Array
from solver_core.kernel.boxes.columns import Columns, in_range
from solver_core.kernel.boxes.rows import Rows
from solver_core.kernel.evidence import Rejected, require
from solver_core.polynomial.exact import Polynomial


@dataclass(frozen=True, eq=False)
class Combination:
    numbers: Array
    # Floats, or fractions where an unbounded column must cancel exactly.
    weights: Array
    # Pairs of columns and a matrix. Each row of the matrix combines the columns, and is squared.
    squares: tuple[tuple[Array, Array], ...] = ()


def products_of(basis: Array, columns: Columns) -> Array:
    """The column of each product of two."""
    require(np.all((basis >= 0) & (basis < columns.count)), "a square is of a column that is missing")
    require(len(set(basis.tolist())) == len(basis), "a square names a column twice")
    monomials = [columns.monomials[k] for k in basis.tolist()]
    try:
        return np.array([columns.index[tuple(sorted(m + n))] for m, n in product(monomials, repeat=2)], np.intp)
    except KeyError:
        raise Rejected("a square has a term that is no column") from None


def _terms(combination: Combination, rows: Rows, box: Array) -> tuple[Array, Array]:
    """The column and the coefficient of each, after at most three roundings."""
    numbers, weights = combination.numbers, combination.weights
    if weights.dtype != object:
        require(in_range(weights), "a weight is too large or too small for floating point")
        owners, places, values = rows.entries(numbers, box)
        return places, weights[owners] * values
    require(np.all(numbers >= rows.first), "an envelope cannot have an exact weight")
    total = Polynomial.sum(map(Polynomial.scaled, (rows.polynomials[k] for k in numbers - rows.first), weights))
    return rows.in_floats(list(total.terms.items()))


class Combined:
    """The sum, as Σ size × literal >= 0. Each true size is within `doubts` of the one that is held."""

    def __init__(self, combination: Combination, rows: Rows, box: Array) -> None:
        numbers, weights, columns = combination.numbers, combination.weights, rows.columns
        require(numbers.ndim == 1 and numbers.shape == weights.shape, "each row of a combination needs one weight")
        require(np.all((numbers >= 0) & (numbers < rows.first + len(rows.polynomials))), "a row is missing")
        negative = numbers[weights < 0] - rows.first
        require(np.all(negative >= 0) and rows.is_equation[negative].all(), "an inequality has a negative weight")
        require(rows.hold_in(numbers, box), "a row is used outside the bounds that it needs")
        (places, terms), additions = _terms(combination, rows, box), len(numbers)
        coefficients = np.bincount(places, terms, columns.count).astype(float)
        magnitudes = np.bincount(places, np.abs(terms), columns.count).astype(float)
        for basis, matrix in combination.squares:
            require(matrix.shape[1:] == basis.shape and in_range(matrix), "a matrix of squares does not fit")
            places, additions = products_of(basis, columns), additions + len(matrix) + len(basis) ** 2
            coefficients += np.bincount(places, (matrix.T @ matrix).ravel(), columns.count)
            magnitudes += np.bincount(places, (np.abs(matrix.T) @ np.abs(matrix)).ravel(), columns.count)
        self.columns, self.box = columns, box
        self.sizes, self.doubts = np.abs(coefficients), 2 * (additions + 8) * columns.roundoff * magnitudes
        self.literals = np.arange(columns.count) + columns.count * (coefficients < 0)
        # Where the coefficient's sign is in doubt, so is the end of the column's range that counts.
        self.has_sign, reach = self.sizes > self.doubts, np.maximum(box[: columns.count], box[columns.count :])
        tops = np.where(self.has_sign, box[self.literals], reach)
        self.is_open = (tops == np.inf) & (magnitudes > 0)
        self.terms = np.where(tops == np.inf, 0, self.sizes * tops + self.doubts * np.abs(tops))
        self.total = self.terms.sum() + 2 * (columns.count + 8) * columns.roundoff * np.abs(self.terms).sum()

    @property
    def highest(self) -> float:
        """On the box."""
        return np.inf if self.is_open.any() else float(self.total)

    def tightened(self) -> Array:
        """Minus a term is at most the highest that the others can be."""
        rest, box, opposites = self.total - self.terms, self.box.copy(), self.columns.opposite(self.literals)
        is_bounded = self.has_sign & (self.is_open.sum() == self.is_open)
        tops = rest / (self.sizes - np.copysign(self.doubts, rest))
        box[opposites] = np.fmin(box[opposites], np.where(is_bounded, tops, np.inf))
        return self.columns.settled(box)
