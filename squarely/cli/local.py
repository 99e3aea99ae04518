"""Solves one request with no service."""

import time
from typing import Any

from solver_core.limits import Limits
from solver_core.result import Result
from squarely.errors import JobFailed
from squarely.local.pool import Pool, Task
from squarely.progress import ProgressLine


def solve_here(request: dict[str, Any], limits: Limits) -> Result:
    task = Task(request)

    def show(_: int) -> None:
        if task.row:
            line.show(task.row)
            task.row = None
        else:
            line.show_stage(task.stage, time.monotonic() - task.began)

    with ProgressLine() as line, Pool([task], limits, show, may_fork=True) as pool:
        pool.run()
    assert task.result is not None
    if task.error:
        raise JobFailed("", task.error, task.result)
    return task.result
