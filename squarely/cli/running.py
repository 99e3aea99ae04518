"""Runs a request in this process or on a service. The first Ctrl-C cancels it and keeps the best iterate."""

import contextlib
import signal
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import solver_core
from solver_core.schema.result import Result
from squarely.cli.display import ProgressLine, show_result
from squarely.cli.exits import Exit
from squarely.cli.local import solve_here
from squarely.cli.options import SolveFlags
from squarely.errors import InvalidRequest

if TYPE_CHECKING:
    from squarely.client.job import Job


@contextlib.contextmanager
def local_mistakes() -> Iterator[None]:
    try:
        yield
    except solver_core.InvalidRequest as error:
        raise InvalidRequest(str(error), errors=[mistake.as_json() for mistake in error.mistakes]) from None


def limits() -> Any:
    """The same SQUARELY_MAX_* settings as the service's."""
    from squarely.cli.service import read_settings

    return read_settings().limits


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
    return show_result(solved(request, flags), flags.as_json)


def solved(request: dict[str, Any], flags: SolveFlags) -> Result:
    if isinstance(own := request.get("options", {}), dict):
        request["options"] = own | flags.options
    if flags.name:
        request["name"] = flags.name
    if flags.url is None:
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
    with ProgressLine(always) as line:
        for row in job.progress(on_stage=line.show_stage):
            line.show(row)
    return job.wait()
