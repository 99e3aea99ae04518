"""Products of two linear constraints, or of one and a bound, where each of their terms is a column (RLT)."""

from collections.abc import Iterator

import numpy as np

from solver_core.arrays import Array
from solver_core.branching.cuts.tangents import short_near
from solver_core.branching.model import Model
from solver_core.kernel.boxes.columns import Columns
from solver_core.kernel.boxes.rows import Row, Term
from solver_core.polynomial.exact import (
    UNIT,
    Polynomial,
    binary,
    to_float,
)

# A product is added if it is this negative, where each factor varies by 1 over the box.
DEPTH = 1e-5
# With more linear constraints times variables than this, finding the products costs more than it wins.
MOST_ENTRIES = 500_000


def bound_factor(model: Model, literal: int, box: Array) -> Polynomial:
    """top - literal, with the top rounded up to a short number."""
    count, top = model.columns.count, float(box[literal])
    width = min(top + box[(literal + count) % (2 * count)], 1 + abs(top))
    short = short_near(top, 1e-6 * width)
    short = short if short >= binary(top) else short_near(top + 1e-6 * width + 1e-11 * abs(top), 1e-6 * width)
    return Polynomial.constant(max(short, binary(top))) - model.polynomial_of(literal % count).scaled(
        1 - 2 * (literal >= count)
    )


def product_table(columns: Columns) -> Array:
    """The column of the product of each two of 1 and the variables, or -1."""
    count = columns.first_product
    table = np.full((count, count), -1)
    table[0] = table[:, 0] = np.arange(count)
    plain = np.flatnonzero(columns.right < count)
    table[columns.left[plain], columns.right[plain]] = table[columns.right[plain], columns.left[plain]] = count + plain
    return table


class Products:
    def __init__(self, model: Model) -> None:
        self.model, count = model, model.columns.first_product
        pairs = zip(model.formulation.constraints[1:], model.rows.polynomials[1:], strict=False)
        linear = [
            (row, g) for row, g in pairs if g.degree == 1 < len(g.variables) and len(row.terms + row.multiples) == 1
        ]
        linear = linear * ((len(linear) + count) * count <= MOST_ENTRIES)
        # As they are stated, since a row may have been rounded.
        self.factors = [(row.terms[0].facts[0] if row.terms else row.multiples[0][0]) or UNIT for row, _ in linear]
        self.is_equation = np.array([not row.terms for row, _ in linear], bool)
        self.matrix = np.zeros((len(linear), count))
        for k, g in enumerate(self.factors):
            self.matrix[k, [m[0] + 1 if m else 0 for m in g.terms]] = list(map(to_float, g.terms.values()))
        self.table = product_table(model.columns) if linear else np.zeros((count, 0), np.intp)
        pattern = (self.matrix != 0) * 1.0
        # Which constraints may be multiplied by which variables, and by which other constraints.
        self.fits = (pattern @ (self.table < 0) == 0) & (np.arange(self.table.shape[1]) > 0)
        inequalities = np.flatnonzero(~self.is_equation & self.fits.any(axis=1))
        pair_fits = ~self.fits[inequalities, 1:] @ pattern[inequalities, 1 : self.table.shape[1]].T == 0
        self.pairs = inequalities[np.array(np.nonzero(np.triu(pair_fits, 1)))]

    def of_equations(self) -> list[Row]:
        """They need no bound, and so hold throughout."""
        pairs = np.argwhere(self.fits & self.is_equation[:, None]).tolist()
        return [Row(multiples=((self.factors[k], self.model.polynomial_of(v)),)) for k, v in pairs]

    def __call__(self, point: Array, box: Array) -> Iterator[Row]:
        own, variables = np.nonzero(self.fits & ~self.is_equation[:, None])
        if not len(own):
            return
        count, (low, high) = len(self.table), self.model.ends(box)
        widths = np.minimum(high - low, 1e3 * (1 + np.abs(point)))[:count] + 1e-9
        sizes = np.abs(self.matrix[:, 1:] * widths[1:]).max(axis=1)
        moments = self.matrix @ point[self.table] / sizes[:, None]
        plain, times = moments[own, 0], moments[own, variables]
        by_bounds = np.r_[high[variables] * plain - times, times - low[variables] * plain] / np.tile(
            widths[variables], 2
        )
        by_pairs = (moments @ self.matrix.T)[tuple(self.pairs)] / sizes[self.pairs[1]]
        values = np.nan_to_num(np.r_[by_bounds, by_pairs], neginf=0)
        literals = np.r_[variables, variables + self.model.columns.count]
        for k in np.argsort(values)[: min(count, (values < -DEPTH).sum())].tolist():
            if k >= len(literals):
                yield Row((Term(tuple(self.factors[f] for f in self.pairs[:, k - len(literals)])),))
            elif box[literals[k]] < np.inf:
                yield Row((Term((self.factors[own[k % len(own)]], bound_factor(self.model, literals[k], box))),))
