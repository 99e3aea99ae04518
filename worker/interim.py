"""The best result so far, stored so that a script can end the job with it when its solve cannot."""

from typing import Any

from solver_core.result import Result
from solver_core.schema.result import StopReason
from solver_core.watching import cut_short
from worker import pieces

_OPENING = {"status", "stop_reason", "message"}
_REASONS: tuple[StopReason, ...] = ("time_limit", "cancelled")
UNPROVED_MERIT = -1e300


def merit(result: Result, problem: dict[str, Any]) -> float:
    """Higher is better. Only results of one job are compared."""
    if result.status == "undecided":
        return UNPROVED_MERIT
    # A lower bound is better the higher it is, but a program's proved objective is the value at a point.
    wants_high = problem["kind"] == "minimize" or problem.get("maximize") is not None
    return max((result.objective or 0.0) * (1 if wants_high else -1), UNPROVED_MERIT / 2)


def summary(result: Result) -> dict[str, Any]:
    """What a job's record repeats of its result."""
    return {"status": result.status, "objective": None if result.objective is None else repr(result.objective)}


def save(call: pieces.Call, result: Result, problem: dict[str, Any], attempt: dict[str, str]) -> None:
    openings = {why: cut_short(result, why).model_dump_json(include=_OPENING)[:-1] + "," for why in _REASONS}
    rest, staging = result.model_dump_json(exclude=_OPENING)[1:].encode(), None
    if len(rest) > pieces.PIECE_BYTES:
        staging = pieces.Staging(call)
        # The first piece is left for the opening.
        for piece in (b"", *pieces.split(rest)):
            staging.add(piece)
    facts: dict[Any, Any] = {"merit": merit(result, problem), **summary(result), **openings, **attempt}
    call("keep", b"" if staging else rest, staged=staging and staging.receipt, **facts)
