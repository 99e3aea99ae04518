"""Watches a worker's solving processes from its main process, where no long computation can hold it up.

It renews their leases, enforces the hard limits, reaps other workers' lapsed leases, and hands jobs back on shutdown.
"""

import contextlib
import logging
import os
import threading
import time
from dataclasses import dataclass
from typing import Any

import orjson
import psutil

from solver_core.watching import cut_short, extra_grace
from worker.connection import trouble
from worker.health import leave_sign_of_life, remove_sign_of_life
from worker.logs import log
from worker.queues import QUEUES
from worker.reporter import STORING
from worker.settings import Settings
from worker.store import STORE_ERRORS, Scripts

BEAT_SECONDS = 0.4
# How long a dispatched job may go unclaimed, once its turn has passed, before its message counts as lost.
MESSAGE_PATIENCE = 5.0
DRAIN_SECONDS, EXIT_SECONDS = 3.0, 6.0


@dataclass
class Attempt:
    id: str
    token: str
    pid: int
    # By the store's clock, which may be stepped, so it is used only to place the start between two beats.
    age: float
    # The seconds of earlier attempts.
    used: float
    is_cancelled: bool
    phase: str = "parse"
    time_limit: float | None = None


@dataclass
class Stopwatch:
    """Moments of one attempt, on this machine's monotonic clock."""

    started: float
    told_to_stop: float | None = None


class Supervisor:
    def __init__(self, scripts: Scripts, settings: Settings, worker_id: str) -> None:
        self.scripts, self.settings, self.worker_id = scripts, settings, worker_id
        self.draining = threading.Event()
        self.attempts: list[Attempt] = []
        self.stopwatches: dict[str, Stopwatch] = {}
        self.last_beat, self.is_in_contact, self.exit_code = time.monotonic(), True, 0
        self.has_answered = False
        self._thread = threading.Thread(target=self._run, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def wait(self) -> None:
        """Celery may stop first. Unasked, that is a failure. The supervisor still has to sign off."""
        if not self.draining.is_set():
            self.exit_code = 1
        self.drain()
        if self._thread.is_alive():
            self._thread.join()
        self._exit()

    def _exit(self) -> None:
        remove_sign_of_life(self.settings.redis_url or "")
        _exit_with_children(self.exit_code)

    def drain(self) -> None:
        """Hand the jobs back and exit. The timer covers a store that does not answer."""
        if not self.draining.is_set():
            self.draining.set()
            timer = threading.Timer(EXIT_SECONDS, self._exit)
            timer.daemon = True
            timer.start()

    def _run(self) -> None:
        while not self.draining.is_set():
            try:
                self._beat()
                self._reap()
                leave_sign_of_life(self.settings.redis_url or "")
            except STORE_ERRORS as error:
                if self.is_in_contact:
                    log(f"the store {trouble(error)}", logging.WARNING, error=str(error))
                self.is_in_contact = False
                # A solve may have ended meanwhile, and must get the time to say so.
                for stopwatch in self.stopwatches.values():
                    stopwatch.told_to_stop = None
            except Exception:
                log("the supervisor raised", logging.ERROR, exc_info=True)
            self.draining.wait(min(BEAT_SECONDS, self.settings.lease_seconds / 5))
        with contextlib.suppress(*STORE_ERRORS):
            self._hand_back()
        self._exit()

    def _beat(self) -> None:
        settings = self.settings
        alive = {a.id: a.token for a in self.attempts if _status(a.pid) not in (None, psutil.STATUS_STOPPED)}
        holder = {"worker": self.worker_id, "lease": settings.lease_seconds, "long_slots": settings.long_job_slots}
        rows = self.scripts("heartbeat", alive=alive, queues=QUEUES, draining=self.draining.is_set() or None, **holder)
        self.attempts = [Attempt(**orjson.loads(row)) for row in rows]
        now, since = time.monotonic(), time.monotonic() - self.last_beat
        self.stopwatches = {
            a.token: self.stopwatches.get(a.token) or Stopwatch(now - a.used - min(max(a.age, 0), since))
            for a in self.attempts
        }
        for attempt in self.attempts:
            self._police(attempt)
        if not self.has_answered:
            log("worker ready", worker=self.worker_id, long_job_slots=settings.long_job_slots)
        self.last_beat, self.is_in_contact, self.has_answered = now, True, True

    def _is_overdue(self, attempt: Attempt) -> bool:
        """Whether it has had its grace, since a cancel or its time limit."""
        stopwatch, now = self.stopwatches[attempt.token], time.monotonic()
        deadline = stopwatch.started + (attempt.time_limit or self.settings.max_run_seconds)
        if stopwatch.told_to_stop is None and (attempt.is_cancelled or now > deadline):
            stopwatch.told_to_stop = max(min(now, deadline), self.last_beat) if self.is_in_contact else now
        if stopwatch.told_to_stop is None or attempt.phase == STORING:
            return False
        grace = self.settings.stop_grace_seconds + extra_grace(stopwatch.told_to_stop - stopwatch.started)
        return now > stopwatch.told_to_stop + grace

    def _stop(self, attempt: Attempt) -> None:
        """The job keeps its best result so far."""
        if attempt.is_cancelled:
            self._end(attempt, "cancelled")
        elif attempt.time_limit:
            message = cut_short(None, "time_limit", attempt.phase).message
            self._end(attempt, "finished", stop_reason="time_limit", reason=message)
        else:
            reason = f"The job ran past the limit max_run_seconds = {self.settings.max_run_seconds:g}."
            self._end(attempt, "failed", stop_reason="time_limit", reason=reason)

    def _police(self, attempt: Attempt) -> None:
        settings = self.settings
        if _status(attempt.pid) is None:
            reason = None if self.draining.is_set() else "its solving process died, perhaps killed for want of memory"
            self._end(attempt, "queued", reason=reason)
        elif self._is_overdue(attempt):
            self._stop(attempt)
        elif _memory(attempt.pid) > settings.max_job_memory_bytes:
            reason = (
                f"The job ran out of memory, past the limit max_job_memory_bytes = {settings.max_job_memory_bytes}."
            )
            self._end(attempt, "failed", stop_reason="stalled", reason=reason)

    def _end(self, attempt: Attempt, state: str, **details: Any) -> None:
        """The process is frozen first, so that it cannot move on to another job before it is killed."""
        process = _child(attempt.pid)
        _signal(process, "suspend")
        ended = False
        try:
            known = {"id": attempt.id, "token": attempt.token, "max_attempts": self.settings.max_attempts}
            ended = self.scripts("end_attempt", state=state, **known, **details)
        finally:
            _signal(process, "kill" if ended else "resume")
        if ended:
            log("attempt ended", logging.WARNING, job_id=attempt.id, next_state=state, reason=details.get("reason"))

    def _reap(self) -> None:
        for job_id in self.scripts(
            "reap", queues=QUEUES, patience=MESSAGE_PATIENCE, max_attempts=self.settings.max_attempts
        ):
            log("lease lapsed", logging.WARNING, job_id=job_id.decode())

    def _hand_back(self) -> None:
        """Solves get a moment to save a checkpoint and give their jobs back themselves."""
        deadline = time.monotonic() + DRAIN_SECONDS
        self._beat()
        while self.attempts and time.monotonic() < deadline:
            time.sleep(0.05)
            self._beat()
        for attempt in self.attempts:
            self._end(attempt, "queued")


def _child(pid: int) -> psutil.Process | None:
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(pid)
        if process.ppid() == os.getpid() and process.status() != psutil.STATUS_ZOMBIE:
            return process
    return None


def _status(pid: int) -> str | None:
    with contextlib.suppress(psutil.Error):
        return process.status() if (process := _child(pid)) else None
    return None


def _memory(pid: int) -> int:
    with contextlib.suppress(psutil.Error):
        return int(psutil.Process(pid).memory_info().rss)
    return 0


def _signal(process: psutil.Process | None, action: str) -> None:
    with contextlib.suppress(psutil.Error):
        if process:
            getattr(process, action)()


def _exit_with_children(code: int) -> None:
    # The pool would report each of these deaths as a crash.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    children = psutil.Process().children(recursive=True)
    for child in children:
        _signal(child, "kill")
    psutil.wait_procs(children, timeout=1)
    os._exit(code)
