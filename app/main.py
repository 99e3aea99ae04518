"""Builds the application, and serves it."""

import asyncio
import contextlib
import socket
from collections.abc import AsyncIterator
from functools import partial
from importlib.metadata import version
from pathlib import Path
from types import FrameType
from typing import Any

import uvicorn
from fastapi import FastAPI
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline

from app import batch_routes, operations, routes
from app.access import AccessControl
from app.errors import install_error_handlers
from app.examples import EXAMPLES
from app.jobs import Jobs
from app.openapi import describe
from app.proxying import ProxySupport
from app.readers.pools import Readers
from worker.logs import configure_logging
from worker.settings import Settings

STATIC = Path(__file__).parent / "static"
DASHBOARD_POLICY = (
    "default-src 'self'; img-src 'self' data:; object-src 'none'; base-uri 'none'; frame-ancestors 'none'"
)


@contextlib.asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    jobs, readers = app.state.jobs, app.state.readers
    tasks = [asyncio.create_task(loop()) for loop in (jobs.changes.listen, jobs.changes.poll, jobs.probe)]
    try:
        await readers.start()
        yield
    finally:
        for task in tasks:
            task.cancel()
        await readers.close()


def create_app(settings: Settings) -> FastAPI:
    app: FastAPI = FastAPIOffline(
        title="Squarely",
        summary="Sum-of-squares and conic optimisation, with certificates that anyone can check.",
        version=version("squarely"),
        lifespan=_lifespan,
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.state.jobs, app.state.readers = Jobs(settings), Readers(settings)
    app.openapi = partial(describe, app)  # type: ignore[method-assign]
    app.add_middleware(AccessControl, settings=settings)
    app.add_middleware(ProxySupport, root_path=settings.root_path)
    install_error_handlers(app)
    app.include_router(routes.router)
    app.include_router(batch_routes.router)
    app.include_router(operations.router)
    app.mount("/static", StaticFiles(directory=STATIC))

    @app.get("/", include_in_schema=False)
    async def dashboard() -> FileResponse:
        return FileResponse(STATIC / "index.html", headers={"Content-Security-Policy": DASHBOARD_POLICY})

    @app.get("/examples", include_in_schema=False)
    async def examples() -> dict[str, Any]:
        return EXAMPLES

    return app


class _Server(uvicorn.Server):
    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """Waits and streams end at once; their clients resume elsewhere."""
        super().handle_exit(sig, frame)
        changes = self.config.app.state.jobs.changes  # type: ignore[union-attr]
        changes.closing = True
        asyncio.get_running_loop().call_soon_threadsafe(changes.ring_all)


def run_api(settings: Settings, listener: socket.socket) -> None:
    configure_logging(settings.log_level)
    config = uvicorn.Config(create_app(settings), log_config=None, timeout_graceful_shutdown=2, timeout_keep_alive=30)
    _Server(config).run([listener])
