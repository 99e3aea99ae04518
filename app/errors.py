"""Every error is an RFC 9457 problem document."""

import logging
from http import HTTPStatus
from typing import Any

import orjson
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match, Mount

from solver_core.errors import InvalidRequest, pointer_to
from worker.connection import trouble, unsuitability
from worker.logs import log
from worker.store import STORE_ERRORS

PROBLEM_JSON = "application/problem+json"
RETRY_AFTER = {"Retry-After": "1"}


class ApiError(Exception):
    def __init__(
        self,
        status: int,
        detail: str,
        errors: list[dict[str, Any]] | None = None,
        headers: dict[str, str] | None = None,
        job_id: str | None = None,
    ) -> None:
        super().__init__(detail)
        self.status, self.detail, self.errors, self.headers = status, detail, errors, headers
        self.job_id = job_id

    @classmethod
    def refusing(cls, mistakes: list[dict[str, Any]]) -> "ApiError":
        detail = "; ".join(f"{m['pointer']}: {m['detail']}" if m["pointer"] else m["detail"] for m in mistakes[:3])
        return cls(413 if mistakes[0].get("limit") == "max_body_bytes" else 422, detail, mistakes)

    def response(self) -> Response:
        title = HTTPStatus(self.status).phrase
        document = {"type": "about:blank", "title": title, "status": self.status, "detail": self.detail}
        extras = {"errors": self.errors, "job_id": self.job_id}
        content = orjson.dumps(document | {name: value for name, value in extras.items() if value})
        return Response(content, self.status, self.headers, PROBLEM_JSON)


def _as_api_error(error: Exception) -> ApiError:
    if isinstance(error, ApiError):
        return error
    if isinstance(error, InvalidRequest):
        return ApiError.refusing([mistake.as_json() for mistake in error.mistakes])
    if isinstance(error, RequestValidationError):
        return ApiError.refusing([{"pointer": pointer_to(*e["loc"]), "detail": e["msg"]} for e in error.errors()])
    if isinstance(error, HTTPException):
        return ApiError(error.status_code, str(error.detail), headers=dict(error.headers or {}))
    if isinstance(error, ClientDisconnect):
        return ApiError(400, "The client left before its request was complete.")
    if isinstance(error, STORE_ERRORS):
        log(f"the store {trouble(error)}", logging.WARNING, error=str(error))
        if cause := unsuitability(error):
            return ApiError(503, f"The job store {cause}. Its operator must give Squarely another.")
        return ApiError(
            503, f"The job store {trouble(error)}. No accepted job is lost; try again.", headers=RETRY_AFTER
        )
    return ApiError(500, "An internal error occurred; the service's log has the details.")


def _allowed_methods(request: Request) -> list[str]:
    """The router names only those of the first route that has the path."""

    def is_routed(method: str) -> bool:
        scope = {**request.scope, "method": method}
        return any(
            route.matches(scope)[0] is Match.FULL for route in request.app.routes if not isinstance(route, Mount)
        )

    methods = [method for method in ("GET", "POST", "DELETE") if is_routed(method)] or ["GET"]
    return methods + ["HEAD"] * ("GET" in methods)


def install_error_handlers(app: FastAPI) -> None:
    async def handle(request: Request, error: Exception) -> Response:
        response = _as_api_error(error).response()
        if response.status_code == 405:
            response.headers["Allow"] = ", ".join(_allowed_methods(request))
        return response

    for kind in (
        ApiError,
        InvalidRequest,
        RequestValidationError,
        HTTPException,
        ClientDisconnect,
        *STORE_ERRORS,
        Exception,
    ):
        app.add_exception_handler(kind, handle)
