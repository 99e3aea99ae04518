"""What all routes take from a call: its caller, its body, its wait, and a reader for what it sent."""

import asyncio
import re
from typing import Annotated, Any

import orjson
from fastapi import Header, Query, Request, Response
from starlette.requests import ClientDisconnect

from app.errors import ApiError
from app.jobs import Jobs
from app.readers.pools import Reply
from app.spool import Spool
from app.submission import Caller

LONGEST_WAIT = 3600
Wait = Annotated[float | None, Query(ge=0, allow_inf_nan=False, description="Seconds to wait for the end")]
Prefer = Annotated[str | None, Header(description="wait=SECONDS, in place of the query parameter")]
IdempotencyKey = Annotated[str | None, Header(description="A repeat with this key returns what the first call made")]


def jobs_of(request: Request) -> Jobs:
    return request.app.state.jobs


def caller_of(request: Request, idempotency_key: str | None) -> Caller:
    return Caller(request.scope["owner"], request.scope["key_name"], idempotency_key)


async def read(request: Request, operation: str, body: Spool, **arguments: Any) -> Reply:
    """A reader's reply. Its work ends if the client leaves."""

    async def departure() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass

    reading = asyncio.ensure_future(
        request.app.state.readers.call(request.scope["owner"], operation, body, **arguments)
    )
    leaving = asyncio.ensure_future(departure())
    try:
        await asyncio.wait([reading, leaving], return_when=asyncio.FIRST_COMPLETED)
        if not reading.done():
            raise ClientDisconnect
        return reading.result()
    finally:
        reading.cancel()
        leaving.cancel()


def as_json(content: Any, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(
        content if isinstance(content, bytes) else orjson.dumps(content), status, headers, "application/json"
    )


async def body_of(request: Request) -> Spool:
    if request.headers.get("content-encoding", "identity").lower() not in ("identity", "gzip", "x-gzip"):
        raise ApiError(415, "The only Content-Encoding that is read is gzip.")
    require, declared = jobs_of(request).settings.require, request.headers.get("content-length", "")
    require("max_body_bytes", int(declared) if declared.isdigit() else 0, "the body is too large")
    body = Spool()
    async for chunk in request.stream():
        require("max_body_bytes", body.size + len(chunk), "the body is too large")
        body.write(chunk)
    return body


def seconds_to_wait(request: Request, wait: float | None) -> float:
    prefer = ",".join(request.headers.getlist("prefer"))
    if wait is None and (match := re.search(r'(?:^|[,;\s])wait\s*=\s*"?([0-9]{1,9}(?:\.[0-9]+)?)', prefer, re.I)):
        wait = float(match[1])
    return min(wait or 0, LONGEST_WAIT)
