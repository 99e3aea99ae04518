"""The messages between the API and its reader processes: two lengths, a JSON header, and raw bytes."""

import struct
from typing import Any

import orjson

LENGTHS = struct.Struct("<QQ")


def frame_head(header: dict[str, Any], body_length: int) -> bytes:
    """What is sent before the body."""
    encoded = orjson.dumps(header)
    return LENGTHS.pack(len(encoded), body_length) + encoded
