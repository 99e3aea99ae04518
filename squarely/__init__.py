"""Squarely from Python: `minimize` and its kin solve in this process, and a `Client` on a service.

Names load on first use, which keeps the command line quick to start.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from squarely.errors import (
    ApiError,
    AuthenticationError,
    ConnectionFailed,
    InvalidRequest,
    JobFailed,
    NotFound,
    ServiceBusy,
    SquarelyError,
    WaitTimeout,
)

if TYPE_CHECKING:
    from solver_core.result import Result
    from squarely.client.batch import Batch
    from squarely.client.client import Client
    from squarely.client.job import Job, Progress
    from squarely.client.results import Results
    from squarely.in_process import (
        average,
        barrier,
        conic,
        lyapunov,
        maximize,
        minimize,
        nonnegative,
        program,
        region_of_attraction,
        solve,
        verify,
    )
    from squarely.in_process import map as map

__all__ = [
    "ApiError",
    "AuthenticationError",
    "Batch",
    "Client",
    "ConnectionFailed",
    "InvalidRequest",
    "Job",
    "JobFailed",
    "NotFound",
    "Progress",
    "Result",
    "Results",
    "ServiceBusy",
    "SquarelyError",
    "WaitTimeout",
    "average",
    "barrier",
    "conic",
    "lyapunov",
    "maximize",
    "minimize",
    "nonnegative",
    "program",
    "region_of_attraction",
    "solve",
    "verify",
]
_HOMES = {
    # It is not in `__all__`, where `import *` would hide Python's own.
    "map": "squarely.in_process",
    "Batch": "squarely.client.batch",
    "Results": "squarely.client.results",
    "Client": "squarely.client.client",
    "Job": "squarely.client.job",
    "Progress": "squarely.client.job",
    "Result": "solver_core.result",
} | {name: "squarely.in_process" for name in __all__ if name.islower()}


def __dir__() -> list[str]:
    return [*__all__, "map", "__version__"]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("squarely")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
