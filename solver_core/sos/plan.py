"""The shape of each claim's certificate, chosen and costed before any Gram matrix is laid out."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Literal, NamedTuple

import numpy as np

from solver_core.arrays import Array, group_by
from solver_core.deadline import checkpoint
from solver_core.errors import LimitExceeded
from solver_core.kernel.squares.box import proved_box, reach
from solver_core.limits import BYTES_PER_ENTRY, BYTES_PER_NONZERO, Limits
from solver_core.polynomial.exact import UNIT, Monomial, Polynomial
from solver_core.polynomial.table import Terms, degrees, distinct, monomial_rows, multiplied, stacked
from solver_core.reductions.symmetry import character_of, sign_characters
from solver_core.sos import basis
from solver_core.sos.basis import Bases
from solver_core.sos.quotient import leading_monomial, standard
from solver_core.sos.sparsity import term_sparse, variable_cliques
from solver_core.statement.program import Claim

MOST_CANDIDATES, MOST_TERM_SPARSE = 200_000, 4000
# Constraints for each variable, and the order of a clique's basis.
FEW_CONSTRAINTS, TINY_CLIQUE = 2, 16


@dataclass(frozen=True)
class Sparsity:
    """`term` uses chordal cliques, and `term_blocks` connected components. Claims up to `above` stay dense."""

    kind: Literal["none", "correlative", "term", "term_blocks"] = "none"
    above: int = 0
    # For `correlative`: the cliques' order, if it is below the claim's. Only these variables then get the claim's
    # order: the `raised` cliques, and those of constraints of too high a degree.
    base_order: int | None = None
    raised: tuple[tuple[int, ...], ...] = ()
    # Such constraints are left out instead.
    leaves_out: bool = False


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


# Variables that share Gram matrices, and the order of those.
Group = tuple[list[int], int]


class Wanted(NamedTuple):
    """The monomials up to a degree, without the multiples of some, to go with one weight or equation."""

    weight: int
    variables: list[int]
    degree: int
    leads: list[Monomial]


class Planner:
    def __init__(self, claim: Claim, limits: Limits, keep_low_degrees: bool = False, in_quotient: bool = True) -> None:
        """`in_quotient` reduces the bases modulo the equations."""
        self.in_quotient = in_quotient and not keep_low_degrees
        self.claim, self.limits, self.keep_low_degrees = claim, limits, keep_low_degrees
        self.target = claim.expression.terms
        self.order = max(claim.order or 0, claim.smallest_order)
        self.count = max([-1, *claim.variables, *claim.matrix_variables]) + 1
        self.caps = np.full(self.count, 2 * self.order)
        if not claim.region:
            self.caps = basis.highest_powers(self.target.monomials, self.count) // 2

    def _count(self, variables: list[int], order: int | None = None) -> float:
        monomials = basis.count_monomials(self.caps[variables].tolist(), self.order if order is None else order)
        return monomials * max(1, len(self.claim.matrix_variables))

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

    @property
    def has_thin_dual(self) -> bool:
        """At order 1 the dense form's dual has one row for each constraint, which beats any but tiny cliques."""
        count = len(self.claim.region.polynomials)
        is_large = self.order == 1 and self.dense_size > SMALL_BASIS
        return is_large and 0 < count <= FEW_CONSTRAINTS * self.dense_size and self.clique_size > TINY_CLIQUE

    def largest(self, sparsity: Sparsity) -> float:
        """The order of the largest Gram matrix, before presolve."""
        groups = self._groups(sparsity)
        widest = {order: max((g for g, own in groups if own == order), key=len) for order in {own for _, own in groups}}
        counts = [self._count(group, order) for order, group in widest.items()]
        return max(counts + [len(rows) for rows in self._for_high_terms(sparsity)])

    def _for_high_terms(self, sparsity: Sparsity) -> list[Array]:
        """Bases for the claim's own terms above the base order: 1, and the monomials whose squares are among them.

        For a sum of squared quadratics, this does what an epigraph variable for each would.
        """
        if sparsity.base_order is None:
            return []
        high = self.target.monomials[degrees(self.target.monomials) > 2 * sparsity.base_order]
        high = high[:, high.shape[1] % 2 :][high[:, : high.shape[1] % 2].sum(axis=1) == 0]
        roots = high[(high[:, ::2] == high[:, 1::2]).all(axis=1), ::2]
        if not len(roots):
            return []
        cliques = variable_cliques((np.unique(high[high > 0]) - 1).tolist(), high, [])
        within = (roots[np.isin(roots, [0, *(v + 1 for v in clique)]).all(axis=1)] for clique in cliques)
        low = (monomial_rows([(), *zip(clique)]) for clique in cliques)
        return [stacked([first, rows]) for first, rows in zip(low, within, strict=True) if len(rows)]

    def _groups(self, sparsity: Sparsity) -> list[Group]:
        kind = sparsity.kind if self.dense_size > sparsity.above else "none"
        if not (kind == "correlative" or (kind != "none" and self.dense_size > MOST_TERM_SPARSE / 4)):
            return [(self.claim.variables, self.order)]
        if (base := sparsity.base_order) is None:
            return [(clique, self.order) for clique in self.cliques]
        lifted = (
            [] if sparsity.leaves_out else [g.variables for g in self.claim.region.polynomials if g.degree > 2 * base]
        )
        raised: list[set[int]] = []
        for group in sorted(map(set, [*sparsity.raised, *lifted]), key=len, reverse=True):
            raised += [] if any(group <= other for other in raised) else [group]
        low = [(clique, base) for clique in self.cliques if set(clique) not in raised]
        return [(sorted(group), self.order) for group in raised] + low

    def plan(self, sparsity: Sparsity) -> ClaimPlan:
        kind = sparsity.kind if self.dense_size > sparsity.above else "none"
        grams, multipliers = self._candidates(self._groups(sparsity), in_quotient=not kind.startswith("term"))
        if extra := self._for_high_terms(sparsity):
            blocks = [(int(grams.weight[k[0]]), grams.monomials[k]) for k in group_by(grams.block)]
            grams = Bases.of(blocks + [(0, rows) for rows in extra])
        region = self.claim.region
        if self.claim.vanishes_with is not None:
            grams = grams[self._may_be_used(grams, self.claim.vanishes_with)]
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

    def _may_be_used(self, grams: Bases, pinned: frozenset[int]) -> Array:
        """Where the claim is 0 and a weight is not, that weight's squares are 0 too."""
        is_zero = [all(not pinned.isdisjoint(m) for m in weight.terms) for weight in self.claim.region.weights]
        return np.array(is_zero)[grams.weight] | np.isin(grams.monomials - 1, list(pinned)).any(axis=1)

    def _too_large(self, order: float) -> LimitExceeded:
        what = (
            f"a Gram matrix of order {order:.6g} needs about {order**2 / 2 * BYTES_PER_ENTRY / 2**30:.3g} GiB of memory"
        )
        return LimitExceeded(what, "max_memory_bytes", self.limits.max_memory_bytes, "/problem")

    def _candidates(self, groups: list[Group], in_quotient: bool) -> tuple[Bases, Bases]:
        """A weight goes to one group that holds its variables, and an equation to every one."""
        claim, region, homes = self.claim, self.claim.region, Homes(groups)
        leads = [leading_monomial(h) if in_quotient and self.in_quotient else None for h in region.equations]
        # For each group, the leads of the equations so far, and of those that its bases are reduced by.
        earlier: list[list[Monomial]] = [[] for _ in groups]
        reducing: list[list[Monomial]] = [[] for _ in groups]
        wanted: list[Wanted] = []
        for k, (h, lead) in enumerate(zip(region.equations, leads, strict=True)):
            for place in homes.of(h)[: None if in_quotient else 1]:
                variables, order = groups[place]
                degree = 2 * order - h.degree
                wanted.append(Wanted(k, variables, degree, list(earlier[place])) if degree else Wanted(k, [], 0, []))
                earlier[place] += [lead] if lead else []
                reducing[place] += [lead] if lead and self._reduces_bases(h) else []
        multipliers = self._bases(wanted, list(combinations_with_replacement(claim.matrix_variables, 2)), merge=True)
        wanted = [Wanted(0, *group, reducing[place]) for place, group in enumerate(groups)]
        first_scalar = len(region.weights) - len(region.scalar_products)
        for k, weight in enumerate(region.weights):
            for place in homes.of(weight)[:1] if k and weight != UNIT else ():
                variables, order = groups[place]
                degree = (2 * order - weight.degree) // 2
                wanted.append(Wanted(k, variables, degree if k < first_scalar else min(degree, 0), reducing[place]))
        return self._bases([] if claim.is_equation else wanted, [(y,) for y in claim.matrix_variables]), multipliers

    @cached_property
    def _is_boxed(self) -> bool:
        box = proved_box(self.claim.region)
        return not self.claim.matrix_variables and all(reach(box, v) is not None for v in self.claim.variables)

    def _reduces_bases(self, equation: Polynomial) -> bool:
        """A reduced basis absorbs less of a remainder, so a box must pay. A long equation also slows ADMM."""
        return (
            equation.degree <= self.order and (len(equation) <= 2 or self.dense_size <= SMALL_BASIS) and self._is_boxed
        )

    def _bases(self, wanted: list[Wanted], factors: list[tuple[int, ...]], merge: bool = False) -> Bases:
        """With `merge`, each weight gets one block, without repeats."""
        blocks: list[tuple[int, Array]] = []
        counts: dict[tuple[tuple[int, ...], int], float] = {}
        total = 0.0
        for weight, variables, degree, leads in wanted:
            checkpoint()
            if degree < 0:
                continue
            if degree == 0 and not (factors or merge):
                # There may be thousands of these, one for each product of two bounds.
                blocks.append((weight, np.zeros((1, 0), np.int32)))
                continue
            shape = tuple(self.caps[variables].tolist()), degree
            if shape not in counts:
                counts[shape] = basis.count_monomials(list(shape[0]), degree) * max(1, len(factors))
            total += counts[shape]
            if counts[shape] > MOST_CANDIDATES or total > 20 * MOST_CANDIDATES:
                raise self._too_large(max(counts[shape], total**0.5))
            rows = np.array([-1, *variables], np.int32)[basis.capped_monomials(*shape)] + 1
            rows = standard(rows, leads)
            if factors:
                rows = multiplied(
                    np.tile(rows, (len(factors), 1)), np.repeat(monomial_rows(factors), len(rows), axis=0)
                )
            if merge and blocks and blocks[-1][0] == weight:
                rows = stacked([blocks.pop()[1], rows])
                rows = rows[distinct(rows)[0]]
            blocks += [(weight, rows)] if len(rows) else []
        return Bases.of(blocks)


class Homes:
    """Which groups hold all of a polynomial's variables, in the groups' order."""

    def __init__(self, groups: list[Group]) -> None:
        self.members = [set(variables) for variables, _ in groups]
        self.holding: dict[int, list[int]] = {}
        for place, members in enumerate(self.members):
            for variable in members:
                self.holding.setdefault(variable, []).append(place)

    def of(self, polynomial: Polynomial) -> list[int]:
        choices = self.holding.get(min(polynomial.variables), []) if polynomial.variables else [0]
        return [place for place in choices if polynomial.variables <= self.members[place]]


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
    if block <= SMALL_BASIS or 3 * clique_size > block or all(planner.has_thin_dual for planner in large):
        return [Sparsity()]
    return [cliques] if block > LARGE_BASIS else [cliques, Sparsity()]
