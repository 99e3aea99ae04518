"""The job store's layout in Redis, and its scripts. The record, not Celery, owns a job's state."""

import base64
import logging
import socket
import time
import uuid
from collections.abc import Callable
from functools import cache
from importlib import resources
from typing import Any

import orjson
import redis

from worker.connection import connect as connect
from worker.connection import trouble
from worker.logs import log

# Raise this, and migrate older records when they are read, whenever the meaning of a stored field changes.
FORMAT_VERSION = 2
PREFIX = "squarely:"
CHANGES_CHANNEL = PREFIX + "changes"
TASK_NAME = "squarely.solve"
LIVE_STATES = ("queued", "running")
# The store is away, still loading, read-only or full.
STORE_ERRORS = (redis.RedisError, OSError)
# A worker that has not been heard from for this long does not count as alive.
WORKER_SILENCE = 4.0
_SHARED = tuple(f"shared/{name}" for name in ("records", "storage", "states", "queues", "endings", "admission"))
# A store at its maxmemory refuses these scripts whole. The others still run, so that jobs can end and be deleted.
_NEED_ROOM = ("submit", "submit_batch", "stage", "keep", "checkpoint", "lend", "ready")


def job_key(job_id: str, part: str = "") -> str:
    return f"{PREFIX}job:{job_id}" + (f":{part}" if part else "")


def batch_key(batch_id: str, part: str = "") -> str:
    return f"{PREFIX}batch:{batch_id}" + (f":{part}" if part else "")


def staged_keys(script: str, arguments: dict[str, Any]) -> list[str]:
    """What a call that a full store refused leaves behind. It would keep the store full for everybody."""
    receipts = [value for name, value in arguments.items() if name.startswith("staged") and value]
    return [receipt["key"] for receipt in ([arguments] if script == "stage" else receipts)]


@cache
def _source(name: str) -> str:
    folder = resources.files("worker") / "lua"
    # With this line, a demoted primary refuses even a script that would only have read its stale data.
    declaration = "#!lua flags=no-cluster" + ",allow-oom" * (name not in _NEED_ROOM)
    return "\n".join([declaration, *((folder / f"{part}.lua").read_text() for part in (*_SHARED, name))])


class Scripts:
    """Calls the scripts in `lua/` by name. With an asyncio client, each call gives an awaitable."""

    def __init__(self, client: Any) -> None:
        self.client = client
        self._registered: dict[str, Callable[..., Any]] = {}

    def __call__(self, script: str, /, *blobs: bytes, **arguments: Any) -> Any:
        if script not in self._registered:
            self._registered[script] = self.client.register_script(_source(script))
        given = {name: value for name, value in arguments.items() if value is not None}
        try:
            return self._registered[script](args=[orjson.dumps(given), *blobs])
        except redis.OutOfMemoryError:
            if keys := staged_keys(script, arguments):
                self.client.unlink(*keys)
            raise


def until_stored(scripts: Scripts, name: str, /, *blobs: bytes, **arguments: Any) -> Any:
    """Call a script, waiting for as long as the store is away. That it is full is the caller's to deal with."""
    complained = False
    while True:
        try:
            return scripts(name, *blobs, **arguments)
        except redis.OutOfMemoryError:
            raise
        except STORE_ERRORS as error:
            if not complained:
                log(
                    "waiting for the store",
                    logging.WARNING,
                    job_id=arguments.get("id"),
                    store=trouble(error),
                    error=str(error),
                )
            complained = True
            time.sleep(0.5)


def celery_message(job_id: str, queue: str) -> str:
    """Celery's protocol 2, in the envelope of its Redis transport. It carries the job's id and nothing else."""
    body = orjson.dumps([[job_id], {}, {}])
    message = {
        "body": base64.b64encode(body).decode(),
        "content-encoding": "utf-8",
        "content-type": "application/json",
        "headers": {"lang": "py", "task": TASK_NAME, "id": job_id, "ignore_result": True},
        "properties": {
            "correlation_id": job_id,
            "delivery_mode": 2,
            "delivery_info": {"exchange": "", "routing_key": queue},
            "priority": 0,
            "body_encoding": "base64",
            "delivery_tag": uuid.uuid4().hex,
        },
    }
    return orjson.dumps(message).decode()


def new_worker_id() -> str:
    return f"{uuid.uuid4().hex[:12]}@{socket.gethostname()}"


def workers_on_this_host(client: Any) -> list[str]:
    live = client.zrangebyscore(PREFIX + "workers", client.time()[0] - WORKER_SILENCE, "+inf")
    return [name.decode() for name in live if name.decode().partition("@")[2] == socket.gethostname()]
