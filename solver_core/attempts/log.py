"""What was tried, how it ended, and what it cost."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from solver_core.deadline import OutOfTime
from solver_core.engines.monitor import Monitor
from solver_core.errors import InvalidRequest
from solver_core.schema.result import AttemptRecord

# A result lists this many. Beyond that, the deepest attempts go first, and then those in the middle.
MOST_RECORDS = 200
UNFINISHED = "unfinished"


@dataclass(eq=False)
class Entry:
    tactic: str
    # None for work that is listed only if something comes of it.
    detail: str | None = ""
    outcome: str = UNFINISHED
    seconds: float = 0.0
    error: Exception | None = None
    children: list["Entry"] = field(default_factory=list)

    @property
    def is_listed(self) -> bool:
        return self.detail is not None or self.outcome != UNFINISHED

    def records(self, depth: int) -> Iterator[AttemptRecord]:
        if self.is_listed:
            seconds = round(self.seconds, 4)
            yield AttemptRecord(
                tactic=self.tactic, detail=self.detail or "", outcome=self.outcome, seconds=seconds, depth=depth
            )
        for child in self.children:
            yield from child.records(depth + self.is_listed)


class AttemptLog:
    def __init__(self, monitor: Monitor) -> None:
        self.monitor = monitor
        self.root = self.current = Entry("", None)

    def begin(self, tactic: str, detail: str | None = "") -> Entry:
        self.current.children.append(entry := Entry(tactic, detail))
        return entry

    def note(self, outcome: str) -> None:
        """For the attempt that is running."""
        if self.current is not self.root:
            self.current.outcome = outcome

    def end(self, entry: Entry) -> None:
        if entry.detail is not None and entry.outcome == UNFINISHED and not self.monitor.stop_reason:
            entry.outcome = "failed"

    @contextmanager
    def running(self, entry: Entry) -> Iterator[None]:
        """What goes wrong within this costs only the attempt, unless it was raised by the caller's own code."""
        started, outer, self.current = time.perf_counter(), self.current, entry
        try:
            yield
        except Exception as error:
            if error is self.monitor.callers_error:
                raise
            entry.error, entry.outcome = error, _outcome_of(error)
        finally:
            entry.seconds += time.perf_counter() - started
            self.current = outer

    @contextmanager
    def trying(self, tactic: str, detail: str | None = "") -> Iterator[None]:
        """For work that is done at once, and that the answer can do without."""
        with self.running(entry := self.begin(tactic, detail)):
            yield
        self.end(entry)

    def records(self) -> list[AttemptRecord]:
        records = list(self.root.records(0))
        while len(records) > MOST_RECORDS and (deepest := max(record.depth for record in records)):
            records = [record for record in records if record.depth < deepest]
        if len(records) <= MOST_RECORDS:
            return records
        middle = records[MOST_RECORDS // 2 : 1 - MOST_RECORDS // 2]
        seconds = round(sum(record.seconds for record in middle), 4)
        rest = AttemptRecord(tactic="others", detail=f"{len(middle)} attempts", outcome="not listed", seconds=seconds)
        return [*records[: MOST_RECORDS // 2], rest, *records[1 - MOST_RECORDS // 2 :]]


def _outcome_of(error: Exception) -> str:
    if isinstance(error, OutOfTime):
        return "out of time"
    if isinstance(error, InvalidRequest | MemoryError):
        return "too large"
    logging.getLogger("solver_core").info("a tactic raised", exc_info=error)
    return f"error: {type(error).__name__}"
