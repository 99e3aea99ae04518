"""Shrinks a box by optimisation: each factor of a product is minimised and maximised over the linear relaxation."""

from collections.abc import Callable

import numpy as np

from solver_core.branching.linear import Linear
from solver_core.branching.model import Model
from solver_core.branching.nodes import Node
from solver_core.kernel.boxes.combination import Combined

# An end is moved only if the range then shrinks by this share.
WORTHWHILE = 0.03


def tighten(node: Node, model: Model, linear: Linear, is_late: Callable[[], bool]) -> float:
    """One pass. Returns the mean share by which the ranges shrank."""
    assert node.box is not None
    columns, widths = model.columns, node.box + np.roll(node.box, model.columns.count)
    factors = np.unique([v + 1 for monomial in columns.monomials[columns.first_product :] for v in monomial])
    literals = np.r_[factors, factors + columns.count].astype(np.intp)
    literals = literals[(widths[literals] > 1e-6 * (1 + np.abs(node.box[literals]))) & (widths[literals] < np.inf)]
    linear.load(node.box, node.start)
    linear.add(np.array([model.objective_row][: model.cutoff < np.inf], np.intp))
    untried, chosen, relaxed = literals, None, linear.solve() if len(literals) else None
    while relaxed is not None and not is_late():
        point = relaxed.point
        # How far each end is from this solution, as a share of the range.
        room = np.ones(len(widths)) if point is None else (node.box - np.concatenate([point, -point])) / widths
        if point is None or (chosen is not None and room[chosen] > WORTHWHILE):
            node.shrink(Combined(relaxed.combination, model.rows, node.box).tightened(), relaxed.combination, columns)
        untried = untried[(room[untried] > WORTHWHILE) & (untried != chosen)]
        if node.box is None or point is None or not len(untried):
            break
        # The nearest end takes the fewest pivots.
        chosen = untried[room[untried].argmin()]
        relaxed = linear.highest(np.array([chosen]))
    node.propagate(model)
    if node.box is None or not len(literals):
        return float(node.box is None)
    return float(np.mean(1 - (node.box + np.roll(node.box, columns.count))[literals] / widths[literals]))
