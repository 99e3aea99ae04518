"""A result on a terminal, and the exit code that goes with it."""

from solver_core.presentation.terminal import in_full
from solver_core.result import Result
from squarely.cli.exits import Exit

_EXITS = {"solved": Exit.OK, "no_certificate": Exit.NO_CERTIFICATE, "undecided": Exit.UNDECIDED}
# A proof with more terms than this is shown only on request.
MOST_TERMS = 12


def show_result(result: Result, as_json: bool, explain: bool = False, attempts: bool = False) -> Exit:
    print(result.model_dump_json() if as_json else in_full(result, None if explain else MOST_TERMS, attempts))
    return Exit.CANCELLED if result.stop_reason == "cancelled" else _EXITS.get(result.status, Exit.DISPROVED)
