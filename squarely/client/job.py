"""A handle on a submitted job."""

import contextlib
import time
from collections.abc import Callable, Iterator
from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel

from solver_core.result import Result
from solver_core.schema.result import ProofFormat
from squarely.client.transport import Transport
from squarely.errors import JobFailed, NotFound, WaitTimeout

# One request never waits longer than this, so that a dead connection is noticed.
POLL_SECONDS = 20.0


class Stage(BaseModel):
    phase: str = "solve"
    order: int | None = None
    # The objective of the best proved result so far.
    bound: float | None = None
    # region_of_attraction: the round of the search, and the volume that it has reached.
    round: int | None = None
    volume: float | None = None
    # Branch and cut: the best value at a point, its relative gap to the bound, and the boxes looked at so far.
    best: float | None = None
    gap_to_best: float | None = None
    nodes: int | None = None


class Progress(Stage):
    iteration: int
    primal: float | None
    dual: float | None
    gap: float | None
    objective: float | None
    rho: float | None
    elapsed: float


class JobInfo(BaseModel):
    id: str
    name: str | None = None
    title: str | None = None
    kind: str
    state: str
    priority: int = 0
    batch: str | None = None
    created_at: datetime
    started_at: datetime | None = None
    finished_at: datetime | None = None
    attempts: int = 0
    progress: Progress | None = None
    stage: Stage | None = None
    status: str | None = None
    objective: float | None = None
    error: str | None = None
    result: Result | None = None


class Job:
    """`info` is the job as last seen; `refresh` looks again."""

    def __init__(self, transport: Transport, info: JobInfo) -> None:
        self._transport, self.info = transport, info
        self._path = f"/v1/jobs/{info.id}"
        # If this handle submitted the job: the problem and its SymPy symbols, which go with the result.
        self._problem: Any = None
        self._symbols: dict[str, Any] = {}

    def __repr__(self) -> str:
        return f"Job(id={self.id!r}, state={self.state!r})"

    @property
    def id(self) -> str:
        return self.info.id

    @property
    def state(self) -> str:
        return self.info.state

    @property
    def done(self) -> bool:
        return self.state not in ("queued", "running")

    def _update(self, method: str, suffix: str = "", **parameters: float) -> "Job":
        self.info = JobInfo.model_validate_json(
            self._transport.call(method, self._path + suffix, params=parameters).content
        )
        return self

    def refresh(self) -> "Job":
        return self._update("GET")

    def wait(self, timeout: float | None = None) -> Result:
        """The result, also of a cancelled job. Raises `JobFailed`, or `WaitTimeout` while the job runs on."""
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        while self.info.result is None:
            self._update("GET", wait=max(0.001, min(POLL_SECONDS, deadline - time.monotonic())))
            if self.info.result is None and time.monotonic() >= deadline:
                raise WaitTimeout(f"job {self.id} is still {self.state} after {timeout} seconds")
        self.info.result._problem, self.info.result._symbols = self._problem, self._symbols
        if self.state == "failed":
            raise JobFailed(self.id, self.info.error or "the job failed", self.info.result)
        return self.info.result

    def progress(self, on_stage: Callable[[Stage], None] | None = None) -> Iterator[Progress]:
        """Every progress row from the start, as it arrives, until the job ends."""
        for name, data in self._transport.events(f"{self._path}/events"):
            if name == "progress":
                yield Progress.model_validate_json(data)
            elif name == "stage" and on_stage:
                on_stage(Stage.model_validate_json(data))
            elif name == "result":
                self.refresh().info.result = Result.model_validate_json(data)
                return

    def residuals(self, after: int = 0) -> list[Progress]:
        rows = self._transport.call("GET", f"{self._path}/residuals", params={"after": after}).json()["residuals"]
        return list(map(Progress.model_validate, rows))

    def cancel(self) -> "Job":
        """Ask the job to stop. `wait` then gives the best that it had."""
        return self._update("POST", "/cancel")

    def delete(self) -> None:
        # A retry may find that the first call worked.
        with contextlib.suppress(NotFound):
            self._transport.call("DELETE", self._path)

    def proof(self, format: ProofFormat = "python") -> str:
        """The text of a proof file."""
        return self._transport.call("GET", f"{self._path}/proof", params={"format": format}).text

    def export(self, format: Literal["json", "sdpa"] = "json") -> Any:
        """The compiled conic problem, as a dict or as the text of an SDPA file."""
        response = self._transport.call("GET", f"{self._path}/conic", params={"format": format})
        return response.json() if format == "json" else response.text
