"""The semidefinite relaxation of a box, for a quadratic problem. Envelopes join it only when they are violated."""

from collections.abc import Callable
from contextlib import suppress
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
import scipy.sparse

from solver_core.arrays import Array, Sparse, largest
from solver_core.branching.cuts.products import product_table
from solver_core.branching.formulation import Formulation, plain_formulation, quadratic_relations
from solver_core.branching.linear import Relaxed
from solver_core.branching.model import Model
from solver_core.conic.cones import Cones
from solver_core.conic.cones.psd import packing
from solver_core.conic.problem import ConicProblem, Point
from solver_core.engines import admm, interior_point
from solver_core.engines.cost import estimate_cost
from solver_core.engines.protocol import Monitor, Settings
from solver_core.kernel.boxes.combination import Combination
from solver_core.logic.goal import Goal
from solver_core.polynomial.exact import (
    Polynomial,
)
from solver_core.sos.sparsity import chordal_cliques

# Up to so many variables get one block, whatever their sparsity. No block may have more than the second figure.
ONE_BLOCK, LARGEST_BLOCK = 50, 150
# ADMM's iterations between two rounds of cuts, and the accuracy at which it needs no more.
EACH_ROUND, ACCURATE = 100, 2e-7
# An envelope is added if it is this negative in a unit box, and a cut is dropped if it has the second figure of room.
DEPTH, SLACK = 1e-4, 1e-4
ENVELOPES_EACH_VARIABLE = 6
# Estimated seconds up to which the interior-point method solves a relaxation, in full.
INSTANT = 0.15


def semidefinite_formulation(goal: Goal, objective: Polynomial) -> tuple[Formulation, list[list[int]]] | None:
    """With the variables of each block. Relations of a higher degree are left out, and such an objective gets None."""
    polynomials = [objective, *(polynomial for polynomial, _ in quadratic_relations(goal))]
    pairs = {monomial for polynomial in polynomials for monomial in polynomial.terms if len(monomial) > 1}
    if any(len(pair) > 2 for pair in pairs) or all(u == v for u, v in pairs):
        return None
    neighbours = {v: set[int]() for pair in pairs for v in pair}
    for u, v in (pair for pair in pairs if pair[0] != pair[1]):
        neighbours[u].add(v)
        neighbours[v].add(u)
    everything = sorted(neighbours)
    blocks = [everything] if len(everything) <= ONE_BLOCK else chordal_cliques(neighbours)
    blocks = [everything] if sum(len(block) ** 3 for block in blocks) > len(everything) ** 3 / 2 else blocks
    if max(map(len, blocks)) > LARGEST_BLOCK:
        return None
    monomials = (pair for block in blocks for pair in combinations_with_replacement(block, 2))
    return plain_formulation(goal, objective, monomials), blocks


class Iterate(NamedTuple):
    """ADMM's, in a form that outlives a change of the rows or of the box."""

    cuts: Array
    # By a row's number, or by -1 - literal for a bound.
    weights: dict[int, float]
    moments: Array
    grams: list[Array]


class Semidefinite:
    """The unknowns are a weight for each row and a Gram matrix for each block, in variables that lie in [-1, 1]."""

    name = "semidefinite"

    def __init__(self, model: Model, blocks: list[list[int]], should_stop: Callable[[], bool]) -> None:
        self.model, self.should_stop, self.table = model, should_stop, product_table(model.columns)
        self.bases = [np.r_[0, np.add(block, 1)] for block in blocks]
        self.in_a_block = np.isin(np.arange(len(self.table)), np.concatenate(self.bases))
        is_curved = np.array([g.degree > 1 for g in model.rows.polynomials[1 : 1 + len(model.constraints)]], bool)
        secants = self._secant(np.flatnonzero(self.in_a_block)[1:])
        self.fixed = np.r_[np.union1d(model.longer, model.constraints[is_curved]), secants].astype(np.intp)
        self.is_accurate = False

    def _secant(self, variables: Array) -> Array:
        """The number of the row (high - x)(x - low) >= 0."""
        return np.asarray(4 * (self.table[variables, variables] - self.model.columns.first_product) + 2)

    def load(self, box: Array, start: Iterate | None) -> None:
        columns, (low, high) = self.model.columns, self.model.ends(box)
        is_bounded, own = high - low < np.inf, np.arange(columns.first_product, columns.count)
        c, h = np.where(is_bounded, (low + high) / 2, np.clip(0, low, high)), np.where(is_bounded, (high - low) / 2, 1)
        self.centre, self.half, i, j, plain = c, h, columns.left, columns.right, np.arange(columns.first_product)
        entries = [(plain, 0 * plain, c[plain]), (plain, plain, h[plain]), (own, 0 * own, c[i] * c[j])]
        entries += [(own, i, h[i] * c[j]), (own, j, c[i] * h[j]), (own, own, h[i] * h[j])]
        rows, places, values = map(np.concatenate, zip(*entries, strict=True))
        # From the centred columns to the model's.
        self.uncentred = scipy.sparse.csr_array((values, (rows, places)), (columns.count, columns.count))
        self.box, self.places = box, [np.flatnonzero((h[basis] > 0) | (basis == 0)) for basis in self.bases]
        # The secant implies the bounds of a variable that is in a block.
        outside = plain[~self.in_a_block & (h[plain] > 0)]
        self.literals = np.array([k for k in np.r_[outside, outside + columns.count] if box[k] < np.inf], np.intp)
        empty = Iterate(plain[:0], {}, np.zeros(0), [np.zeros((len(basis),) * 2) for basis in self.bases])
        self.iterate = start or empty

    def add(self, numbers: Array) -> int:
        numbers = np.setdiff1d(numbers, np.r_[self.fixed, self.iterate.cuts])
        self.iterate = self.iterate._replace(cuts=np.append(self.iterate.cuts, numbers))
        return len(numbers)

    def _centred(self, numbers: Array) -> tuple[Sparse, Array]:
        """The rows, each divided by its length, and those lengths."""
        owners, places, values = self.model.rows.entries(numbers, self.box)
        matrix = scipy.sparse.csr_array((values, (owners, places)), (len(numbers), self.model.columns.count))
        centred = matrix @ self.uncentred
        lengths = (
            np.sqrt(centred.power(2).sum(axis=1)) + 1e-9 * (abs(matrix) @ abs(self.uncentred)).sum(axis=1) + 1e-100
        )
        return scipy.sparse.diags_array(1 / lengths) @ centred, lengths

    def violated_envelopes(self) -> Array:
        corners = np.arange(self.model.rows.first)
        values = self._centred(corners)[0] @ self.iterate.moments
        return np.argsort(values)[: min(ENVELOPES_EACH_VARIABLE * len(self.table), (values < -DEPTH).sum())]

    def solve(self) -> Relaxed | None:
        model, count = self.model, self.model.columns.count
        is_equation = np.isin(self.fixed, model.rows.first + np.flatnonzero(model.rows.is_equation))
        numbers = np.r_[self.fixed[is_equation], self.fixed[~is_equation], self.iterate.cuts].astype(np.intp)
        (matrix, lengths), costs = self._centred(numbers), model.costs @ self.uncentred
        variables, signs = self.literals % count, 1 - 2 * (self.literals >= count)
        tops = (self.box[self.literals] - signs * self.centre[variables]) / self.half[variables]
        each = np.arange(len(tops))
        bounds = scipy.sparse.csr_array(
            (np.r_[tops, -signs], (np.r_[each, each], np.r_[0 * each, variables])), (len(each), count)
        )
        linear, unit = scipy.sparse.vstack([matrix, bounds], "csr"), largest(costs[1:]) or 1.0
        whole = scipy.sparse.hstack([linear.T, *map(self._gram_columns, self._live_bases())], "csr")
        whole.eliminate_zeros()
        used = np.flatnonzero(np.diff(whole.indptr)[1:]) + 1
        free, orders = int(is_equation.sum()), tuple(map(len, self._live_bases()))
        cones = Cones(free, linear.shape[0] - free, (), orders)
        problem = ConicProblem(whole[used], costs[used] / unit, whole[[0]].toarray()[0], cones)
        keys = np.r_[numbers, -1 - self.literals].tolist()
        settings = Settings(ACCURATE, start=self._start(problem, keys, used), patience=EACH_ROUND)
        engine = admm.solve
        if estimate_cost(problem).interior_point < INSTANT:
            engine, settings = interior_point.solve, Settings(ACCURATE / 10)
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            outcome = None
            outcome = engine(problem, settings, Monitor(lambda _: self.should_stop()))
        if outcome is None:
            return None
        x, is_ray = outcome.point.x, outcome.finding == "unbounded"
        if outcome.finding == "infeasible" or not np.isfinite(x).all():
            return None
        weights = np.r_[x[:free], np.maximum(x[free : len(keys)], 0)]
        grams = np.split(x[len(keys) :], np.cumsum([n * (n + 1) // 2 for n in orders])[:-1])
        grams = [packing(order).unpack(gram) for order, gram in zip(orders, grams, strict=True)]
        remainder = costs / unit * (not is_ray) - whole @ np.r_[weights, x[len(keys) :]]
        combination = self._combination(numbers, weights[: len(numbers)] / lengths, grams, remainder, unit, is_ray)
        if is_ray:
            return Relaxed(None, combination)
        moments = np.zeros(count)
        moments[0], moments[used], self.is_accurate = (
            1,
            -outcome.point.y,
            outcome.finding == "optimal" or engine is not admm.solve,
        )
        is_kept = ((matrix @ moments < SLACK) | (weights[: len(numbers)] > 1e-7))[len(self.fixed) :]
        whole_grams = [np.zeros((len(basis),) * 2) for basis in self.bases]
        for whole_gram, places, gram in zip(whole_grams, self.places, grams, strict=True):
            whole_gram[np.ix_(places, places)] = gram
        self.iterate = Iterate(self.iterate.cuts[is_kept], dict(zip(keys, weights, strict=True)), moments, whole_grams)
        return Relaxed(self.uncentred @ moments, combination)

    def _live_bases(self) -> list[Array]:
        """Without the variables that the box fixes."""
        return [basis[places] for basis, places in zip(self.bases, self.places, strict=True)]

    def _gram_columns(self, basis: Array) -> Sparse:
        packed = packing(len(basis))
        where = self.table[basis[packed.rows], basis[packed.cols]], np.arange(len(packed.rows))
        return scipy.sparse.csr_array((packed.weights, where), (self.model.columns.count, len(packed.rows)))

    def _start(self, problem: ConicProblem, keys: list[int], used: Array) -> Point | None:
        _, weights, moments, grams = self.iterate
        if not len(moments):
            return None
        blocks = (packing(len(p)).pack(gram[np.ix_(p, p)]) for p, gram in zip(self.places, grams, strict=True))
        x, y = np.concatenate([[weights.get(key, 0.0) for key in keys], *blocks]), -moments[used]
        z = problem.cones.project(problem.c - problem.a_transposed @ y)
        z[: problem.cones.free] = 0
        return Point(x, y, z)

    def _combination(
        self, numbers: Array, weights: Array, grams: list[Array], remainder: Array, unit: float, is_ray: bool
    ) -> Combination:
        """Each Gram matrix takes up the remainder in its columns, and secants pay for making it definite again."""
        parts, squares = [(numbers, weights * unit)], []
        for basis, gram in zip(self._live_bases(), grams, strict=True):
            places, variables = self.table[np.ix_(basis, basis)], basis[1:]
            gram, remainder[places] = gram + remainder[places] * (1 + np.eye(len(basis))) / 2, 0
            if not len(variables):
                continue
            values, axes = np.linalg.eigh(gram[1:, 1:])
            slopes = gram[0, 1:] @ axes
            shifts = max(0, -values[0]) + np.geomspace(1e-10, 1, 60) * (1e-3 + abs(values).max())
            shift = shifts[(len(values) * shifts + (slopes**2 / (values + shifts[:, None])).sum(axis=1)).argmin()]
            roots = np.sqrt((values + shift) * unit)
            factor = roots[:, None] * axes.T / self.half[variables]
            squares.append((basis, np.c_[slopes * unit / roots - factor @ self.centre[variables], factor]))
            parts.append((self._secant(variables), shift * unit / self.half[variables] ** 2))
        parts += [(np.array([self.model.objective_row]), np.ones(1))] * (not is_ray)
        numbers, weights = map(np.concatenate, zip(*parts, strict=True))
        return self.model.combination(numbers, weights, squares)

    def start(self) -> Iterate:
        return self.iterate
