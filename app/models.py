"""The documents that the API returns besides results."""

from datetime import UTC, datetime
from typing import Any, Literal, get_args

import orjson
from pydantic import BaseModel, Field

from solver_core.result import Result
from solver_core.schema.result import Status

State = Literal["queued", "running", "finished", "failed", "cancelled"]


class Stage(BaseModel):
    phase: str = Field("solve", description="As in a result's `timing`, or `store`")
    order: int | None = Field(None, description="The order that is being tried")
    bound: float | None = Field(None, description="The objective of the best proved result so far")
    round: int | None = Field(None, description="region_of_attraction: the round of the search")
    volume: float | None = Field(None, description="region_of_attraction: the volume that it has reached")
    best: float | None = Field(None, description="Branch and cut: the best value at a point of the set")
    gap_to_best: float | None = Field(None, description="From the bound to that value, as a share of 1 + |bound|")
    nodes: int | None = Field(None, description="The boxes that it has looked at")


class ProgressRow(Stage):
    iteration: int
    primal: float | None
    dual: float | None
    gap: float | None
    objective: float | None
    rho: float | None = Field(description="The ADMM penalty; null for steps that have none")
    elapsed: float


class Job(BaseModel):
    id: str
    name: str | None
    title: str | None = Field(None, description="For a job with no name: the start of its problem")
    kind: str
    state: State
    priority: int = 0
    batch: str | None = Field(None, description="The id of its batch")
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    attempts: int = Field(description="Runs that were started, not counting any that were handed back on purpose")
    progress: ProgressRow | None
    stage: Stage | None = Field(None, description="What a running job is doing")
    status: Status | None = Field(description="The result's status, once there is one")
    objective: float | None
    error: str | None = Field(description="Why a failed job failed")
    links: dict[str, str]
    result: Result | None = Field(None, description="Present when the request waited and the job ended")


class JobPage(BaseModel):
    jobs: list[Job]
    next: str | None = Field(description="Pass as `cursor` for the next page")


class Batch(BaseModel):
    id: str
    name: str | None
    size: int = Field(description="The number of its requests")
    counts: dict[State, int] = Field(description="Its jobs in each state, without any that were deleted")
    created_at: datetime
    finished_at: datetime | None
    links: dict[str, str]


class BatchPage(BaseModel):
    batches: list[Batch]
    next: str | None = Field(description="Pass as `cursor` for the next page")


class Row(BaseModel):
    """One job of a batch. The fields after `error` are its result's, where it has them."""

    id: str
    name: str | None
    state: State | Literal["deleted"] = Field(description="A job that has expired is `deleted` too")
    status: Status | None
    objective: float | None
    error: str | None
    tight: bool | None = None
    lower_bound: float | None = None
    upper_bound: float | None = None
    level: float | None = None
    volume: float | None = None
    numbers: dict[str, float] | None = Field(None, description="Its scalar unknowns or its point, if those are few")
    seconds: float | None = None


class Table(BaseModel):
    results: list[Row]


class History(BaseModel):
    residuals: list[ProgressRow]


class View(BaseModel):
    """An element is [tag, attributes, *children], and a child is an element or text."""

    problem: list[Any] | None
    answer: list[Any] | None
    proof: list[Any] | None


class Plot(BaseModel):
    figure: list[Any] = Field(description="An SVG element, in the form of a view's")
    axes: list[str]
    at: dict[str, float] = Field(description="Where the other variables are held")
    variables: list[str] = Field(description="Those that can be axes")
    show: str | None
    shows: list[str] = Field(description="What else could be shown")


class ProblemError(BaseModel):
    pointer: str = Field(description="A JSON pointer into the request")
    detail: str
    position: int | None = Field(None, description="The character in that text, counted from 0")
    limit: str | None = Field(None, description="The setting that was exceeded")


class ProblemDocument(BaseModel):
    type: str
    title: str
    status: int
    detail: str
    errors: list[ProblemError] = []
    job_id: str | None = Field(None, description="The job that a submission may have created in spite of the error")


def _moment(record: dict[str, str], field: str) -> datetime | None:
    return datetime.fromtimestamp(float(record[field]), UTC) if field in record else None


def batch_document(record: dict[str, str], prefix: str = "") -> dict[str, Any]:
    """A stored record in the shape of `Batch`."""
    path = f"{prefix}/v1/batches/{record['id']}"
    return {
        "id": record["id"],
        "name": record.get("name"),
        "size": int(record["size"]),
        "counts": {state: int(record.get(state, 0)) for state in get_args(State)},
        "created_at": _moment(record, "created"),
        "finished_at": _moment(record, "ended"),
        "links": {"self": path, "results": f"{path}/results", "cancel": f"{path}/cancel"},
    }


def job_document(record: dict[str, str], prefix: str = "") -> dict[str, Any]:
    """A stored record in the shape of `Job`."""
    path = f"{prefix}/v1/jobs/{record['id']}"
    parts = ("result", "residuals", "events", "request", "conic", "proof", "cancel")
    return {
        "id": record["id"],
        "name": record.get("name"),
        "title": record.get("title"),
        "priority": int(record.get("priority", 0)),
        "batch": record.get("batch"),
        "kind": record["kind"],
        "state": record["state"],
        "created_at": _moment(record, "created"),
        "started_at": _moment(record, "started"),
        "finished_at": _moment(record, "finished"),
        "attempts": int(record["attempts"]),
        "progress": orjson.loads(record.get("progress", "null")),
        "stage": orjson.loads(record.get("stage", "null")) if record["state"] == "running" else None,
        "status": record.get("status"),
        "objective": float(record["objective"]) if "objective" in record else None,
        "error": record.get("error"),
        "links": {"self": path} | {part: f"{path}/{part}" for part in parts},
    }
