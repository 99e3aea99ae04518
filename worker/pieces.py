"""Requests, results and iterates move to and from the store in pieces, so that no call's time grows with a job.

Content of one piece goes inside the script that records it. Longer content is first staged, piece by piece, under a
key that expires; that script then only renames it.
"""

import uuid
from collections.abc import Callable, Iterator
from typing import Any

from worker.store import PREFIX

# A link of 100 kB/s moves this well within the socket's timeout.
PIECE_BYTES = 2**18
# Staged content is dropped this long after its last piece, if nothing has taken it.
STAGING_SECONDS = 900

# A script by its name, as `Scripts` or something that retries it.
Call = Callable[..., Any]


class Staging:
    """`add` gives whatever the call gives, so it serves an asyncio client too."""

    def __init__(self, call: Call) -> None:
        self.call, self.key, self.count = call, f"{PREFIX}staged:{uuid.uuid4().hex}", 0

    def add(self, piece: bytes) -> Any:
        self.count += 1
        return self.call("stage", piece, key=self.key, index=self.count - 1, seconds=STAGING_SECONDS)

    @property
    def receipt(self) -> dict[str, Any]:
        """What a script needs to take the content."""
        return {"key": self.key, "count": self.count}


def split(content: bytes, start: int = 0) -> Iterator[bytes]:
    return (content[k : k + PIECE_BYTES] for k in range(start, len(content), PIECE_BYTES))


def send(call: Call, content: bytes) -> tuple[bytes, dict[str, Any] | None]:
    """The content itself if it is one piece, and otherwise its receipt."""
    if len(content) <= PIECE_BYTES:
        return content, None
    staging = Staging(call)
    for piece in split(content):
        staging.add(piece)
    return b"", staging.receipt


def fetch(call: Call, key: str, first: int = 0) -> bytes | None:
    """None if the content is missing, or was removed on the way."""
    content: list[bytes] = []
    while reply := call("read", key=key, index=first + len(content), size=PIECE_BYTES):
        piece, has_more = reply
        content.append(piece)
        if not has_more:
            return b"".join(content)
    return None
