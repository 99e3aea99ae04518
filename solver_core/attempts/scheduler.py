"""Shares out the time among tactics, cheapest first, and records each attempt.

A tactic is a generator over its task. If it does not apply, it returns. Otherwise it yields an `Offer`, which says what
its next attempt would cost, and is resumed when nothing cheaper is left. It may also yield a subtask, and is then
resumed when that is done or has run out of attempts. Time that went into its subtasks counts against it meanwhile, so
that no idea can starve the others.
"""

import math
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, NamedTuple

from solver_core.attempts.context import Context
from solver_core.attempts.log import Entry

# Without a time limit, nothing that was not asked for by name starts after this many seconds.
PATIENCE = 30.0
# An attempt at a guess is cut off after the longest of: these seconds, so many times its estimate, and this share of
# the time that has passed.
LEAST_ALLOWANCE, OVERRUN, SHARE_OF_ELAPSED = 1.5, 4.0, 0.5

_switched_off: ContextVar[frozenset[str]] = ContextVar("switched_off", default=frozenset())


class Offer(NamedTuple):
    # Estimated seconds.
    cost: float = 0.0
    # What the attempt is listed with. None if it is listed only when something comes of it.
    detail: str | None = ""
    # The attempt that this one goes on with, if it is not a new one.
    continues: Entry | None = None


AT_ONCE = Offer(0.0, None)
# Resumes the tactic after the next attempt of another one.
AFTER_AN_ATTEMPT = Offer(math.inf, None)
Moves = Generator["Offer | Task", None, None]
Tactics = Mapping[str, Callable[[Any], Iterator["Offer | Task"]]]


@contextmanager
def without(*tactics: str) -> Iterator[None]:
    """For measuring what a tactic wins."""
    token = _switched_off.set(frozenset(tactics))
    try:
        yield
    finally:
        _switched_off.reset(token)


def is_in_use(name: str) -> bool:
    return name not in _switched_off.get()


@dataclass(eq=False)
class _Run:
    """One tactic at work on one task."""

    name: str
    moves: Iterator["Offer | Task"]
    next: "Offer | Task | None" = AT_ONCE
    entry: Entry | None = None

    @property
    def cost(self) -> float:
        return math.inf if self.next is None else self.next.cost

    @property
    def priority(self) -> float:
        return self.cost + (self.entry.seconds if isinstance(self.next, Task) and self.entry else 0.0)


class Task:
    """Something to find, and the tactics that may find it. Among equal costs, the earlier tactic goes first."""

    def __init__(self, context: Context, tactics: Tactics, is_guess: bool = False) -> None:
        """A guess is a subgoal that may be false, or one of several ways. It must not hold up the others."""
        self.context, self.is_guess = context, is_guess
        self.is_done = False
        # Whether an attempt of this cost is cut off as a guess would be.
        self.is_rationed: Callable[[float], bool] = lambda cost: False
        # That of the next attempt. It is infinite when there is none.
        self.cost = 0.0
        # The first that a tactic raised.
        self.error: Exception | None = None
        self._runs = [_Run(name, tactic(self)) for name, tactic in tactics.items() if is_in_use(name)]

    @property
    def is_over(self) -> bool:
        return self.is_done or self.cost == math.inf

    def run(self) -> None:
        while not (self.is_over or self.context.monitor.stop_reason):
            self._step()
        self._wind_up()

    def give_up(self) -> None:
        """No tactic gets another turn."""
        self._runs = []

    def _step(self) -> None:
        run = min(self._runs, key=lambda run: run.priority, default=None)
        if run is not None and self._is_affordable(run):
            self._advance(run)
        elif run is not None:
            run.next = None
        self._runs = [run for run in self._runs if run.next is not None]
        self.cost = min(self._runs, key=lambda run: run.priority).cost if self._runs else math.inf

    def _is_affordable(self, run: _Run) -> bool:
        monitor = self.context.monitor
        left = (PATIENCE if monitor.time_limit is None else monitor.time_limit) - monitor.elapsed
        return not (self.is_guess and isinstance(run.next, Offer)) or run.cost <= left

    def _advance(self, run: _Run) -> None:
        log, monitor, move = self.context.attempts, self.context.monitor, run.next
        if isinstance(move, Offer):
            run.entry = move.continues or log.begin(run.name, move.detail)
        assert run.entry is not None
        allowance = max(LEAST_ALLOWANCE, OVERRUN * run.cost, SHARE_OF_ELAPSED * monitor.elapsed)
        is_rationed, run.next = self.is_guess or self.is_rationed(run.cost), None
        with log.running(run.entry):
            if isinstance(move, Task) and not move.is_over:
                move._step()
            if isinstance(move, Task) and not move.is_over:
                run.next = move
                return
            if isinstance(move, Task):
                move._wind_up()
                self.error = self.error or (None if move.is_guess else move.error)
            with monitor.within(allowance) if is_rationed else nullcontext():
                run.next = next(run.moves, None)
        self.error = self.error or run.entry.error
        if not (isinstance(run.next, Task) or (run.next and run.next.continues)):
            log.end(run.entry)
            for other in self._runs if run.entry.is_listed else ():
                if other is not run and other.next is AFTER_AN_ATTEMPT:
                    other.next = AT_ONCE

    def _wind_up(self) -> None:
        """No attempt starts any more, but a tactic may still use what its subtask has found."""
        for run in list(self._runs):
            while isinstance(run.next, Task) and not self.is_done:
                run.next.cost = math.inf
                self._advance(run)
        self._runs, self.cost = [], math.inf


class Together(Task):
    """Several searches that share the time, until `is_enough`."""

    def __init__(self, context: Context, searches: list[tuple[str, Moves]], is_enough: Callable[[], bool]) -> None:
        super().__init__(context, {})
        self._runs, self.is_enough = [_Run(name, moves) for name, moves in searches], is_enough

    def _step(self) -> None:
        super()._step()
        self.is_done = self.is_enough()
