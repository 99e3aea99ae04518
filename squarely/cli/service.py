"""The commands that run the service."""

import contextlib
import os
import signal
import socket
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from squarely.errors import InvalidRequest, SquarelyError
from squarely.settings import read_settings

if TYPE_CHECKING:
    from worker.settings import Settings

Host = Annotated[str, Option(envvar="SQUARELY_HOST", help="The address to listen on.")]
Port = Annotated[int, Option(envvar="SQUARELY_PORT", min=0, max=65535, help="0 picks a free one.")]
Workers = Annotated[int | None, Option(min=1, help="Long jobs that run at once; by default one for each core.")]
RedisUrl = Annotated[str | None, Option(help="The job store (SQUARELY_REDIS_URL).")]
Anonymous = Annotated[bool, Option("--allow-anonymous", help="Allow listening beyond loopback with no API key.")]
Parent = Annotated[int | None, Option(hidden=True)]
HEALTH_SECONDS = 4
NOT_ON_WINDOWS = (
    "the service needs Linux or macOS. On Windows, run it under WSL or with `docker compose up`, and pass its address "
    "as --url. The commands that solve, and `import squarely`, need no service"
)
GREETING = """Squarely is ready at {url}

Open that address for the dashboard, or try:

  curl -s '{url}/v1/jobs?wait=10' {key}-H 'Content-Type: application/json' \\
    -d '{{"problem": {{"kind": "minimize", "objective": "x^4 + y^4 - 3*x*y"}}}}'

Ctrl-C stops it."""


def _require_posix() -> None:
    if not (hasattr(os, "fork") and hasattr(socket, "AF_UNIX") and hasattr(signal, "SIGKILL")):
        raise SquarelyError(NOT_ON_WINDOWS)


@contextlib.contextmanager
def _launching(needs_store: bool, parent: int | None, **flags: object) -> Iterator["Settings"]:
    _require_posix()
    from solver_core.lifetime import stop_when_orphaned
    from squarely.launcher import LaunchError
    from worker.connection import check_url, unfitness_of
    from worker.logs import configure_logging

    settings = read_settings(**flags)
    if needs_store and not settings.redis_url:
        raise InvalidRequest("this role needs a store: pass --redis-url or set SQUARELY_REDIS_URL")
    try:
        if settings.redis_url:
            check_url(settings.redis_url)
    except ValueError as error:
        raise InvalidRequest(str(error)) from None
    if settings.redis_url and (cause := unfitness_of(settings.redis_url)):
        raise InvalidRequest(f"the job store {cause}")
    configure_logging(settings.log_level)
    if parent:
        stop_when_orphaned(parent)
    try:
        yield settings
    except LaunchError as error:
        raise SquarelyError(str(error)) from None


def serve(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    data_dir: Annotated[Path, Option(envvar="SQUARELY_DATA_DIR", help="Where the embedded store keeps jobs.")] = Path(
        ".squarely"
    ),
    workers: Workers = None,
    redis_url: RedisUrl = None,
    allow_anonymous: Anonymous = False,
) -> None:
    """Run the API, a worker and a job store."""
    with _launching(False, None, workers=workers, redis_url=redis_url, allow_anonymous=allow_anonymous) as settings:
        from squarely.launcher import Launcher, listen

        key = "-H 'Authorization: Bearer YOUR_KEY' " if settings.api_keys else ""
        launcher = Launcher(
            settings, listen(host, port, settings), lambda url: print(GREETING.format(url=url, key=key), flush=True)
        )
        launcher.serve(data_dir)


def api(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    redis_url: RedisUrl = None,
    allow_anonymous: Anonymous = False,
    descriptor: Annotated[int | None, Option(hidden=True)] = None,
    parent: Parent = None,
) -> None:
    """Run the API alone."""
    with _launching(True, parent, redis_url=redis_url, allow_anonymous=allow_anonymous) as settings:
        from app.main import run_api
        from squarely.launcher import listen

        listener = listen(host, port, settings) if descriptor is None else socket.socket(fileno=descriptor)
        listener.set_inheritable(False)
        run_api(settings, listener)


def worker(workers: Workers = None, redis_url: RedisUrl = None, parent: Parent = None) -> None:
    """Run a worker alone."""
    with _launching(True, parent, workers=workers, redis_url=redis_url) as settings:
        from worker.celery_app import run_worker

        run_worker(settings)


def health(
    port: Port = 8000,
    worker: Annotated[bool, Option("--worker", help="Ask about a worker on this host instead.")] = False,
    redis_url: RedisUrl = None,
) -> None:
    """Exit with 0 if the API on this host answers. For container health checks."""
    try:
        is_well = _worker_is_well(redis_url) if worker else _api_is_well(port)
    except OSError as error:
        raise SquarelyError(f"no answer: {error}") from None
    if not is_well:
        raise SquarelyError("not healthy")


def _api_is_well(port: int) -> bool:
    from app.loopback import answers_ok

    return answers_ok(("127.0.0.1", port), "/healthz", HEALTH_SECONDS)


def _worker_is_well(redis_url: str | None) -> bool:
    _require_posix()
    from worker.health import has_sign_of_life

    if has_sign_of_life(redis_url or os.environ.get("SQUARELY_REDIS_URL", "")):
        return True
    from worker.store import STORE_ERRORS, connect, workers_on_this_host

    # The worker may run as another user, or with another temporary folder.
    with _launching(True, None, redis_url=redis_url) as settings:
        try:
            return bool(workers_on_this_host(connect(settings.redis_url or "")))
        except STORE_ERRORS as error:
            raise SquarelyError(f"no answer: {error}") from None
