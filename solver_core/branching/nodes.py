"""The tree as it grows, and the kernel's rule for the bound that it shows so far."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import numpy as np

from solver_core.arrays import Array
from solver_core.branching.model import Model
from solver_core.kernel.boxes.columns import Columns
from solver_core.kernel.boxes.combination import Combination
from solver_core.kernel.boxes.rows import Row, Term
from solver_core.kernel.rules.tree import Move, Split, Tree


@dataclass(eq=False, slots=True)
class Node:
    # None once the node is empty or split.
    box: Array | None
    # No point of the box is at or below this. It is the parent's until the node has a better one of its own.
    bound: float = -math.inf
    depth: int = 0
    moves: list[Move] = field(default_factory=list)
    # What shows the node's own bound, after how many of the moves.
    evidence: tuple[Combination, int] | None = None
    split: Split | None = None
    parts: tuple["Node", ...] = ()
    # The relaxation's, to begin from.
    start: Any = None
    # Which literal the parent's split lowered, and by how much that cut its solution off.
    origin: tuple[int, float] | None = None

    @property
    def is_empty(self) -> bool:
        return self.box is None and not self.parts

    def nodes(self) -> Iterator["Node"]:
        """Each before its parts."""
        waiting = [self]
        while waiting:
            yield (node := waiting.pop())
            waiting += reversed(node.parts)

    def shrink(self, box: Array, move: Move, columns: Columns) -> None:
        self.moves.append(move)
        self.box = None if columns.is_empty(box) else box
        if self.box is None:
            self.start = None

    def propagate(self, model: Model) -> None:
        if self.box is not None:
            box, rounds = model.propagated(self.box)
            if (box < self.box).any():
                self.shrink(box, rounds, model.columns)

    def divide(self, split: Split, columns: Columns) -> None:
        assert self.box is not None
        boxes = [None if columns.is_empty(box) else box for box in split.parts(self.box, columns)]
        self.parts = tuple(Node(box, self.bound, self.depth + 1, start=self.start) for box in boxes)
        self.split, self.box, self.start = split, None, None


def moves_for(root: Node, value: float) -> list[Move]:
    """Those that show that no point is at or below the value. It must be below the bound of each open node."""
    moves, waiting = list[Move](), [root]
    while waiting:
        node = waiting.pop()
        if node.evidence is not None and node.bound >= value:
            moves += [*node.moves[: node.evidence[1]], node.evidence[0], None]
        else:
            moves += [*node.moves, node.split]
            waiting += reversed(node.parts)
    return moves


def rule_for(moves: list[Move], model: Model, has_claim: bool = True) -> Tree:
    """With only the cuts that the moves use. To show the set empty, no claim is needed."""
    formulation, first_cut = model.formulation, model.rows.first + len(model.formulation.constraints)
    used = np.unique(np.concatenate([[], *(move.numbers for move in moves if isinstance(move, Combination))]))
    used = used[used >= first_cut].astype(np.intp)
    numbers = np.arange(first_cut + len(model.cuts))
    numbers[used] = first_cut + np.arange(len(used))
    renumbered = [replace(m, numbers=numbers[m.numbers]) if isinstance(m, Combination) else m for m in moves]
    names = (name for k in count(1) if (name := f"s{k}") not in model.goal.names)
    constraints = formulation.constraints if has_claim else [Row((Term(),)), *formulation.constraints[1:]]
    cuts = [model.cuts[number - first_cut] for number in used.tolist()]
    return Tree(list(zip(names, formulation.sums, strict=False)), formulation.products, constraints, cuts, renumbered)
