"""The task of proving an SOS program, or of finding its best proved objective."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from solver_core.attempts.attempt import Attempt, Keep, make_attempt
from solver_core.attempts.context import Context
from solver_core.attempts.order import Order, Relaxation
from solver_core.attempts.scalings import is_worth_another_scaling, scalings
from solver_core.attempts.scheduler import PATIENCE, Offer, Tactics, Task
from solver_core.deadline import OutOfTime
from solver_core.errors import InvalidRequest, LimitExceeded
from solver_core.polynomial.table import Terms
from solver_core.search.minima import Minima
from solver_core.sos.basis import count_monomials
from solver_core.sos.compiler import Formulation
from solver_core.sos.sparsity import variable_cliques
from solver_core.statement.polynomial_on_set import PolynomialOnSet
from solver_core.statement.program import SosProgram

# max_order "auto" starts no order whose estimated memory is above this, which is a Gram matrix of order 500.
AUTOMATIC_BYTES = 1e8
# Seconds for a relaxation: so many, and so many more for the cube of its basis. Each order costs this factor more.
SET_UP, PER_CUBE, LEAST_GROWTH = 0.02, 1.5e-6, 1.6
# What each further clique adds to the first of those.
PER_CLIQUE = 0.01
SCALINGS_IF_OPTIONAL = 2


class ProgramTask(Task):
    """Each of the `orders` is the same claims with larger certificates."""

    def __init__(
        self,
        context: Context,
        tactics: Tactics,
        program_at: Callable[[int | None], SosProgram],
        orders: Sequence[int | None] = (None,),
        *,
        is_reached: Callable[[Attempt], bool] = lambda best: best.accepted,
        minima: Minima | None = None,
        may_raise_order: bool = False,
        while_affordable: bool = False,
        keep: Keep = lambda attempt: None,
        is_guess: bool = False,
    ) -> None:
        """`is_reached` says whether the best attempt leaves nothing to find out, and `keep` is shown it otherwise.

        With `may_raise_order` no order was named, so one more may be tried for a solution that cannot be proved.
        """
        super().__init__(context, tactics, is_guess)
        self.is_reached, self.minima, self.keep = is_reached, minima, keep
        self.may_raise_order, self.while_affordable = may_raise_order, while_affordable
        # The attempts that took a relaxation, and the best of all.
        self.history: list[Attempt] = []
        self.best: Attempt | None = None
        self.orders = [Order(partial(program_at, order), minima, self.history, context) for order in orders]
        # A caller may put in place of `costs` those of the sparse forms.
        self.costs = self._dense_costs = _costs(self.orders[0].program, len(orders))

    def take(self, attempt: Attempt) -> None:
        self.context.attempts.note(attempt.summary)
        best = self.best = attempt if self.best is None else max(self.best, attempt, key=_merit)
        self.is_done = self.is_reached(best) or (best.finding == "unbounded" and not best.is_optional)
        if not self.is_done:
            self.keep(best)

    def result(self) -> Attempt:
        """The best attempt. If there was none, this raises what prevented one."""
        if not self.is_done:
            self.context.was_cut_short = self.context.monitor.stop_reason is not None
        if self.best is not None:
            return self.best
        if isinstance(self.error, InvalidRequest | MemoryError):
            raise self.error
        if self.context.monitor.is_out_of_time:
            raise OutOfTime
        return Attempt(self.orders[0].program)

    def at_each_order(self, share: float, relaxations: Callable[[Order], Iterable[Relaxation]]) -> Iterator[Offer]:
        """The moves of a tactic whose relaxations cost about this share of the dense one's."""
        for order, cost in zip(self.orders, self.costs, strict=True):
            yield Offer(share * cost, None)
            self.context.monitor.announce(order=order.program.order)
            try:
                with self.context.timed("presolve"):
                    found = list(relaxations(order))
                for relaxation in found:
                    if order is not self.orders[0] and self.while_affordable and self._is_too_costly(order, relaxation):
                        return
                    yield from self.in_each_scaling(relaxation, share * self._cost_of(order, relaxation))
            except LimitExceeded as error:
                if self.history and not self.is_guess:
                    self.context.warn(f"Not all of order {order.program.order} was tried: {error.mistakes[0].detail}.")
                    self.context.is_at_a_limit = True
                self.give_up()
                raise

    def _cost_of(self, order: Order, relaxation: Relaxation) -> float:
        """Once a far smaller sparse form has been proved, the dense one waits until that has had its next order."""
        k = self.orders.index(order)
        if relaxation.sparsity.kind != "none" or not order.has_a_sparse_proof:
            return self.costs[k]
        next_cost = self.costs[k + 1] if k + 1 < len(self.costs) else math.inf
        return max(self.costs[k], min(self._dense_costs[k], LEAST_GROWTH * next_cost))

    def _is_too_costly(self, order: Order, relaxation: Relaxation) -> bool:
        context = self.context
        has_patience = context.options.time_limit is not None or context.monitor.elapsed < PATIENCE
        with context.timed("presolve"):
            if has_patience and order.memory(relaxation.chain, relaxation.sparsity) <= AUTOMATIC_BYTES:
                return False
        if not self.is_guess:
            context.warn(f"Order {order.program.order} looked too costly in full. Name it as max_order to try it.")
            context.is_too_costly = True
        self.give_up()
        return True

    def in_each_scaling(self, relaxation: Relaxation, cost: float) -> Iterator[Offer]:
        """The likeliest scaling, and then others for as long as they may do better."""
        context, tried = self.context, list[Attempt]()
        chain, sparsity, cone = relaxation.chain, relaxation.sparsity, context.options.cone
        proposals = scalings(chain.reduced, cone, sparsity, self.minima, tried)
        most = SCALINGS_IF_OPTIONAL if relaxation.is_optional or self.is_guess else math.inf
        while not tried or (len(tried) < most and is_worth_another_scaling(tried, self.minima, context.options.exact)):
            with context.timed("presolve"):
                seen = [attempt.compiled.scaling for attempt in tried if attempt.compiled]
                if (scaling := next((scaling for scaling in proposals if scaling not in seen), None)) is None:
                    return
            yield Offer(cost, f"order {chain.original.order}" + ", rescaled" * bool(tried))
            try:
                attempt = make_attempt(chain, Formulation(scaling, sparsity, cone), self.minima, context, self.keep)
            except LimitExceeded:
                if not tried:
                    raise
                continue
            tried.append(replace(attempt, is_optional=relaxation.is_optional))
            self.history.append(tried[-1])
            self.take(tried[-1])
            yield Offer(cost, None)


def _costs(program: SosProgram, count: int) -> list[float]:
    costs = [0.0]
    for step in range(count):
        cubes = 0.0
        for claim in program.claims:
            order, variables = max(claim.order or 0, claim.smallest_order) + step, len(claim.variables)
            basis = min(math.comb(variables + order, order), 10**6)
            cubes += float(basis) ** 3 * (1 + len(claim.region.inequalities) / 8)
        costs.append(max(SET_UP + PER_CUBE * cubes, LEAST_GROWTH * costs[-1]))
    return costs[1:]


def sparse_costs(model: PolynomialOnSet, count: int) -> list[float]:
    """For each order, if each clique of variables gets its own Gram matrices."""
    region, first = model.region, model.orders[0]
    variables = sorted(model.polynomial.variables.union(*(g.variables for g in region.polynomials)))
    groups = [g.variables for g in region.polynomials if g.degree > 1]
    cliques = variable_cliques(variables, Terms.of(model.polynomial).monomials, groups)
    multipliers = 1 + len(region.inequalities) / len(cliques) / 8
    # A variable with two values needs only its first power.
    binary = set().union(*(h.variables for h in region.equations if h.degree == 2 and len(h.variables) == 1))

    def cubes(order: int) -> float:
        sizes = (count_monomials([1 if v in binary else order for v in clique], order) for clique in cliques)
        return sum(min(size, 1e6) ** 3 for size in sizes)

    set_up = SET_UP + PER_CLIQUE * (len(cliques) - 1)
    return [set_up + PER_CUBE * multipliers * cubes(first + step) for step in range(count)]


def _merit(attempt: Attempt) -> tuple:
    """A proof beats all else. Without one, the least restricted attempt says the most."""
    if attempt.accepted:
        gain = attempt.objective if attempt.program.maximize else -attempt.objective
        return True, gain, attempt.check.exact
    has_ray = attempt.finding in ("infeasible", "unbounded")
    return False, not attempt.is_optional, attempt.program.order, attempt.sparsity == "none", has_ray, -attempt.error
