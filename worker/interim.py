"""The best result so far, stored so that a script can end the job with it, and so that a later attempt can go on."""

from typing import Any

import orjson

from solver_core.ranking import rank
from solver_core.result import Result
from solver_core.watching import broken_off, cut_short
from worker import pieces
from worker.store import job_key

_OPENING = {"status", "stop_reason", "message"}


def summary(result: Result) -> dict[str, Any]:
    """What a job's record repeats of its result."""
    objective = None if result.objective is None else repr(result.objective)
    figures = orjson.dumps(result.figures()).decode()
    return {"status": result.status, "objective": objective, "figures": figures, "rank": rank(result)}


def save(call: pieces.Call, result: Result, attempt: dict[str, str]) -> None:
    endings = {
        "time_limit": cut_short(result, "time_limit"),
        "cancelled": cut_short(result, "cancelled"),
        "stalled": broken_off(result, "The job could not go on"),
        "unended": result,
    }
    openings = {why: ended.model_dump_json(include=_OPENING)[:-1] + "," for why, ended in endings.items()}
    rest, staging = result.model_dump_json(exclude=_OPENING)[1:].encode(), None
    if len(rest) > pieces.PIECE_BYTES:
        staging = pieces.Staging(call)
        # The first piece is left for the opening.
        for piece in (b"", *pieces.split(rest)):
            staging.add(piece)
    facts = {"openings": openings, **summary(result), **attempt}
    call("keep", b"" if staging else rest, staged=staging and staging.receipt, **facts)


def load(call: pieces.Call, job_id: str, opening: bytes) -> Result | None:
    rest = pieces.fetch(call, job_key(job_id, "best"), first=1)
    return None if rest is None else Result.model_validate_json(opening + rest)
