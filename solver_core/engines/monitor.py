"""The one clock of a request: it counts iterations and seconds through all phases, and says when to stop."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from solver_core.conic.problem import Measures, Point
from solver_core.schema.result import StopReason
from solver_core.stages import Stage, Watcher, extra_grace
from solver_core.threads import follow_the_load

# Phases that only prepare a solve, and so are pointless once time is up.
PREPARING = ("parse", "presolve", "compile")
# The last iterate may still be rounded to a proof for this many seconds after that.
WINDING_UP = 0.7


@dataclass
class Progress:
    iteration: int
    primal: float
    dual: float
    gap: float
    objective: float
    rho: float | None
    elapsed: float
    point: Point
    phase: str = "solve"
    order: int | None = None
    bound: float | None = None
    round: int | None = None
    volume: float | None = None
    best: float | None = None
    gap_to_best: float | None = None
    nodes: int | None = None


# Receives progress, and returns true to stop the solve.
Callback = Callable[[Progress], bool | None]


class Monitor:
    def __init__(
        self,
        callback: Callback | None = None,
        max_iterations: int | None = None,
        time_limit: float | None = None,
        iteration: int = 0,
        elapsed: float = 0.0,
        watcher: Watcher | None = None,
    ) -> None:
        self.callback, self.max_iterations, self.time_limit = callback, max_iterations, time_limit
        self.iteration, self.started = iteration, time.perf_counter() - elapsed
        self.watcher, self.stage = watcher or Watcher(), Stage()
        # The phases that have begun and not ended, outermost first.
        self.phases: list[str] = []
        self.methods: list[str] = []
        self.recastings: list[str] = []
        # -1 where the engines work on the negative of the user's objective.
        self.sign = 1
        # What the callback or the watcher raised. It ends the solve, where a tactic's own error does not.
        self.callers_error: BaseException | None = None
        self._cancelled_at: float | None = None

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    @property
    def cancelled(self) -> bool:
        if self._cancelled_at is None and self.ask(self.watcher.wants_to_stop):
            self._cancelled_at = self.elapsed
        return self._cancelled_at is not None

    @property
    def stop_reason(self) -> StopReason | None:
        if self.cancelled:
            return "cancelled"
        if self.max_iterations is not None and self.iteration >= self.max_iterations:
            return "iteration_limit"
        return "time_limit" if self.is_out_of_time else None

    @property
    def is_out_of_time(self) -> bool:
        """Whether even work that takes no iterations must stop."""
        return self.cancelled or (self.time_limit is not None and self.elapsed >= self.time_limit)

    @contextmanager
    def holding_back(self, share: float, most: float = float("inf")) -> Iterator[None]:
        """Within this, time is up while that share of what is now left still remains, or at most those seconds."""
        limit = self.time_limit
        self.time_limit = limit and limit - min(most, share * max(0.0, limit - self.elapsed))
        try:
            yield
        finally:
            self.time_limit = limit

    @contextmanager
    def within(self, seconds: float) -> Iterator[None]:
        """Within this, time is up after so many seconds, if not before."""
        limit = self.time_limit
        self.time_limit = min(self.elapsed + seconds, limit or float("inf"))
        try:
            yield
        finally:
            self.time_limit = limit

    def ask(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Calls the caller's own code."""
        try:
            return function(*arguments)
        except Exception as error:
            self.callers_error = error
            raise

    def call_time(self) -> None:
        """Gives up what is left of the time limit, when that is too little for anything new."""
        self.time_limit = self.time_limit and min(self.time_limit, self.elapsed)

    def is_overdue(self) -> bool:
        """Whether the phase that is running should be abandoned."""
        if not self.phases or not self.is_out_of_time:
            return False
        if self.phases[-1] in PREPARING:
            return True
        stopped = min(moment for moment in (self._cancelled_at, self.time_limit) if moment is not None)
        return self.phases[-1] == "round" and self.elapsed > stopped + WINDING_UP + extra_grace(stopped) / 2

    def is_well_past_time(self) -> bool:
        moments = [moment for moment in (self._cancelled_at, self.time_limit) if moment is not None]
        return self.is_out_of_time and self.elapsed > min(moments) + WINDING_UP

    def has_time_for(self, seconds: float) -> bool:
        """Whether a step that cannot be broken off may begin. If not, time is up."""
        if self.time_limit is not None and self.elapsed + seconds > self.time_limit + WINDING_UP:
            self.call_time()
            return False
        return True

    def announce(self, **changes: Any) -> None:
        if (stage := self.stage._replace(**changes)) != self.stage:
            self.stage = stage
            self.ask(self.watcher.on_stage, stage)

    def advance(self) -> StopReason | None:
        self.iteration += 1
        follow_the_load()
        return self.stop_reason

    def report(self, measures: Measures, point: Point, rho: float | None = None) -> None:
        if self.callback is None:
            return
        primal, dual, gap, objective = measures
        row = Progress(self.iteration, primal, dual, gap, self.sign * objective, rho, self.elapsed, point, *self.stage)
        if self.ask(self.callback, row) and self._cancelled_at is None:
            self._cancelled_at = self.elapsed
