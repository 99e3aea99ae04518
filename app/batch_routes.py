"""The /v1 routes for batches."""

import contextlib
from functools import partial
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response

from app import batches, openapi
from app.calls import IdempotencyKey, Prefer, Wait, as_json, body_of, caller_of, jobs_of, read, seconds_to_wait
from app.errors import ApiError
from app.jobs import Record
from app.models import Batch, BatchPage, Table, batch_document
from solver_core.tables import as_csv
from worker.logs import log
from worker.store import STORE_ERRORS

router = APIRouter(prefix="/v1/batches")
ENDED: dict[int | str, dict[str, Any]] = {200: {"model": Batch, "description": "All its jobs ended within the wait"}}


async def _record(request: Request, batch_id: str, seconds: float = 0.0) -> Record:
    return await jobs_of(request).wait(request.scope["owner"], batch_id, seconds, "batch")


def _document(request: Request, record: Record) -> dict[str, Any]:
    return batch_document(record, request.scope["root_path"])


@router.post("", status_code=202, response_model=Batch, responses=ENDED, openapi_extra=openapi.BATCH_BODY)
async def submit_batch(
    request: Request, wait: Wait = None, prefer: Prefer = None, idempotency_key: IdempotencyKey = None
) -> Response:
    """Submit many problems. All are taken, or none."""
    admission = batches.Admission(jobs_of(request), caller_of(request, idempotency_key))
    batch_id, is_repeat = await admission.submit(partial(read, request, "submit_batch", await body_of(request)))
    event = "batch repeated" if is_repeat else "batch accepted"
    log(event, batch_id=batch_id, size=admission.count, key=request.scope["key_name"])
    record, seconds = await _record(request, batch_id), seconds_to_wait(request, wait)
    # The batch is accepted by now, whatever becomes of the wait.
    with contextlib.suppress(ApiError, *STORE_ERRORS):
        record = await _record(request, batch_id, seconds) if seconds else record
    document = _document(request, record)
    return as_json(document, 200 if seconds and "ended" in record else 202, {"Location": document["links"]["self"]})


@router.get("", response_model=BatchPage)
async def list_batches(
    request: Request,
    cursor: Annotated[int | None, Query(ge=0, le=2**53, description="The `next` of the page before")] = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 50,
) -> Response:
    """List your batches, newest first."""
    records, following = await jobs_of(request).page(request.scope["owner"], "batches", cursor, limit)
    return as_json({"batches": [_document(request, record) for record in records], "next": following})


@router.get("/{batch_id}", response_model=Batch)
async def get_batch(request: Request, batch_id: str, wait: Wait = None, prefer: Prefer = None) -> Response:
    """How many of a batch's jobs are in each state."""
    return as_json(_document(request, await _record(request, batch_id, seconds_to_wait(request, wait))))


@router.get("/{batch_id}/results", response_model=Table, responses={200: {"content": {"text/csv": {}}}})
async def get_results(request: Request, batch_id: str, format: Literal["json", "csv"] = "json") -> Response:
    """One row for each request, in their order, also before they have all ended."""
    rows = await batches.rows_of(jobs_of(request), await _record(request, batch_id))
    if format == "json":
        return as_json({"results": rows})
    headers = {"Content-Disposition": f'attachment; filename="batch-{batch_id[:8]}.csv"'}
    # Without the byte order mark, Excel takes the text for its own code page.
    return Response(as_csv(rows).encode("utf-8-sig"), 200, headers, "text/csv; charset=utf-8")


@router.post("/{batch_id}/cancel", response_model=Batch)
async def cancel_batch(request: Request, batch_id: str) -> Response:
    """Stop all its jobs. Each keeps its best result."""
    await batches.act_on_all(jobs_of(request), "cancel", await _record(request, batch_id))
    log("cancel requested", batch_id=batch_id, key=request.scope["key_name"])
    return as_json(_document(request, await _record(request, batch_id)))


@router.delete("/{batch_id}", status_code=204)
async def delete_batch(request: Request, batch_id: str) -> Response:
    """Remove a batch and its jobs."""
    await batches.act_on_all(jobs_of(request), "delete", await _record(request, batch_id))
    await jobs_of(request).scripts("delete_batch", id=batch_id, owner=request.scope["owner"])
    log("batch deleted", batch_id=batch_id, key=request.scope["key_name"])
    return Response(status_code=204)
