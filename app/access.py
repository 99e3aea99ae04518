"""Who may call: API keys, and without them the checks that keep a foreign web page out of a local service."""

import hashlib
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.errors import ApiError
from app.loopback import is_loopback
from worker.settings import Settings

ANONYMOUS = "anonymous"
_SAFETY_HEADERS = [
    (b"x-content-type-options", b"nosniff"),
    (b"x-frame-options", b"DENY"),
    (b"referrer-policy", b"same-origin"),
]


def owner_of(key: str) -> str:
    """Jobs are filed under a digest, so the store never holds a key."""
    return hashlib.sha256(key.encode()).hexdigest()[:32]


def key_names(settings: Settings) -> dict[str, str]:
    """What logs and metrics call each owner."""
    names = settings.api_key_names or [f"key-{k + 1}" for k in range(len(settings.api_keys))]
    return dict(zip(map(owner_of, settings.api_keys), names, strict=True))


def _host_name(authority: str) -> str:
    try:
        return "" if "@" in authority else urlsplit(f"//{authority}").hostname or ""
    except ValueError:
        return ""


class AccessControl:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self.app, self.owners = app, key_names(settings)
        self.hosts = {host.lower() for host in settings.allowed_hosts}
        # A page that rebinds its DNS name to this address has no key, so with keys any name is safe.
        self.checks_host = bool(self.hosts) or not (self.owners or settings.allow_anonymous)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)

        async def send_safely(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", []), *_SAFETY_HEADERS]
            await send(message)

        try:
            scope["owner"] = self._admit(Headers(scope=scope), scope["path"].removeprefix(scope["root_path"]))
            scope["key_name"] = self.owners.get(scope["owner"])
        except ApiError as error:
            return await error.response()(scope, receive, send_safely)
        await self.app(scope, receive, send_safely)

    def _is_foreign(self, headers: Headers) -> bool:
        """A proxy may have replaced Host, or dropped its port, so the browser's own word counts too."""
        site, origin = headers.get("sec-fetch-site"), headers.get("origin")
        if site in ("cross-site", "same-site"):
            return True
        if origin is None or (authority := origin.partition("://")[2].lower()) == headers.get("host", "").lower():
            return False
        name = _host_name(authority)
        if site == "same-origin":
            return self.checks_host and not (is_loopback(name) or name in self.hosts)
        # Browsers send no such word to a plain HTTP address beyond loopback.
        return is_loopback(name) or name not in self.hosts

    def _admit(self, headers: Headers, path: str) -> str:
        authority = headers.get("host", "")
        name = _host_name(authority)
        if self.checks_host and not (is_loopback(name) or name in self.hosts):
            raise ApiError(403, "This service does not answer to that Host. Add it to SQUARELY_ALLOWED_HOSTS.")
        if not path.startswith("/v1"):
            return ANONYMOUS
        if not self.owners:
            if self._is_foreign(headers):
                advice = "Behind a proxy, pass on the Host header or add its name to SQUARELY_ALLOWED_HOSTS."
                raise ApiError(403, f"A page from another Origin cannot use this service. {advice}")
            return ANONYMOUS
        scheme, _, credentials = headers.get("authorization", "").partition(" ")
        owner = owner_of(credentials.strip() if scheme.lower() == "bearer" else headers.get("x-api-key", ""))
        if owner not in self.owners:
            detail = "A valid API key is needed, as 'Authorization: Bearer KEY' or 'X-API-Key: KEY'."
            raise ApiError(401, detail, headers={"WWW-Authenticate": "Bearer"})
        return owner
