"""The service's settings, from the environment and from flags."""

import os
from typing import TYPE_CHECKING

from squarely.errors import InvalidRequest

if TYPE_CHECKING:
    from worker.settings import Settings


def read_settings(**flags: object) -> "Settings":
    """Flags go into the environment, where child processes find them too."""
    from pydantic import ValidationError

    from worker.settings import Settings

    os.environ.update({f"SQUARELY_{name.upper()}": str(value) for name, value in flags.items() if value})
    try:
        settings = Settings()
    except ValidationError as error:
        raise InvalidRequest(
            "; ".join(f"SQUARELY_{str(e['loc'][0]).upper()}: {e['msg']}" for e in error.errors())
        ) from None
    return settings
