"""A handle on a submitted batch."""

import contextlib
import time
from datetime import datetime
from typing import Any

from pydantic import BaseModel

from solver_core.result import Result
from squarely.client.job import POLL_SECONDS
from squarely.client.results import Results
from squarely.client.transport import Transport
from squarely.errors import NotFound, WaitTimeout


class BatchInfo(BaseModel):
    id: str
    name: str | None = None
    size: int
    counts: dict[str, int]
    created_at: datetime
    finished_at: datetime | None = None


class Batch:
    """`info` is the batch as last seen; `refresh` looks again."""

    def __init__(self, transport: Transport, info: BatchInfo) -> None:
        self._transport, self.info = transport, info
        self._path = f"/v1/batches/{info.id}"
        # If this handle submitted the batch: each problem and its SymPy symbols, which go with the result.
        self._origins: list[tuple[Any, dict[str, Any]]] = []

    def __repr__(self) -> str:
        return f"Batch(id={self.id!r}, ended={self.ended}, size={self.info.size})"

    @property
    def id(self) -> str:
        return self.info.id

    @property
    def ended(self) -> int:
        return self.info.size - self.info.counts["queued"] - self.info.counts["running"]

    @property
    def done(self) -> bool:
        return self.ended == self.info.size

    def _update(self, method: str, suffix: str = "", **parameters: float) -> "Batch":
        response = self._transport.call(method, self._path + suffix, params=parameters)
        self.info = BatchInfo.model_validate_json(response.content)
        return self

    def refresh(self, wait: float = 0.0) -> "Batch":
        """Waits up to so many seconds for the batch to end."""
        return self._update("GET", wait=wait) if wait else self._update("GET")

    def rows(self) -> list[dict[str, Any]]:
        """The table so far: each job's `id`, `name`, `state`, `status` and main figures."""
        return self._transport.call("GET", f"{self._path}/results").json()["results"]

    def wait(self, timeout: float | None = None) -> Results:
        """All the results. Raises `WaitTimeout` while the jobs run on."""
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        while not self.done:
            self.refresh(max(0.001, min(POLL_SECONDS, deadline - time.monotonic())))
            if not self.done and time.monotonic() >= deadline:
                raise WaitTimeout(
                    f"{self.ended} of the batch's {self.info.size} jobs had ended after {timeout} seconds"
                )
        rows = self.rows()
        results = Results((self._result(row["id"]) for row in rows), rows)
        for result, origin in zip(results, self._origins, strict=False):
            result._problem, result._symbols = origin
        return results

    def _result(self, job_id: str) -> Result:
        try:
            return Result.model_validate_json(self._transport.call("GET", f"/v1/jobs/{job_id}/result").content)
        except NotFound:
            return Result(status="undecided", stop_reason="cancelled", message="The job was deleted, or has expired.")

    def cancel(self) -> "Batch":
        """Ask all its jobs to stop. `wait` then gives the best that each had."""
        return self._update("POST", "/cancel")

    def delete(self) -> None:
        # A retry may find that the first call worked.
        with contextlib.suppress(NotFound):
            self._transport.call("DELETE", self._path)
