"""Runs a request in this process or on a service. The first Ctrl-C cancels it and keeps the best result."""

import signal
import sys
from typing import TYPE_CHECKING, Any

from solver_core.result import Result
from squarely.cli.display import show_failure, show_result
from squarely.cli.exits import Exit
from squarely.cli.options import SolveFlags
from squarely.errors import JobFailed
from squarely.progress import ProgressLine
from squarely.settings import limits

if TYPE_CHECKING:
    from squarely.client.job import Job


def run(request: dict[str, Any], flags: SolveFlags) -> Exit:
    if flags.table or flags.csv:
        from squarely.cli.batches import run_all

        return run_all([request], flags)
    try:
        result = solved(request, flags)
    except JobFailed as failure:
        return show_failure(failure, flags.as_json, flags.explain, flags.attempts)
    result._problem = request.get("problem")
    return show_result(result, flags.as_json, flags.explain, flags.attempts)


def solved(request: dict[str, Any], flags: SolveFlags) -> Result:
    if isinstance(own := request.get("options", {}), dict):
        request["options"] = own | flags.options
    if flags.name:
        request["name"] = flags.name
    if flags.priority is not None:
        request["priority"] = flags.priority
    if flags.url is None:
        from squarely.cli.local import solve_here

        return solve_here(request, limits())
    from squarely.client.client import Client

    with Client(flags.url, api_key=flags.api_key) as client:
        job = client.submit(request)
        # A shell starts its background commands with SIGINT ignored.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        print(f"job {job.id}", file=sys.stderr)
        try:
            return follow(job)
        except KeyboardInterrupt:
            return job.cancel().wait()


def follow(job: "Job", always: bool = False) -> Result:
    with ProgressLine(log_seconds=0 if always else None) as line:
        for row in job.progress(on_stage=line.show_stage):
            line.show(row)
    return job.wait()
