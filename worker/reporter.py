"""Carries a solve's progress to the store, and the store's wishes back. A store that is away holds up no solve."""

import math
import threading
import time
from contextlib import suppress
from functools import partial
from typing import Any

import orjson
import redis

from solver_core.conic.problem import Point
from solver_core.engines.protocol import Progress
from solver_core.result import Result
from solver_core.stages import TINY_SECONDS
from solver_core.threads import use_cores
from solver_core.watching import Stage, Watcher
from worker import interim, iterate, pieces
from worker.loans import Lender
from worker.settings import Settings
from worker.store import STORE_ERRORS, Scripts, until_stored

FLUSH_SECONDS = 0.15
# A row is kept if the iteration has grown by this share since the last one, or this many seconds have passed.
ROW_GROWTH, ROW_SECONDS = 0.02, 0.25
# Large checkpoints are spaced out to stay under this rate.
CHECKPOINT_BYTES_PER_SECOND = 1e6
FIELDS = ("iteration", "primal", "dual", "gap", "objective", "rho", "elapsed", *Stage._fields)
# What the solve does next may keep the writing thread from running at all, so it waits this long for its news to be
# written: a proved result always, and anything else once the job is no longer a quick one.
WAIT_FOR_PROOF, WAIT_FOR_NEWS, QUICK_SECONDS = 30.0, 0.1, 0.3
# A full store may soon have room, so a result is sent again after each of these pauses.
PAUSES_FOR_ROOM = (1.0, 2.0, 4.0)
# The phase after the solve. No limit applies to it, since the result is on its way.
STORING = "store"


class Interrupted(BaseException):
    """Unwinds a solve whose job is no longer this process's to run."""


class Reporter(Watcher):
    """The solve's progress callback and its watcher. A thread does the writing."""

    def __init__(self, scripts: Scripts, settings: Settings, job_id: str, token: str, elapsed: float) -> None:
        self.scripts, self.settings, self.attempt = scripts, settings, {"id": job_id, "token": token}
        self.started = self.last_checkpoint = time.monotonic()
        self.earlier_seconds = elapsed
        self.checkpoint_seconds, self.helpers = settings.checkpoint_seconds, Lender(scripts, self.attempt)
        self.order, self.cores, self.is_in_contact = "continue", 1, True
        self.rows: list[tuple[int, str]] = []
        self.latest: Progress | None = None
        self.stage, self.unsaved = Stage(), list[Result]()
        self._kept, self._checkpoint_spacing = (0, -math.inf), 0.0
        self._has_ended, self._woken, self._waiting = False, threading.Event(), list[threading.Event]()
        self._thread = threading.Thread(target=self._flush_until_ended, daemon=True)
        self._thread.start()

    def on_stage(self, stage: Stage) -> None:
        self.stage = stage
        if not self.is_quick:
            self._await_flush(WAIT_FOR_NEWS)

    def wants_interim_now(self) -> bool:
        """Making and storing it would cost a tiny job a fifth of its time, and running that again costs no more."""
        return self.elapsed > TINY_SECONDS

    def on_interim(self, result: Result) -> None:
        self.unsaved.append(result)
        if result.status != "undecided":
            self._await_flush(WAIT_FOR_PROOF)
        elif not self.is_quick:
            self._await_flush(WAIT_FOR_NEWS)

    def on_checkpoint(self, checkpoint: bytes) -> None:
        with suppress(*STORE_ERRORS):
            content, staged = pieces.send(self.scripts, checkpoint)
            self.scripts("checkpoint", content, staged=staged, elapsed=self.elapsed, **self.attempt)

    def wants_to_stop(self) -> bool:
        if self.order in ("yield", "lost"):
            raise Interrupted
        return self.order == "cancel"

    def _await_flush(self, seconds: float) -> None:
        if self.is_in_contact:
            self._waiting.append(flushed := threading.Event())
            self._woken.set()
            flushed.wait(seconds)

    @property
    def is_quick(self) -> bool:
        return time.monotonic() - self.started < QUICK_SECONDS

    def __call__(self, progress: Progress) -> bool:
        self.latest = progress
        if progress.iteration >= self._kept[0] * (1 + ROW_GROWTH) or progress.elapsed >= self._kept[1] + ROW_SECONDS:
            self._keep(progress)
            use_cores(self.cores)
        return self.wants_to_stop()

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
        while True:
            self._woken.wait(FLUSH_SECONDS)
            self._woken.clear()
            if self._has_ended:
                return
            waiting = [self._waiting.pop() for _ in range(len(self._waiting))]
            try:
                self._flush()
                self.is_in_contact = True
            except STORE_ERRORS:
                self.is_in_contact = False
            for flushed in waiting:
                flushed.set()

    def _flush(self) -> None:
        if count := len(self.unsaved):
            with suppress(redis.OutOfMemoryError):
                interim.save(self.scripts, self.unsaved[count - 1], self.attempt)
            del self.unsaved[:count]
        checkpoint, staged = _if_it_fits(self.scripts, self._checkpoint_if_due())
        is_long = time.monotonic() - self.started > self.settings.short_job_seconds
        news, slots = self._news(), self.settings.long_job_slots if is_long else None
        order, running = self.scripts("report", checkpoint, staged_iterate=staged, long_slots=slots, **news)
        del self.rows[: len(news["rows"])]
        self.order, self.cores = order.decode(), max(1, self.settings.cores // max(1, running))

    def _news(self) -> dict[str, Any]:
        stage = {"stage": orjson.dumps(self.stage._asdict()).decode(), "phase": self.stage.phase}
        return {"rows": self.rows[:], "elapsed": self.elapsed, **stage, **self.attempt}

    def _checkpoint_if_due(self) -> bytes:
        waited = time.monotonic() - self.last_checkpoint
        # Reading the point may be what makes it, so that comes last.
        if self.latest is None or waited < max(self.settings.checkpoint_seconds, self._checkpoint_spacing):
            return b""
        point = self.latest.point
        self._checkpoint_spacing = (2 * point.x.nbytes + point.y.nbytes) / CHECKPOINT_BYTES_PER_SECOND
        if waited < self._checkpoint_spacing:
            return b""
        self.last_checkpoint = time.monotonic()
        return iterate.encode(point)

    def stop(self) -> None:
        self._has_ended = True
        self._woken.set()
        self._thread.join()

    def begin_storing(self) -> None:
        """A large result takes long to write out and send, and must not be lost to a limit meanwhile."""
        self.stage = self.stage._replace(phase=STORING)
        # Once more after the thread has ended, since its last write may carry the earlier phase.
        for _ in range(2):
            if not self.is_quick:
                until_stored(self.scripts, "report", b"", **self._news() | {"rows": []})
            self.stop()

    def end(self, state: str, point: Point | None, result: bytes = b"", **summary: Any) -> bool:
        """Write the last rows with the job's next state. False if the attempt had already been fenced off.

        Raises `redis.OutOfMemoryError` if the result does not fit.
        """
        self.stop()
        if self.latest is not None:
            self._keep(self.latest)
        call, order = partial(until_stored, self.scripts), b"incomplete"
        # Staged pieces expire if the store is away for long.
        while order == b"incomplete":
            content, staged_result = _patiently(call, result)
            checkpoint, staged_iterate = _if_it_fits(call, iterate.encode(point))
            arguments = {"staged_iterate": staged_iterate, "staged_result": staged_result, **summary, **self._news()}
            order = call("report", checkpoint, content, **arguments | {"state": state, "stage": None})[0]
        return order == b"done"


def _if_it_fits(call: pieces.Call, content: bytes) -> tuple[bytes, dict[str, Any] | None]:
    """For an iterate, which a job can do without."""
    try:
        return pieces.send(call, content)
    except redis.OutOfMemoryError:
        return b"", None


def _patiently(call: pieces.Call, result: bytes) -> tuple[bytes, dict[str, Any] | None]:
    for pause in PAUSES_FOR_ROOM:
        with suppress(redis.OutOfMemoryError):
            return pieces.send(call, result)
        time.sleep(pause)
    return pieces.send(call, result)
