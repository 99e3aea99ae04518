"""Celery's way to the store. Kombu reads a URL differently from redis-py and verifies no TLS, so it is given none."""

import logging
import os
import time
from typing import Any

from celery.worker.consumer import Consumer as CeleryConsumer
from kombu.transport import redis as kombu_redis

from worker.connection import connection_arguments

# Kombu waits on an empty queue for a second at a time.
SHORTEST_SOCKET_TIMEOUT = 5.0
# In place of pauses that grow to half a minute.
RECONNECTING = {"interval_start": 0.5, "interval_step": 0, "interval_max": 0.5}
COMPLAINT_SECONDS = 30


class Channel(kombu_redis.Channel):
    def _connparams(self, asynchronous: bool = False) -> dict[str, Any]:
        arguments = connection_arguments(os.environ["SQUARELY_REDIS_URL"])
        # Kombu derives its own class from this one, to hear of disconnections.
        self.connection_class = arguments["connection_class"]
        arguments["connection_class"] = super()._connparams(asynchronous)["connection_class"]
        arguments["socket_timeout"] = max(arguments["socket_timeout"], SHORTEST_SOCKET_TIMEOUT)
        return {"db": 0} | arguments

    # Scripts push the messages, so Kombu needs no routes. To declare them it would write, which a full store refuses.
    def _queue_bind(self, *_: Any) -> None:
        pass

    def _has_queue(self, queue: str, **_: Any) -> bool:
        return True

    def _size(self, queue: str) -> int:
        return int(self.client.llen(queue))


class Transport(kombu_redis.Transport):
    Channel = Channel


class _OnceInAWhile(logging.Filter):
    """Celery complains at each try."""

    def __init__(self) -> None:
        super().__init__()
        self.quiet_until = 0.0

    def filter(self, record: logging.LogRecord) -> bool:
        if "Cannot connect" not in str(record.msg):
            return True
        if is_due := time.monotonic() > self.quiet_until:
            self.quiet_until = time.monotonic() + COMPLAINT_SECONDS
        return is_due


logging.getLogger(CeleryConsumer.__module__).addFilter(_OnceInAWhile())


class Consumer(CeleryConsumer):
    def ensure_connected(self, conn: Any) -> Any:
        ensure = conn.ensure_connection
        conn.ensure_connection = lambda *arguments, **options: ensure(*arguments, **options | RECONNECTING)
        return super().ensure_connected(conn)


def forget_foreign_settings() -> None:
    """Variables meant for another Celery application would override ours."""
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]
