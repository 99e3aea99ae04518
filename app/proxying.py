"""What proxies and load balancers expect: a path prefix, and HEAD."""

import re

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from worker.settings import PREFIX_PATTERN


class ProxySupport:
    def __init__(self, app: ASGIApp, root_path: str) -> None:
        self.app, self.root_path = app, root_path.rstrip("/")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            # The header changes only the links in the reply to whoever sent it, so anyone may.
            forwarded = Headers(scope=scope).get("x-forwarded-prefix", "").rstrip("/")
            prefix = self.root_path or (forwarded if re.fullmatch(PREFIX_PATTERN, forwarded) else "")
            changes = {"root_path": prefix, "path": prefix + scope["path"], "is_head": scope["method"] == "HEAD"}
            # The server still sees HEAD in its own scope, and leaves out the body.
            scope = {**scope, **changes, "method": "GET" if changes["is_head"] else scope["method"]}
        await self.app(scope, receive, send)
