"""Runs one job in a solving process: claim, solve, record."""

import logging
import math
import os
import time
import uuid
from functools import partial
from typing import Any, NamedTuple

import orjson
import redis

from solver_core.errors import InvalidRequest
from solver_core.solving import solve
from solver_core.threads import use_cores
from worker import interim, iterate, pieces
from worker.loans import help_with
from worker.logs import log
from worker.queues import QUEUES
from worker.reporter import Interrupted, Reporter
from worker.settings import Settings
from worker.store import Scripts, job_key, until_stored

# A process goes back to Celery after this long, so that it can be replaced or stopped.
STREAK_SECONDS = 0.5


class Claim(NamedTuple):
    """Each text is empty if there is no such thing."""

    # Only if it is one piece.
    request: bytes
    start_key: bytes
    iteration: bytes
    elapsed: bytes
    attempts: bytes
    key_name: bytes
    has_checkpoint: int
    # The first piece of the best result that earlier attempts have stored.
    best_opening: bytes
    # For a loan: the job that lent it.
    lender: bytes
    job_id: bytes


class NoRoom(Exception):
    """The store cannot take the result."""


class Runner:
    def __init__(self, scripts: Scripts, settings: Settings, worker_id: str) -> None:
        self.scripts, self.settings, self.worker_id = scripts, settings, worker_id
        self.limits = settings.limits

    def run(self, job_id: str) -> None:
        """And for a while the small jobs behind it, for which Celery's own work would be a large part of the cost."""
        until = time.monotonic() + STREAK_SECONDS
        is_claimed = self._run_one(job_id)
        while is_claimed and time.monotonic() < until:
            is_claimed = self._run_one(None)

    def _run_one(self, job_id: str | None) -> bool:
        settings, token = self.settings, uuid.uuid4().hex
        holder = {"worker": self.worker_id, "pid": os.getpid(), "lease": settings.lease_seconds}
        sizes = {"long_slots": settings.long_job_slots, "size": pieces.PIECE_BYTES, "queues": QUEUES}
        if reply := until_stored(self.scripts, "claim", id=job_id, token=token, **sizes, **holder):
            self._attempt(Claim(*reply), token)
        return bool(reply)

    def _attempt(self, claim: Claim, token: str) -> None:
        settings, job_id = self.settings, claim.job_id.decode()
        if claim.lender:
            return help_with(self.scripts, {"id": job_id, "token": token}, claim.lender.decode(), self.limits)
        log("job started", job_id=job_id, attempt=int(claim.attempts), key=claim.key_name.decode() or None)
        use_cores(1)
        reporter = Reporter(self.scripts, settings, job_id, token, float(claim.elapsed))
        try:
            self._solve(job_id, claim, reporter)
            return
        except Interrupted:
            handed_back = reporter.end("queued", reporter.latest.point if reporter.latest else None)
            log("job handed back" if handed_back else "job taken away", job_id=job_id)
            return
        except MemoryError:
            reason = "The job ran out of memory."
        except NoRoom as error:
            reason = str(error)
        except InvalidRequest as error:
            reason = f"The job cannot be run: {error}."
        except Exception as error:
            log("the solver raised", logging.ERROR, exc_info=True, job_id=job_id)
            reason = (
                f"The solver failed with an internal error ({type(error).__name__}); the worker's log has the details."
            )
        reporter.stop()
        until_stored(
            self.scripts, "end_attempt", state="failed", stop_reason="stalled", reason=reason, **reporter.attempt
        )
        log("job failed", logging.WARNING, job_id=job_id, reason=reason)

    def _solve(self, job_id: str, claim: Claim, reporter: Reporter) -> None:
        call, iteration = partial(until_stored, self.scripts), int(claim.iteration)
        if (content := claim.request or pieces.fetch(call, job_key(job_id, "request"))) is None:
            raise InvalidRequest("its request is no longer in the store")
        request = orjson.loads(content)
        options, most_seconds = request.setdefault("options", {}), self.settings.max_run_seconds
        has_own_limit = options.get("time_limit") is not None
        options["time_limit"] = options.get("time_limit") or (most_seconds if math.isfinite(most_seconds) else None)
        # A resumed job is left at least one iteration, so that it has an iterate to report.
        used = min(iteration, (options.get("max_iterations") or iteration + 1) - 1), reporter.earlier_seconds
        result = solve(
            request,
            on_progress=reporter,
            watcher=reporter,
            warm_start=iterate.decode(pieces.fetch(call, claim.start_key.decode())) if claim.start_key else None,
            limits=self.limits,
            resume_from=used,
            checkpoint=pieces.fetch(call, job_key(job_id, "checkpoint")) if claim.has_checkpoint else None,
            earlier=interim.load(call, job_id, claim.best_opening) if claim.best_opening else None,
        )
        reporter.begin_storing()
        state, error = "cancelled" if result.stop_reason == "cancelled" else "finished", None
        if result.stop_reason == "time_limit" and not has_own_limit:
            state, error = "failed", f"The job ran past the limit max_run_seconds = {most_seconds:g}."
        document = result.model_dump_json().encode()
        try:
            stored = reporter.end(state, result.iterate, document, error=error, **interim.summary(result))
        except redis.OutOfMemoryError:
            objective = "" if result.objective is None else f", with the objective {result.objective!r}"
            size = f"{len(document) / 2**20:.1f} MiB"
            raise NoRoom(
                f"The job's result ({result.status}{objective}) takes {size}, and does not fit under the store's "
                "maxmemory. Delete jobs, or raise that."
            ) from None
        fields: dict[str, Any] = {"state": state, "status": result.status, "seconds": round(result.timing["total"], 4)}
        log("job ended" if stored else "result fenced off", job_id=reporter.attempt["id"], **fields)
