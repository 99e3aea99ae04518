"""What goes through the pipes to a solving process and back."""

import struct
from collections.abc import Iterator
from typing import IO

# A message is its kind, the length of its content, and that.
_HEAD = struct.Struct("<8sQ")


def send(pipe: IO[bytes], kind: str, content: bytes = b"") -> None:
    pipe.writelines([_HEAD.pack(kind.encode(), len(content)), content])
    pipe.flush()


def received(pipe: IO[bytes]) -> Iterator[tuple[str, bytes]]:
    """Until the other side closes the pipe, or dies."""
    while len(head := pipe.read(_HEAD.size)) == _HEAD.size:
        kind, length = _HEAD.unpack(head)
        if len(content := pipe.read(length)) < length:
            return
        yield kind.rstrip(b"\0").decode(), content
