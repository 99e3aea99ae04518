"""The memory that all requests being read share. One that does not fit waits."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

from app.spool import Spool
from worker.settings import Settings

# Measured on conic data as JSON, which is the costliest for its size.
MEMORY_PER_BYTE = 12
# How much gzip typically shrinks a problem.
COMPRESSION = 5
# A claim below this share of the budget does not wait its turn behind larger ones.
SMALL_SHARE = 1 / 32


def memory_to_read(body: Spool, settings: Settings) -> int:
    is_compressed = b"\x1f\x8b\x08" in body.first_piece()
    return MEMORY_PER_BYTE * min(body.size * (COMPRESSION if is_compressed else 1), settings.max_body_bytes)


class MemoryBudget:
    def __init__(self, total: int) -> None:
        self.total, self.used = total, 0
        self._turn, self._released = asyncio.Lock(), asyncio.Event()

    @contextlib.asynccontextmanager
    async def holding(self, amount: int) -> AsyncIterator[None]:
        """A claim that is larger than the budget takes all that small ones leave."""
        small = int(SMALL_SHARE * self.total)
        amount = min(amount, self.total - small)
        async with self._turn if amount > small else contextlib.nullcontext():
            while self.used + amount > self.total:
                self._released.clear()
                await self._released.wait()
            self.used += amount
        try:
            yield
        finally:
            self.used -= amount
            self._released.set()
