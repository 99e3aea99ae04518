"""Pools of reader processes, each call under a cap on time and memory."""

import asyncio
import contextlib
import sys
import time
from collections import defaultdict
from typing import Any

import orjson
import psutil

from app.errors import RETRY_AFTER, ApiError
from app.readers.budget import MemoryBudget, memory_to_read
from app.readers.messages import LENGTHS, frame_head
from app.spool import Spool
from solver_core.errors import InvalidRequest, LimitExceeded
from solver_core.lifetime import die_with_parent
from worker.pieces import PIECE_BYTES
from worker.settings import Settings

Process = asyncio.subprocess.Process
Reply = tuple[dict[str, Any], Spool]
# A request is heavy if its body is larger than this, or if it expands to more terms than that.
HEAVY_BYTES, HEAVY_TERMS = 100_000, 20_000
HEAVY_OPERATIONS = ("export", "proof", "plot", "submit_batch")
# Among several keys, one has no more than so many calls in a pool. So keys take turns, and a reader is left for others.
CALLS_OF_A_KEY = 2
# A call that has run this long is holding its reader up, so the pool starts another.
QUICK_SECONDS = 0.25
# A reader that has grown past this is replaced, which returns its memory.
RETIRE_BYTES = 2**29
# After this many readers in a row have failed to start, requests are refused rather than left waiting.
MOST_FAILED_STARTS = 3


class Readers:
    """Heavy work has a pool of its own, so however much of it arrives, light requests do not wait."""

    def __init__(self, settings: Settings) -> None:
        self.light, self.heavy = Pool(settings, ready=2, most=6), Pool(settings, ready=1, most=3)
        self.settings, self.budget = settings, MemoryBudget(settings.upload_memory_bytes)

    async def start(self) -> None:
        await asyncio.gather(self.light.start(), self.heavy.start())

    async def close(self) -> None:
        await asyncio.gather(self.light.close(), self.heavy.close())

    async def call(self, owner: str, operation: str, body: Spool, **arguments: Any) -> Reply:
        request, header, content = {"operation": operation, **arguments}, None, Spool()
        if body.size <= HEAVY_BYTES and operation not in HEAVY_OPERATIONS:
            async with self.light.shares[owner]:
                header, content = await self.light.call(request | {"most_terms": HEAVY_TERMS}, body)
        if header is None or header.get("mistakes", [{}])[0].get("limit") == "max_terms":
            async with self.heavy.shares[owner], self.budget.holding(memory_to_read(body, self.settings)):
                header, content = await self.heavy.call(request, body)
        if "mistakes" in header:
            raise ApiError.refusing(header["mistakes"])
        return header, content


class Pool:
    def __init__(self, settings: Settings, ready: int, most: int) -> None:
        self.settings, self.ready, self.most = settings, ready, most
        self._idle: asyncio.LifoQueue[Process] = asyncio.LifoQueue()
        self._all: set[Process] = set()
        self._starting: set[asyncio.Task[None]] = set()
        self._slow = self._failed_starts = 0
        share = CALLS_OF_A_KEY if len(set(settings.api_keys)) > 1 else most
        self.shares = defaultdict[str, asyncio.Semaphore](lambda: asyncio.Semaphore(share))

    async def start(self) -> None:
        await asyncio.gather(*(self._spawn() for _ in range(self.ready)))

    async def close(self) -> None:
        for task in self._starting:
            task.cancel()
        processes = list(self._all)
        for process in processes:
            self._discard(process)
        await asyncio.gather(*(process.wait() for process in processes))

    async def _spawn(self) -> None:
        # -P keeps the working directory, which may hold someone else's `app`, off the import path.
        command, pipe = [sys.executable, "-P", "-m", "app.readers.process"], asyncio.subprocess.PIPE
        process = await asyncio.create_subprocess_exec(*command, stdin=pipe, stdout=pipe, preexec_fn=die_with_parent())
        assert process.stdin is not None
        self._all.add(process)
        process.stdin.write(
            self.settings.model_dump_json(exclude={"api_keys", "api_key_names", "redis_url"}).encode() + b"\n"
        )
        try:
            await _receive(process)
        except asyncio.IncompleteReadError:
            self._failed_starts += 1
            self._discard(process)
        else:
            self._failed_starts = 0
            self._idle.put_nowait(process)

    def _replenish(self) -> None:
        """Keep the usual number of readers besides those that are held up."""
        if len(self._all) + len(self._starting) < min(self.most, self.ready + self._slow):
            task = asyncio.create_task(self._spawn())
            self._starting.add(task)
            task.add_done_callback(self._starting.discard)

    def _discard(self, process: Process) -> None:
        self._all.discard(process)
        with contextlib.suppress(ProcessLookupError):
            process.kill()

    async def _take(self) -> Process:
        while True:
            self._replenish()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(1):
                    process = await self._idle.get()
                if process.returncode is None:
                    return process
                self._discard(process)
            if self._failed_starts >= MOST_FAILED_STARTS and not self._all:
                raise ApiError(503, "The API cannot start a reader; its log has the cause.", headers=RETRY_AFTER)

    async def call(self, request: dict[str, Any], body: Spool) -> Reply:
        process = await self._take()
        try:
            reply = await self._exchange(process, request, body)
        except BaseException:
            self._discard(process)
            raise
        self._idle.put_nowait(process)
        return reply

    async def _exchange(self, process: Process, header: dict[str, Any], body: Spool) -> Reply:
        reply, started = asyncio.ensure_future(_ask(process, header, body)), time.monotonic()
        try:
            if not (await asyncio.wait([reply], timeout=QUICK_SECONDS))[0]:
                await self._wait_within_limits(process, reply, started)
            if reply.result()[0].get("out_of_memory"):
                raise self._too_large()
            return reply.result()
        except (asyncio.IncompleteReadError, ConnectionError):
            raise InvalidRequest("reading this input crashed its reader; a file may be corrupt") from None
        finally:
            reply.cancel()

    async def _wait_within_limits(self, process: Process, reply: asyncio.Future[Any], started: float) -> None:
        settings, memory = self.settings, 0
        self._slow += 1
        try:
            while not reply.done():
                self._replenish()
                with contextlib.suppress(psutil.Error):
                    memory = psutil.Process(process.pid).memory_info().rss
                if memory > settings.max_validation_memory_bytes:
                    raise self._too_large()
                if time.monotonic() - started > settings.max_validation_seconds:
                    raise LimitExceeded(
                        "reading this request takes too long", "max_validation_seconds", settings.max_validation_seconds
                    )
                await asyncio.wait([reply], timeout=0.05)
        finally:
            self._slow -= 1
        if memory > RETIRE_BYTES:
            self._discard(process)
            await process.wait()

    def _too_large(self) -> LimitExceeded:
        most = self.settings.max_validation_memory_bytes
        return LimitExceeded("reading this request takes too much memory", "max_validation_memory_bytes", most)


async def _ask(process: Process, header: dict[str, Any], body: Spool) -> Reply:
    assert process.stdin is not None
    process.stdin.write(frame_head(header, body.size))
    for piece in body.pieces():
        process.stdin.write(piece)
        await process.stdin.drain()
    return await _receive(process)


async def _receive(process: Process) -> Reply:
    assert process.stdout is not None
    header_length, body_length = LENGTHS.unpack(await process.stdout.readexactly(LENGTHS.size))
    header, body = orjson.loads(await process.stdout.readexactly(header_length)), Spool()
    while body.size < body_length:
        body.write(await process.stdout.readexactly(min(PIECE_BYTES, body_length - body.size)))
    return header, body
