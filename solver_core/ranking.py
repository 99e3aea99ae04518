"""Which of two results for one problem says more."""

from collections.abc import Mapping
from typing import Any

from solver_core.schema.result import ResultRecord

# Ranks are finite, so that they can be stored as JSON. Any objective or volume lies between the middle two.
UNDECIDED, NO_CERTIFICATE, LOWEST_PROVED, HIGHEST_PROVED, SETTLED = -3e300, -2e300, -1e300, 1e300, 2e300


def better_side(statement: Mapping[str, Any] | None) -> int:
    """1 if a higher `objective` says more, and -1 if a lower one does."""
    statement = statement or {}
    is_maximum = statement.get("kind") == "maximize" or "maximize" in statement
    # A program's objective is the value at a feasible point. Any other is a bound, and so improves from the far side.
    return 1 if is_maximum == (statement.get("kind") == "program") else -1


def rank(result: ResultRecord) -> float:
    """Higher is better."""
    if result.status != "solved":
        return {"undecided": UNDECIDED, "no_certificate": NO_CERTIFICATE}.get(result.status, SETTLED)
    if result.objective is not None:
        gain = better_side(result.statement) * result.objective
    else:
        # A region with a level and no volume is the whole space.
        gain = result.volume or result.level or 0.0
    return min(max(gain, LOWEST_PROVED), HIGHEST_PROVED)


def outranks(earlier: ResultRecord, later: ResultRecord, tolerance: float) -> bool:
    """By more than rounding, since the later result is the more complete one."""
    return rank(earlier) > rank(later) + tolerance * (1 + abs(rank(later)))
