"""Turns a JSON document into a model, or into mistakes that a person can act on."""

import difflib
from collections.abc import Iterable
from typing import Any, TypeVar

from pydantic import BaseModel, Field, SkipValidation, ValidationError

from solver_core.errors import InvalidRequest, Mistake, pointer_to
from solver_core.schema import request
from solver_core.schema.result import Certificate, Complex, ResultRecord, Solution, Status

Model = TypeVar("Model", bound=BaseModel)
MOST_MISTAKES = 20
KINDS: dict[str, type[BaseModel]] = {
    "nonnegative": request.Nonnegative,
    "minimize": request.Minimize,
    "maximize": request.Maximize,
    "lyapunov": request.Lyapunov,
    "region_of_attraction": request.RegionOfAttraction,
    "barrier": request.Barrier,
    "average": request.Average,
    "program": request.Program,
    "conic": request.Conic,
}
_WORDS_FOR_A_SET = ("constraints", "constraint", "on", "where", "bounds", "domain", "st", "such_that", "region")
_MODEL_AT: dict[str, type[BaseModel]] = {
    "options": request.Options,
    "cones": request.ConeSizes,
    **dict.fromkeys("APQ", request.SparseMatrix),
    "unknowns": request.Unknown,
    "constraints": request.Constraint,
    "objective": request.TermList,
    "polynomial": request.TermList,
    **KINDS,
}


class Verification(request.Closed):
    """A problem with the evidence to check: a certificate, for `conic` a solution, or a whole result."""

    problem: request.Problem | None = Field(None, description="With a result, by default its `statement`")
    result: ResultRecord | None = None
    certificate: Certificate | None = None
    solution: Solution | None = None
    status: Status = "solved"
    counterexample: dict[str, request.Real | Complex] | None = None
    evidence: request.Evidence = "proof"


class BatchRequest(request.Closed):
    """Requests that are all taken, or none."""

    # Each is read by itself, so that a mistake in it is worded as for a single job.
    requests: list[SkipValidation[request.Request]] = Field(min_length=1)
    name: str | None = Field(None, max_length=500)


def suggestion(word: str, choices: Iterable[str]) -> str:
    nearest = difflib.get_close_matches(word[:100], list(choices), 1, 0.5)
    return f"; did you mean {nearest[0]!r}?" if nearest else ""


def validated(model: type[Model], document: Any) -> Model:
    try:
        return model.model_validate(document)
    except ValidationError as error:
        reports = error.errors(include_url=False)
        # A misspelt key is the cause of the missing one that comes with it.
        reports.sort(key=lambda report: report["type"] != "extra_forbidden")
        by_pointer = {m.pointer: m for m in (_mistake(model, report) for report in reversed(reports[:200]))}
        invalid = InvalidRequest("")
        invalid.mistakes = list(reversed(by_pointer.values()))[:MOST_MISTAKES]
        raise invalid from None


def _mistake(model: type[BaseModel], report: Any) -> Mistake:
    location, kind = report["loc"], report["type"]
    branches = (
        "<object>",
        "<list>",
        "<scalar>",
        "str",
        "int",
        "float",
        "constrained-float",
        "constrained-int",
        "literal['auto']",
    )
    path = [
        step
        for k, step in enumerate(location)
        if step not in branches and not (k == 1 and location[0] == "problem" and step in KINDS)
    ]
    detail = report["msg"][:300]
    if kind == "extra_forbidden":
        owner = next((_MODEL_AT[step] for step in reversed(location[:-1]) if step in _MODEL_AT), model)
        hint = suggestion(location[-1], owner.model_fields) or f"; the keys here are {', '.join(owner.model_fields)}"
        if location[-1] in _WORDS_FOR_A_SET and "unknowns" not in owner.model_fields:
            hint = "; the set's relations go in the problem's `subject_to`"
        detail = f"unknown key {location[-1][:100]!r}{hint}"
    elif kind == "missing":
        detail = f"{path[-1]!r} is required"
    elif kind in ("union_tag_invalid", "union_tag_not_found"):
        path.append("kind")
        detail = f"kind must be one of {', '.join(KINDS)}{suggestion(str(report['ctx'].get('tag', '')), KINDS)}"
    elif kind == "finite_number" or (isinstance(report["input"], float) and report["input"] - report["input"] != 0):
        detail = "numbers must be finite, not NaN or Infinity"
    elif kind in ("model_type", "model_attributes_type"):
        detail = "expected a JSON object"
    elif kind == "string_type" and "<scalar>" in location:
        detail = "expected text or a number"
    return Mistake(detail, pointer_to(*path))
