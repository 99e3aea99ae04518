"""Branch and bound. A box that holds every counterexample is shrunk and split, until each part of it is empty."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solver_core.arrays import Array
from solver_core.deadline import checkpoint
from solver_core.kernel.boxes.columns import Columns, in_range
from solver_core.kernel.boxes.combination import Combination, Combined
from solver_core.kernel.boxes.propagation import Propagation
from solver_core.kernel.boxes.rows import Row, Rows
from solver_core.kernel.evidence import Reduced, Rejected, as_goal, require
from solver_core.logic.goal import Proposition
from solver_core.polynomial.exact import Polynomial

MOST_ROUNDS = 100
# Boxes are propagated together, as many as have about this many numbers in all.
NUMBERS_AT_ONCE = 50_000


class Split(NamedTuple):
    """Followed by the moves for the part where the column is at most the value, and then by those for the rest."""

    column: int
    value: float

    def parts(self, box: Array, columns: Columns) -> tuple[Array, Array]:
        require(0 <= self.column < columns.count and in_range(np.array(self.value)), "a split is not of a column")
        both, below = np.array([box, box]), self.column + columns.count
        both[0, self.column], both[1, below] = min(box[self.column], self.value), min(box[below], -self.value)
        return tuple(columns.settled(both))


# A number is so many rounds of propagation. None says that the box is empty by now.
Move = int | Combination | Split | None


@dataclass(frozen=True, eq=False)
class Tree:
    # More variables, as pairs of a name and a value.
    sums: Sequence[tuple[str, Polynomial]]
    products: Sequence[tuple[int, int]]
    # The constraints are propagated. The cuts, which are numbered after them, serve only in combinations.
    constraints: Sequence[Row]
    cuts: Sequence[Row]
    moves: Sequence[Move]

    def apply(self, proposition: Proposition) -> Reduced:
        rows = Rows(as_goal(proposition), [value for _, value in self.sums], self.products)
        rows.add([*self.constraints, *self.cuts])
        propagation = Propagation(rows, rows.first + np.arange(len(self.constraints)))
        second_parts, at_once = (
            self._second_parts(),
            1 + NUMBERS_AT_ONCE // (len(propagation.sizes) + 8 * rows.first + 1),
        )
        # Each box that waits has the place of its next move.
        waiting = [(0, propagation.whole_box)]
        with np.errstate(all="ignore"):
            while waiting:
                checkpoint()
                batch, waiting = waiting[-at_once:], waiting[:-at_once]
                for place, box in self._propagated(batch, propagation):
                    match move := self.moves[place]:
                        case Combination():
                            waiting.append((place + 1, Combined(move, rows, box).tightened()))
                        case Split():
                            waiting += zip((place + 1, second_parts[place]), move.parts(box, rows.columns), strict=True)
                        case _:
                            require(move is not None, "a box that should be empty is not")
                            waiting.append((place, box))
        return Reduced(is_exact=False)

    def _propagated(self, batch: list[tuple[int, Array]], propagation: Propagation) -> list[tuple[int, Array]]:
        """After the rounds that come next, and without the boxes that are empty."""
        boxes = np.array([box for _, box in batch])
        has_rounds = [isinstance(self.moves[place], int) for place, _ in batch]
        rounds = np.array([self.moves[place] if has else 0 for (place, _), has in zip(batch, has_rounds, strict=True)])
        require(rounds.max() <= MOST_ROUNDS, f"a move has more than {MOST_ROUNDS} rounds")
        for done in range(rounds.max()):
            boxes[rounds > done] = propagation.once(boxes[rounds > done])
        return [(batch[k][0] + has_rounds[k], boxes[k]) for k in np.flatnonzero(~propagation.columns.is_empty(boxes))]

    def _second_parts(self) -> dict[int, int]:
        """For the place of each split, where the moves for its second part begin."""
        found, unfinished = {}, []
        for place, move in enumerate(self.moves):
            if isinstance(move, Split):
                unfinished.append(place)
            elif move is None and unfinished:
                found[unfinished.pop()] = place + 1
            elif move is None:
                require(place + 1 == len(self.moves), "there are moves left over when the tree has ended")
                return found
        raise Rejected("the moves end before every box is empty")
