"""The relaxations of one program at one order, cheapest first. A tight bound or a proof ends the list anywhere."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from solver_core.errors import LimitExceeded
from solver_core.polynomial.exact import UNIT
from solver_core.reductions.base import Chain, Reduction
from solver_core.reductions.denominator import Denominators
from solver_core.reductions.elimination import LinearElimination, Substitution
from solver_core.reductions.orthant import OrthantDenominator, orthant_denominator
from solver_core.reductions.products import Products, products_within
from solver_core.search.bounds import is_bounded
from solver_core.search.minima import Minima
from solver_core.sos.plan import LARGE_BASIS, Planner, Sparsity, choose_sparsities, plan_all
from solver_core.statement.program import SosProgram
from solver_core.strategy.attempt import Attempt
from solver_core.strategy.context import Context

# With a basis this small the dense form is instant, and shows all the minimisers.
INSTANT_BASIS = 28
# A weaker relaxation goes first only if it is smaller by this factor.
SAVING = 2.0
# Estimated bytes up to which products of inequalities get sums of squares as multipliers: some 40,000 Gram entries.
AFFORDABLE_PRODUCTS = 6e7
# Elimination may not multiply the size of a relaxation by more than this.
TOLERABLE_FILL = 1.5
# The share of the cliques that get the next order first.
RAISED_SHARE = 1 / 3


@dataclass(frozen=True)
class Relaxation:
    chain: Chain
    sparsity: Sparsity
    # It is tried for what it may prove. Its failure says nothing about the claim, or about this order.
    is_extra: bool = False


def planners(program: SosProgram, context: Context) -> list[Planner]:
    return [Planner(claim, context.limits) for claim in Denominators(program, context.limits).apply().claims]


def relaxations(
    program: SosProgram, minima: Minima | None, history: list[Attempt], context: Context
) -> Iterator[Relaxation]:
    """`history` holds all attempts so far, and grows as the caller makes more."""
    if minima is not None and context.options.cone == "sos":
        return OnOneSet(program, minima, history, context).relaxations()
    sparsities = choose_sparsities(planners(program, context), context.options.sparsity, context.limits)
    return (Relaxation(Chain(program, []), sparsity) for sparsity in sparsities)


class OnOneSet:
    """For one polynomial on one set."""

    def __init__(self, program: SosProgram, minima: Minima, history: list[Attempt], context: Context) -> None:
        self.program, self.minima, self.history, self.context = program, minima, history, context
        self.order, self.is_automatic = program.order, context.options.sparsity == "auto"
        self.substitution = self._substitution()
        self.plain = self._chain(program)
        (self.planner,) = planners(self.plain.reduced, context)

    def relaxations(self) -> Iterator[Relaxation]:
        sparsities = choose_sparsities([self.planner], self.context.options.sparsity, self.context.limits)
        if self.is_automatic:
            yield from self._cheaper_than(sparsities[0])
        for sparsity in sparsities:
            yield from self._in_full(sparsity)
        yield from self._strengthened(sparsities[-1])

    def _cheaper_than(self, full: Sparsity) -> Iterator[Relaxation]:
        """The order below, lifted only where the data's degree asks for it, or the moments; and then cliques."""
        planner, candidates = self.planner, []
        if planner.dense_size <= INSTANT_BASIS or planner.has_thin_dual:
            return
        lower = Sparsity("correlative", base_order=self.order - 1)
        may_lower = self.order > 1 and planner.claim.region and not self._needs_its_order
        if may_lower and not self.history:
            candidates += [replace(lower, leaves_out=True), lower]
        elif may_lower and (raised := self._loosest_cliques()):
            candidates.append(replace(lower, raised=raised))
        if full.kind == "none" and SAVING * planner.clique_size <= planner.dense_size:
            candidates.append(Sparsity("correlative"))
        candidates = [sparsity for sparsity in candidates if SAVING * planner.largest(sparsity) <= planner.dense_size]
        sizes = [self._size(self.plain, sparsity) for sparsity in candidates]
        most = self._size(self.plain, full) / SAVING if candidates else 0
        for k, sparsity in enumerate(candidates):
            if sizes[k] < min([most, *sizes[k + 1 :]]):
                yield Relaxation(self._with_products(self.program, sparsity), sparsity, is_extra=True)

    def _in_full(self, sparsity: Sparsity) -> Iterator[Relaxation]:
        """The cutoff loses nothing, and is used where the set alone does not hold the variables in."""
        if self.history and self._is_open and sparsity.kind == "none" and (program := self._with_cutoff()):
            yield Relaxation(self._with_products(program, sparsity), sparsity, is_extra=True)
            if self.history[-1].accepted:
                return
        wants_products = self.order == 1 or bool(self.history)
        chain = self._with_products(self.program, sparsity) if wants_products else self.plain
        start = len(self.history)
        yield Relaxation(chain, sparsity)
        is_settled = any(attempt.accepted or attempt.finding == "infeasible" for attempt in self.history[start:])
        untouched = Chain(self.program, [])
        if chain.reductions and not is_settled and self._size(untouched, sparsity) <= AFFORDABLE_PRODUCTS:
            yield Relaxation(untouched, sparsity)

    def _strengthened(self, sparsity: Sparsity) -> Iterator[Relaxation]:
        claim = self.program.claims[0]
        if not claim.region.inequalities or sparsity.kind.startswith("term"):
            return
        program = (sparsity.kind == "none" and self._with_cutoff()) or self.program
        steps: list[list[Callable[[SosProgram], Reduction]]] = (
            [[]] if self.order > 1 or (program.cutoff is not None and self._is_open) else []
        )
        if not self.program.unknown_count and (denominator := orthant_denominator(claim)):
            steps.append([partial(OrthantDenominator, denominator=denominator)])
        for first in steps:
            chain = self._with_products(program, sparsity, first, with_squares=True)
            is_new = first or chain.reduced.claims[0].region.products or program.cutoff is not None
            if is_new and self._size(chain, sparsity) <= AFFORDABLE_PRODUCTS:
                yield Relaxation(chain, sparsity, is_extra=True)

    @property
    def _needs_its_order(self) -> bool:
        """An odd top degree cannot come from the few squares that a lower order adds for high terms."""
        claim, degree = self.planner.claim, self.planner.claim.expression.degree
        highest = max((g.degree for g in claim.region.polynomials), default=0)
        return degree == 2 * self.order - 1 and highest < degree

    @property
    def _is_open(self) -> bool:
        return not all(is_bounded(self.minima.box, v) for v in self.program.claims[0].variables)

    def _substitution(self) -> Substitution | None:
        """All linear equations, unless that fills the cliques in. Those in two variables never do."""
        (claim,) = self.program.claims
        if not any(h.degree == 1 for h in claim.region.equations):
            return None
        box = self.minima.box
        sizes = {v: box[v][1] - box[v][0] or 1.0 for v in box if is_bounded(box, v)}
        (before,) = planners(self.program, self.context)
        substitution = Substitution(claim, sizes)
        if len(before.cliques) > 1 and self.context.options.sparsity != "none":
            (after,) = planners(LinearElimination(self.program, substitution).apply(), self.context)
            if after.clique_size > max(TOLERABLE_FILL * before.clique_size, LARGE_BASIS / 20):
                substitution = Substitution(claim, sizes, longest=2)
        return substitution if substitution.images else None

    def _chain(self, program: SosProgram, *steps: Callable[[SosProgram], Reduction]) -> Chain:
        last = [partial(LinearElimination, substitution=self.substitution)] if self.substitution else []
        return Chain(program, [*steps, *last])

    def _with_products(
        self,
        program: SosProgram,
        sparsity: Sparsity,
        first: list[Callable[[SosProgram], Reduction]] | None = None,
        with_squares: bool = False,
    ) -> Chain:
        """The quadratic products cost one number each, so they come with every relaxation after the first."""
        chain = self.plain if program is self.program and not first else self._chain(program, *first or [])
        claim = chain.reduced.claims[0]
        if len(claim.region.inequalities) < 2 or sparsity.kind.startswith("term"):
            return chain
        cliques = [claim.variables] if sparsity.kind == "none" else self.planner.cliques
        products = products_within(claim.region, cliques, 2 * self.order if with_squares else 2)
        if not products:
            return chain
        squared, scalar = (products, []) if with_squares else ([], products)
        return self._chain(program, *first or [], partial(Products, products=squared, scalar_products=scalar))

    def _with_cutoff(self) -> SosProgram | None:
        model, cutoff = self.minima.model, self.minima.cutoff()
        if not (self.program.seeks_a_bound and model.region and model.denominator == UNIT) or cutoff is None:
            return None
        return model.lower_bound(self.order, cutoff) if not model.polynomial.is_constant else None

    def _loosest_cliques(self) -> tuple[tuple[int, ...], ...]:
        """Those whose moments were furthest from being a point's, in the last attempt that had any."""
        cliques = self.planner.cliques
        last = next((a for a in reversed(self.history) if a.outcome and a.outcome.measures), None)
        if last is None or len(cliques) * RAISED_SHARE < 2:
            return ()
        moments = last.tight_spots()
        ranked = sorted(cliques, key=moments.looseness, reverse=True)
        return tuple(map(tuple, ranked[: int(RAISED_SHARE * len(cliques))]))

    def _size(self, chain: Chain, sparsity: Sparsity) -> float:
        try:
            plans = plan_all(planners(chain.reduced, self.context), sparsity, self.context.limits)
        except LimitExceeded:
            return float("inf")
        return sum(plan.memory for plan in plans)
