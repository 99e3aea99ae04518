"""Squarely's Python client. Names load on first use, which keeps the command line quick to start."""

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
    from solver_core.schema.result import Result
    from squarely.client.client import Client
    from squarely.client.job import Job, Progress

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
]
_HOMES = {
    "Client": "squarely.client.client",
    "Job": "squarely.client.job",
    "Progress": "squarely.client.job",
    "Result": "solver_core.schema.result",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
