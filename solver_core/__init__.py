"""The mathematics of Squarely. It knows nothing of HTTP, Redis or Celery.

`solve` and `verify` load on first use, so that the schema can be imported without NumPy and SciPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from solver_core.errors import InvalidRequest, LimitExceeded

if TYPE_CHECKING:
    from solver_core.certificates.verify import verify
    from solver_core.solving import solve

__all__ = ["InvalidRequest", "LimitExceeded", "solve", "verify"]
_HOMES = {"solve": "solver_core.solving", "verify": "solver_core.certificates.verify"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    # The core leaves this to its first use, for the command line's sake. Here no solve should pay for it.
    import_module("scipy.optimize")
    return getattr(import_module(_HOMES[name]), name)
