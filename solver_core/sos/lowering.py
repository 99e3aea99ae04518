"""Presolved matching conditions as well-scaled conic data, and a conic solution as a proof."""

from functools import cached_property

import numpy as np
import scipy.sparse

from solver_core.arrays import Array, Sparse, group_by, largest
from solver_core.conic.cones import Cones
from solver_core.conic.cones.psd import packing
from solver_core.conic.problem import ConicProblem
from solver_core.kernel.evidence import Decomposition, Proof, Square
from solver_core.polynomial.exact import ONE, Polynomial, decimal, to_float
from solver_core.polynomial.table import monomial_tuples
from solver_core.sos.dominance import restrict_cone
from solver_core.sos.matching import Matching, powers_of_two
from solver_core.sos.presolve import Presolved
from solver_core.statement.program import SosProgram

# The matching's rows are in the order of a hash. From so many on they outgrow the cache, and are reordered.
MANY_ROWS = 20_000


def _in_order_of_use(rows: Array, entry_rows: Array) -> Array:
    """By the last Gram entry of each, so that a product with the matrix walks through memory."""
    last_entry = np.full(rows[-1] + 1, -1)
    last_entry[entry_rows] = np.arange(len(entry_rows))
    return rows[np.argsort(last_entry[rows], kind="stable")]


def _maxima(groups: Array, values: Array, count: int) -> Array:
    maxima = np.zeros(count)
    np.maximum.at(maxima, groups, np.abs(values))
    return maxima


class Lowered:
    """Columns are the free variables, then the 1 by 1 blocks, then the larger ones."""

    def __init__(self, program: SosProgram, matching: Matching, presolved: Presolved, cone: str) -> None:
        self.matching, self.presolved = matching, presolved
        squares, free = presolved.square_entries, presolved.free_entries
        is_used = matching.b != 0
        is_used[squares.row] = is_used[free.row] = True
        by_key, row_place = np.flatnonzero(is_used), np.zeros(len(is_used), np.intp)
        self.rows = by_key if len(by_key) < MANY_ROWS else _in_order_of_use(by_key, squares.row)
        row_place[self.rows] = np.arange(len(self.rows))
        self.rows_by_key = row_place[by_key]

        cost = np.zeros(matching.free_count)
        objective = program.objective or Polynomial()
        for monomial, coefficient in objective.terms.items():
            if monomial:
                cost[-1 - monomial[0]] = to_float(coefficient)
        self.free_columns = np.flatnonzero(
            presolved.free & ((cost != 0) | (np.bincount(free.column, minlength=len(cost)) > 0))
        )
        free_place = np.zeros(len(cost), np.intp)
        free_place[self.free_columns] = np.arange(len(self.free_columns))

        b = self._absorb_constants()
        self._choose_scales(b)
        row_scale = self.claim_scale[matching.row_claim]
        free_values = np.where(free.column < matching.unknowns, free.value / row_scale[free.row], free.value)
        cones, pair_place = self._lay_out_blocks()
        rows = row_place[np.concatenate([free.row, squares.row])]
        cols = np.concatenate([free_place[free.column], pair_place[squares.column]])
        values = np.concatenate([free_values * self.free_scale[free.column], squares.value])
        a = scipy.sparse.csr_array((values, (rows, cols)), shape=(len(self.rows), cones.dimension))

        # The cost stays in the user's units, so that the gap is measured in them, unless it is tiny.
        c, sign = np.zeros(cones.dimension), -1.0 if program.maximize else 1.0
        c[: cones.free] = sign * (cost * self.free_scale)[self.free_columns]
        unit = min(1.0, largest(c)) or 1.0
        offset = to_float(objective.constant_term) + float(cost @ self.free_offset)
        self.problem = ConicProblem(a, (b / row_scale)[self.rows], c / unit, cones, None, sign * unit, offset)
        self.embedding: Sparse | None = None
        if cone != "sos":
            self.problem, self.embedding = restrict_cone(self.problem, scaled=cone == "sdsos")

    def _absorb_constants(self) -> Array:
        """An unknown that appears in one row, like a lower bound, takes over that row's constant."""
        matching, free = self.matching, self.presolved.free_entries
        lone = free[
            (np.bincount(free.column, minlength=matching.free_count)[free.column] == 1)
            & (free.column < matching.unknowns)
        ]
        lone = lone[np.unique(lone.row, return_index=True)[1]]
        self.free_offset, b = np.zeros(matching.free_count), matching.b.copy()
        self.free_offset[lone.column], b[lone.row] = b[lone.row] / lone.value, 0
        return b

    def _choose_scales(self, b: Array) -> None:
        """Claims with data set the scale of their unknowns, which in turn set that of the other claims."""
        matching, free = self.matching, self.presolved.free_entries
        free = free[free.column < matching.unknowns]
        claim, claims = matching.row_claim[free.row], len(matching.plans)
        sizes = _maxima(matching.row_claim, b, claims)
        reach = _maxima(free.column, free.value / np.where(sizes > 0, sizes, np.inf)[claim], matching.free_count)
        self.free_scale = 1 / powers_of_two(reach)
        sizes = np.where(sizes > 0, sizes, _maxima(claim, free.value * self.free_scale[free.column], claims))
        self.claim_scale = powers_of_two(sizes)

    def _lay_out_blocks(self) -> tuple[Cones, Array]:
        matching, elements = self.matching, self.presolved.elements
        sizes = np.bincount(matching.grams.block[elements], minlength=matching.grams.block.max(initial=0) + 1)
        pairs = np.flatnonzero(elements[matching.left] & elements[matching.right])
        is_single = sizes[matching.grams.block[matching.left[pairs]]] == 1
        self._pair_place = place = np.zeros(len(matching.left), np.intp)
        place[np.concatenate([pairs[is_single], pairs[~is_single]])] = len(self.free_columns) + np.arange(len(pairs))
        return Cones(len(self.free_columns), int(is_single.sum()), (), tuple(sizes[sizes > 1].tolist())), place

    @property
    def diagonal_columns(self) -> Array:
        """For each basis element that presolve has left, the column of its own square."""
        return self._pair_place[self.matching.left == self.matching.right]

    def proof(self, x: Array) -> Proof:
        """In the scaling's variables, and in its basis of polynomials."""
        matching = self.matching
        x = x if self.embedding is None else self.embedding @ x
        free = np.zeros(matching.free_count)
        free[self.free_columns] = x[: len(self.free_columns)]
        # Noise in a coefficient that should be zero can give a claim the wrong sign near a zero.
        free[np.abs(free) < 1e-15 * largest(free)] = 0
        shifts, numbers = self.free_offset.tolist(), (free * self.free_scale).tolist()
        values = [decimal(numbers[k]) + (decimal(shifts[k]) if shifts[k] else 0) for k in range(matching.unknowns)]
        proof = Proof(values, [Decomposition([], []) for _ in matching.plans])

        multipliers, alive = matching.multipliers, np.flatnonzero(self.presolved.free[matching.unknowns :])
        monomials = monomial_tuples(multipliers.monomials)
        for members in (alive[group] for group in group_by(multipliers.block[alive])):
            claim, equation = matching.multiplier_claim[members[0]], multipliers.weight[members[0]]
            coefficients = free[matching.unknowns + members] * (
                self.claim_scale[claim] / matching.equations.sizes[equation]
            )
            by = Polynomial({monomials[k]: decimal(c) for k, c in zip(members, coefficients.tolist(), strict=True)})
            proof.decompositions[claim].multiples.append((matching.equations.polynomials[equation], by))

        grams, alive = matching.grams, np.flatnonzero(self.presolved.elements)
        monomials = monomial_tuples(grams.monomials)
        entries = {monomial: Polynomial({monomial: ONE}) for monomial in set(monomials)}
        first_column = self.diagonal_columns
        for members in (alive[group].tolist() for group in group_by(grams.block[alive])):
            claim, weight, table = matching.gram_claim[members[0]], grams.weight[members[0]], packing(len(members))
            gram = table.unpack(x[first_column[members[0]] :][: len(table.rows)])
            gram *= self.claim_scale[claim] / matching.weights.sizes[weight]
            square = Square(matching.weights.polynomials[weight], [entries[monomials[k]] for k in members], gram)
            proof.decompositions[claim].squares.append(square)
        return proof

    def covered_rows(self) -> Array:
        """Which rows of the matching an entry of an unweighted square reaches, and so could absorb an error in."""
        matching, squares = self.matching, self.presolved.square_entries
        is_constant = np.array([weight.is_constant for weight in matching.weights.polynomials], bool)
        is_covered = np.zeros(len(matching.b), bool)
        is_covered[squares.row[is_constant[matching.grams.weight[matching.left[squares.column]]]]] = True
        return is_covered

    @cached_property
    def row_monomials(self) -> Array:
        return self.matching.row_monomials(self.rows)

    @cached_property
    def row_claims(self) -> Array:
        return self.matching.row_claim[self.rows]

    def moments(self, y: Array) -> Array:
        """The dual functional's value on each row's monomial."""
        return -y * abs(self.problem.objective_scale) / self.claim_scale[self.row_claims]
