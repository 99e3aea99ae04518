"""Runs one job in a solving process: claim, solve, record."""

import logging
import math
import os
import uuid
from functools import partial
from typing import Any

import orjson

from solver_core.errors import InvalidRequest
from solver_core.solving import solve
from solver_core.threads import use_cores
from worker import interim, iterate, pieces
from worker.loans import help_with
from worker.logs import log
from worker.reporter import Interrupted, Reporter
from worker.settings import Settings
from worker.store import Scripts, job_key, until_stored


class Runner:
    def __init__(self, scripts: Scripts, settings: Settings, worker_id: str) -> None:
        self.scripts, self.settings, self.worker_id = scripts, settings, worker_id
        self.limits = settings.limits

    def run(self, job_id: str) -> None:
        settings, token = self.settings, uuid.uuid4().hex
        holder = {"worker": self.worker_id, "pid": os.getpid(), "lease": settings.lease_seconds}
        claim = until_stored(
            self.scripts, "claim", id=job_id, token=token, long_slots=settings.long_job_slots, **holder
        )
        if not claim:
            return
        start_key, iteration, elapsed, attempts, key_name, has_checkpoint, lender = claim
        if lender:
            return help_with(self.scripts, {"id": job_id, "token": token}, lender.decode(), self.limits)
        log("job started", job_id=job_id, attempt=int(attempts), key=key_name.decode() or None)
        fetch = partial(pieces.fetch, partial(until_stored, self.scripts))
        request, start = fetch(job_key(job_id, "request")), fetch(start_key.decode())
        checkpoint = fetch(job_key(job_id, "checkpoint")) if has_checkpoint else None
        use_cores(1)
        reporter = Reporter(self.scripts, settings, job_id, token, float(elapsed))
        try:
            if request is None:
                raise InvalidRequest("its request is no longer in the store")
            self._solve(orjson.loads(request), start, checkpoint, int(iteration), reporter)
            return
        except Interrupted:
            handed_back = reporter.end("queued", reporter.latest.point if reporter.latest else None)
            log("job handed back" if handed_back else "job taken away", job_id=job_id)
            return
        except MemoryError:
            reason = "The job ran out of memory."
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

    def _solve(
        self, request: dict[str, Any], start: bytes | None, checkpoint: bytes | None, iteration: int, reporter: Reporter
    ) -> None:
        options, most_seconds = request.setdefault("options", {}), self.settings.max_run_seconds
        has_own_limit = options.get("time_limit") is not None
        options["time_limit"] = options.get("time_limit") or (most_seconds if math.isfinite(most_seconds) else None)
        # A resumed job is left at least one iteration, so that it has an iterate to report.
        used = min(iteration, (options.get("max_iterations") or iteration + 1) - 1), reporter.earlier_seconds
        reporter.problem, point = request["problem"], iterate.decode(start)
        result = solve(
            request,
            on_progress=reporter,
            watcher=reporter,
            warm_start=point,
            limits=self.limits,
            resume_from=used,
            checkpoint=checkpoint,
        )
        reporter.begin_storing()
        state, error = "cancelled" if result.stop_reason == "cancelled" else "finished", None
        if result.stop_reason == "time_limit" and not has_own_limit:
            state, error = "failed", f"The job ran past the limit max_run_seconds = {most_seconds:g}."
        summary = interim.summary(result) | {"error": error, "stop_reason": result.stop_reason}
        summary["merit"] = interim.merit(result, request["problem"])
        stored = reporter.end(state, result.iterate, result.model_dump_json().encode(), **summary)
        fields: dict[str, Any] = {"state": state, "status": result.status, "seconds": round(result.timing["total"], 4)}
        log("job ended" if stored else "result fenced off", job_id=reporter.attempt["id"], **fields)
