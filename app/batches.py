"""Batches in the job store. A batch is a list of ordinary jobs, with a count of their states."""

import contextlib
import hashlib
import uuid
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any

import orjson

from app import submission
from app.jobs import Jobs, Record
from app.readers.pools import Reply
from app.spool import Spool
from worker.pieces import PIECE_BYTES, Staging
from worker.store import STORE_ERRORS, batch_key, job_key

# One call to the store deals with so many jobs, so that it holds nobody up.
JOBS_AT_ONCE = 250
ID_LENGTH = 32
_ROW_FIELDS = ("name", "state", "status", "objective", "error", "figures")


class Admission:
    """Stages the jobs as a reader admits them, and then commits them all in one step."""

    def __init__(self, jobs: Jobs, caller: submission.Caller) -> None:
        self.jobs, self.caller, self.staging = jobs, caller, Staging(jobs.scripts)
        self.count, self.bytes, self.fingerprint = 0, 0, hashlib.sha256()
        self._piece: list[bytes] = []
        self._piece_bytes, self._staged_keys = 0, [self.staging.key]

    async def submit(self, admit: Callable[..., Awaitable[Reply]]) -> tuple[str, bool]:
        """The batch's id, and whether an earlier submission with this idempotency key had created it."""
        arguments = submission.shared_arguments(self.jobs, self.caller)
        # A job and a batch may have the same key.
        arguments["idempotency"] = arguments["idempotency"] and f"batch:{arguments['idempotency']}"
        try:
            header: dict[str, Any] = {"size": 1}
            while self.count < header["size"]:
                header, contents = await admit(start=self.count, is_shared=arguments["is_shared"])
                await self._stage(header["jobs"], contents)
            await self._send_piece()
            arguments |= {"id": uuid.uuid4().hex, "name": header["name"], "size": self.count, "bytes": self.bytes}
            arguments |= {"fingerprint": self.fingerprint.hexdigest(), "staged": self.staging.receipt}
            outcome, *rest = await submission.commit(self.jobs, "submit_batch", b"", arguments)
        except BaseException:
            with contextlib.suppress(*STORE_ERRORS):
                await self.jobs.client.unlink(*self._staged_keys)
            raise
        place = f"/requests/{rest[0].decode()}" if outcome.endswith(b"warm_start") else ""
        submission.require_taken(outcome, self.jobs.settings, place)
        return rest[0].decode(), outcome == b"replayed"

    async def _stage(self, admitted: list[dict[str, Any]], contents: Spool) -> None:
        start = 0
        for facts in admitted:
            job, size = await submission.job_arguments(self.jobs, self.caller, facts), facts["bytes"]
            if size > PIECE_BYTES:
                job["staged_request"] = await submission.staged(self.jobs, _pieces(contents, start, size))
            else:
                job["request"] = contents.part(start, size).decode()
            self._staged_keys += [job[name]["key"] for name in ("staged_request", "staged_start") if job.get(name)]
            self._piece.append(orjson.dumps({name: value for name, value in job.items() if value is not None}))
            self.fingerprint.update(facts["fingerprint"].encode())
            self.count, self.bytes, start = self.count + 1, self.bytes + size, start + size
            self._piece_bytes += len(self._piece[-1])
            if self._piece_bytes > PIECE_BYTES:
                await self._send_piece()

    async def _send_piece(self) -> None:
        await self.staging.add(b"[" + b",".join(self._piece) + b"]")
        self._piece, self._piece_bytes = [], 0


async def _pieces(contents: Spool, start: int, size: int) -> AsyncIterator[bytes]:
    for offset in range(0, size, PIECE_BYTES):
        yield contents.part(start + offset, min(PIECE_BYTES, size - offset))


async def _groups_of_ids(jobs: Jobs, batch: Record) -> list[list[str]]:
    joined = (await jobs.client.get(batch_key(batch["id"], "jobs")) or b"").decode()
    ids = [joined[k : k + ID_LENGTH] for k in range(0, len(joined), ID_LENGTH)]
    return [ids[k : k + JOBS_AT_ONCE] for k in range(0, len(ids), JOBS_AT_ONCE)]


async def act_on_all(jobs: Jobs, action: str, batch: Record) -> None:
    """From the last job to the first, so that none is started only to be stopped."""
    for ids in reversed(await _groups_of_ids(jobs, batch)):
        await jobs.scripts(action, ids=ids[::-1], owner=batch["owner"])


async def rows_of(jobs: Jobs, batch: Record) -> list[dict[str, Any]]:
    """In the shape of `Row`, and in the order of the requests."""
    rows = []
    for ids in await _groups_of_ids(jobs, batch):
        async with jobs.client.pipeline(transaction=False) as pipeline:
            for job_id in ids:
                pipeline.hmget(job_key(job_id), _ROW_FIELDS)
            for job_id, values in zip(ids, await pipeline.execute(), strict=True):
                row = {"id": job_id} | {
                    k: v if v is None else v.decode() for k, v in zip(_ROW_FIELDS, values, strict=True)
                }
                row |= orjson.loads(row.pop("figures") or "{}")
                rows.append(
                    row
                    | {"state": row["state"] or "deleted", "objective": row["objective"] and float(row["objective"])}
                )
    return rows
