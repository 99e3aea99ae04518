"""A lower bound on an objective: the least of those on the pieces of its set, each from its own relaxations."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from typing import Any

from solver_core.attempts.attempt import Attempt, Keep
from solver_core.attempts.context import Context
from solver_core.attempts.goal_task import GoalTask, Means
from solver_core.attempts.program_task import LEAST_GROWTH, ProgramTask, sparse_costs
from solver_core.attempts.scheduler import AFTER_AN_ATTEMPT, Moves, Offer, Together
from solver_core.derivation.argument import Argument, evident
from solver_core.derivation.factors import with_cancelled_facts
from solver_core.derivation.identities import by_a_weaker_constant, claim_of, cut_off
from solver_core.derivation.names import Attempter, cleared, reciprocals, unfolded
from solver_core.kernel.rules.cases import Cases
from solver_core.kernel.rules.identity import is_evident
from solver_core.kernel.theorem import Step, Theorem
from solver_core.limits import Limits
from solver_core.logic.formulas import FALSE, definitions_in
from solver_core.logic.goal import Goal
from solver_core.polynomial.exact import ONE, UNIT, ZERO, Rational
from solver_core.search.convexity import is_convex
from solver_core.search.membership import Membership
from solver_core.search.minima import Minima
from solver_core.statement.on_set import ProblemOnSet
from solver_core.statement.polynomial_on_set import PolynomialOnSet
from solver_core.strategy.best_value import BestValue
from solver_core.strategy.branching import Branching, first_offer, report_progress
from solver_core.tactics.goals import LOGIC
from solver_core.tactics.goals.cases import open_unions
from solver_core.tactics.goals.names import sign_prover
from solver_core.tactics.inequalities.enclosures import needs_enclosures
from solver_core.tactics.relaxations import RELAXATIONS

# Beyond this many pieces, the remaining unions are left aside, which may loosen the bound.
MOST_PIECES = 256
# Where a tree can use their names, more denominators than this are not cleared, since each raises the degree.
MOST_CLEARED = 6
# The effort of the search for a point, when a relaxation has failed or none is known.
THOROUGH = 3
# Estimated seconds before an algebraic objective's least value is also sought by descent, in up to so many variables.
RELAXATIONS_FIRST, MOST_SAMPLED = 0.3, 12
# Beside a tree, the first order is offered at no more than the first of these seconds. It gets the second if it knows
# no more than the trees: when there are integers, or when the semidefinite tree's root is the same relaxation.
SOON, AFTER_THE_TREES = 0.2, 2.5


def bounding_task(
    minima: Minima,
    context: Context,
    keep: Keep = lambda attempt: None,
    is_enough: Callable[[Rational], bool] | None = None,
) -> ProgramTask:
    """It ends when a point meets the bound, or `minima.escape` shows that there is none."""
    model = minima.model

    def is_reached(best: Attempt) -> bool:
        if best.check.strict:
            minima.discard_below(best.objective)
        is_met = best.accepted and (minima.is_tight(best.objective) or bool(is_enough and is_enough(best.objective)))
        return is_met and (best.check.exact or not context.options.exact)

    return ProgramTask(
        context,
        {"escape": _escape, **RELAXATIONS},
        model.lower_bound,
        model.orders,
        is_reached=is_reached,
        minima=minima,
        may_raise_order=model.order is model.max_order is None,
        while_affordable=model.max_order == "auto",
        keep=keep,
    )


def _escape(task: ProgramTask) -> Iterator[Offer]:
    """When there is no bound to be had, the objective may have none."""
    assert task.minima is not None
    while task.best is None:
        yield AFTER_AN_ATTEMPT
    if not task.best.accepted:
        yield Offer()
        task.minima.look(effort=THOROUGH)
        task.is_done = task.minima.escape is not None
        task.context.attempts.note("unbounded" if task.is_done else "none found")


def bound_theorem(attempt: Attempt, goal: Any) -> Theorem:
    """For the goal that the objective is at least the accepted attempt's bound."""
    assert attempt.proof is not None
    if (cutoff := attempt.program.cutoff) is None:
        return attempt.theorems[0]
    return cut_off(goal, cutoff - attempt.proof.values[0]).closed_by(attempt.theorems[0])


def relaxable(
    goal: Goal, problem: ProblemOnSet, limits: Limits, prove_sign: Attempter | None = None
) -> tuple[Argument, PolynomialOnSet]:
    """The goal with its denominators cleared, and what a relaxation then has to bound."""
    argument = Argument(goal) if problem.is_polynomial else unfolded(Argument(goal))
    if not (problem.is_polynomial or (problem.may_branch and len(reciprocals(argument.goal)) > MOST_CLEARED)):
        argument = cleared(argument, limits, prove_sign)
    argument = with_cancelled_facts(argument)
    left, text = argument.goal, None if problem.goal.names != tuple(problem.variables) else problem.text
    if problem.is_polynomial and problem.objective is not None:
        above, below = problem.objective, UNIT
    else:
        excess = claim_of(left).polynomial
        above = excess.with_unknowns([ZERO])
        below = above - excess.with_unknowns([ONE]) or UNIT
    return argument, PolynomialOnSet(
        list(left.names), above, left.region, below, problem.order, problem.max_order, text
    )


@dataclass(eq=False)
class Piece:
    """A part of the set that has no union in it. In its goal, the bound is an unknown."""

    goal: Goal
    argument: Argument
    minima: Minima
    # The best, which need not have been accepted.
    attempt: Attempt | None = None
    emptiness: Theorem | None = None
    branching: Branching | None = None

    @property
    def relaxed_bound(self) -> Rational | None:
        return self.attempt.proof.values[0] if self.attempt and self.attempt.accepted and self.attempt.proof else None

    @property
    def by_a_tree(self) -> tuple[Rational, Theorem] | None:
        """The tree's bound and its theorem, if no relaxation has done as well."""
        proved, relaxed = self.branching and self.branching.proved, self.relaxed_bound
        return proved if proved and (relaxed is None or proved[0] > relaxed) else None

    @property
    def bound(self) -> Rational | None:
        return self.by_a_tree[0] if self.by_a_tree else self.relaxed_bound

    @property
    def unchecked_bound(self) -> Rational | None:
        """With what its trees have reached since the kernel last saw them."""
        bounds: list[Rational] = [self.bound, self.branching and self.branching.trees.bound]
        return max((bound for bound in bounds if bound is not None), default=None)

    def theorem(self, goal: Any) -> Theorem:
        """For a bound that is no higher than its own."""
        if self.emptiness is not None:
            return (
                self.emptiness if goal.claim == FALSE else Argument(goal).having(FALSE, self._empty).finished(evident)
            )
        own = self.goal.with_unknowns([self.bound]).claim
        if own == goal.claim:
            return self._at_its_bound(goal)
        return Argument(goal).having(own, self._at_its_bound).finished(by_a_weaker_constant)

    def _empty(self, _: Goal) -> Theorem:
        assert self.emptiness is not None
        return self.emptiness

    def _at_its_bound(self, goal: Goal) -> Theorem:
        if self.by_a_tree:
            return self.by_a_tree[1]
        assert self.attempt is not None
        return self.argument.repeated_on(goal).finished(partial(bound_theorem, self.attempt))


@dataclass(frozen=True)
class Union:
    argument: Argument
    rule: Cases
    # None for a case that is evidently empty.
    parts: list["Union | Piece | None"]

    def theorem(self, goal: Any) -> Theorem:
        argument = self.argument.repeated_on(goal)
        step = Step(argument.goal, self.rule)
        pairs = zip(self.parts, step.subgoals, strict=True)
        return argument.closed_by(
            Theorem(step, [part.theorem(case) if part else evident(case) for part, case in pairs])
        )


def _make_way_for_trees(task: ProgramTask, piece: Piece) -> None:
    """The first order always gets its turn, and closes a convex problem. A higher one is cut off while a tree grows."""
    model = piece.minima.model
    is_quadratic = max(p.degree for p in [model.polynomial, *model.region.polynomials]) <= 2
    task.costs = sparse_costs(model, len(task.orders))
    if piece.goal.integers:
        task.costs[0] = AFTER_THE_TREES
    elif is_quadratic and is_convex(model):
        task.costs[0] = 0.0
    elif task.costs[0] > SOON:
        task.costs[0] = AFTER_THE_TREES if is_quadratic else SOON
    task.costs = list(accumulate(task.costs, lambda before, own: max(own, LEAST_GROWTH * before)))
    task.is_rationed = lambda cost: (
        cost > task.costs[0] * 1.1 and bool(piece.branching and not piece.branching.trees.is_over)
    )


class Bounding:
    """`keep` is called whenever every piece has a bound: with the weakest's attempt, or with None if that is a tree."""

    def __init__(self, problem: ProblemOnSet, context: Context, keep: Callable[[Attempt | None], None]) -> None:
        assert problem.objective is not None
        self.problem, self.context, self.keep = problem, context, keep
        self.pieces: list[Piece] = []
        self.best_value: BestValue | None = None
        # How many pieces still have relaxations to try.
        self._running = 0
        is_closed = problem.is_polynomial and not (problem.goal.region.nonzero or problem.goal.integers)
        self.membership = None if is_closed else Membership(problem.goal, problem.objective)
        self.tree = self._split(problem.goal, MOST_PIECES)

    def _split(self, goal: Goal, most: float) -> Union | Piece:
        argument = Argument(goal) if self.problem.is_polynomial else unfolded(Argument(goal))
        unions = [] if self.problem.is_polynomial else open_unions(argument.goal)
        if unions and len(unions[0].parts) <= most:
            cases = Step(argument.goal, rule := Cases(unions[0].parts)).subgoals
            live = [not is_evident(replace(case, claim=FALSE)) for case in cases]
            parts = [
                self._split(case, most / sum(live)) if is_live else None
                for case, is_live in zip(cases, live, strict=True)
            ]
            return Union(argument, rule, parts)
        context = self.context
        with context.timed("presolve"):
            argument, model = relaxable(goal, self.problem, context.limits, sign_prover(context, LOGIC))
        minima = Minima(model, context.options.tolerance, context.timed, self.membership, context.options.gap)
        self.pieces.append(Piece(goal, argument, minima))
        if is_evident(emptiness := replace(goal, claim=FALSE)):
            self.pieces[-1].emptiness = evident(emptiness)
        return self.pieces[-1]

    @property
    def live(self) -> list[Piece]:
        return [piece for piece in self.pieces if piece.emptiness is None]

    @property
    def weakest(self) -> Piece:
        """The one with the lowest bound, or with none."""
        return min(self.live, key=lambda p: (False, 0) if p.bound is None else (True, p.bound))

    @property
    def lowest(self) -> Minima:
        """Those of the piece with the lowest point."""
        return min((piece.minima for piece in self.pieces), key=lambda minima: minima.lowest)

    def run(self) -> None:
        """Raises what prevented any attempt at a piece."""
        pieces = [("piece", self._bound(piece)) for piece in self.live]
        trees = [("branch and cut", self._branch(piece)) for piece in self.live if self._may_branch(piece)]
        searches = Together(self.context, [*pieces, *trees, ("best value", self._by_a_claim())], self._is_over)
        searches.run()
        for piece in self.live if not (self._is_over() or self._has_closed()) else ():
            self._check(piece)
        is_untried = any(piece.attempt is None and piece.bound is None for piece in self.live)
        if searches.error is not None and is_untried and not self._is_over():
            raise searches.error

    def _is_over(self) -> bool:
        if not self.live or any(self._has_escaped(piece) for piece in self.pieces):
            return True
        is_closed = self._has_closed() and (not self._running or any(piece.by_a_tree for piece in self.live))
        return is_closed or (self.best_value is not None and self.best_value.proved is not None)

    def _has_escaped(self, piece: Piece) -> bool:
        return piece.minima.has_escaped and not (needs_enclosures(piece.argument.goal) or piece.goal.integers)

    def _has_closed(self) -> bool:
        return self.weakest.bound is not None and self.lowest.is_tight(self.weakest.bound)

    def _may_branch(self, piece: Piece) -> bool:
        """Naming a cone or a sparsity asks for a relaxation of that form."""
        is_free = self.context.options.cone == "sos" and self.context.options.sparsity == "auto"
        return self.problem.may_branch and (is_free or bool(piece.goal.integers))

    def branching(self, piece: Piece) -> Branching:
        assert self.problem.objective is not None
        place, objective = self.pieces.index(piece), self.problem.objective
        return Branching(piece.goal, objective, piece.minima, lambda: self.lowest, self.context, place)

    def _branch(self, piece: Piece) -> Moves:
        yield Offer(first_offer(piece.goal, self.context), None)
        if piece.emptiness is not None or (piece.bound is not None and self.lowest.is_tight(piece.bound)):
            return
        log = self.context.attempts
        # All the turns are one attempt.
        entry, piece.branching = log.current, self.branching(piece)
        entry.detail = f"piece {self.pieces.index(piece) + 1}" * (len(self.pieces) > 1)
        for offer in piece.branching.moves(self._report, self._keep_the_tree):
            yield offer._replace(continues=entry)
            if piece.emptiness is not None or (piece.bound is not None and self.lowest.is_tight(piece.bound)):
                return log.note("not needed")
        self._check(piece)
        log.note(piece.branching.summary)

    def _check(self, piece: Piece) -> None:
        if piece.branching is not None and piece.emptiness is None:
            self.context.was_cut_short |= (
                self.context.monitor.stop_reason is not None and not piece.branching.trees.is_over
            )
            with self.context.attempts.trying("check the tree", None):
                piece.branching.trees.wind_up()
                piece.branching.check()
                piece.emptiness = piece.branching.emptiness

    def _report(self) -> None:
        bounds: list[Rational] = [piece.unchecked_bound for piece in self.live]
        nodes = sum(piece.branching.trees.nodes for piece in self.pieces if piece.branching)
        report_progress(self.context, None if any(b is None for b in bounds) else min(bounds), self.lowest, nodes)

    def _keep_the_tree(self) -> None:
        if self.weakest.by_a_tree:
            self.keep(None)

    def _by_a_claim(self) -> Moves:
        """Relations only enclose a transcendental function, and fit roots and quotients badly."""
        problem = self.problem
        if (
            problem.max_order != "auto"
            or not definitions_in(problem.goal.facts)
            or len(problem.variables) > MOST_SAMPLED
            or problem.goal.integers
        ):
            return
        is_loose = any(needs_enclosures(piece.argument.goal) for piece in self.live)
        yield Offer(0.0 if is_loose else RELAXATIONS_FIRST, None)
        if self._running or not self._has_closed():
            self.best_value = BestValue(problem, self.context)
            yield from self.best_value.search()

    def _bound(self, piece: Piece) -> Moves:
        def keep(attempt: Attempt) -> None:
            if piece.relaxed_bound is None or (attempt.accepted and attempt.objective > piece.relaxed_bound):
                piece.attempt = attempt
            if not self.weakest.by_a_tree and (len(self.pieces) == 1 or self.weakest.bound is not None):
                self.keep(self.weakest.attempt or attempt)

        task = bounding_task(piece.minima, self.context, keep, lambda bound: self.lowest.is_tight(bound))
        if self._may_branch(piece):
            _make_way_for_trees(task, piece)
        if len(self.pieces) > 1:
            yield Offer(0.0, f"{self.pieces.index(piece) + 1} of {len(self.pieces)}")
        self._running += 1
        yield task
        self._running -= 1
        if task.best is None and (piece.branching or (self.best_value and self.best_value.proved)):
            return
        piece.attempt = task.result()
        if len(self.pieces) > 1:
            self.context.attempts.note(piece.attempt.summary)
        if (
            self.context.monitor.stop_reason
            or self._is_over()
            or piece.minima.points
            or (piece.branching and not piece.branching.trees.is_over)
            or (piece.bound is not None and task.is_done)
        ):
            return
        piece.minima.look(effort=THOROUGH)
        if not piece.minima.points and piece.goal.facts:
            yield from self._show_empty(piece)

    def _show_empty(self, piece: Piece) -> Moves:
        assert piece.attempt is not None
        # Where the set's points would be far out, numerical evidence is none at all.
        means = Means(LOGIC, order=piece.attempt.program.order)
        task = GoalTask(self.context, replace(piece.goal, claim=FALSE, label="empty set"), means)
        yield task
        if task.theorem is not None and not task.theorem.is_conditional:
            piece.emptiness, piece.attempt = task.theorem, task.attempt or piece.attempt
