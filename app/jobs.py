"""The API's view of the job store. Every method takes the owner, and another owner's job does not exist."""

import asyncio
import contextlib
import hashlib
import re
import uuid
from collections.abc import AsyncIterator
from functools import partial
from typing import Any, NamedTuple

import orjson
import redis.asyncio
import redis.asyncio.retry
import redis.backoff

from app.changes import Changes
from app.errors import RETRY_AFTER, ApiError
from solver_core.errors import InvalidRequest, LimitExceeded
from solver_core.schema.result import Result
from worker import store
from worker.settings import Settings
from worker.store import LIVE_STATES, PREFIX, STORE_ERRORS, WORKER_SILENCE, job_key

Record = dict[str, str]
_JOB_ID = re.compile("[0-9a-f]{32}")


class Event(NamedTuple):
    id: int
    kind: str
    data: bytes


def _missing() -> ApiError:
    return ApiError(404, "There is no such job. It may have been deleted, or have expired.")


def _checked(job_id: str) -> str:
    if not _JOB_ID.fullmatch(job_id):
        raise _missing()
    return job_id


def _decoded(fields: dict[bytes, bytes]) -> Record:
    return {name.decode(): value.decode() for name, value in fields.items()}


class Jobs:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        # One retry replaces a connection that a restart of the store has closed.
        pool = redis.asyncio.BlockingConnectionPool.from_url(
            settings.redis_url,
            max_connections=32,
            timeout=store.SOCKET_TIMEOUT,
            socket_timeout=store.SOCKET_TIMEOUT,
            socket_connect_timeout=2,
            retry=redis.asyncio.retry.Retry(redis.backoff.NoBackoff(), 1, (redis.ConnectionError,)),
        )
        self.client = redis.asyncio.Redis(connection_pool=pool)
        self.scripts, self.changes = store.Scripts(self.client), Changes(self.client)

    async def submit(
        self, owner: str, facts: dict[str, Any], request: bytes, idempotency_key: str | None
    ) -> tuple[Record, bool]:
        """The job's record, and whether an earlier submission with this key had created it."""
        job_id, settings = uuid.uuid4().hex, self.settings
        outcome, *fields = await self.scripts(
            "submit",
            request,
            id=job_id,
            owner=owner,
            format=store.FORMAT_VERSION,
            message=store.celery_message(job_id, facts["queue"]),
            idempotency=hashlib.sha256(idempotency_key.encode()).hexdigest() if idempotency_key else None,
            retention=settings.retention_seconds,
            max_queue_depth=settings.max_queue_depth,
            **facts,
        )
        match outcome:
            case b"full":
                mistake = LimitExceeded("the queue is full", "max_queue_depth", settings.max_queue_depth).mistakes[0]
                raise ApiError(429, mistake.detail, [mistake.as_json()], RETRY_AFTER)
            case b"conflict":
                raise InvalidRequest(
                    "this Idempotency-Key was already used for a different request", "/header/Idempotency-Key"
                )
            case b"no_warm_start":
                raise InvalidRequest("there is no such job to warm start from", "/options/warm_start")
            case b"live_warm_start":
                raise InvalidRequest("the job to warm start from has not finished", "/options/warm_start")
        return _decoded(dict(zip(fields[::2], fields[1::2], strict=True))), outcome == b"replayed"

    async def get(self, owner: str, job_id: str) -> Record:
        record = _decoded(await self.client.hgetall(job_key(_checked(job_id))))
        if record.get("owner") != owner:
            raise _missing()
        return record

    async def wait(self, owner: str, job_id: str, seconds: float) -> Record:
        """The record once the job has ended, or as it stands when the time is up."""
        deadline = asyncio.get_running_loop().time() + seconds
        with self.changes.watch(job_id) as watch:
            while True:
                changed, record = watch.changed, await self.get(owner, job_id)
                if (
                    record["state"] not in LIVE_STATES
                    or asyncio.get_running_loop().time() >= deadline
                    or self.changes.closing
                ):
                    return record
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout_at(deadline):
                        await changed.wait()

    async def page(
        self, owner: str, state: str | None, cursor: int | None, limit: int
    ) -> tuple[list[Record], str | None]:
        listing, newest = f"{PREFIX}list:{owner}:{state or ''}", "+inf" if cursor is None else f"({cursor}"
        found = await self.client.zrevrangebyscore(listing, newest, "-inf", 0, limit + 1, withscores=True)
        async with self.client.pipeline(transaction=False) as pipeline:
            for job_id, _ in found[:limit]:
                pipeline.hgetall(job_key(job_id.decode()))
            records = [_decoded(fields) for fields in await pipeline.execute() if fields]
        following = str(int(found[limit - 1][1])) if len(found) > limit else None
        return [record for record in records if state in (None, record["state"])], following

    async def act(self, action: str, owner: str, job_id: str) -> None:
        if not await self.scripts(action, id=_checked(job_id), owner=owner):
            raise _missing()

    async def request(self, job_id: str) -> bytes:
        return await self._part(job_id, "request")

    async def result(self, job_id: str) -> bytes:
        content = await self._part(job_id, "result")
        # The store itself writes only a status and a message for a job that never produced a result.
        is_bare = len(content) < 2000 and "solver" not in orjson.loads(content)
        return Result.model_validate_json(content).model_dump_json().encode() if is_bare else content

    async def _part(self, job_id: str, part: str) -> bytes:
        if (content := await self.client.get(job_key(job_id, part))) is None:
            raise _missing()
        return bytes(content)

    async def events_after(self, job_id: str, after: int) -> list[Event]:
        entries = await self.client.zrangebyscore(job_key(job_id, "events"), f"({after}", "+inf")
        return [Event(int(number), kind.decode(), data) for number, kind, data in (e.split(b"\n", 2) for e in entries)]

    async def follow(self, job_id: str, after: int) -> AsyncIterator[list[Event]]:
        """Batches of events up to the result. An empty batch means that nothing happened for a while."""
        with self.changes.watch(job_id) as watch:
            while not self.changes.closing:
                changed, events = watch.changed, []
                with contextlib.suppress(*STORE_ERRORS):
                    events = await watch.shared(after, partial(self._news, job_id, after))
                if events is None:
                    return
                yield events
                if events and events[-1].kind == "result":
                    return
                after = events[-1].id if events else after
                await changed.wait()

    async def _news(self, job_id: str, after: int) -> list[Event] | None:
        """None if there will never be any."""
        state = await self.client.hget(job_key(job_id), "state")
        events = await self.events_after(job_id, after)
        if events and events[-1].kind == "result":
            try:
                events[-1] = events[-1]._replace(data=await self.result(job_id))
            except ApiError:
                return None
        return events if events or (state or b"").decode() in LIVE_STATES else None

    async def live_workers(self) -> int:
        seconds, microseconds = await self.client.time()
        return int(await self.client.zcount(PREFIX + "workers", seconds + microseconds / 1e6 - WORKER_SILENCE, "+inf"))
