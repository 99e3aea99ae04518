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
    from squarely.client.client import Client
    from squarely.client.job import Job, Progress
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

__all__ = [
    "ApiError",
    "AuthenticationError",
    "Client",
    "ConnectionFailed",
    "InvalidRequest",
    "Job",
    "JobFailed",
    "NotFound",
    "Progress",
    "Result",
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
    "Client": "squarely.client.client",
    "Job": "squarely.client.job",
    "Progress": "squarely.client.job",
    "Result": "solver_core.result",
} | {name: "squarely.in_process" for name in __all__ if name.islower()}


def __dir__() -> list[str]:
    return __all__


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
