"""A solving process. It inspects or solves each request that it is sent, and ends when its pipe closes."""

import json
import os
import queue
import signal
import threading
import time
import traceback
from typing import IO, Any, NoReturn

import orjson

from solver_core.errors import InvalidRequest
from solver_core.limits import Limits
from solver_core.result import Result
from solver_core.sizing import Inspection
from solver_core.solving import solve
from solver_core.stages import TINY_SECONDS, Stage, Watcher
from solver_core.threads import use_cores
from squarely.local.messages import received, send

ROW_SECONDS = 0.05
_SHOWN = ("iteration", "primal", "dual", "gap", "objective", "elapsed")


class _Child(Watcher):
    def __init__(self, sink: IO[bytes]) -> None:
        self.sink, self.limits, self.is_cancelled = sink, Limits(), False
        self.began = self.sent_at = 0.0

    def on_progress(self, row: Any) -> None:
        if time.monotonic() > self.sent_at + ROW_SECONDS:
            self.sent_at = time.monotonic()
            send(self.sink, "row", orjson.dumps({name: getattr(row, name) for name in _SHOWN}, default=float))

    def on_stage(self, stage: Stage) -> None:
        if not self._is_tiny() or stage.phase == "solve":
            send(self.sink, "stage", orjson.dumps(stage._asdict()))

    def _is_tiny(self) -> bool:
        return time.monotonic() < self.began + TINY_SECONDS

    def wants_interim_now(self) -> bool:
        return not self._is_tiny()

    def on_interim(self, result: Result) -> None:
        send(self.sink, "interim", result.model_dump_json().encode())

    def wants_to_stop(self) -> bool:
        return self.is_cancelled

    def listen(self, source: IO[bytes], orders: "queue.SimpleQueue[tuple[str, bytes]]") -> None:
        for kind, content in received(source):
            if kind == "cancel":
                self.is_cancelled = True
            else:
                orders.put((kind, content))
        os._exit(0)

    def obey(self, kind: str, document: Any) -> None:
        if kind == "settings":
            self.limits = Limits(**document["limits"])
            if document["cores"]:
                use_cores(document["cores"])
        elif kind == "inspect":
            Inspection(document, self.limits)
            send(self.sink, "valid")
        else:
            self.began = self.sent_at = time.monotonic()
            send(self.sink, "began")
            result = solve(document, on_progress=self.on_progress, watcher=self, limits=self.limits)
            send(self.sink, "ending")
            send(self.sink, "result", result.model_dump_json().encode())


def serve(source: IO[bytes], sink: IO[bytes]) -> NoReturn:
    # Ctrl-C is the parent's to deal with.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    child, orders = _Child(sink), queue.SimpleQueue[tuple[str, bytes]]()
    threading.Thread(target=child.listen, args=(source, orders), daemon=True).start()
    try:
        while True:
            kind, content = orders.get()
            try:
                child.obey(kind, json.loads(content))
            except InvalidRequest as error:
                send(sink, "refusal", json.dumps([mistake.as_json() for mistake in error.mistakes]).encode())
            except MemoryError:
                send(sink, "failure", b"The solve ran out of memory")
            except BrokenPipeError:
                raise
            except Exception as error:
                traceback.print_exc()
                send(sink, "failure", f"The solver failed with an internal error ({type(error).__name__})".encode())
    finally:
        os._exit(1)


def main() -> None:
    """The pipes are standard input and output, which are moved out of the way of any library that uses those."""
    source, sink = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)
    serve(source, sink)


if __name__ == "__main__":
    main()
