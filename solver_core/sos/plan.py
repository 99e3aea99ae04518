"""The shape of each claim's certificate, chosen and costed before any Gram matrix is laid out."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Literal

import numpy as np

from solver_core.arrays import Array
from solver_core.deadline import checkpoint
from solver_core.errors import LimitExceeded
from solver_core.limits import BYTES_PER_ENTRY, BYTES_PER_NONZERO, Limits
from solver_core.polynomial.exact import Polynomial
from solver_core.polynomial.table import Terms, monomial_rows, multiplied, stacked
from solver_core.reductions.symmetry import character_of, sign_characters
from solver_core.sos import basis
from solver_core.sos.basis import Bases
from solver_core.sos.sparsity import term_sparse, variable_cliques
from solver_core.statement.program import Claim

MOST_CANDIDATES, MOST_TERM_SPARSE = 200_000, 4000


@dataclass(frozen=True)
class Sparsity:
    """`term` uses chordal cliques, and `term_blocks` connected components. Claims up to `above` stay dense."""

    kind: Literal["none", "correlative", "term", "term_blocks"] = "none"
    above: int = 0


@dataclass
class ClaimPlan:
    """`grams.weight` indexes the region's weights, and `multipliers.weight` its equations."""

    claim: Claim
    target: Terms
    grams: Bases
    multipliers: Bases

    @property
    def memory(self) -> float:
        sizes = self.grams.sizes.astype(float)
        entries = sizes * (sizes + 1) / 2
        lengths = np.array([len(weight) for weight in self.claim.region.weights])
        nonzeros = entries @ lengths[self.grams.weight[np.cumsum(self.grams.sizes) - 1]] + len(self.target)
        nonzeros += np.array([len(h) for h in self.claim.region.equations])[self.multipliers.weight].sum()
        return float(BYTES_PER_ENTRY * (entries.sum() + len(self.multipliers)) + BYTES_PER_NONZERO * nonzeros)


class Planner:
    def __init__(self, claim: Claim, limits: Limits, keep_low_degrees: bool = False) -> None:
        self.claim, self.limits, self.keep_low_degrees = claim, limits, keep_low_degrees
        self.target = claim.expression.terms
        self.order = max(claim.order or 0, claim.smallest_order)
        self.count = max([-1, *claim.variables, *claim.matrix_variables]) + 1
        self.caps = np.full(self.count, 2 * self.order)
        if not claim.region:
            self.caps = basis.highest_powers(self.target.monomials, self.count) // 2

    def _count(self, variables: list[int]) -> float:
        return basis.count_monomials(self.caps[variables].tolist(), self.order) * max(
            1, len(self.claim.matrix_variables)
        )

    @cached_property
    def dense_size(self) -> float:
        return self._count(self.claim.variables)

    @cached_property
    def cliques(self) -> list[list[int]]:
        groups = [g.variables for g in self.claim.region.polynomials]
        return variable_cliques(self.claim.variables, self.target.monomials, groups)

    @property
    def clique_size(self) -> float:
        return self._count(max(self.cliques, key=len))

    def plan(self, sparsity: Sparsity) -> ClaimPlan:
        kind = sparsity.kind if self.dense_size > sparsity.above else "none"
        by_cliques = kind == "correlative" or (kind != "none" and self.dense_size > MOST_TERM_SPARSE / 4)
        grams, multipliers = self._candidates(self.cliques if by_cliques else [self.claim.variables])
        region = self.claim.region
        support = (
            stacked([self.target.monomials, Terms.of(*region.polynomials).monomials])
            if region
            else self.target.monomials
        )
        if not region and not self.keep_low_degrees and len(support):
            grams = grams[basis.inside_newton_cuts(grams.monomials, support, self.count)]
        labels = sign_characters(support, self.count)
        if labels.any():
            grams = grams.split_by(character_of(grams.monomials, labels))
            multipliers = multipliers[character_of(multipliers.monomials, labels) == 0]
        if kind.startswith("term") and len(grams):
            if grams.sizes.max() > MOST_TERM_SPARSE:
                raise self._too_large(float(grams.sizes.max()))
            grams = term_sparse(grams, support, [Terms.of(weight) for weight in region.weights], chordal=kind == "term")
        return ClaimPlan(self.claim, self.target, grams, multipliers)

    def _too_large(self, order: float) -> LimitExceeded:
        what = (
            f"a Gram matrix of order {order:.6g} needs about {order**2 / 2 * BYTES_PER_ENTRY / 2**30:.3g} GiB of memory"
        )
        return LimitExceeded(what, "max_memory_bytes", self.limits.max_memory_bytes, "/problem")

    def _candidates(self, cliques: list[list[int]]) -> tuple[Bases, Bases]:
        claim, homes = self.claim, _homes(cliques)

        def home(polynomial: Polynomial) -> list[int]:
            choices = homes[min(polynomial.variables)] if polynomial.variables else cliques
            return next(clique for clique in choices if len(choices) == 1 or polynomial.variables <= set(clique))

        wanted = [(0, clique, self.order) for clique in cliques]
        wanted += [(k, home(g), (2 * self.order - g.degree) // 2) for k, g in enumerate(claim.region.weights) if k]
        grams = self._bases([] if claim.is_equation else wanted, [(y,) for y in claim.matrix_variables])
        wanted = [(k, home(h), 2 * self.order - h.degree) for k, h in enumerate(claim.region.equations)]
        return grams, self._bases(wanted, list(combinations_with_replacement(claim.matrix_variables, 2)))

    def _bases(self, wanted: list[tuple[int, list[int], int]], factors: list[tuple[int, ...]]) -> Bases:
        blocks: list[tuple[int, Array]] = []
        counts: dict[tuple[tuple[int, ...], int], float] = {}
        total = 0.0
        for weight, variables, degree in wanted:
            checkpoint()
            if degree < 0:
                continue
            shape = tuple(self.caps[variables].tolist()), degree
            if shape not in counts:
                counts[shape] = basis.count_monomials(list(shape[0]), degree) * max(1, len(factors))
            total += counts[shape]
            if counts[shape] > MOST_CANDIDATES or total > 20 * MOST_CANDIDATES:
                raise self._too_large(max(counts[shape], total**0.5))
            rows = np.array([-1, *variables], np.int32)[basis.capped_monomials(*shape)] + 1
            if factors:
                rows = multiplied(
                    np.tile(rows, (len(factors), 1)), np.repeat(monomial_rows(factors), len(rows), axis=0)
                )
            blocks.append((weight, rows))
        return Bases.of(blocks)


def _homes(cliques: list[list[int]]) -> dict[int, list[list[int]]]:
    homes: dict[int, list[list[int]]] = {}
    for clique in cliques:
        for variable in clique:
            homes.setdefault(variable, []).append(clique)
    return homes


def plan_all(planners: list[Planner], sparsity: Sparsity, limits: Limits) -> list[ClaimPlan]:
    plans, memory = [], 0.0
    for planner in planners:
        plans.append(planner.plan(sparsity))
        memory += plans[-1].memory
        limits.require_memory(memory)
    return plans


# Under `auto`, a basis this small is never reduced, and one this large is left whole only if nothing else works.
SMALL_BASIS, LARGE_BASIS = 150, 2000


def choose_sparsities(planners: list[Planner], sparsity: str, limits: Limits) -> list[Sparsity]:
    """The forms to try, in order. A later one is needed only if an earlier one does not settle the matter."""
    if sparsity == "term":
        return [Sparsity("term"), Sparsity("term_blocks")]
    if sparsity == "correlative":
        return [Sparsity("correlative")]
    large = [planner for planner in planners if planner.dense_size > SMALL_BASIS]
    if sparsity == "none" or not large:
        return [Sparsity()]
    cliques = Sparsity("correlative", SMALL_BASIS)
    clique_size = max(planner.clique_size for planner in large)
    dense_size = max(planner.dense_size for planner in large)
    if 3 * clique_size > dense_size and dense_size <= LARGE_BASIS:
        return [Sparsity()]
    try:
        block = max(plan.grams.sizes.max(initial=0) for plan in plan_all(planners, Sparsity(), limits))
    except LimitExceeded:
        if clique_size <= LARGE_BASIS and any(len(planner.cliques) > 1 for planner in large):
            return [cliques]
        terms = Sparsity("term", SMALL_BASIS)
        try:
            plan_all(planners, terms, limits)
        except LimitExceeded:
            return [Sparsity()]
        return [terms]
    if block <= SMALL_BASIS or 3 * clique_size > block:
        return [Sparsity()]
    return [cliques] if block > LARGE_BASIS else [cliques, Sparsity()]
