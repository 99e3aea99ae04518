"""Problem files on this machine."""

import os
import sys
from pathlib import Path
from typing import Any

from squarely.errors import InvalidRequest, local_mistakes
from squarely.settings import limits


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    try:
        return sys.stdin.buffer.read() if str(path) == "-" else Path(path).read_bytes()
    except (OSError, ValueError) as error:
        raise InvalidRequest(f"cannot read {str(path)[:200]}: {getattr(error, 'strerror', error)}") from None


def read_document(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The request in a file of any format that is known."""
    from solver_core.formats import read_file

    content = read_bytes(path)
    with local_mistakes():
        document = read_file(content, limits())
    if not isinstance(document, dict):
        raise InvalidRequest(f"{path} must hold a JSON object")
    return document
