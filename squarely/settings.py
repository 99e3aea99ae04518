"""Settings, from the environment and from flags."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from squarely.errors import InvalidRequest

if TYPE_CHECKING:
    from solver_core.limits import Limits
    from worker.settings import Settings


@contextmanager
def _naming_the_variable() -> Iterator[None]:
    from pydantic import ValidationError

    try:
        yield
    except ValidationError as error:
        raise InvalidRequest(
            "; ".join(f"SQUARELY_{str(e['loc'][0]).upper()}: {e['msg']}" for e in error.errors())
        ) from None


def limits() -> "Limits":
    """The same SQUARELY_MAX_* settings as the service's, read without its packages."""
    from solver_core.limits import Limits

    environment = {name.lower(): value for name, value in os.environ.items() if value}
    given = {name: environment[key] for name in Limits.model_fields if (key := f"squarely_{name}") in environment}
    with _naming_the_variable():
        return Limits.model_validate(given)


def read_settings(**flags: object) -> "Settings":
    """Flags go into the environment, where child processes find them too."""
    from worker.settings import Settings

    os.environ.update({f"SQUARELY_{name.upper()}": str(value) for name, value in flags.items() if value})
    with _naming_the_variable():
        return Settings()
