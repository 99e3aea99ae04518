"""`squarely STUB -AMPL`: reads STUB.nl and writes STUB.sol, as AMPL, Pyomo and JuMP expect of a solver."""

import json
import os
import shlex
from importlib.metadata import version
from pathlib import Path
from typing import Any

from solver_core.formats import gunzip
from solver_core.formats.ampl import NlProblem, read_nl
from solver_core.formats.text import decode
from solver_core.printable import printable
from solver_core.result import Result
from squarely.cli.options import SolveFlags
from squarely.cli.running import solved
from squarely.errors import InvalidRequest, SquarelyError, local_mistakes
from squarely.in_process import limits

# AMPL's solve_result_num.
OPTIMAL, INFEASIBLE, UNBOUNDED, LIMIT, FAILURE = 0, 200, 300, 400, 500
_OF_THE_PROBLEM = ("order", "max_order")


def answer(arguments: list[str]) -> None:
    """Options are key=value, after -AMPL or in the variable squarely_options."""
    stub, *settings = [argument for argument in arguments if argument != "-AMPL"] or [""]
    stub = stub.removesuffix(".nl")
    try:
        content = Path(f"{stub}.nl").read_bytes()
    except OSError as error:
        raise InvalidRequest(f"cannot read {stub}.nl: {error.strerror}") from None
    with local_mistakes():
        problem = read_nl(decode(gunzip(content, limits()), errors="replace"), limits())
    options = _options([*shlex.split(os.environ.get("squarely_options", "")), *settings])  # noqa: SIM112
    problem.request["problem"] |= {key: options.pop(key) for key in _OF_THE_PROBLEM if key in options}
    flags = SolveFlags(
        url=options.pop("url", os.environ.get("SQUARELY_URL")), api_key=os.environ.get("SQUARELY_API_KEY")
    )
    try:
        result = solved(problem.request | {"options": options}, flags)
        message, code, values = " ".join([result.message, *result.warnings]), _code(result), _values(result, problem)
    except SquarelyError as error:
        message, code, values = str(error), FAILURE, []
    message = printable(f"Squarely {version('squarely')}: {message}")
    sizes = [problem.constraint_count, 0, len(problem.request["problem"]["variables"]), len(values)]
    lines = [message, "", "Options", len(problem.options), *problem.options, *sizes, *values, f"objno 0 {code}"]
    Path(f"{stub}.sol").write_text("\n".join(map(str, lines)) + "\n", encoding="utf-8")
    print(message)


def _options(words: list[str]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for word in words:
        key, is_pair, text = word.partition("=")
        if not is_pair:
            raise InvalidRequest(f"the option {word[:40]!r} must be written as key=value")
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
