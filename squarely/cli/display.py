"""A result on a terminal, and the exit code that goes with it."""

import sys

from solver_core.presentation.terminal import in_full
from solver_core.printable import printable
from solver_core.result import Result
from squarely.cli.exits import Exit
from squarely.errors import JobFailed

_EXITS = {"solved": Exit.OK, "no_certificate": Exit.NO_CERTIFICATE, "undecided": Exit.UNDECIDED}
# A proof with more terms than this is shown only on request.
MOST_TERMS = 12


def show_result(result: Result, as_json: bool, explain: bool = False, attempts: bool = False) -> Exit:
    print(result.model_dump_json() if as_json else in_full(result, None if explain else MOST_TERMS, attempts))
    return exit_of(result)


def show_failure(failure: JobFailed, as_json: bool, explain: bool = False, attempts: bool = False) -> Exit:
    """What the job had proved is shown, and the command still fails."""
    if failure.result is None or failure.result.status == "undecided":
        raise failure
    show_result(failure.result, as_json, explain, attempts)
    print(f"error: {printable(str(failure))}", file=sys.stderr)
    return Exit.FAILED


def exit_of(result: Result) -> Exit:
    return Exit.CANCELLED if result.stop_reason == "cancelled" else _EXITS.get(result.status, Exit.DISPROVED)
