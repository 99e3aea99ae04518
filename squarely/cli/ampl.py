"""`squarely STUB -AMPL`: reads STUB.nl and writes STUB.sol, as AMPL, Pyomo and JuMP expect of a solver."""

import json
import os
import re
import shlex
from importlib.metadata import version
from pathlib import Path
from typing import Any

from solver_core.formats import gunzip
from solver_core.formats.ampl import NlProblem, read_nl
from solver_core.formats.ampl_duals import duals_at
from solver_core.printable import printable
from solver_core.result import Result
from squarely.cli.options import SolveFlags
from squarely.cli.running import solved
from squarely.errors import InvalidRequest, JobFailed, SquarelyError, local_mistakes
from squarely.settings import limits

# AMPL's solve_result_num.
OPTIMAL, INFEASIBLE, UNBOUNDED, LIMIT, FAILURE = 0, 200, 300, 400, 500
_OF_THE_PROBLEM = ("order", "max_order")
# A suffix's kind: a real number for the objective, or for the problem.
_OF_OBJECTIVE, _OF_PROBLEM = 6, 7


def answer(arguments: list[str]) -> None:
    """Options are key=value or `key value`, after -AMPL or in the variable squarely_options."""
    stub, *settings = [argument for argument in arguments if argument != "-AMPL"] or [""]
    stub = stub.removesuffix(".nl")
    try:
        content = Path(f"{stub}.nl").read_bytes()
    except OSError as error:
        raise InvalidRequest(f"cannot read {stub}.nl: {error.strerror}") from None
    with local_mistakes():
        problem = read_nl(gunzip(content, limits()), limits())
    try:
        words = shlex.split(os.environ.get("squarely_options", ""))  # noqa: SIM112
    except ValueError:
        raise InvalidRequest("squarely_options has a quotation mark that is not closed") from None
    options = _options(words) | _options(settings)
    problem.request["problem"] |= {key: options.pop(key) for key in _OF_THE_PROBLEM if key in options}
    flags = SolveFlags(
        url=options.pop("url", os.environ.get("SQUARELY_URL")), api_key=os.environ.get("SQUARELY_API_KEY")
    )
    result: Result | None
    try:
        result = solved(problem.request | {"options": options}, flags)
        message, code = " ".join([result.message, *result.warnings]), _code(result)
    except SquarelyError as error:
        result, message, code = error.result if isinstance(error, JobFailed) else None, str(error), FAILURE
    message = printable(f"Squarely {version('squarely')}: {message}")
    lines = [message, "", *_numbers(result, problem), f"objno 0 {code}", *_suffixes(result)]
    Path(f"{stub}.sol").write_text("\n".join(map(str, lines)) + "\n", encoding="utf-8")
    print(message)


def _numbers(result: Result | None, problem: NlProblem) -> list[Any]:
    values = _values(result, problem) if result else []
    duals = duals_at(problem, values) if values and problem.rows else []
    sizes = [problem.constraint_count, len(duals), len(problem.request["problem"]["variables"]), len(values)]
    tolerance = [] if problem.basis_tolerance is None else [problem.basis_tolerance]
    # A reader knows that the tolerance follows by a count of the options that is two too high.
    count = len(problem.options) + 2 * len(tolerance)
    return ["Options", count, *problem.options, *sizes, *tolerance, *duals, *values]


def _suffixes(result: Result | None) -> list[str]:
    """The proved bound, by the name that other solvers give theirs."""
    if result is None or result.status != "solved" or result.objective is None:
        return []
    return [f"suffix {kind} 1 10 0 0\nbestbound\n0 {result.objective!r}" for kind in (_OF_OBJECTIVE, _OF_PROBLEM)]


def _options(words: list[str]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    waiting = [part for word in words for part in re.split(r"\s*=\s*|\s+", word.strip(), maxsplit=1) if part]
    while waiting:
        key = waiting.pop(0)
        if not waiting:
            raise InvalidRequest(f"the option {key[:40]!r} has no value; write it as key=value")
        text = waiting.pop(0)
        try:
            options[key] = json.loads(text.lower())
        except ValueError:
            options[key] = text
    # AMPL's own switch for writing the answer, which is always written.
    options.pop("wantsol", None)
    return options


def _code(result: Result) -> int:
    """Only a tight bound shows that a point is optimal."""
    if result.status == "solved" and result.tight:
        return OPTIMAL
    return {"infeasible": INFEASIBLE, "unbounded": UNBOUNDED}.get(result.status, LIMIT)


def _values(result: Result, problem: NlProblem) -> list[float]:
    if result.best_point is None or result.status in ("infeasible", "unbounded"):
        return []
    values = [result.best_point[name].real for name in problem.request["problem"]["variables"]]
    return [round(value) if k in problem.integers else value for k, value in enumerate(values)]
