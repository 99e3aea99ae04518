"""The flags that several commands share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any

from typer import Option

Url = Annotated[str | None, Option(envvar="SQUARELY_URL", help="The service to use.")]
ApiKey = Annotated[str | None, Option(envvar="SQUARELY_API_KEY", help="The key for that service.")]
Explain = Annotated[bool, Option("--explain", help="Show the proof even if it is long.")]
Attempts = Annotated[bool, Option("--attempts", help="List what was tried, how it ended, and what it cost.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON, for scripts.")]
_NOT_OPTIONS = ("name", "priority", "table", "decimal_mark", "csv", "url", "api_key", "explain", "attempts", "as_json")


@dataclass
class SolveFlags:
    method: Annotated[str | None, Option(help="auto, admm, interior_point, low_rank or row_sparse.")] = None
    tolerance: Annotated[float | None, Option(help="On the three measures (1e-6).")] = None
    gap: Annotated[float | None, Option(help="The relative gap at which a minimum or maximum is tight.")] = None
    max_iterations: Annotated[int | None, Option(help="Stop after this many.")] = None
    time_limit: Annotated[float | None, Option(help="Stop after this many seconds.")] = None
    rho: Annotated[float | None, Option(help="The first ADMM penalty.")] = None
    adaptive_rho: Annotated[bool | None, Option(help="Whether the penalty follows the iterates.")] = None
    exact: Annotated[bool, Option("--exact", help="Ask for a certificate in rational numbers.")] = False
    evidence: Annotated[str | None, Option(help="proof, or numerical to accept less.")] = None
    sparsity: Annotated[str | None, Option(help="auto, none, correlative or term.")] = None
    cone: Annotated[str | None, Option(help="sos, sdsos or dsos.")] = None
    solution: Annotated[str | None, Option(help="auto, full or compact: how a conic x and z are written.")] = None
    warm_start: Annotated[str | None, Option(help="The id of a finished job on the service.")] = None
    name: Annotated[str | None, Option(help="A label for the job.")] = None
    priority: Annotated[int | None, Option(help="On a service, your waiting jobs start from the highest down.")] = None
    table: Annotated[Path | None, Option(help="A CSV file of values: solve once for each of its rows.")] = None
    decimal_mark: Annotated[str | None, Option(help="point or comma, for a table that leaves it in doubt.")] = None
    csv: Annotated[Path | None, Option(help="Write the results to this CSV file; - for stdout.")] = None
    url: Annotated[str | None, Option(envvar="SQUARELY_URL", help="Solve on this service, not in this process.")] = None
    api_key: ApiKey = None
    explain: Explain = False
    attempts: Attempts = False
    as_json: AsJson = False

    @property
    def options(self) -> dict[str, Any]:
        skipped = (*_NOT_OPTIONS, *(() if self.exact else ("exact",)))
        return {name: value for name, value in vars(self).items() if name not in skipped and value is not None}


def with_solve_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer each field of `SolveFlags` as a flag, and hand them to the command as its first argument."""
    own = list(inspect.signature(command).parameters.values())[1:]
    shared = list(inspect.signature(SolveFlags).parameters.values())

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        command(SolveFlags(**{field.name: arguments.pop(field.name) for field in fields(SolveFlags)}), **arguments)

    wrapper.__signature__ = inspect.Signature(own + shared)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in own + shared}
    return wrapper
