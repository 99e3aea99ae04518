"""Wakes the requests that wait on a job. One subscription serves them all, and streams share their reads."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable, Hashable, Iterator
from typing import Any

from worker.store import CHANGES_CHANNEL, STORE_ERRORS

# Notifications are not durable, so every watcher is also woken this often.
POLL_SECONDS = 2.0
# And this often while there are none, as for a user of the store who has no right to the channel.
UNSUBSCRIBED_POLL_SECONDS = 0.2


class Watch:
    """Take `changed` before reading a job: it is set by any change that the read may have missed."""

    def __init__(self) -> None:
        self.watchers, self.changed = 0, asyncio.Event()
        self._reads: dict[Hashable, asyncio.Future[Any]] = {}

    def ring(self) -> None:
        changed, self.changed, self._reads = self.changed, asyncio.Event(), {}
        changed.set()

    async def shared(self, key: Hashable, read: Callable[[], Awaitable[Any]]) -> Any:
        if key not in self._reads:
            self._reads[key] = future = asyncio.ensure_future(read())
            future.add_done_callback(lambda done: done.cancelled() or done.exception())
        return await asyncio.shield(self._reads[key])


class Changes:
    def __init__(self, client: Any) -> None:
        self.client, self.closing = client, False
        self._watches: dict[str, Watch] = {}

    @contextlib.contextmanager
    def watch(self, job_id: str) -> Iterator[Watch]:
        watch = self._watches.setdefault(job_id, Watch())
        watch.watchers += 1
        try:
            yield watch
        finally:
            watch.watchers -= 1
            if not watch.watchers:
                del self._watches[job_id]

    def ring_all(self) -> None:
        for watch in self._watches.values():
            watch.ring()

    async def poll(self) -> None:
        while True:
            await asyncio.sleep(POLL_SECONDS)
            self.ring_all()

    async def listen(self) -> None:
        while True:
            with contextlib.suppress(*STORE_ERRORS):
                async with self.client.pubsub(ignore_subscribe_messages=True) as subscription:
                    await subscription.subscribe(CHANGES_CHANNEL)
                    self.ring_all()
                    while True:
                        message = await subscription.get_message(timeout=POLL_SECONDS)
                        if message and (watch := self._watches.get(message["data"].decode())):
                            watch.ring()
            await asyncio.sleep(UNSUBSCRIBED_POLL_SECONDS)
            self.ring_all()
