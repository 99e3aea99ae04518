"""Branch and cut. The box with the lowest bound is tightened, bounded and split, until each box is empty."""

import heapq
import math
import time
from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from solver_core.arrays import Array
from solver_core.attempts.scheduler import is_in_use
from solver_core.branching.bounding import BoxBounding
from solver_core.branching.linear import Linear
from solver_core.branching.model import Model
from solver_core.branching.nodes import Node
from solver_core.branching.open_ends import with_finite_ends
from solver_core.branching.points import Points
from solver_core.branching.semidefinite import Semidefinite
from solver_core.branching.splitting import Splitting
from solver_core.branching.tightening import tighten
from solver_core.kernel.boxes.combination import Combination
from solver_core.polynomial.exact import (
    Rational,
)

# The most rounds of cuts: at the root or in a semidefinite relaxation, and otherwise.
MANY_ROUNDS, FEW_ROUNDS = 60, 3
# At the root, passes of tightening go on while each shrinks the ranges by this share in the mean.
ROOT_PASSES, WORTHWHILE_PASS = 8, 0.05
# A pass is cut off after half the time so far, or these seconds. Below the root, only every so many levels get one.
LEAST_PASS_SECONDS, LEVELS_EACH_PASS = 0.5, 3
# The shares of the time for finding points, before there is one and after; and for tightening that is paying off.
SEEKING, IMPROVING, TIGHTENING = 0.3, 0.08, 0.4
# The search stays with a part of the last box while its bound is within this share of the gap above the lowest.
PLUNGE = 0.5
# It gives up after so many boxes if one of them still has no bound.
MOST_WITHOUT_A_BOUND = 60


class Ceiling(NamedTuple):
    """Points at or below the value are to be ruled out. It is enough to do so up to the leeway below it."""

    value: Rational
    leeway: float = 0.0


class BranchAndCut:
    def __init__(
        self,
        model: Model,
        relaxation: Linear | Semidefinite,
        points: Points,
        ceiling: Callable[[], Ceiling | None],
        is_late: Callable[[], bool],
    ) -> None:
        self.model, self.points, self.ceiling, self.is_late = model, points, ceiling, is_late
        self.name, self.linear = relaxation.name, relaxation if isinstance(relaxation, Linear) else None
        self.bounding, self.splitting, self.root = (
            BoxBounding(model, relaxation),
            Splitting(model),
            Node(model.whole_box),
        )
        # The open boxes: the one at hand; those that wait, lowest bound first; and those that cannot be split.
        self.current: Node | None = self.root
        self.queue: list[tuple[float, int, Node]] = []
        self.stuck: list[Node] = []
        # And those that others are searching.
        self.lent: list[Node] = []
        self.nodes, self.seconds, self._order = 0, 0.0, count()
        self._seconds_on = {"points": 0.0, "tightening": 0.0}
        self._last_pass = 0.0
        self._turns: Iterator[None] | None = None

    @property
    def bound(self) -> float:
        """No point is at or below this."""
        nodes = [*(node for _, _, node in self.queue[:1]), *filter(None, [self.current]), *self.stuck, *self.lent]
        return min([self.model.cutoff, *(node.bound for node in nodes if not node.is_empty)])

    @property
    def is_closed(self) -> bool:
        return self.bound >= self.model.target

    @property
    def is_idle(self) -> bool:
        is_hopeless = self.nodes > MOST_WITHOUT_A_BOUND and self.bound == -math.inf
        return is_hopeless or not (self.current or (self.queue and self.queue[0][0] < self.model.target))

    def push(self, node: Node) -> None:
        # Among equal bounds the newest box is first, which is the deepest.
        heapq.heappush(self.queue, (node.bound, -next(self._order), node))

    def pop(self) -> Node:
        return heapq.heappop(self.queue)[2]

    def run(self, seconds: float) -> None:
        """For about so long."""
        started, before = time.perf_counter(), self.seconds
        self.follow_the_ceiling()
        while not (self.is_idle or self.is_late() or self.seconds > before + seconds):
            self.current = self.current or self.pop()
            self._turns = self._turns or self._processed(self.current)
            if next(self._turns, True):
                self._turns = None
            self.seconds = before + time.perf_counter() - started

    def follow_the_ceiling(self) -> None:
        if (ceiling := self.ceiling()) is not None:
            self.model.cut_off_at(*ceiling)

    def _is_open(self, node: Node) -> bool:
        return node.box is not None and node.bound < self.model.target

    def _processed(self, node: Node) -> Iterator[None]:
        """It pauses between rounds that may take long."""
        if self._is_open(node):
            self.nodes, inherited = self.nodes + 1, node.bound
            node.propagate(self.model)
            yield from self._at_the_root() if node is self.root else self._below_the_root(node)
            node, cutoff = self.current or node, self.model.cutoff
            if node.origin and np.isfinite(
                gain := (cutoff if node.box is None else min(node.bound, cutoff)) - inherited
            ):
                self.splitting.learn(node.origin, gain)
        if self._is_open(node) and (relaxed := self.bounding.relaxed) and relaxed.point is not None:
            self._seek_points(node, relaxed.point)
        self.current = None
        if self._is_open(node):
            self._branch(node)
        elif node.box is not None and node.bound < self.model.cutoff:
            # Its bound is good enough, and may be the one that is claimed.
            self.push(node)
        else:
            node.box = node.start = None

    def _at_the_root(self) -> Iterator[None]:
        model, node, has_shrunk = self.model, self.root, True
        for passes in range(ROOT_PASSES):
            cutoff = model.cutoff
            self.current = node = with_finite_ends(node, model, self.linear or Linear(model), self.is_late)
            if node.box is not None:
                self.bounding.take(node, Combination(np.array([model.objective_row]), np.ones(1)), True)
            yield from self._rounds(node, MANY_ROUNDS, is_root=True)
            if not passes and node.box is not None:
                self._seek_first_points(node)
                node.propagate(model)
            has_shrunk = has_shrunk and (node.bound > -math.inf or model.cutoff < cutoff)
            if not (self._is_open(node) and self.linear and has_shrunk) or passes + 1 == ROOT_PASSES:
                break
            has_shrunk = self._tighten(node) > WORTHWHILE_PASS or model.cutoff < cutoff
            yield
        if node.box is not None:
            self.splitting.begin(node.box)

    def _below_the_root(self, node: Node) -> Iterator[None]:
        share = TIGHTENING * min(1, 0.05 + self._last_pass / WORTHWHILE_PASS / 2)
        # Narrower ranges tighten the envelopes, which matter once the whole variables have been decided.
        is_due = node.origin and not self.model.columns.is_whole[node.origin[0] % self.model.columns.count]
        if (
            is_due
            and node.box is not None
            and node.depth % LEVELS_EACH_PASS == 0
            and self._seconds_on["tightening"] < share * self.seconds
        ):
            self._tighten(node)
        yield from self._rounds(node, FEW_ROUNDS if self.linear else MANY_ROUNDS, is_root=False)

    def _rounds(self, node: Node, most: int, is_root: bool) -> Iterator[None]:
        for point in self.bounding.rounds(node, most, is_root):
            if not self.linear:
                self._seek_points(node, point)
            yield from [None] * (most == MANY_ROUNDS)
            if not self._is_open(node):
                return

    def _tighten(self, node: Node) -> float:
        if self.linear is None or not is_in_use("tightening"):
            return 0.0
        deadline = (started := time.perf_counter()) + max(LEAST_PASS_SECONDS, self.seconds / 2)
        gain = tighten(node, self.model, self.linear, lambda: self.is_late() or time.perf_counter() > deadline)
        self._last_pass = (self._last_pass + gain) / 2
        self._seconds_on["tightening"] += time.perf_counter() - started
        return gain

    def _seek_first_points(self, node: Node) -> None:
        assert node.box is not None
        relaxed = self.bounding.relaxed
        point = np.clip(0, *self.model.ends(node.box)) if relaxed is None or relaxed.point is None else relaxed.point
        self._seek_points(node, point, is_due=True)
        self.points.insist(point, is_a_guess=relaxed is None)
        self.follow_the_ceiling()

    def _seek_points(self, node: Node, point: Array, is_due: bool = False) -> None:
        points, started, spent = self.points, time.perf_counter(), self._seconds_on["points"]
        is_due = is_due or spent <= (IMPROVING if self.model.cutoff < math.inf else SEEKING) * self.seconds
        if points.is_nearly_exact(point) and spent < self.seconds / 2 + 0.05:
            points.descend(point)
        elif is_due and self.linear and points.is_whole.any() and node.box is not None and is_in_use("diving"):
            found = points.dive(node.box, point, self.linear, node.start)
            points.descend(point if found is None else found)
        elif is_due:
            for is_shaken in (False,) if self.linear else (False, True, True):
                points.descend(point, is_shaken)
        self._seconds_on["points"] += time.perf_counter() - started
        self.follow_the_ceiling()

    def _branch(self, node: Node) -> None:
        assert node.box is not None
        model, relaxed = self.model, self.bounding.relaxed
        gap = min(model.cutoff - node.bound, 1 + abs(np.nan_to_num(node.bound, neginf=0)))
        if (choice := self.splitting.choice(node.box, relaxed, gap)) is None:
            self.stuck.append(node)
            return
        node.divide(split := choice.split, model.columns)
        for part, shift, distance in zip(node.parts, (0, model.columns.count), choice.distances, strict=True):
            part.origin = split.column + shift, distance
        parts = [part for part in node.parts if part.box is not None]
        if relaxed is not None and relaxed.point is not None and relaxed.point[split.column] < split.value:
            parts.reverse()
        lowest = self.queue[0][0] if self.queue else node.bound
        if parts and not node.bound > lowest + PLUNGE * (model.cutoff - lowest):
            self.current = parts.pop()
        for part in parts:
            self.push(part)
