"""Solves in a child process, which can be killed inside a factorisation while its best result so far is kept."""

import contextlib
import math
import os
import select
import signal
import struct
import sys
import time
import traceback
from types import SimpleNamespace
from typing import Any, BinaryIO, NoReturn

import orjson

from solver_core import errors
from solver_core.lifetime import die_with_parent
from solver_core.limits import Limits
from solver_core.result import Result
from solver_core.schema.result import StopReason
from solver_core.solving import solve
from solver_core.watching import Stage, Watcher, cut_short, extra_grace
from squarely.errors import InvalidRequest, SquarelyError
from squarely.progress import ProgressLine

# How long a solve may take to stop by itself.
GRACE_SECONDS = 2.0
LOOK_SECONDS = 0.05
# A message is its kind, the length of its content, and that.
_HEAD = struct.Struct("<8sQ")
_SHOWN = ("iteration", "primal", "dual", "gap", "objective", "elapsed")


class _Solve(Watcher):
    """The child's side."""

    def __init__(self, pipe: BinaryIO) -> None:
        self.pipe, self.is_cancelled, self.sent_at = pipe, False, 0.0

    def send(self, kind: bytes, content: bytes = b"") -> None:
        self.pipe.writelines([_HEAD.pack(kind, len(content)), content])
        self.pipe.flush()

    def on_progress(self, row: Any) -> None:
        if time.monotonic() > self.sent_at + LOOK_SECONDS:
            self.sent_at = time.monotonic()
            self.send(b"row", orjson.dumps({name: getattr(row, name) for name in _SHOWN}, default=float))

    def on_stage(self, stage: Stage) -> None:
        self.send(b"stage", orjson.dumps(stage._asdict()))

    def on_interim(self, result: Result) -> None:
        self.send(b"interim", result.model_dump_json().encode())

    def wants_to_stop(self) -> bool:
        return self.is_cancelled

    def run(self, request: dict[str, Any], limits: Limits) -> NoReturn:
        try:
            result = solve(request, on_progress=self.on_progress, watcher=self, limits=limits)
            self.send(b"ending")
            self.send(b"result", result.model_dump_json().encode())
        except errors.InvalidRequest as error:
            self.send(b"refusal", orjson.dumps([str(error), [mistake.as_json() for mistake in error.mistakes]]))
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(0)


class _Supervision:
    """The parent's side. The first Ctrl-C cancels the solve, and the second ends it at once."""

    def __init__(self, child: int, pipe: BinaryIO, time_limit: float, line: ProgressLine) -> None:
        self.child, self.pipe, self.line = child, pipe, line
        self.started, self.stage, self.interim = time.monotonic(), Stage(), b""
        self.reason: StopReason = "time_limit"
        self.deadline = self.started + time_limit + GRACE_SECONDS + extra_grace(time_limit)

    def interrupt(self, *_: object) -> None:
        now = time.monotonic()
        grace = 0 if self.reason == "cancelled" else GRACE_SECONDS + extra_grace(now - self.started)
        self.reason, self.deadline = "cancelled", min(self.deadline, now + grace)
        os.kill(self.child, signal.SIGUSR1)

    def _read(self, length: int) -> bytes:
        content = bytearray()
        while len(content) < length:
            if not (chunk := self.pipe.read(length - len(content))):
                raise SquarelyError("the solving process died, perhaps killed for want of memory")
            content += chunk
        return bytes(content)

    def result(self) -> Result:
        while time.monotonic() < self.deadline:
            if not select.select([self.pipe], [], [], LOOK_SECONDS)[0]:
                self.line.show_stage(self.stage, time.monotonic() - self.started)
                continue
            kind, length = _HEAD.unpack(self._read(_HEAD.size))
            content = self._read(length)
            match kind.rstrip(b"\0"):
                case b"row":
                    self.line.show(SimpleNamespace(**orjson.loads(content), **self.stage._asdict()))
                case b"stage":
                    self.stage = Stage(**orjson.loads(content))
                case b"interim":
                    self.interim = content
                case b"ending":
                    self.deadline = math.inf
                case b"result":
                    return Result.model_validate_json(content)
                case b"refusal":
                    detail, mistakes = orjson.loads(content)
                    raise InvalidRequest(detail, errors=mistakes)
        interim = Result.model_validate_json(self.interim) if self.interim else None
        result = cut_short(interim, self.reason, self.stage.phase)
        result.timing["total"] = time.monotonic() - self.started
        return result


def _time_limit(request: dict[str, Any]) -> float:
    """A mistake in it is the child's to report."""
    options = request.get("options")
    limit = options.get("time_limit") if isinstance(options, dict) else None
    return float(min(limit, 1e300)) if isinstance(limit, int | float) and limit > 0 else math.inf


def solve_here(request: dict[str, Any], limits: Limits) -> Result:
    (reading, writing), tie = os.pipe(), die_with_parent()
    sys.stdout.flush()
    # Neither process may be ended by these before it has its handlers.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT, signal.SIGUSR1])
    if not (child := os.fork()):
        own = _Solve(os.fdopen(writing, "wb"))
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGUSR1, lambda *_: setattr(own, "is_cancelled", True))
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        if tie:
            tie()
        own.run(request, limits)
    os.close(writing)
    with os.fdopen(reading, "rb", buffering=0) as pipe, ProgressLine() as line:
        supervision = _Supervision(child, pipe, _time_limit(request), line)
        before = signal.signal(signal.SIGINT, supervision.interrupt)
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        try:
            return supervision.result()
        finally:
            signal.signal(signal.SIGINT, before)
            with contextlib.suppress(ProcessLookupError):
                os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
