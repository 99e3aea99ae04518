"""The API's view of the job store. Every method takes the owner, and another owner's job does not exist."""

import asyncio
import contextlib
import re
from collections.abc import AsyncIterator
from functools import partial
from typing import Any, Literal, NamedTuple

import orjson
import redis

from app.changes import Changes
from app.errors import ApiError
from solver_core.result import Result
from worker import store
from worker.connection import connect_async
from worker.pieces import PIECE_BYTES
from worker.settings import Settings
from worker.store import LIVE_STATES, PREFIX, STORE_ERRORS, WORKER_SILENCE, batch_key, job_key

Record = dict[str, str]
PROBE_SECONDS = 2.0
_ID = re.compile("[0-9a-f]{32}")


class Event(NamedTuple):
    id: int
    kind: str
    data: bytes


class Content(NamedTuple):
    """A stored request, result or iterate. Its first piece has been read, so it is known to exist."""

    first: bytes
    rest: AsyncIterator[bytes] | None = None

    async def stream(self, before: bytes = b"", after: bytes = b"") -> AsyncIterator[bytes]:
        if self.rest is None:
            yield before + self.first + after
            return
        yield before + self.first
        async for piece in self.rest:
            yield piece
        if after:
            yield after


def _missing(what: str = "job") -> ApiError:
    return ApiError(404, f"There is no such {what}. It may have been deleted, or have expired.")


def decoded(fields: dict[bytes, bytes]) -> Record:
    return {name.decode(): value.decode() for name, value in fields.items()}


class Jobs:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.client = connect_async(settings.redis_url or "")
        self._scripts, self.changes = store.Scripts(self.client), Changes(self.client)

    async def scripts(self, script: str, /, *blobs: bytes, **arguments: Any) -> Any:
        try:
            return await self._scripts(script, *blobs, **arguments)
        except redis.ReadOnlyError:
            # The primary has been demoted. Connections that only read would never find that out.
            await self.client.connection_pool.disconnect()
            return await self._scripts(script, *blobs, **arguments)
        except redis.OutOfMemoryError:
            if keys := store.staged_keys(script, arguments):
                await self.client.unlink(*keys)
            raise

    async def probe(self) -> None:
        """Writes now and then, so that an API which only reads follows a failover too."""
        while True:
            await asyncio.sleep(PROBE_SECONDS)
            with contextlib.suppress(*STORE_ERRORS):
                await self.scripts("ready", silence=WORKER_SILENCE)

    async def get(self, owner: str, job_id: str) -> Record:
        return await self.record(owner, job_id, "job")

    async def record(self, owner: str, record_id: str, what: Literal["job", "batch"]) -> Record:
        if not _ID.fullmatch(record_id):
            raise _missing(what)
        fields = await self.scripts("record", key=(job_key if what == "job" else batch_key)(record_id))
        record = decoded(dict(zip(fields[::2], fields[1::2], strict=True)))
        if record.get("owner") != owner:
            raise _missing(what)
        return record

    async def wait(self, owner: str, record_id: str, seconds: float, what: Literal["job", "batch"] = "job") -> Record:
        """The record once it has ended, or as it stands when the time is up."""
        deadline = asyncio.get_running_loop().time() + seconds
        with self.changes.watch(record_id) as watch:
            while True:
                changed, record = watch.changed, await self.record(owner, record_id, what)
                has_ended = "ended" in record if what == "batch" else record["state"] not in LIVE_STATES
                if has_ended or asyncio.get_running_loop().time() >= deadline or self.changes.closing:
                    return record
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout_at(deadline):
                        await changed.wait()

    async def page(
        self, owner: str, state: str | None, cursor: int | None, limit: int
    ) -> tuple[list[Record], str | None]:
        """The state "batches" lists those."""
        key_of = batch_key if state == "batches" else job_key
        listing, newest = f"{PREFIX}list:{owner}:{state or ''}", "+inf" if cursor is None else f"({cursor}"
        found = await self.client.zrevrangebyscore(listing, newest, "-inf", 0, limit + 1, withscores=True)
        async with self.client.pipeline(transaction=False) as pipeline:
            for job_id, _ in found[:limit]:
                pipeline.hgetall(key_of(job_id.decode()))
            records = [decoded(fields) for fields in await pipeline.execute() if fields]
        following = str(int(found[limit - 1][1])) if len(found) > limit else None
        return [record for record in records if state in (None, record.get("state", "batches"))], following

    async def act(self, action: str, owner: str, job_id: str) -> None:
        if not _ID.fullmatch(job_id) or not await self.scripts(action, ids=[job_id], owner=owner):
            raise _missing()

    async def content(self, job_id: str, part: str) -> Content:
        async def read(index: int) -> tuple[bytes, bool]:
            if not (reply := await self.scripts("read", key=job_key(job_id, part), index=index, size=PIECE_BYTES)):
                raise _missing()
            return reply[0], bool(reply[1])

        async def rest() -> AsyncIterator[bytes]:
            index, has_more = 0, True
            while has_more:
                index += 1
                piece, has_more = await read(index)
                yield piece

        first, has_more = await read(0)
        return Content(first, rest() if has_more else None)

    async def result(self, job_id: str) -> Content:
        content = await self.content(job_id, "result")
        # The store itself writes only a few fields for a job that never produced a result.
        is_bare = content.rest is None and len(content.first) < 2000 and "solver" not in orjson.loads(content.first)
        return Content(Result.model_validate_json(content.first).model_dump_json().encode()) if is_bare else content

    async def events_after(self, job_id: str, after: int) -> list[Event]:
        entries = await self.client.zrangebyscore(job_key(job_id, "events"), f"({after}", "+inf")
        return [Event(int(number), kind.decode(), data) for number, kind, data in (e.split(b"\n", 2) for e in entries)]

    async def follow(self, job_id: str, after: int) -> AsyncIterator[list[Event]]:
        """Batches of events up to the result, which has no data. An empty batch means a quiet while."""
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
        return events if events or (state or b"").decode() in LIVE_STATES else None

    async def live_workers(self) -> int:
        seconds, microseconds = await self.client.time()
        return int(await self.client.zcount(PREFIX + "workers", seconds + microseconds / 1e6 - WORKER_SILENCE, "+inf"))
