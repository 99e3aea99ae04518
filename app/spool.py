"""Bodies on their way through the API. A large one is held on disk, so the API's memory does not grow with it."""

import contextlib
import tempfile
from collections.abc import AsyncIterable, AsyncIterator, Iterator

from app.errors import RETRY_AFTER, ApiError
from worker.pieces import PIECE_BYTES


class Spool:
    def __init__(self) -> None:
        self._file, self.size = tempfile.SpooledTemporaryFile(PIECE_BYTES), 0  # noqa: SIM115

    def __del__(self) -> None:
        with contextlib.suppress(OSError):
            self._file.close()

    @classmethod
    async def of(cls, chunks: AsyncIterable[bytes]) -> "Spool":
        spool = cls()
        async for chunk in chunks:
            spool.write(chunk)
        return spool

    def write(self, chunk: bytes) -> None:
        try:
            self.size += self._file.write(chunk)
            self._file.flush()
        except OSError as error:
            detail = f"The API cannot hold this body in its temporary folder: {error.strerror}."
            raise ApiError(503, detail, headers=RETRY_AFTER) from None

    def pieces(self) -> Iterator[bytes]:
        self._file.seek(0)
        return iter(lambda: self._file.read(PIECE_BYTES), b"")

    def part(self, start: int, size: int) -> bytes:
        self._file.seek(start)
        return self._file.read(size)

    def first_piece(self) -> bytes:
        return next(self.pieces(), b"")

    async def stream(self) -> AsyncIterator[bytes]:
        for piece in self.pieces():
            yield piece
