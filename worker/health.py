"""A file that a worker touches whenever the store has answered it, so that a health check need load next to nothing."""

import contextlib
import hashlib
import os
import tempfile
import time
from pathlib import Path

FRESH_SECONDS = 4.0


def _path(redis_url: str) -> Path:
    digest = hashlib.sha256(redis_url.encode()).hexdigest()[:16]
    return Path(tempfile.gettempdir(), f"squarely-{os.getuid()}-{digest}.alive")


def leave_sign_of_life(redis_url: str) -> None:
    with contextlib.suppress(OSError):
        descriptor = os.open(_path(redis_url), os.O_CREAT | os.O_WRONLY | os.O_NOFOLLOW | os.O_NONBLOCK, 0o600)
        os.utime(descriptor)
        os.close(descriptor)


def remove_sign_of_life(redis_url: str) -> None:
    with contextlib.suppress(OSError):
        _path(redis_url).unlink()


def has_sign_of_life(redis_url: str) -> bool:
    with contextlib.suppress(OSError):
        status = _path(redis_url).lstat()
        return status.st_uid == os.getuid() and abs(time.time() - status.st_mtime) < FRESH_SECONDS
    return False
