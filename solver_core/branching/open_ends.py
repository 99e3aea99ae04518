"""Finds finite bounds for the variables that propagation leaves without, since weights in floats need them."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from flint import fmpq_mat

from solver_core.arrays import Array
from solver_core.branching.cuts.products import bound_factor
from solver_core.branching.cuts.tangents import Tangents, tangent_to_a_power
from solver_core.branching.linear import Linear
from solver_core.branching.model import Model
from solver_core.branching.nodes import Node
from solver_core.kernel.boxes.combination import Combination, Combined
from solver_core.kernel.boxes.rows import Row, Term
from solver_core.kernel.rules.tree import Split
from solver_core.polynomial.exact import (
    ZERO,
    Polynomial,
    decimal,
    to_float,
)

# An unbounded variable is tried beyond each of these multiples of its size, and its powers get tangents there.
FAR = (1e0, 1e1, 1e3, 1e6)


def with_finite_ends(node: Node, model: Model, linear: Linear, is_late: Callable[[], bool]) -> Node:
    """Returns the node that is left of this one. Some of its ends may still be open."""
    columns = model.columns
    literals = np.r_[1 : columns.first_product, columns.count + 1 : columns.count + columns.first_product]
    if node.box is None or np.isfinite(node.box[literals]).all():
        return node
    node = _without_far_ends(node, model)
    # First all the columns that are open on one side, by their sum. Then each variable that is still open.
    for literal in [None, *literals.tolist()]:
        if node.box is None or is_late() or np.isfinite(node.box[literals]).all():
            break
        is_open = np.isinf(node.box)
        chosen = np.flatnonzero(is_open & ~np.roll(is_open, columns.count)) if literal is None else np.array([literal])
        if not (len(chosen) and is_open[chosen].all()):
            continue
        linear.load(node.box, None)
        linear.add(
            np.r_[model.numbers_of(_far_cuts(model, node.box)), [model.objective_row][: model.cutoff < np.inf]].astype(
                np.intp
            )
        )
        exact = (relaxed := linear.highest(chosen)) and _cancelling(relaxed.combination, model, node.box)
        if exact and model.progress(node.box, box := Combined(exact, model.rows, node.box).tightened()):
            node.shrink(box, exact, columns)
            node.propagate(model)
    return node


def _far_cuts(model: Model, box: Array) -> Iterator[Row]:
    """They show that a high power outgrows a low one, and that a product is at most the mean of two squares."""
    columns, tangents, (low, high) = model.columns, Tangents(model), model.ends(box)
    is_open = np.isinf(high - low)
    for at in (side * reach for reach in FAR[:3] for side in (1, -1)):
        for base, power in zip(tangents.bases.tolist(), tangents.powers.tolist(), strict=True):
            x = model.polynomial_of(base)
            if is_open[base] and power == 2:
                yield Row((Term((), x - Polynomial.constant(decimal(at))),))
            elif is_open[base] and (low[base] >= 0 if at > 0 else high[base] <= 0):
                yield tangent_to_a_power(x.scaled(1 if at > 0 else -1), power, decimal(abs(at)))
    for pair in zip(columns.left.tolist(), columns.right.tolist(), strict=True):
        x, y = map(model.polynomial_of, pair)
        if x != y and is_open[list(pair)].any() and {*(x * x).terms, *(y * y).terms} <= columns.index.keys():
            yield from (Row((Term((), x + y.scaled(side)),)) for side in (1, -1))


def _cancelling(combination: Combination, model: Model, box: Array) -> Combination | None:
    """With weights that leave nothing at all of the columns that are open on both sides."""
    rows, count = model.rows, model.columns.count
    numbers, weights = combination.numbers.copy(), list(map(decimal, combination.weights.tolist()))
    if not np.any(is_free := np.isinf(box[:count]) & np.isinf(box[count:])):
        return combination
    for k in np.flatnonzero(numbers < rows.first):
        factors = [bound_factor(model, literal, box) for literal in model.columns.corners[:2, numbers[k]].tolist()]
        numbers[k] = model.numbers_of([Row((Term(tuple(factors)),))])[0]
    polynomials = [rows.polynomials[number - rows.first] for number in numbers.tolist()]
    free = {m for g in polynomials for m in g.terms if is_free[model.columns.index[m]]}
    if not all(g.is_rational for g in polynomials):
        return None
    # The largest weights come first, and so take the corrections.
    order, total = (
        np.argsort(-np.abs(combination.weights)),
        Polynomial.sum(map(Polynomial.scaled, polynomials, weights)),
    )
    leftovers = [
        m for m in free if abs(to_float(total.terms.get(m, ZERO))) < 1e-6 * to_float(total.without_constant().size)
    ]
    system = [[*(polynomials[k].terms.get(m, ZERO) for k in order), total.terms.get(m, ZERO)] for m in leftovers]
    for *row, leftover in fmpq_mat(system).rref()[0].tolist() if system else ():
        if any(row):
            weights[order[next(k for k, entry in enumerate(row) if entry)]] -= leftover
    is_signed = all(w >= 0 or rows.is_equation[k - rows.first] for k, w in zip(numbers, weights, strict=True))
    return Combination(numbers, np.array(weights, object)) if is_signed else None


def _without_far_ends(node: Node, model: Model) -> Node:
    """Splits off the far ends that propagation finds empty, as it does for x³ <= 8. Returns what is left."""
    columns = model.columns
    for literal in np.r_[1 : columns.first_product, columns.count + 1 : columns.count + columns.first_product].tolist():
        column, is_upper = literal % columns.count, literal < columns.count
        for reach in FAR[1:] if any(column - 1 in m for m in columns.monomials[columns.first_product :]) else ():
            if node.box is None or node.box[literal] < np.inf:
                break
            size = 1 + abs(np.nan_to_num(node.box[columns.opposite(literal)], posinf=0))
            split = Split(column, (math.ceil(reach * size) + 0.5) * (1 if is_upper else -1))
            if columns.is_empty(model.propagated(split.parts(node.box, columns)[is_upper], 4)[0]):
                node.divide(split, columns)
                for part in node.parts:
                    part.propagate(model)
                node = node.parts[not is_upper]
    return node
