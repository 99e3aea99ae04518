"""Runs one job in a solving process: claim, solve, record."""

import logging
import os
import uuid
from typing import Any

import orjson

from solver_core.errors import InvalidRequest
from solver_core.solving import solve
from solver_core.threads import use_cores
from worker import iterate
from worker.logs import log
from worker.reporter import Interrupted, Reporter, until_stored
from worker.settings import Settings
from worker.store import Scripts

# Redis refuses a longer value.
LARGEST_RESULT = 2**29 - 2**20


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
        request, start, iteration, elapsed, attempts = claim
        log("job started", job_id=job_id, attempt=int(attempts))
        use_cores(1)
        reporter = Reporter(self.scripts, settings, job_id, token, float(elapsed))
        try:
            self._solve(orjson.loads(request), start, int(iteration), reporter)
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

    def _solve(self, request: dict[str, Any], start: bytes, iteration: int, reporter: Reporter) -> None:
        options, most_seconds = request.setdefault("options", {}), self.settings.max_run_seconds
        has_own_limit = options.get("time_limit") is not None
        options["time_limit"] = options.get("time_limit") or most_seconds
        # A resumed job is left at least one iteration, so that it has an iterate to report.
        used = min(iteration, (options.get("max_iterations") or iteration + 1) - 1), reporter.earlier_seconds
        result = solve(
            request, on_progress=reporter, warm_start=iterate.decode(start), limits=self.limits, resume_from=used
        )
        state, error = "cancelled" if result.stop_reason == "cancelled" else "finished", None
        if result.stop_reason == "time_limit" and not has_own_limit:
            state, error = "failed", f"The job ran past the limit max_run_seconds = {most_seconds:g}."
        content = result.model_dump_json().encode()
        if len(content) > LARGEST_RESULT:
            raise InvalidRequest(f"its result of {len(content)} bytes is more than the store can hold")
        objective = None if result.objective is None else repr(result.objective)
        stored = reporter.end(state, result.iterate, content, status=result.status, objective=objective, error=error)
        fields: dict[str, Any] = {"state": state, "status": result.status, "seconds": round(result.timing["total"], 4)}
        log("job ended" if stored else "result fenced off", job_id=reporter.attempt["id"], **fields)
