"""Shrinks boxes by the problem's own rows, and by the products among the columns. No counterexample is lost."""

import numpy as np

from solver_core.arrays import Array
from solver_core.kernel.boxes.columns import Lowest
from solver_core.kernel.boxes.functions import enclosed
from solver_core.kernel.boxes.rows import Rows, float_at
from solver_core.kernel.evidence import require
from solver_core.polynomial.exact import ONE


class Propagation:
    def __init__(self, rows: Rows, numbers: Array) -> None:
        """`whole_box` holds every counterexample."""
        columns = self.columns = rows.columns
        require(rows.conditions.keys().isdisjoint(numbers.tolist()), "a row that needs a bound cannot be propagated")
        box, longer = columns.everywhere(), []
        for v, (_, roots) in rows.whole.items():
            if roots:
                box[[v + 1, v + 1 + columns.count]] = float_at(roots[-1] * ONE, 1), float_at(-roots[0] * ONE, 1)
        for number in numbers.tolist():
            polynomial = rows.polynomials[number - rows.first]
            for sign in (1, -1) if rows.is_equation[number - rows.first] else (1,) if polynomial else ():
                if len(polynomial) - (() in polynomial.terms) == 1 and polynomial.is_rational:
                    literal, top = rows.as_a_bound(polynomial.scaled(sign), 1)
                    box[literal] = min(box[literal], top)
                elif polynomial:
                    longer.append((number, sign))
        self.applications, self.whole_box = rows.applications, columns.settled(box)
        # Each row is now Σ size × literal >= 0.
        chosen, signs = np.array(longer, np.intp).reshape(-1, 2).T
        self.owners, places, values = rows.entries(chosen, box)
        self.sizes, self.literals = np.abs(values), places + columns.count * (signs[self.owners] * values < 0)
        _, self.starts, lengths = np.unique(self.owners, return_index=True, return_counts=True)
        # Each term has a rounded coefficient and a product. The sum, a subtraction and a division follow.
        self.errors = 2 * (lengths + 8) * columns.roundoff
        self._opposites = Lowest(columns.opposite(self.literals))

    def once(self, box: Array) -> Array:
        columns = self.columns
        box = columns.settled(columns.multiplied(self._by_rows(box)))
        for application in self.applications:
            box = np.apply_along_axis(enclosed, -1, box, application, columns.caution)
        return columns.settled(columns.divided(columns.settled(box) if self.applications else box))

    def _by_rows(self, box: Array) -> Array:
        """Minus a term is at most the highest that the row's other terms can be."""
        if not len(self.sizes):
            return box
        terms = box.take(self.literals, -1) * self.sizes
        is_open = terms == np.inf
        terms[is_open] = 0
        totals = np.add.reduceat(terms, self.starts, axis=-1)
        totals += self.errors * np.add.reduceat(np.abs(terms), self.starts, axis=-1)
        tops = (totals.take(self.owners, -1) - terms) / self.sizes
        if is_open.any():
            tops[np.add.reduceat(is_open, self.starts, axis=-1, dtype=np.intp).take(self.owners, -1) > is_open] = np.inf
        return self.columns.settled(self._opposites.lowered(box, tops))
