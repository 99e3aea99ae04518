"""Subtrees as JSON: for a job that is restarted, and for another process that searches some of them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import BaseModel

from solver_core.arrays import Array
from solver_core.branching.linear import Start
from solver_core.branching.model import Model
from solver_core.branching.nodes import Node
from solver_core.branching.search import BranchAndCut
from solver_core.certificates.text import CertificateReader
from solver_core.certificates.tree import move_in, move_out, row_in, rows_out
from solver_core.kernel.boxes.combination import Combination, Combined
from solver_core.limits import Limits
from solver_core.schema.steps import TreeCombination, TreeRow, TreeSplit


class SavedNode(BaseModel):
    bound: float | None
    moves: list[int | TreeCombination]
    evidence: tuple[TreeCombination, int] | None
    # If there is one, the nodes of its two parts follow.
    split: TreeSplit | None
    is_open: bool
    # The cuts that its relaxation begins with.
    cuts: list[int]


class SavedTrees(BaseModel):
    relaxation: str
    ceiling: str | None
    target: float | None
    best_point: list[float] | None
    nodes_seen: int
    # The cuts that the nodes use, by the numbers that they had.
    cuts: dict[int, TreeRow]
    # The box of each root, with None for no bound. Then all the nodes, each before its parts.
    boxes: list[list[float | None]]
    nodes: list[SavedNode]
    # What the splits have taught.
    gains: list[float]
    trials: list[float]
    first_widths: list[float]


def _names(model: Model) -> list[str]:
    return [f"v{k}" for k in range(model.columns.first_product - 1)]


def saved(search: BranchAndCut, roots: Sequence[Node], boxes: Sequence[Array]) -> SavedTrees:
    """Each root's box is the one before its moves."""
    model, first_cut = search.model, search.model.rows.first + len(search.model.formulation.constraints)
    nodes, used = list[SavedNode](), set[int]()
    for node in (node for root in roots for node in root.nodes()):
        evidence = node.evidence and (move_out(node.evidence[0]), node.evidence[1])
        nodes.append(
            SavedNode.model_construct(
                bound=node.bound if node.bound > -math.inf else None,
                moves=list(map(move_out, node.moves)),
                evidence=evidence,
                split=node.split and move_out(node.split),
                is_open=node.box is not None,
                cuts=[] if node.start is None else node.start.cuts.tolist(),
            )
        )
        used.update(
            nodes[-1].cuts, *(getattr(move, "rows", ()) for move in [*nodes[-1].moves, evidence and evidence[0]])
        )
    numbers, points = sorted(number for number in used if number >= first_cut), search.points.minima.points
    splitting = search.splitting
    return SavedTrees.model_construct(
        relaxation=search.name,
        ceiling=None if model.ceiling is None else str(model.ceiling),
        target=model.target if model.target < math.inf else None,
        best_point=points[0].x.tolist() if points else None,
        nodes_seen=search.nodes,
        cuts=dict(zip(numbers, rows_out([model.cuts[k - first_cut] for k in numbers], _names(model)), strict=True)),
        boxes=[[top if top < math.inf else None for top in box.tolist()] for box in boxes],
        nodes=nodes,
        gains=splitting.gains.tolist(),
        trials=splitting.trials.tolist(),
        first_widths=splitting.first_widths.tolist(),
    )


def boxes_in(trees: SavedTrees) -> list[Array]:
    return [np.nan_to_num(np.array(box, float), nan=np.inf) for box in trees.boxes]


def restore(search: BranchAndCut, trees: SavedTrees, roots: Sequence[Node], limits: Limits) -> None:
    """The roots become the saved ones, and their open nodes join the queue."""
    model, reader = search.model, CertificateReader(_names(search.model), True, limits)
    if trees.best_point is not None:
        search.points.minima.take(np.array(trees.best_point))
    if trees.ceiling is not None:
        model.cut_off_at(reader.number(trees.ceiling))
        model.target = min(model.target, math.inf if trees.target is None else trees.target)
    numbers = np.arange(max([model.rows.first + len(model.formulation.constraints), *trees.cuts]) + 1)
    numbers[list(trees.cuts)] = model.numbers_of(row_in(row, reader) for row in trees.cuts.values())

    def move(written: Any) -> Any:
        read = move_in(written, reader)
        return replace(read, numbers=numbers[read.numbers]) if isinstance(read, Combination) else read

    waiting = list(reversed(roots))
    for written in trees.nodes:
        node = waiting.pop()
        node.bound, node.moves = -math.inf if written.bound is None else written.bound, list(map(move, written.moves))
        node.evidence, node.split = (
            written.evidence and (move(written.evidence[0]), written.evidence[1]),
            move(written.split),
        )
        # For now, a box only marks the node as open.
        node.box = model.whole_box if written.is_open else None
        node.start = Start(numbers[written.cuts], None) if search.linear and written.cuts else None
        node.parts = (Node(None, depth=node.depth + 1), Node(None, depth=node.depth + 1)) if node.split else ()
        waiting += reversed(node.parts)
    for root, box in zip(roots, boxes_in(trees), strict=True):
        for node in _with_boxes(root, box, model):
            search.push(node)
    splitting, is_new = search.splitting, np.array(trees.trials) > search.splitting.trials
    splitting.gains, splitting.trials = np.where(
        is_new, [trees.gains, trees.trials], [splitting.gains, splitting.trials]
    )
    splitting.first_widths = np.array(trees.first_widths)
    search.nodes += trees.nodes_seen


def _with_boxes(root: Node, box: Array, model: Model) -> Iterator[Node]:
    """The open nodes, once the moves on the way to each have been made again."""
    has_open_nodes = set[Node]()
    for node in reversed(list(root.nodes())):
        has_open_nodes.update([node] * (node.box is not None or not has_open_nodes.isdisjoint(node.parts)))
    waiting = [(root, box)] * (root in has_open_nodes)
    while waiting:
        node, box = waiting.pop()
        for move in node.moves:
            for _ in range(move if isinstance(move, int) else 0):
                box = model.propagation.once(box)
            if isinstance(move, Combination) and not model.columns.is_empty(box):
                box = Combined(move, model.rows, box).tightened()
        if model.columns.is_empty(box):
            # The cutoff has fallen since.
            node.box, node.split, node.parts = None, None, ()
        elif node.split is None:
            node.box = box
            yield node
        else:
            parts = zip(node.parts, node.split.parts(box, model.columns), strict=True)
            waiting += [(part, own) for part, own in parts if part in has_open_nodes]
