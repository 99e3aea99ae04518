"""Carries a solve's progress to the store, and the store's wishes back, without ever making the solve wait."""

import logging
import math
import threading
import time
from typing import Any

import orjson

from solver_core.conic.problem import Point
from solver_core.engines.protocol import Progress
from solver_core.threads import use_cores
from worker import iterate
from worker.logs import log
from worker.settings import Settings
from worker.store import STORE_ERRORS, Scripts

FLUSH_SECONDS = 0.15
# A row is kept if the iteration has grown by this share since the last one, or this many seconds have passed.
ROW_GROWTH, ROW_SECONDS = 0.02, 0.25
# Large checkpoints are spaced out to stay under this rate.
CHECKPOINT_BYTES_PER_SECOND = 1e6
FIELDS = ("iteration", "primal", "dual", "gap", "objective", "rho", "elapsed")


class Interrupted(BaseException):
    """Unwinds a solve whose job is no longer this process's to run."""


def until_stored(scripts: Scripts, name: str, /, *blobs: bytes, **arguments: Any) -> Any:
    """Call a script, waiting for as long as the store is away."""
    complained = False
    while True:
        try:
            return scripts(name, *blobs, **arguments)
        except STORE_ERRORS as error:
            if not complained:
                log("waiting for the store", logging.WARNING, job_id=arguments.get("id"), error=str(error))
            complained = True
            time.sleep(0.5)


class Reporter:
    """The solve's progress callback. A thread does the writing."""

    def __init__(self, scripts: Scripts, settings: Settings, job_id: str, token: str, elapsed: float) -> None:
        self.scripts, self.settings, self.attempt = scripts, settings, {"id": job_id, "token": token}
        self.started = self.last_checkpoint = time.monotonic()
        self.earlier_seconds = elapsed
        self.order, self.cores = "continue", 1
        self.rows: list[tuple[int, str]] = []
        self.latest: Progress | None = None
        self._kept = (0, -math.inf)
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._flush_until_ended, daemon=True)
        self._thread.start()

    def __call__(self, progress: Progress) -> bool:
        self.latest = progress
        if progress.iteration >= self._kept[0] * (1 + ROW_GROWTH) or progress.elapsed >= self._kept[1] + ROW_SECONDS:
            self._keep(progress)
            use_cores(self.cores)
        if self.order in ("yield", "lost"):
            raise Interrupted
        return self.order == "cancel"

    def _keep(self, progress: Progress) -> None:
        if progress.iteration > self._kept[0]:
            self._kept = progress.iteration, progress.elapsed
            # orjson writes what is not finite as null.
            row = orjson.dumps({name: getattr(progress, name) for name in FIELDS}, option=orjson.OPT_SERIALIZE_NUMPY)
            self.rows.append((progress.iteration, row.decode()))

    @property
    def elapsed(self) -> float:
        return self.earlier_seconds + time.monotonic() - self.started

    def _flush_until_ended(self) -> None:
        while not self._ended.wait(FLUSH_SECONDS):
            rows, checkpoint = self.rows[:], self._checkpoint_if_due()
            is_long = time.monotonic() - self.started > self.settings.short_job_seconds
            slots = self.settings.long_job_slots if is_long else None
            try:
                order, running = self.scripts(
                    "report", checkpoint, rows=rows, elapsed=self.elapsed, long_slots=slots, **self.attempt
                )
            except STORE_ERRORS:
                continue
            del self.rows[: len(rows)]
            self.order, self.cores = order.decode(), max(1, self.settings.cores // max(1, running))

    def _checkpoint_if_due(self) -> bytes:
        if self.latest is None:
            return b""
        point = self.latest.point
        spacing = max(
            self.settings.checkpoint_seconds, (2 * point.x.nbytes + point.y.nbytes) / CHECKPOINT_BYTES_PER_SECOND
        )
        if time.monotonic() < self.last_checkpoint + spacing:
            return b""
        self.last_checkpoint = time.monotonic()
        return iterate.encode(point)

    def stop(self) -> None:
        self._ended.set()
        self._thread.join()

    def end(self, state: str, point: Point | None, result: bytes = b"", **summary: Any) -> bool:
        """Write the last rows with the job's next state. False if the attempt had already been fenced off."""
        self.stop()
        if self.latest is not None:
            self._keep(self.latest)
        arguments = {"rows": self.rows, "elapsed": self.elapsed, "state": state, **summary, **self.attempt}
        return bool(until_stored(self.scripts, "report", iterate.encode(point), result, **arguments)[0] == b"done")
