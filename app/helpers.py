"""The pool of helper processes, each call under a cap on time and memory."""

import asyncio
import contextlib
import sys
import time
from typing import Any

import orjson
import psutil

from app.errors import ApiError
from app.frames import LENGTHS, frame_head
from solver_core.errors import InvalidRequest, LimitExceeded
from worker.lifetime import die_with_parent
from worker.settings import Settings

Process = asyncio.subprocess.Process
READY_AT_START, MOST_HELPERS = 2, 8
# Large bodies and other slow work may hold only this many helpers, which leaves the rest for quick requests.
MOST_HEAVY, HEAVY_BYTES = 3, 100_000
# A call that has run this long is heavy, whatever its size.
QUICK_SECONDS = 0.25
# A helper that has grown past this is replaced, which returns its memory.
RETIRE_BYTES = 2**29


class Helpers:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._idle: asyncio.LifoQueue[Process] = asyncio.LifoQueue()
        self._all: set[Process] = set()
        self._starting: set[asyncio.Task[None]] = set()
        self._heavy, self._slow = asyncio.Semaphore(MOST_HEAVY), 0

    async def start(self) -> None:
        await asyncio.gather(*(self._spawn() for _ in range(READY_AT_START)))

    async def close(self) -> None:
        for task in self._starting:
            task.cancel()
        processes = list(self._all)
        for process in processes:
            self._discard(process)
        await asyncio.gather(*(process.wait() for process in processes))

    async def _spawn(self) -> None:
        # -P keeps the working directory, which may hold someone else's `app`, off the import path.
        command, pipe = [sys.executable, "-P", "-m", "app.helper"], asyncio.subprocess.PIPE
        process = await asyncio.create_subprocess_exec(*command, stdin=pipe, stdout=pipe, preexec_fn=die_with_parent())
        assert process.stdin is not None
        self._all.add(process)
        process.stdin.write(self.settings.model_dump_json(exclude={"api_keys", "redis_url"}).encode() + b"\n")
        try:
            await _receive(process)
        except asyncio.IncompleteReadError:
            self._discard(process)
        else:
            self._idle.put_nowait(process)

    def _replenish(self) -> None:
        """Keep the usual number of helpers besides those that are held up."""
        if len(self._all) + len(self._starting) < min(MOST_HELPERS, READY_AT_START + self._slow):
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

    async def call(self, operation: str, body: bytes, **arguments: Any) -> tuple[dict[str, Any], bytes]:
        is_heavy = len(body) > HEAVY_BYTES or operation == "export"
        async with self._heavy if is_heavy else contextlib.nullcontext():
            process = await self._take()
            try:
                header, content = await self._exchange(process, {"operation": operation, **arguments}, body)
            except BaseException:
                self._discard(process)
                raise
            self._idle.put_nowait(process)
        if "mistakes" in header:
            raise ApiError.refusing(header["mistakes"])
        return header, content

    async def _exchange(self, process: Process, header: dict[str, Any], body: bytes) -> tuple[dict[str, Any], bytes]:
        assert process.stdin is not None
        process.stdin.writelines([frame_head(header, body), body])
        reply, started = asyncio.ensure_future(_receive(process)), time.monotonic()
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


async def _receive(process: Process) -> tuple[dict[str, Any], bytes]:
    assert process.stdout is not None
    header_length, body_length = LENGTHS.unpack(await process.stdout.readexactly(LENGTHS.size))
    return orjson.loads(await process.stdout.readexactly(header_length)), await process.stdout.readexactly(body_length)
