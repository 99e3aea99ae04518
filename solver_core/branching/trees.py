"""The trees for one objective on one set: a linear one, and for a quadratic problem perhaps a semidefinite one."""

import math
import time
from collections.abc import Callable

from solver_core.attempts.context import Context
from solver_core.attempts.scheduler import PATIENCE, is_in_use
from solver_core.branching.formulation import linear_formulation
from solver_core.branching.lending import Lending
from solver_core.branching.linear import Linear
from solver_core.branching.model import Model
from solver_core.branching.nodes import moves_for, rule_for
from solver_core.branching.points import Points
from solver_core.branching.saving import SavedTrees, restore, saved
from solver_core.branching.search import BranchAndCut, Ceiling
from solver_core.branching.semidefinite import Semidefinite, semidefinite_formulation
from solver_core.kernel.boxes.columns import HUGE
from solver_core.kernel.rules.tree import Tree
from solver_core.logic.goal import Goal
from solver_core.polynomial.exact import (
    Polynomial,
    Rational,
)
from solver_core.search.minima import Minima

# Seconds: between two looks at the clock and the other tactics, and for the first tree before the second is tried.
# A problem with fewer products than variables seldom gains from that, and so waits longer.
TURN, HEAD_START, LONG_HEAD_START = 0.1, 0.3, 2.5
# The tree with the lower bound gets this share of the other's time.
TRAILING = 0.12
# A problem is dense, and begins with the semidefinite tree, from so many products for each of their variables.
DENSE = 4.0
# With more terms than this, no tree is tried.
MOST_TERMS = 30_000
# Checking a tree takes up to this share of the time that it took to find, which is held back from a time limit.
CHECKING = 0.1
# A node's moves, with their text in the certificate, and its basis. Its box is counted apart.
BYTES_EACH_NODE = 12_000
# Helpers that are recalled at the end are waited for so many seconds.
LAST_CALL = 0.6


def suits_a_tree(goal: Goal, objective: Polynomial) -> bool:
    return len(objective) + sum(map(len, goal.region.polynomials)) <= MOST_TERMS


class Trees:
    def __init__(
        self,
        goal: Goal,
        objective: Polynomial,
        minima: Minima,
        ceiling: Callable[[], Ceiling | None],
        context: Context,
        piece: int | None = None,
    ) -> None:
        """The goal is only the set. With its number as a `piece` of the problem's, trees are saved and lent."""
        self.goal, self.objective, self.minima, self.ceiling = goal, objective, minima, ceiling
        self.context, self.piece = context, piece
        self.searches: dict[str, BranchAndCut] = {}
        self._lending: dict[str, Lending] = {}
        polynomials = [objective, *goal.region.polynomials]
        products = {m for p in polynomials for m in p.terms if len(m) == 2 and m[0] != m[1]}
        is_dense = len(products) > DENSE * len({v for product in products for v in product})
        self.untried = ["semidefinite", "linear"] if is_dense else ["linear", "semidefinite"]
        self.head_start = HEAD_START if len(products) >= len(goal.names) else LONG_HEAD_START
        self.untried = [name for name in self.untried if is_in_use(f"{name} tree") and suits_a_tree(goal, objective)]
        for name in [name for name in self.untried if self._key(name) in context.saved]:
            self._resume(name)

    @property
    def seconds(self) -> float:
        return sum(search.seconds for search in self.searches.values())

    @property
    def nodes(self) -> int:
        return sum(search.nodes for search in self.searches.values())

    @property
    def leader(self) -> BranchAndCut | None:
        """The one with the higher bound. The semidefinite one, whose nodes cost more, must be clearly so."""
        linear, semidefinite = self.searches.get("linear"), self.searches.get("semidefinite")
        return semidefinite if semidefinite and (not linear or _is_ahead(semidefinite, linear)) else linear

    @property
    def is_closed(self) -> bool:
        return any(search.is_closed for search in self.searches.values())

    @property
    def is_full(self) -> bool:
        """Whether the trees are about to take more memory than one job may."""
        sizes = (s.nodes * (BYTES_EACH_NODE + 16 * s.model.columns.count) for s in self.searches.values())
        return sum(sizes) > self.context.limits.max_memory_bytes

    @property
    def is_over(self) -> bool:
        return (
            self.is_closed
            or self.is_full
            or not (self.untried or any(not s.is_idle or s.lent for s in self.searches.values()))
        )

    def is_late(self) -> bool:
        monitor = self.context.monitor
        limit = PATIENCE if monitor.time_limit is None else monitor.time_limit - CHECKING * self.seconds
        return monitor.stop_reason is not None or monitor.elapsed > limit

    def search_by(self, name: str, is_late: Callable[[], bool]) -> BranchAndCut | None:
        """A new one, if that relaxation suits the problem."""
        relaxation: Linear | Semidefinite
        if name == "linear":
            relaxation = Linear(model := Model(self.goal, linear_formulation(self.goal, self.objective)))
        elif found := semidefinite_formulation(self.goal, self.objective):
            relaxation = Semidefinite(model := Model(self.goal, found[0]), found[1], is_late)
        else:
            return None
        return BranchAndCut(model, relaxation, Points(model, self.minima), self.ceiling, is_late)

    def _begin(self, name: str) -> BranchAndCut | None:
        self.untried.remove(name)
        if search := self.search_by(name, self.is_late):
            self.searches[name], helpers = search, self.context.monitor.watcher.helpers
            if helpers is not None and self.piece is not None:
                self._lending[name] = Lending(search, self.piece, helpers, self.context.limits)
        return search

    def _key(self, name: str) -> str:
        return f"{name} tree {self.piece}"

    def _resume(self, name: str) -> None:
        seconds, written = self.context.saved[self._key(name)]
        if search := self._begin(name):
            search.current, search.seconds = None, seconds
            restore(search, SavedTrees.model_validate(written), [search.root], self.context.limits)

    def save(self) -> None:
        """Leaves each tree with the watcher, for a restart."""
        if self.piece is not None:
            trees = {name: saved(s, [s.root], [s.model.whole_box]).model_dump() for name, s in self.searches.items()}
            self.context.save({self._key(name): (self.searches[name].seconds, tree) for name, tree in trees.items()})

    def take_a_turn(self) -> None:
        leader, live = self.leader, [search for search in self.searches.values() if not search.is_idle]
        if self.untried and (not live or self._has_had_its_start(leader)):
            self._begin(self.untried[0])
            return
        for name, lending in self._lending.items():
            lending.collect(wants_all=self.searches[name].is_idle)
            if self.searches[name] is leader:
                lending.lend()
        if not live:
            time.sleep(TURN / 10)
            return
        min(
            live, key=lambda search: search.seconds * (1 if search is leader or _is_rising(search) else 1 / TRAILING)
        ).run(TURN)

    def _has_had_its_start(self, leader: BranchAndCut | None) -> bool:
        """A semidefinite tree that went first is left to finish its root."""
        return (
            leader is not None
            and leader.seconds > self.head_start
            and (leader.linear is not None or leader.nodes > 1 or leader.seconds > 4 * LONG_HEAD_START)
        )

    def wind_up(self) -> None:
        deadline = time.perf_counter() + LAST_CALL * (not self.is_closed)
        while any(lending.loans for lending in self._lending.values()):
            for lending in self._lending.values():
                lending.collect(wants_all=True)
            if time.perf_counter() > deadline:
                break
            time.sleep(TURN / 10)

    @property
    def bound(self) -> Rational | None:
        """What the leader would prove. None also if it shows the set to be empty."""
        leader = self.leader
        return leader.model.bound_from(leader.bound) if leader and abs(leader.bound) < HUGE else None

    @property
    def gap(self) -> float:
        """The leader's, as a share of the best value."""
        if (leader := self.leader) is None or not math.isfinite(gap := leader.model.cutoff - leader.bound):
            return math.inf
        return gap / (1 + abs(leader.model.cutoff))

    @property
    def lacks_a_bound(self) -> bool:
        """After a first pass at the root."""
        return (leader := self.leader) is not None and leader.bound == -math.inf and leader.seconds > 0

    @property
    def shows_emptiness(self) -> bool:
        return any(search.bound == math.inf for search in self.searches.values())

    def rule(self, has_claim: bool = True) -> Tree:
        leader = self.leader
        assert leader is not None
        return rule_for(moves_for(leader.root, leader.bound), leader.model, has_claim)


def _is_ahead(search: BranchAndCut, other: BranchAndCut) -> bool:
    if other.is_closed or search.is_closed:
        return not other.is_closed
    return search.bound > other.bound + (1e-7 * (1 + abs(other.bound)) if other.bound > -math.inf else 0)


def _is_rising(search: BranchAndCut) -> bool:
    """Its first rounds say little about what a relaxation is worth."""
    return search.seconds < HEAD_START
