"""Branch and cut on one piece of a set, beside its relaxations: when to go on, to report, to save and to check."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from solver_core.attempts.context import Context
from solver_core.attempts.scheduler import Offer
from solver_core.branching.search import Ceiling
from solver_core.branching.trees import Trees
from solver_core.conic.problem import Measures, Point
from solver_core.derivation.argument import Argument
from solver_core.derivation.names import unfolded
from solver_core.kernel.theorem import Theorem, by
from solver_core.logic.formulas import FALSE, definitions_in
from solver_core.logic.goal import Goal
from solver_core.logic.region import Region
from solver_core.polynomial.exact import (
    Polynomial,
    Rational,
    binary,
    to_float,
)
from solver_core.search.membership import widest_gap
from solver_core.search.minima import Minima
from solver_core.search.points import LowPoint
from solver_core.statement.polynomial_on_set import PolynomialOnSet

# The search ends within this share of the gap that counts as closed, which leaves room for rounding.
OF_THE_GAP = 0.8
# Points are ruled out up to this relative gap below the best one. Where large terms cancel, as in (x - 1234.6)², that
# may be too wide, and it is narrowed as far as the second. No narrower one can be closed in floating point.
NARROW_GAP, NARROWEST_GAP = 1e-9, 1e-12
# The trees' turns are offered at these seconds, plus this share of what they have had. So a relaxation goes first if it
# is instant, and otherwise when the trees have had three times what it is likely to take.
FIRST_OFFER, SHARE = 0.06, 0.3
# That share falls, to a tenth, once the trees' relative gap is below this.
WIDE_GAP = 0.1
# It rises with a wider gap, up to so many times, once the trees have had these seconds and nodes to narrow it.
MOST_HASTE, SETTLING, SETTLING_NODES = 4.0, 1.0, 30
# Where they have found no bound, the set is most likely unbounded, and they wait this much longer.
WITHOUT_A_BOUND = 2.0
# An exact certificate can only come from a relaxation, so then the trees wait this long.
FOR_AN_EXACT_ONE = 3.0
# A watcher gets a checked bound after so many seconds, and then whenever the time has grown by this factor.
FIRST_CHECK, CHECK_GROWTH = 0.5, 1.6
# Saving may take at most this share of the time.
SAVING = 0.05
METHOD = "branch_and_cut"
_NO_POINT = Point(np.zeros(0), np.zeros(0), np.zeros(0))


class Branching:
    """`proved` has the best bound that the kernel has checked, and `emptiness` the theorem that there is no point."""

    def __init__(
        self, goal: Goal, objective: Polynomial, own: Minima, lowest: Callable[[], Minima], context: Context, piece: int
    ) -> None:
        """In the goal the bound is an unknown. `own` gathers this piece's points, and `lowest` has the best of all."""
        self.own, self.lowest, self.context, self.objective = own, lowest, context, objective
        self._start, self.argument = goal, unfolded(Argument(goal))
        left = replace(self.argument.goal, claim=FALSE)
        closure = Region(left.region.inequalities, left.region.equations)
        model = PolynomialOnSet(list(left.names), objective, closure)
        # With its denominators cleared, the piece's own model lacks their reciprocals.
        is_same = not definitions_in(goal.facts)
        self.minima = own if is_same else Minima(model, context.options.tolerance, context.timed, own.membership)
        self.trees = Trees(left, objective, self.minima, self._ceiling, context, piece)
        self.proved: tuple[Rational, Theorem] | None = None
        self.emptiness: Theorem | None = None
        self._last: tuple[LowPoint, Ceiling] | None = None

    def _ceiling(self) -> Ceiling | None:
        if self.minima is not self.own and self.minima.lowest < self.own.lowest:
            self.own.points = self.own.search.merged([*self.own.points, self.minima.points[0]])
        if not (lowest := self.lowest()).points:
            return None
        if self._last is None or self._last[0] is not lowest.points[0]:
            self._last = lowest.points[0], self._below(lowest.points[0], lowest)
        return self._last[1]

    def _below(self, point: LowPoint, minima: Minima) -> Ceiling:
        asked, depth = self.context.options.gap, abs(to_float(point.level - self.objective.constant_term))
        room = min(
            minima.room(point.level) / (1 + (asked or 0)), widest_gap(self.objective, point.x, point.value, asked)
        )
        size = minima.search.unit + depth
        least = min(NARROW_GAP * size, room / 2) if room / 2 > NARROWEST_GAP * size else NARROW_GAP * size
        return Ceiling(point.level - binary(least), max(0.0, OF_THE_GAP * room - least))

    def moves(self, report: Callable[[], None], keep: Callable[[], None]) -> Iterator[Offer]:
        """`report` is called after each turn, and `keep` when there is a better proved bound."""
        trees, context = self.trees, self.context
        next_check, spacing = FIRST_CHECK, context.monitor.watcher.checkpoint_seconds
        next_save = math.inf if spacing is None else time.perf_counter() + spacing
        while not (trees.is_over or trees.is_late()):
            self._take_a_turn()
            report()
            if trees.seconds > next_check and not trees.is_over:
                next_check = CHECK_GROWTH * trees.seconds
                if self.check():
                    keep()
            if (started := time.perf_counter()) > next_save and not trees.is_over:
                trees.save()
                next_save = time.perf_counter() + max(spacing or 0, (time.perf_counter() - started) / SAVING)
            if not trees.is_over:
                has_settled = trees.seconds > SETTLING and trees.nodes > SETTLING_NODES and trees.gap < math.inf
                share = SHARE * min(max(trees.gap / WIDE_GAP, 0.1), MOST_HASTE if has_settled else 1)
                yield Offer(share * trees.seconds + WITHOUT_A_BOUND * trees.lacks_a_bound, None)
        if trees.is_late() and not trees.is_over:
            context.monitor.call_time()

    def _take_a_turn(self) -> None:
        before, monitor = self.trees.nodes, self.context.monitor
        try:
            with self.context.timed("branch"):
                self.trees.take_a_turn()
        except BaseException as error:
            # The caller is taking the job away.
            if not isinstance(error, Exception) and monitor.watcher.checkpoint_seconds is not None:
                self.trees.save()
            raise
        monitor.methods += [METHOD] * (monitor.methods[-1:] != [METHOD])
        monitor.iteration += max(1, self.trees.nodes - before)

    def check(self) -> bool:
        """Takes the leading tree to the kernel. Returns whether that gave anything new."""
        trees = self.trees
        with self.context.timed("check"):
            if trees.shows_emptiness and self.emptiness is None:
                argument = self.argument.repeated_on(replace(self._start, claim=FALSE, label="empty set"))
                self.emptiness = argument.finished(partial(by, trees.rule(has_claim=False)))
                return True
            if (bound := trees.bound) is None or (self.proved is not None and bound <= self.proved[0]):
                return False
            argument = self.argument.repeated_on(self._start.with_unknowns([bound]))
            self.proved = bound, argument.finished(partial(by, trees.rule()))
            return True

    @property
    def summary(self) -> str:
        nodes, leader = self.trees.nodes, self.trees.leader
        if self.emptiness is None and (self.proved is None or leader is None):
            return "no bound"
        what = "empty" if self.emptiness else "closed" if self.trees.is_closed else "a bound"
        return f"{what} after {nodes:,} node{'s' * (nodes != 1)}, {leader and leader.name}"


def first_offer(goal: Goal, context: Context) -> float:
    """A relaxation knows nothing of integers."""
    return 0.0 if goal.integers or context.saved else FOR_AN_EXACT_ONE if context.options.exact else FIRST_OFFER


def report_progress(context: Context, bound: Rational | None, lowest: Minima, nodes: int) -> None:
    """As a stage, and as a row whose gap is that between the bound and the best value."""
    monitor, low = context.monitor, None if bound is None else to_float(bound)
    best = lowest.lowest if lowest.points else None
    gap = None if low is None or best is None else max(0.0, best - low) / (1 + abs(low))
    signed = {name: value and monitor.sign * value for name, value in {"bound": low, "best": best}.items()}
    monitor.announce(phase="branch", gap_to_best=gap, nodes=nodes, **signed)
    if low is not None:
        monitor.report(Measures(0.0, 0.0, 1.0 if gap is None else gap, low), _NO_POINT)
