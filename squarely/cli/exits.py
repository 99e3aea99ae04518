"""Exit codes, and errors as a terminal or a script wants them."""

import json
import sys
from enum import IntEnum
from typing import Any

from solver_core.printable import printable


class Exit(IntEnum):
    OK = 0
    FAILED = 1
    BAD_INPUT = 2
    DISPROVED = 3
    NO_CERTIFICATE = 4
    UNDECIDED = 5
    REJECTED = 6
    CANCELLED = 130


EPILOG = (
    "Exit codes: 0 solved; 1 the job or the service failed; 2 bad input; 3 refuted, infeasible or unbounded; "
    "4 no certificate; 5 undecided; 6 verify rejected the evidence; 130 cancelled."
)


def fail(detail: str, code: Exit, errors: list[dict[str, Any]] | None = None) -> Exit:
    if "--json" in sys.argv:
        print(json.dumps({"detail": detail, "errors": errors or []}))
    print(f"error: {printable(detail)}", file=sys.stderr)
    return code
