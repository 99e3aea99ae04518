"""Solves many files, or a template for each row of a table, and shows the results as one table."""

import json
import re
import signal
import sys
from pathlib import Path
from typing import Any

import squarely
from solver_core.printable import printable
from squarely.cli.display import exit_of
from squarely.cli.exits import Exit
from squarely.cli.options import SolveFlags
from squarely.cli.templates import Template, filled_from
from squarely.client.results import Results
from squarely.errors import InvalidRequest, SquarelyError
from squarely.files import read_bytes

# The command's exit code is the first of these that any job has.
_GRAVEST_FIRST = (Exit.CANCELLED, Exit.FAILED, Exit.UNDECIDED, Exit.NO_CERTIFICATE, Exit.DISPROVED, Exit.OK)


def run_all(requests: list[dict[str, Any]], flags: SolveFlags) -> Exit:
    for request in requests:
        if isinstance(own := request.get("options", {}), dict):
            request["options"] = own | flags.options
    inputs: list[dict[str, Any]] = [{} for _ in requests]
    labels = [str(request.get("name")) for request in requests]
    if flags.table:
        if len(requests) > 1:
            raise InvalidRequest("--table takes one template, not several files")
        rows = filled_from(Template(requests[0]), read_bytes(flags.table), flags.decimal_mark, _warn)
        requests, inputs = [row.request for row in rows], [row.values for row in rows]
        labels = [f"line {row.line} of the table" for row in rows]
    if flags.csv and flags.csv == flags.table:
        raise InvalidRequest("--csv would overwrite the table; give another file")
    results = _solved(requests, labels, flags)
    for row, values in zip(results.rows, inputs, strict=True):
        row["inputs"] = values
    _show(results, flags)
    codes = {
        Exit.FAILED if row["error"] else exit_of(result) for row, result in zip(results.rows, results, strict=True)
    }
    return next(code for code in _GRAVEST_FIRST if code in codes)


def _warn(text: str) -> None:
    print(f"warning: {printable(text)}", file=sys.stderr)


def _solved(requests: list[dict[str, Any]], labels: list[str], flags: SolveFlags) -> Results:
    options: dict[str, Any] = {"name": flags.name, "priority": flags.priority}
    # A shell starts its background commands with SIGINT ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        if flags.url is None:
            return squarely.map(requests, **options)
        with squarely.Client(flags.url, api_key=flags.api_key) as client:
            return client.map(requests, **options)
    except KeyboardInterrupt as interruption:
        if (results := getattr(interruption, "result", None)) is None:
            raise
        return results
    except InvalidRequest as error:
        detail = re.sub(r"(^|(?<=; ))/requests/([0-9]+):? ?", lambda place: f"{labels[int(place[2])]}: ", str(error))
        raise InvalidRequest(detail, errors=error.errors) from None


def _show(results: Results, flags: SolveFlags) -> None:
    if flags.csv == Path("-"):
        sys.stdout.buffer.write(results.csv().encode())
        return
    if flags.as_json:
        pairs = zip(results.rows, results, strict=True)
        print(json.dumps({"results": [row | {"result": result.model_dump(mode="json")} for row, result in pairs]}))
    else:
        print(results)
    if flags.csv:
        try:
            # Without the byte order mark, Excel takes the text for its own code page.
            flags.csv.write_bytes(results.csv().encode("utf-8-sig"))
        except OSError as error:
            raise SquarelyError(f"cannot write {flags.csv}: {error.strerror}") from None
