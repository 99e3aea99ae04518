"""Hands requests to solving processes, and ends those that overrun. The first Ctrl-C cancels, and the second kills."""

import contextlib
import json
import math
import queue
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, Self

from solver_core.cores import available_cores
from solver_core.errors import Mistake
from solver_core.limits import Limits
from solver_core.result import Result
from solver_core.schema.result import StopReason
from solver_core.watching import Stage, broken_off, cut_short, extra_grace
from squarely.errors import InvalidRequest
from squarely.local.process import Inbox, SolvingProcess

# How long a solve may take to stop by itself.
GRACE_SECONDS = 2.0
LOOK_SECONDS = 0.05


@dataclass
class Task:
    """A request, and what has become of it."""

    request: dict[str, Any]
    # Where the request stands in a batch, as a JSON pointer.
    place: str = ""
    result: Result | None = None
    # Why it could not be run to its end. The result is then the best from before.
    error: str | None = None
    stage: Stage = field(default_factory=Stage)
    row: SimpleNamespace | None = None
    interim: bytes = b""
    began: float = field(default_factory=time.monotonic)
    deadline: float = math.inf

    def begin(self) -> None:
        options = self.request.get("options")
        limit = options.get("time_limit") if isinstance(options, dict) else None
        self.began = time.monotonic()
        # A mistake in the limit is the child's to report.
        if isinstance(limit, int | float) and limit > 0:
            self.stop_by(self.began + min(limit, 1e300))

    def stop_by(self, moment: float) -> None:
        self.deadline = min(self.deadline, moment + GRACE_SECONDS + extra_grace(moment - self.began))

    def end_with_interim(self, reason: StopReason, error: str | None = None) -> None:
        interim = Result.model_validate_json(self.interim) if self.interim else None
        if error is None:
            self.result = cut_short(interim, reason, self.stage.phase)
        else:
            nothing = Result(status="undecided", stop_reason=reason, message=f"{error}.")
            self.result, self.error = broken_off(interim, error) if interim else nothing, f"{error}."
        self.result.timing = self.result.timing | {"total": time.monotonic() - self.began}

    def refusal(self, mistakes: list[Mistake]) -> InvalidRequest:
        for mistake in mistakes:
            mistake.pointer = self.place + mistake.pointer
        return InvalidRequest("; ".join(map(str, mistakes)), errors=[mistake.as_json() for mistake in mistakes])


class Pool:
    """`look` is called often, with the number of tasks that are solved. It may return true to cancel."""

    def __init__(
        self, tasks: Sequence[Task], limits: Limits, look: Callable[[int], object], may_fork: bool = False
    ) -> None:
        self.tasks, self.look, self.may_fork = tasks, look, may_fork and len(tasks) == 1
        self.size = min(len(tasks), available_cores())
        cores = available_cores() // self.size if self.size > 1 else None
        self.settings = {"limits": limits.model_dump(), "cores": cores}
        self.inbox, self.idle, self.busy = Inbox(), list[SolvingProcess](), dict[SolvingProcess, Task]()
        self.interruptions, self.is_cancelled, self.solved = 0, False, 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for process in (*self.idle, *self.busy):
            process.kill()

    def run(self) -> None:
        """Gives each task a result. A mistake in any request is raised before the first is solved."""
        with self._counting_interruptions():
            if len(self.tasks) > 1:
                self._run_all("inspect")
            self._run_all("solve")
        for task in self.tasks:
            if task.result is None:
                task.result = Result(status="undecided", stop_reason="cancelled", message="Cancelled before it began.")

    @contextlib.contextmanager
    def _counting_interruptions(self) -> Iterator[None]:
        def count(*_: object) -> None:
            self.interruptions += 1

        if threading.current_thread() is not threading.main_thread():
            yield
            return
        before = signal.signal(signal.SIGINT, count)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, before or signal.default_int_handler)

    def _run_all(self, action: str) -> None:
        waiting = deque(task for task in self.tasks if task.result is None)
        while self.busy or (waiting and not self.is_cancelled):
            while waiting and len(self.busy) < self.size and not self.is_cancelled:
                self._start(action, waiting.popleft())
            with contextlib.suppress(queue.Empty):
                self._receive(*self.inbox.get(timeout=LOOK_SECONDS))
            if (self.look(self.solved) or self.interruptions) and not self.is_cancelled:
                self._cancel()
            for process, task in list(self.busy.items()):
                if self.interruptions > 1 or (time.monotonic() > task.deadline and self.inbox.empty()):
                    process.kill()
                    task.end_with_interim("cancelled" if self.is_cancelled else "time_limit")
                    self._release(process, is_alive=False)

    def _start(self, action: str, task: Task) -> None:
        if not self.idle:
            self.idle.append(SolvingProcess(self.inbox, self.may_fork))
            self.idle[-1].send("settings", self.settings)
        process = self.idle.pop()
        self.busy[process] = task
        process.send(action, task.request)

    def _cancel(self) -> None:
        self.is_cancelled = True
        for process, task in self.busy.items():
            process.send("cancel")
            task.stop_by(time.monotonic())

    def _release(self, process: SolvingProcess, is_alive: bool = True) -> None:
        self.solved += self.busy.pop(process).result is not None
        if is_alive:
            self.idle.append(process)

    def _receive(self, process: SolvingProcess, kind: str, content: bytes) -> None:
        if (task := self.busy.get(process)) is None:
            if kind == "died" and process in self.idle:
                self.idle.remove(process)
                process.kill()
            return
        match kind:
            case "began":
                task.begin()
            case "row":
                task.row = SimpleNamespace(**json.loads(content), **task.stage._asdict())
            case "stage":
                task.stage = Stage(**json.loads(content))
            case "interim":
                task.interim = content
            case "ending":
                task.deadline = math.inf
            case "refusal":
                raise task.refusal([Mistake(**mistake) for mistake in json.loads(content)])
            case "result":
                task.result = Result.model_validate_json(content)
            case "failure":
                task.end_with_interim("stalled", content.decode())
            case "died":
                task.end_with_interim("stalled", process.cause_of_death())
        if task.result is not None or kind == "valid":
            task.interim = b""
            self._release(process, is_alive=kind != "died")
