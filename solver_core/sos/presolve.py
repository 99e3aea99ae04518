"""Removes what every solution must set to zero, to a fixed point.

If a row's variables all have known signs that push the same way, then a right side of 0 forces them all to 0, and one
of the other sign cannot be met. A zero on a Gram diagonal removes that basis element, which may expose further rows.
This is diagonal inconsistency (Löfberg). What survives lies in half the Newton polytope.
"""

from dataclasses import dataclass

import numpy as np

from solver_core.arrays import Array
from solver_core.sos.matching import Entries, Matching


@dataclass
class Presolved:
    elements: Array
    free: Array
    # The non-zeros that are left.
    square_entries: Entries
    free_entries: Entries
    # A row that no solution can meet, and whether anything at all still reaches it.
    impossible_row: int | None = None
    is_reached: bool = False


def presolve(matching: Matching) -> Presolved:
    b, squares, free = matching.b, matching.squares, matching.free
    elements, free_alive = np.ones(len(matching.grams), bool), np.ones(matching.free_count, bool)
    signs = np.zeros(matching.free_count)

    def count(rows: Array) -> Array:
        return np.bincount(rows, minlength=len(b))

    is_diagonal = matching.left == matching.right
    while True:
        diagonal = squares[is_diagonal[squares.column]]
        push = free.value * signs[free.column]
        # A coefficient that has underflowed still has its sign.
        is_negative = np.signbit(diagonal.value)
        up = count(np.concatenate([diagonal.row[~is_negative], free.row[push > 0]]))
        down = count(np.concatenate([diagonal.row[is_negative], free.row[push < 0]]))
        unsigned, only_diagonal = count(free.row[push == 0]), count(squares.row) == count(diagonal.row)
        settled = only_diagonal & (unsigned == 0)
        impossible = np.flatnonzero(settled & (((b > 0) & (up == 0)) | ((b < 0) & (down == 0))))
        if len(impossible):
            row = int(impossible[np.abs(b[impossible]).argmax()])
            return Presolved(elements, free_alive, squares, free, row, bool(up[row] + down[row]))

        lone = only_diagonal & (unsigned == 1)
        zero = (b == 0) & ((settled & ((up == 0) | (down == 0))) | (lone & (up + down == 0)))
        # A lone free variable must make up what the others leave, and so takes a sign.
        wanted = np.where(lone & (b >= 0) & (up == 0), 1, np.where(lone & (b <= 0) & (down == 0), -1, 0))
        newly_signed = free[(push == 0) & (wanted[free.row] != 0)]
        signs[newly_signed.column] = wanted[newly_signed.row] * np.sign(newly_signed.value)
        dead, dead_free = matching.left[diagonal.column[zero[diagonal.row]]], free.column[zero[free.row]]
        if not (len(dead) or len(dead_free) or signs[newly_signed.column].any()):
            return Presolved(elements, free_alive, squares, free)
        elements[dead] = free_alive[dead_free] = False
        free = free[free_alive[free.column]]
        if len(dead):
            squares = squares[(elements[matching.left] & elements[matching.right])[squares.column]]
