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

from worker.logs import log
from worker.settings import Settings
from worker.store import QUEUES, STORE_ERRORS, Scripts

BEAT_SECONDS = 0.5
# After the store has been away, other workers get this long to renew their leases before any is reaped.
REAPING_DELAY = 3.0
# How long a dispatched job may go unclaimed, once its turn has passed, before its message counts as lost.
MESSAGE_PATIENCE = 5.0
DRAIN_SECONDS, EXIT_SECONDS = 3.0, 6.0


@dataclass
class Attempt:
    id: str
    token: str
    pid: int
    seconds: float
    time_limit: float | None = None
    cancelled_for: float = 0.0


class Supervisor:
    def __init__(self, scripts: Scripts, settings: Settings, worker_id: str) -> None:
        self.scripts, self.settings, self.worker_id = scripts, settings, worker_id
        self.draining = threading.Event()
        self.attempts: list[Attempt] = []
        self._thread = threading.Thread(target=self._run, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def wait(self) -> None:
        """Celery may stop first. The supervisor then still has to sign off."""
        self.drain()
        if self._thread.is_alive():
            self._thread.join()

    def drain(self) -> None:
        """Hand the jobs back and exit. The timer covers a store that does not answer."""
        if not self.draining.is_set():
            self.draining.set()
            timer = threading.Timer(EXIT_SECONDS, _exit_with_children)
            timer.daemon = True
            timer.start()

    def _run(self) -> None:
        in_contact_since = last_beat = time.monotonic()
        while not self.draining.is_set():
            try:
                self._beat()
                if time.monotonic() - last_beat > REAPING_DELAY:
                    in_contact_since = time.monotonic()
                last_beat = time.monotonic()
                if last_beat - in_contact_since > REAPING_DELAY:
                    self._reap()
            except STORE_ERRORS:
                in_contact_since = time.monotonic()
            except Exception:
                log("the supervisor raised", logging.ERROR, exc_info=True)
            self.draining.wait(min(BEAT_SECONDS, self.settings.lease_seconds / 5))
        with contextlib.suppress(*STORE_ERRORS):
            self._hand_back()
        _exit_with_children()

    def _beat(self) -> None:
        settings = self.settings
        alive = {a.id: a.token for a in self.attempts if _status(a.pid) not in (None, psutil.STATUS_STOPPED)}
        holder = {"worker": self.worker_id, "lease": settings.lease_seconds, "long_slots": settings.long_job_slots}
        rows = self.scripts("heartbeat", alive=alive, draining=self.draining.is_set() or None, **holder)
        self.attempts = [Attempt(**orjson.loads(row)) for row in rows]
        for attempt in self.attempts:
            self._police(attempt)

    def _police(self, attempt: Attempt) -> None:
        settings, grace = self.settings, self.settings.stop_grace_seconds
        if _status(attempt.pid) is None:
            reason = None if self.draining.is_set() else "its solving process died, perhaps killed for want of memory"
            self._end(attempt, "queued", reason=reason)
        elif attempt.cancelled_for > grace:
            self._end(attempt, "cancelled")
        elif attempt.seconds > (attempt.time_limit or settings.max_run_seconds) * 1.1 + grace:
            limit = (
                f"time_limit = {attempt.time_limit:g}"
                if attempt.time_limit
                else f"max_run_seconds = {settings.max_run_seconds:g}"
            )
            self._end(
                attempt, "failed", stop_reason="time_limit", reason=f"The job was stopped, well past the limit {limit}."
            )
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


def _exit_with_children() -> None:
    # The pool would report each of these deaths as a crash.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    children = psutil.Process().children(recursive=True)
    for child in children:
        _signal(child, "kill")
    psutil.wait_procs(children, timeout=1)
    os._exit(0)
