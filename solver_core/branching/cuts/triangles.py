"""Triangle inequalities: a product of three bounds plus that of the three opposite ones, which has no cubic term."""

from collections import Counter
from collections.abc import Iterator
from functools import cache
from itertools import combinations

import numpy as np

from solver_core.arrays import Array
from solver_core.branching.cuts.products import bound_factor, product_table
from solver_core.branching.model import Model
from solver_core.kernel.boxes.rows import Row, Term

# A triangle is added if it is this negative, in a unit box.
DEPTH = 1e-4
# For each variable, so many are added at once, and one pair of variables is in at most so many of those.
EACH_ROUND, EACH_PAIR = 6, 3
MOST_VARIABLES = 160


class Triangles:
    def __init__(self, model: Model) -> None:
        self.model, columns = model, model.columns
        self.variables = np.unique(
            np.r_[columns.left, columns.right][np.tile(columns.right < columns.first_product, 2)]
        )
        self.variables = self.variables[: MOST_VARIABLES * (columns.first_product < 10 * MOST_VARIABLES)]
        self.table: Array = (
            product_table(columns)[np.ix_(self.variables, self.variables)] if len(self.variables) else np.eye(0)
        )
        linked = np.triu(self.table >= 0, 1)
        self.triples = np.array(np.nonzero(linked[:, :, None] & linked[:, None, :] & linked[None, :, :]))

    def __call__(self, point: Array, box: Array) -> Iterator[Row]:
        if not self.triples.size:
            return
        low, high = (end[self.variables] for end in self.model.ends(box))
        x, middle, half = point[self.variables], (low + high) / 2, (high - low) / 2
        half = np.where(half > 1e-6 * (1 + np.abs(middle)), half, np.nan)
        centred = (point[self.table] - np.outer(x, middle) - np.outer(middle, x - middle)) / np.outer(half, half)
        i, j, k = self.triples
        ij, ik, jk = centred[i, j], centred[i, k], centred[j, k]
        # With none of the three variables turned round, and with each in turn.
        values = 1 + np.array([ij + ik + jk, jk - ij - ik, ik - ij - jk, ij - ik - jk]).ravel()
        violated = np.flatnonzero(values < -4 * DEPTH)
        most, uses, count = EACH_ROUND * len(x), Counter[tuple[int, int]](), self.model.columns.count
        factor = cache(lambda literal: bound_factor(self.model, literal, box))
        for place in violated[np.argsort(values[violated])][: 20 * most].tolist():
            turned, triple = place // len(i), self.variables[self.triples[:, place % len(i)]].tolist()
            if max(uses[pair] for pair in combinations(triple, 2)) < EACH_PAIR:
                uses.update(combinations(triple, 2))
                sides = [[v + count * (side != (k + 1 == turned)) for k, v in enumerate(triple)] for side in (0, 1)]
                yield Row(tuple(Term(tuple(map(factor, literals))) for literals in sides))
                if not (most := most - 1):
                    return
