"""The /v1 routes for single jobs, and those that need no job."""

import contextlib
from collections.abc import AsyncIterator
from typing import Annotated, Any, Literal

import orjson
from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.responses import StreamingResponse

from app import openapi, submission
from app.calls import IdempotencyKey, Prefer, Wait, as_json, body_of, caller_of, jobs_of, read, seconds_to_wait
from app.errors import ApiError
from app.jobs import Content, Record
from app.models import History, Job, JobPage, Plot, State, View, job_document
from app.readers.pools import Reply
from app.spool import Spool
from solver_core.result import Result
from solver_core.schema import request as schema
from solver_core.schema.result import PROOF_SUFFIXES, Check, Estimate, ProofFormat
from worker.logs import log
from worker.pieces import PIECE_BYTES
from worker.store import LIVE_STATES, STORE_ERRORS

router = APIRouter(prefix="/v1")
SUBMITTED: dict[str, Any] = {
    "status_code": 202,
    "response_model": Job,
    "responses": {200: {"model": Job, "description": "The job ended within the wait, and holds its result"}},
}
EVENT_RESPONSES: dict[int | str, dict[str, Any]] = {
    200: {"content": {"text/event-stream": {}}},
    204: {"description": "The result has been sent already"},
}


def _streamed(
    content: Content, before: bytes = b"", after: bytes = b"", headers: dict[str, str] | None = None
) -> Response:
    if content.rest is None:
        return as_json(before + content.first + after, 200, headers)
    return StreamingResponse(content.stream(before, after), 200, headers, "application/json")


def _spooled(body: Spool, media_type: str = "application/json", headers: dict[str, str] | None = None) -> Response:
    if body.size <= PIECE_BYTES:
        return Response(body.first_piece(), 200, headers, media_type)
    return StreamingResponse(body.stream(), 200, {"Content-Length": str(body.size), **(headers or {})}, media_type)


def _document(request: Request, record: Record) -> dict[str, Any]:
    return job_document(record, request.scope["root_path"])


async def _record(request: Request, job_id: str) -> Record:
    return await jobs_of(request).get(request.scope["owner"], job_id)


def _not_ended(job_id: str, state: str) -> ApiError:
    return ApiError(
        409, f"The job is {state}, so it has no result yet. Wait for it with GET /v1/jobs/{job_id}?wait=60."
    )


async def _awaited(
    request: Request, job_id: str, seconds: float, unended: int = 200, headers: dict[str, str] | None = None
) -> Response:
    """The job, with its result if it ends in time, and otherwise with the status `unended`."""
    jobs = jobs_of(request)
    document = _document(request, await jobs.wait(request.scope["owner"], job_id, seconds))
    if document["state"] in LIVE_STATES:
        return as_json(document, unended, headers)
    return _streamed(await jobs.result(job_id), orjson.dumps(document)[:-1] + b',"result":', b"}", headers)


async def _accept(request: Request, admitted: Reply, key: str | None, seconds: float) -> Response:
    caller = caller_of(request, key)
    record, is_repeat = await submission.submit(jobs_of(request), caller, *admitted)
    document = _document(request, record)
    log("job repeated" if is_repeat else "job accepted", job_id=record["id"], kind=record["kind"], key=caller.key_name)
    location = {"Location": document["links"]["self"]}
    # The job is accepted by now, whatever becomes of the wait.
    with contextlib.suppress(ApiError, *STORE_ERRORS):
        if seconds:
            return await _awaited(request, record["id"], seconds, 202, location)
    return as_json(document, 202, location)


@router.post("/jobs", **SUBMITTED, openapi_extra=openapi.REQUEST_BODY)
async def submit(
    request: Request, wait: Wait = None, prefer: Prefer = None, idempotency_key: IdempotencyKey = None
) -> Response:
    """Submit a problem."""
    admitted = await read(request, "submit", await body_of(request))
    return await _accept(request, admitted, idempotency_key, seconds_to_wait(request, wait))


@router.post("/jobs/upload", **SUBMITTED, openapi_extra=openapi.UPLOAD_BODY)
async def upload(
    request: Request, wait: Wait = None, prefer: Prefer = None, idempotency_key: IdempotencyKey = None
) -> Response:
    """Submit a file: request JSON, SDPA sparse, SeDuMi, AMPL .nl or POEMA, plain or gzipped."""
    content_type = request.headers.get("content-type", "")
    admitted = await read(request, "upload", await body_of(request), content_type=content_type)
    return await _accept(request, admitted, idempotency_key, seconds_to_wait(request, wait))


@router.get("/jobs", response_model=JobPage)
async def list_jobs(
    request: Request,
    state: State | None = None,
    cursor: Annotated[int | None, Query(ge=0, le=2**53, description="The `next` of the page before")] = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 50,
) -> Response:
    """List your jobs, newest first."""
    records, following = await jobs_of(request).page(request.scope["owner"], state, cursor, limit)
    return as_json({"jobs": [_document(request, record) for record in records], "next": following})


@router.get("/jobs/{job_id}", response_model=Job)
async def get_job(request: Request, job_id: str, wait: Wait = None, prefer: Prefer = None) -> Response:
    """A job's state and latest progress."""
    if seconds := seconds_to_wait(request, wait):
        return await _awaited(request, job_id, seconds)
    return as_json(_document(request, await _record(request, job_id)))


@router.get("/jobs/{job_id}/result", response_model=Result)
async def get_result(request: Request, job_id: str) -> Response:
    """The result. 409 until the job has ended."""
    if (state := (await _record(request, job_id))["state"]) in LIVE_STATES:
        raise _not_ended(job_id, state)
    return _streamed(await jobs_of(request).result(job_id))


@router.get("/jobs/{job_id}/request", response_model=schema.Request)
async def get_request(request: Request, job_id: str) -> Response:
    """The request that the job was made from."""
    await _record(request, job_id)
    return _streamed(await jobs_of(request).content(job_id, "request"))


@router.get("/jobs/{job_id}/residuals", response_model=History)
async def get_residuals(
    request: Request, job_id: str, after: Annotated[int, Query(description="Only later iterations")] = 0
) -> Response:
    """The residual history. A long one is thinned, and keeps its last iteration."""
    await _record(request, job_id)
    rows = (
        orjson.loads(event.data) for event in await jobs_of(request).events_after(job_id, 0) if event.kind == "progress"
    )
    return as_json({"residuals": [row for row in rows if row["iteration"] > after]})


@router.get("/jobs/{job_id}/events", response_class=Response, responses=EVENT_RESPONSES)
async def get_events(
    request: Request,
    job_id: str,
    last_event_id: Annotated[int, Header(ge=0, le=2**53, description="Resume after this")] = 0,
) -> Response:
    """Server-sent events: `state`, `stage`, `progress`, and last `result`."""
    jobs, record = jobs_of(request), await _record(request, job_id)
    if record["state"] not in LIVE_STATES and last_event_id >= int(record["events"]):
        # Only this status keeps a browser's EventSource from reconnecting.
        return Response(status_code=204)

    async def stream() -> AsyncIterator[bytes]:
        if request.scope["is_head"]:
            return
        async for events in jobs.follow(job_id, last_event_id):
            texts = [b"id: %d\nevent: %s\ndata: %s" % (event.id, event.kind.encode(), event.data) for event in events]
            if not events or events[-1].kind != "result":
                yield b"\n\n".join(texts or [b":"]) + b"\n\n"
                continue
            # A client that gets only part of an event drops it, and asks again.
            with contextlib.suppress(ApiError, *STORE_ERRORS):
                async for piece in (await jobs.result(job_id)).stream(b"\n\n".join(texts), b"\n\n"):
                    yield piece

    headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
    return StreamingResponse(stream(), headers=headers, media_type="text/event-stream")


@router.get("/jobs/{job_id}/conic", response_model=schema.Conic, responses={200: {"content": {"text/plain": {}}}})
async def get_conic(request: Request, job_id: str, format: Literal["json", "sdpa"] = "json") -> Response:
    """The compiled conic problem."""
    await _record(request, job_id)
    stored = await Spool.of((await jobs_of(request).content(job_id, "request")).stream())
    _, content = await read(request, "export", stored, format=format)
    if format == "json":
        return _spooled(content)
    return _spooled(content, "text/plain", {"Content-Disposition": f'attachment; filename="{job_id}.dat-s"'})


async def _with_result(request: Request, job_id: str, is_needed: bool = True) -> Spool:
    """The job's request, and its result if it has ended, as one document for a reader."""
    state, jobs = (await _record(request, job_id))["state"], jobs_of(request)
    if is_needed and state in LIVE_STATES:
        raise _not_ended(job_id, state)
    body = await Spool.of((await jobs.content(job_id, "request")).stream(b'{"request":'))
    if state not in LIVE_STATES:
        async for piece in (await jobs.result(job_id)).stream(b',"result":'):
            body.write(piece)
    body.write(b"}")
    return body


@router.get("/jobs/{job_id}/proof", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
async def get_proof(request: Request, job_id: str, format: ProofFormat = "python") -> Response:
    """The proof of `nonnegative`, `minimize` or `maximize` as a file that is checked without Squarely, or as LaTeX."""
    header, content = await read(request, "proof", await _with_result(request, job_id), format=format)
    if "no_proof" in header:
        raise ApiError(409, f"There is no proof file: {header['no_proof']}.")
    # Coq takes a file's name for a module's, which must start with a letter.
    name = f"proof_{job_id[:8]}{PROOF_SUFFIXES[format]}"
    return _spooled(content, "text/plain", {"Content-Disposition": f'attachment; filename="{name}"'})


@router.get("/jobs/{job_id}/view", response_model=View)
async def get_view(request: Request, job_id: str) -> Response:
    """The problem, the answer and the proof, typeset. Until the job has ended, only the problem."""
    return _spooled((await read(request, "view", await _with_result(request, job_id, is_needed=False)))[1])


@router.get("/jobs/{job_id}/plot", response_model=Plot | None)
async def get_plot(
    request: Request,
    job_id: str,
    axis: Annotated[list[str], Query(max_length=2, description="The variables to draw")] = [],  # noqa: B006
    at: Annotated[list[str], Query(description="NAME=VALUE, for each variable that is held")] = [],  # noqa: B006
    show: Annotated[str | None, Query(description="program: the polynomial to draw")] = None,
    width: Annotated[int, Query(ge=240, le=2000)] = 560,
) -> Response:
    """A picture of the result, or null if there is nothing to draw."""
    body = await _with_result(request, job_id)
    return _spooled((await read(request, "plot", body, axes=axis, at=at, show=show, width=width))[1])


@router.post("/jobs/{job_id}/cancel", response_model=Job)
async def cancel(request: Request, job_id: str) -> Response:
    """Stop a job and keep its best iterate. A job that has ended stays as it is."""
    await jobs_of(request).act("cancel", request.scope["owner"], job_id)
    log("cancel requested", job_id=job_id, key=request.scope["key_name"])
    return as_json(_document(request, await _record(request, job_id)))


@router.delete("/jobs/{job_id}", status_code=204)
async def delete(request: Request, job_id: str) -> Response:
    """Remove a job, stopping it if it runs."""
    await jobs_of(request).act("delete", request.scope["owner"], job_id)
    log("job deleted", job_id=job_id, key=request.scope["key_name"])
    return Response(status_code=204)


@router.post("/validate", response_model=Estimate, openapi_extra=openapi.REQUEST_BODY)
async def validate(request: Request) -> Response:
    """A request's sizes and memory estimate, with no solve."""
    return _spooled((await read(request, "validate", await body_of(request)))[1])


@router.post("/verify", response_model=Check, openapi_extra=openapi.VERIFICATION_BODY)
async def verify(request: Request) -> Response:
    """Check a result, or a certificate against a problem, with no solver."""
    return _spooled((await read(request, "verify", await body_of(request)))[1])
