"""An iterate as bytes, for checkpoints and warm starts: a version, two lengths, and little-endian doubles."""

import struct

import numpy as np

from solver_core.conic.problem import Point

LAYOUT_VERSION = 1
_HEADER = struct.Struct("<QQQ")


def encode(point: Point | None) -> bytes:
    if point is None or not point.x.size:
        return b""
    values = np.concatenate([point.x, point.y, point.z]).astype("<f8")
    return (
        _HEADER.pack(LAYOUT_VERSION, len(point.x), len(point.y)) + values.tobytes()
        if np.isfinite(values).all()
        else b""
    )


def decode(content: bytes | None) -> Point | None:
    if not content:
        return None
    _, columns, rows = _HEADER.unpack_from(content)
    values = np.frombuffer(content, "<f8", offset=_HEADER.size).astype(float)
    return Point(*np.split(values, [columns, columns + rows]))
