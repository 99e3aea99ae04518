"""HTTP with retries. Every call that the client makes is safe to repeat."""

import contextlib
import random
import time
from collections.abc import Iterator
from typing import Any

import httpx

from squarely import errors

_REFUSALS = {
    **dict.fromkeys((400, 413, 415, 422), errors.InvalidRequest),
    **dict.fromkeys((401, 403), errors.AuthenticationError),
    **dict.fromkeys((429, 502, 503, 504), errors.ServiceBusy),
    404: errors.NotFound,
}


def refusal(response: httpx.Response) -> errors.ApiError:
    document: Any = None
    with contextlib.suppress(ValueError):
        document = response.json()
    document = document if isinstance(document, dict) else {}
    detail = document.get("detail") or f"HTTP {response.status_code} from {response.url}"
    return _REFUSALS.get(response.status_code, errors.ApiError)(
        str(detail), response.status_code, document.get("errors")
    )


class Patience:
    """Backs off between failures, and raises the last one when the time is up."""

    def __init__(self, seconds: float, url: httpx.URL) -> None:
        self.seconds, self.url = seconds, url
        self.reset()

    def reset(self) -> None:
        self.deadline: float | None = None
        self.pause = 0.05

    def survive(self, error: Exception, at_least: float = 0.0) -> None:
        self.deadline = self.deadline or time.monotonic() + self.seconds
        left = self.deadline - time.monotonic()
        if left <= 0 or isinstance(error, httpx.UnsupportedProtocol | httpx.LocalProtocolError):
            if isinstance(error, errors.SquarelyError):
                raise error
            raise errors.ConnectionFailed(f"cannot reach Squarely at {self.url}: {error}") from error
        time.sleep(min(left, max(at_least, self.pause * random.uniform(0.5, 1))))
        self.pause = min(2 * self.pause, 2.0)


class Transport:
    def __init__(self, http: httpx.Client, retry_seconds: float) -> None:
        self.http, self.retry_seconds = http, retry_seconds
        self.has_connected = False

    def patience(self) -> Patience:
        return Patience(self.retry_seconds, self.http.base_url)

    def call(self, method: str, path: str, **arguments: Any) -> httpx.Response:
        patience = self.patience()
        while True:
            try:
                response = self.http.request(method, path, **arguments)
            except httpx.TransportError as error:
                # A service that has never answered is more likely a wrong address than a restart.
                if isinstance(error, httpx.ConnectError) and not self.has_connected:
                    patience.seconds = min(patience.seconds, 2.0)
                patience.survive(error)
                continue
            self.has_connected = True
            if response.is_success:
                return response
            refused = refusal(response)
            is_over_quota = any(mistake.get("limit") == "max_key_storage_bytes" for mistake in refused.errors)
            if is_over_quota or not isinstance(refused, errors.ServiceBusy):
                raise refused
            asked = response.headers.get("retry-after", "")
            patience.survive(refused, float(asked) if asked.isdigit() else 0.0)

    def events(self, path: str) -> Iterator[tuple[str, str]]:
        """Each server-sent event's name and data, once, through any number of reconnections."""
        patience, last = self.patience(), "0"
        while True:
            try:
                with self.http.stream("GET", path, headers={"Last-Event-ID": last}) as response:
                    if not response.is_success:
                        response.read()
                        raise refusal(response)
                    for fields in _parsed(response):
                        patience.reset()
                        if "data" in fields:
                            last = fields.get("id", last)
                            yield fields.get("event", "message"), fields["data"]
                raise httpx.ReadError("the stream ended early")
            except (httpx.TransportError, errors.ServiceBusy) as error:
                patience.survive(error)


def _parsed(response: httpx.Response) -> Iterator[dict[str, str]]:
    """Split on bytes: `iter_lines` would also break a line at U+2028 inside JSON."""
    pending: list[bytes] = []
    fields: dict[str, str] = {}
    for chunk in response.iter_bytes():
        *ends, rest = chunk.split(b"\n")
        for end in ends:
            line, pending = b"".join([*pending, end]).decode().removesuffix("\r"), []
            name, _, value = line.partition(":")
            if line:
                fields[name] = value.removeprefix(" ")
            else:
                yield fields
                fields = {}
        pending.append(rest)
