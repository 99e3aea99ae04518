"""A solve's progress as one line on standard error."""

import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Self

from solver_core.printable import printable

REDRAW_SECONDS = 0.05
# A function stays silent this long. Where a line cannot be redrawn, it then prints one at the second interval.
QUIET_SECONDS, LOG_SECONDS = 2.0, 10.0
# A notebook sends each change to a browser.
NOTEBOOK_SECONDS = 0.5
BAR_WIDTH = 30


def is_notebook() -> bool:
    return type(sys.stderr).__module__.startswith("ipykernel")


def is_watched() -> bool:
    return sys.stderr is not None and (sys.stderr.isatty() or is_notebook())


class ProgressLine:
    """Redrawn in place. Where that cannot be done, a line is printed every `log_seconds`, if that is given."""

    def __init__(self, log_seconds: float | None = None, quiet_seconds: float = 0.0) -> None:
        self.is_live, self.log_seconds, self.width = is_watched(), log_seconds, 0
        self.next_at = time.monotonic() + quiet_seconds
        self.started, self.row_at = time.monotonic(), 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.width:
            print(f"\r{' ' * self.width}\r", end="", file=sys.stderr, flush=True)

    def show(self, row: Any) -> None:
        measures = "  ".join(f"{name} {getattr(row, name) or 0:.1e}" for name in ("primal", "dual", "gap"))
        goal = "" if getattr(row, "round", None) else f"objective {row.objective or 0:.7g}  "
        self.row_at = time.monotonic()
        if getattr(row, "phase", None) == "branch":
            return self._draw(f"{row.elapsed:>6.1f} s  {_stage_text(row)}")
        self._draw(f"{row.iteration:>6}  {row.elapsed:.1f} s  {_stage_text(row)}  {goal}{measures}")

    def show_stage(self, stage: Any, elapsed: float | None = None) -> None:
        """For phases that have no iterations. With the time, it waits until the last row is a second old."""
        if elapsed is None or time.monotonic() > self.row_at + 1:
            self._draw(_stage_text(stage) + ("" if elapsed is None else f"  {elapsed:.0f} s"))

    def show_count(self, ended: int, total: int) -> None:
        """A bar for a batch."""
        if time.monotonic() >= self.next_at:
            elapsed, filled = time.monotonic() - self.started, BAR_WIDTH * ended // total
            left = f", about {elapsed * (total - ended) / ended:.0f} s left" if 0 < ended < total else ""
            self._draw(f"[{'#' * filled:.<{BAR_WIDTH}}] {ended} of {total}  {elapsed:.0f} s{left}")

    def _draw(self, line: str) -> None:
        if time.monotonic() < self.next_at or sys.stderr is None:
            return
        if self.is_live:
            self.next_at = time.monotonic() + (NOTEBOOK_SECONDS if is_notebook() else REDRAW_SECONDS)
            line = printable(line)[: 120 if is_notebook() else shutil.get_terminal_size().columns - 1]
            print(f"\r{line:<{self.width}}", end="", file=sys.stderr, flush=True)
            self.width = len(line)
        elif self.log_seconds is not None:
            self.next_at = time.monotonic() + self.log_seconds
            print(printable(line), file=sys.stderr, flush=True)


@contextmanager
def counting(progress: bool | Callable[..., object], total: int) -> Iterator[Callable[[int], object]]:
    """Gives what to call with the number of a batch's jobs that have ended. If that returns true, they should stop."""
    last = 0

    def look(ended: int) -> object:
        nonlocal last
        is_news, last = ended > last, ended
        if callable(progress):
            return is_news and progress(ended, total)
        if progress:
            line.show_count(ended, total)
        return False

    with ProgressLine(LOG_SECONDS, QUIET_SECONDS / 4 if is_watched() else LOG_SECONDS) as line:
        yield look


def _stage_text(stage: Any) -> str:
    words = {"order": "order {}", "round": "round {}", "volume": "volume {:.4g}", "bound": "proved {:.7g}"}
    words |= {"best": "best {:.7g}", "gap_to_best": "gap {:.1e}", "nodes": "{:,} nodes"}
    values = {name: getattr(stage, name, None) for name in words}
    return ", ".join([stage.phase, *(words[name].format(value) for name, value in values.items() if value is not None)])
