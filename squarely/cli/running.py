"""Runs a request in this process or on a service. The first Ctrl-C cancels it and keeps the best iterate."""

import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from solver_core.result import Result
from squarely.cli.display import show_result
from squarely.cli.exits import Exit
from squarely.cli.options import SolveFlags
from squarely.errors import InvalidRequest, local_mistakes
from squarely.in_process import limits
from squarely.progress import ProgressLine

if TYPE_CHECKING:
    from squarely.client.job import Job


def read_document(path: Path) -> dict[str, Any]:
    from solver_core.formats import read_file

    try:
        content = sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()
    except OSError as error:
        raise InvalidRequest(f"cannot read {path}: {error.strerror}") from None
    with local_mistakes():
        document = read_file(content, limits())
    if not isinstance(document, dict):
        raise InvalidRequest(f"{path} must hold a JSON object")
    return document


def run(request: dict[str, Any], flags: SolveFlags) -> Exit:
    result = solved(request, flags)
    result._problem = request.get("problem")
    return show_result(result, flags.as_json, flags.explain, flags.attempts)


def solved(request: dict[str, Any], flags: SolveFlags) -> Result:
    if isinstance(own := request.get("options", {}), dict):
        request["options"] = own | flags.options
    if flags.name:
        request["name"] = flags.name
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
