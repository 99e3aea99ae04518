"""Puts an admitted request into the store. A refusal means that no job exists, or names the one that may."""

import asyncio
import hashlib
import uuid
from collections.abc import AsyncIterable
from typing import Any, NamedTuple

import redis

from app.errors import RETRY_AFTER, ApiError
from app.jobs import Jobs, Record, decoded
from app.spool import Spool
from solver_core.errors import InvalidRequest, LimitExceeded
from worker import store
from worker.connection import trouble
from worker.pieces import PIECE_BYTES, Staging
from worker.settings import Settings

# When the reply to the script is lost, it is repeated after these pauses to learn what happened.
PAUSES = (0.1, 0.4, 1.0)
_REFUSALS = {
    b"conflict": ("this Idempotency-Key was already used for a different request", "/header/Idempotency-Key"),
    b"no_warm_start": ("there is no such job to warm start from", "/options/warm_start"),
    b"live_warm_start": ("the job to warm start from has not finished", "/options/warm_start"),
}
_LIMITS = {
    b"full": ("the queue is full", "max_queue_depth"),
    b"share": ("this key has its share of the queue", "max_queue_depth"),
    b"quota": ("unless some are deleted, this key's jobs would take up too much", "max_key_storage_bytes"),
}


class Caller(NamedTuple):
    owner: str
    key_name: str | None
    idempotency_key: str | None


async def submit(jobs: Jobs, caller: Caller, facts: dict[str, Any], request: Spool) -> tuple[Record, bool]:
    """The job's record, and whether an earlier submission with this idempotency key had created it."""
    is_large = request.size > PIECE_BYTES
    arguments = shared_arguments(jobs, caller) | await job_arguments(jobs, caller, facts)
    arguments["staged_request"] = await staged(jobs, request.stream()) if is_large else None
    outcome, *fields = await commit(jobs, "submit", b"" if is_large else request.first_piece(), arguments)
    require_taken(outcome, jobs.settings)
    return decoded(dict(zip(fields[::2], fields[1::2], strict=True))), outcome == b"replayed"


def shared_arguments(jobs: Jobs, caller: Caller) -> dict[str, Any]:
    """For one job, or for all of a batch."""
    settings, key = jobs.settings, caller.idempotency_key
    return {
        "owner": caller.owner,
        "key_name": caller.key_name,
        "format": store.FORMAT_VERSION,
        "idempotency": hashlib.sha256(key.encode()).hexdigest() if key else None,
        "retention": settings.retention_seconds if settings.retention_seconds < float("inf") else None,
        "max_queue_depth": settings.max_queue_depth,
        "quota": settings.max_key_storage_bytes,
        "is_shared": len(set(settings.api_keys)) > 1,
    }


async def job_arguments(jobs: Jobs, caller: Caller, facts: dict[str, Any]) -> dict[str, Any]:
    job_id, start = uuid.uuid4().hex, await _copied_start(jobs, caller.owner, facts["warm_start"])
    return facts | {"id": job_id, "message": store.celery_message(job_id, facts["queue"]), "staged_start": start}


def require_taken(outcome: bytes, settings: Settings, pointer: str = "") -> None:
    if outcome in _LIMITS:
        what, limit = _LIMITS[outcome]
        mistake = LimitExceeded(what, limit, getattr(settings, limit)).mistakes[0]
        # Waiting makes room in the queue, but none in a quota.
        raise ApiError(429, mistake.detail, [mistake.as_json()], None if outcome == b"quota" else RETRY_AFTER)
    if outcome in _REFUSALS:
        detail, own = _REFUSALS[outcome]
        raise InvalidRequest(detail, pointer + own)
    if outcome == b"incomplete":
        raise ApiError(503, "The job store lost part of the request, and no job was made.", headers=RETRY_AFTER)


async def staged(jobs: Jobs, pieces: AsyncIterable[bytes]) -> dict[str, Any]:
    staging = Staging(jobs.scripts)
    async for piece in pieces:
        await staging.add(piece)
    return staging.receipt


async def _copied_start(jobs: Jobs, owner: str, source: str | None) -> dict[str, Any] | None:
    """Copied, since the earlier job may expire while this one waits. The script refuses a source that is unfit."""
    try:
        if source is None or (await jobs.get(owner, source))["state"] in store.LIVE_STATES:
            return None
        return await staged(jobs, (await jobs.content(source, "iterate")).stream())
    except ApiError:
        return None


async def commit(jobs: Jobs, script: str, content: bytes, arguments: dict[str, Any]) -> list[bytes]:
    try:
        return await jobs.scripts(script, content, **arguments)
    except redis.ResponseError:
        raise
    except store.STORE_ERRORS as error:
        cause = trouble(error)
    for pause in PAUSES:
        await asyncio.sleep(pause)
        try:
            async with asyncio.timeout(pause + 1):
                return await jobs.scripts(script, content, **arguments)
        except store.STORE_ERRORS:
            continue
    what = "job" if script == "submit" else "batch"
    detail = f"The job store {cause}. If it took the {what} first, that is {arguments['id']}; no other was made."
    raise ApiError(503, detail, headers=RETRY_AFTER, job_id=arguments["id"] if what == "job" else None)
