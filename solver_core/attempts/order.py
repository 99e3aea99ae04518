"""A program at one order, and what the tactics share in making its relaxations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

from solver_core.attempts.attempt import Attempt
from solver_core.attempts.context import Context
from solver_core.errors import LimitExceeded
from solver_core.polynomial.exact import UNIT
from solver_core.reductions.base import Chain, Reduction
from solver_core.reductions.denominator import Denominators
from solver_core.reductions.elimination import LinearElimination, Substitution
from solver_core.reductions.intervals import IntervalProducts
from solver_core.reductions.products import Products, products_within
from solver_core.search.bounds import is_bounded
from solver_core.search.minima import Minima
from solver_core.sos.plan import LARGE_BASIS, SMALL_BASIS, Planner, Sparsity, choose_sparsities, plan_all
from solver_core.statement.program import SosProgram

# With a basis this small the dense form is instant, and shows all the minimisers.
INSTANT_BASIS = 28
# A weaker relaxation goes first only if it is smaller by this factor.
SAVING = 2.0
# Cliques that are smaller by this factor are cheaper even at the next order.
FAR_SMALLER = 5.0
# Estimated bytes up to which products of inequalities get sums of squares as multipliers: some 40,000 Gram entries.
AFFORDABLE_PRODUCTS = 6e7
# Elimination may not multiply the size of a relaxation by more than this.
TOLERABLE_FILL = 1.5
Reducer = Callable[[SosProgram], Reduction]


@dataclass(frozen=True)
class Relaxation:
    chain: Chain
    sparsity: Sparsity
    # It is tried for what it may prove. Its failure says nothing about the claim, or about this order.
    is_optional: bool = False


def planners(program: SosProgram, context: Context) -> list[Planner]:
    return [Planner(claim, context.limits) for claim in Denominators(program, context.limits).apply().claims]


class Order:
    """`history` holds the task's attempts so far, at any order, and grows as more are made."""

    def __init__(
        self, make: Callable[[], SosProgram], minima: Minima | None, history: list[Attempt], context: Context
    ) -> None:
        self._make, self.history, self.context = make, history, context
        # Only for one polynomial on one set, with the full cone: other programs are relaxed as they are.
        self.minima = minima if context.options.cone == "sos" else None

    @cached_property
    def program(self) -> SosProgram:
        with self.context.timed("presolve"):
            return self._make()

    @property
    def own_history(self) -> list[Attempt]:
        return [attempt for attempt in self.history if attempt.program.order == self.program.order]

    @property
    def has_a_sparse_proof(self) -> bool:
        """Whether something was proved at this order, and the cliques are far smaller than a large dense form."""
        if not any(attempt.accepted for attempt in self.own_history):
            return False
        return self.planners[0].dense_size > max(SMALL_BASIS, FAR_SMALLER * self.planners[0].clique_size)

    @cached_property
    def plain(self) -> Chain:
        return self._chain(self.program)

    @cached_property
    def planners(self) -> list[Planner]:
        return planners(self.plain.reduced, self.context)

    @cached_property
    def sparsities(self) -> list[Sparsity]:
        """The forms that the options and the size call for. If the dense one is among them, it is the last."""
        return choose_sparsities(self.planners, self.context.options.sparsity, self.context.limits)

    @cached_property
    def is_open(self) -> bool:
        """Whether the set leaves a variable unbounded."""
        box = self.minima.box if self.minima else {}
        return not all(is_bounded(box, v) for v in self.program.claims[0].variables)

    @cached_property
    def substitution(self) -> Substitution | None:
        """All linear equations, unless that fills the cliques in. Those in two variables never do."""
        if self.minima is None or not any(h.degree == 1 for h in self.program.claims[0].region.equations):
            return None
        claim, box = self.program.claims[0], self.minima.box
        sizes = {v: box[v][1] - box[v][0] or 1.0 for v in box if is_bounded(box, v)}
        (before,) = planners(self.program, self.context)
        substitution = Substitution(claim, sizes)
        if len(before.cliques) > 1 and self.context.options.sparsity != "none":
            (after,) = planners(LinearElimination(self.program, substitution).apply(), self.context)
            if after.clique_size > max(TOLERABLE_FILL * before.clique_size, LARGE_BASIS / 20):
                substitution = Substitution(claim, sizes, longest=2)
        return substitution if substitution.images else None

    def _chain(self, program: SosProgram, *steps: Reducer) -> Chain:
        last = [partial(LinearElimination, substitution=self.substitution)] if self.substitution else []
        return Chain(program, [*steps, *last])

    def with_products(
        self, program: SosProgram, sparsity: Sparsity, first: Sequence[Reducer] = (), with_squares: bool = False
    ) -> Chain:
        """The quadratic products of inequalities, each times a number. Or `with_squares`, all that fit the order."""
        chain = self.plain if program is self.program and not first else self._chain(program, *first)
        claim = chain.reduced.claims[0]
        if len(claim.region.inequalities) < 2 or sparsity.kind.startswith("term"):
            return chain
        cliques = [claim.variables] if sparsity.kind == "none" else self.planners[0].cliques
        if not (products := products_within(claim.region, cliques, 2 * self.program.order if with_squares else 2)):
            return chain
        squared, scalar = (products, []) if with_squares else ([], products)
        return self._chain(program, *first, partial(Products, products=squared, scalar_products=scalar))

    def with_interval_products(self) -> Chain:
        return self._chain(self.program, partial(IntervalProducts, cliques=self.planners[0].cliques))

    def in_full(self, sparsity: Sparsity) -> Relaxation:
        """The quadratic products cost one number each, so they come with every relaxation after the first."""
        wants_products = self.minima is not None and (self.program.order == 1 or bool(self.history))
        return Relaxation(self.with_products(self.program, sparsity) if wants_products else self.plain, sparsity)

    def with_cutoff(self) -> SosProgram | None:
        """The search for a bound, on the part of the set where the objective is not far above the lowest point."""
        if self.minima is None or not self.program.seeks_a_bound or (cutoff := self.minima.cutoff()) is None:
            return None
        model = self.minima.model
        is_suited = model.region and model.denominator == UNIT and not model.polynomial.is_constant
        return model.lower_bound(self.program.order, cutoff) if is_suited else None

    def memory(self, chain: Chain, sparsity: Sparsity) -> float:
        try:
            plans = plan_all(planners(chain.reduced, self.context), sparsity, self.context.limits)
        except LimitExceeded:
            return float("inf")
        return sum(plan.memory for plan in plans)

    @cached_property
    def may_go_sparser(self) -> bool:
        """Whether to try something weaker and smaller before the form that the options call for."""
        if self.minima is None or self.context.options.sparsity != "auto":
            return False
        return self.planners[0].dense_size > INSTANT_BASIS and not self.planners[0].has_thin_dual

    def saving_memory(self, sparsity: Sparsity) -> float:
        """The memory of a weaker form, or infinity if it does not save enough."""
        if SAVING * self.planners[0].largest(sparsity) > self.planners[0].dense_size:
            return float("inf")
        memory = self.memory(self.plain, sparsity)
        return memory if SAVING * memory < self._full_memory else float("inf")

    @cached_property
    def _full_memory(self) -> float:
        return self.memory(self.plain, self.sparsities[0])

    @cached_property
    def cliques_memory(self) -> float:
        """That of correlative sparsity, if it saves enough."""
        planner = self.planners[0]
        saves = self.sparsities[0].kind == "none" and SAVING * planner.clique_size <= planner.dense_size
        return self.saving_memory(Sparsity("correlative")) if saves else float("inf")
