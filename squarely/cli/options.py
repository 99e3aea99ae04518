"""The flags that several commands share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Annotated, Any

from typer import Option

Url = Annotated[str | None, Option(envvar="SQUARELY_URL", help="The service to use.")]
ApiKey = Annotated[str | None, Option(envvar="SQUARELY_API_KEY", help="The key for that service.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON, for scripts.")]


@dataclass
class SolveFlags:
    method: Annotated[str | None, Option(help="auto, admm, row_sparse or interior_point.")] = None
    tolerance: Annotated[float | None, Option(help="On the three measures (1e-6).")] = None
    max_iterations: Annotated[int | None, Option(help="Stop after this many.")] = None
    time_limit: Annotated[float | None, Option(help="Stop after this many seconds.")] = None
    exact: Annotated[bool, Option("--exact", help="Ask for a certificate in rational numbers.")] = False
    evidence: Annotated[str | None, Option(help="proof, or numerical to accept less.")] = None
    sparsity: Annotated[str | None, Option(help="auto, none, correlative or term.")] = None
    cone: Annotated[str | None, Option(help="sos, sdsos or dsos.")] = None
    warm_start: Annotated[str | None, Option(help="The id of a finished job on the service.")] = None
    name: Annotated[str | None, Option(help="A label for the job.")] = None
    url: Annotated[str | None, Option(envvar="SQUARELY_URL", help="Solve on this service, not in this process.")] = None
    api_key: ApiKey = None
    as_json: AsJson = False

    @property
    def options(self) -> dict[str, Any]:
        given = vars(self).items()
        skipped = ("name", "url", "api_key", "as_json")
        return {
            name: value for name, value in given if name not in skipped and value is not None and value is not False
        }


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
