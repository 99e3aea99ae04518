"""Everything that the client raises."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class SquarelyError(Exception):
    pass


class ConnectionFailed(SquarelyError):
    """The service could not be reached, even after retrying."""


class WaitTimeout(SquarelyError, TimeoutError):
    """The job had not ended in time. It is still running."""


class JobFailed(SquarelyError):
    """The job was accepted but could not be run to its end. `result` is the best that it had by then."""

    def __init__(self, job_id: str, reason: str, result: Any = None) -> None:
        super().__init__(reason)
        self.job_id, self.result = job_id, result


class ApiError(SquarelyError):
    """The service refused. Each of `errors` has a JSON `pointer` and a `detail`."""

    def __init__(self, detail: str, status: int = 422, errors: list[dict[str, Any]] | None = None) -> None:
        super().__init__(detail)
        self.status, self.errors = status, errors or []


class InvalidRequest(ApiError, ValueError):
    """A mistake in the request, or a limit that it passes."""


class AuthenticationError(ApiError):
    pass


class NotFound(ApiError):
    pass


class ServiceBusy(ApiError):
    """The queue was full or the store away, even after retrying; or the key's storage quota is used up."""


@contextmanager
def local_mistakes() -> Iterator[None]:
    """Raises what a service's refusal would."""
    # Not at the top: `python -m squarely` loads this module while the user's own folder still comes first on the path.
    import solver_core

    try:
        yield
    except solver_core.InvalidRequest as error:
        raise InvalidRequest(str(error), errors=[mistake.as_json() for mistake in error.mistakes]) from None
