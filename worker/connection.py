"""The one reading of the store's URL, which the API, the workers and Celery all connect by."""

import re
from typing import Any

import redis
import redis.asyncio
import redis.asyncio.retry
import redis.backoff
import redis.retry

SOCKET_TIMEOUT, CONNECT_TIMEOUT = 5.0, 2.0
API_CONNECTIONS = 32
# A connection may have been closed by a restart, or lead to a primary that has been demoted. Either is dropped, and
# the call is made once more. Callers do any further retrying, since they know how long they can wait.
_CURED_BY_RECONNECTING = (redis.ConnectionError, redis.ReadOnlyError)
IN_CLUSTER_MODE = "runs in cluster mode, and Squarely needs one server"
TOO_OLD = "is older than Redis 7, which Squarely needs"
_OF_A_POOL = ("max_connections", "timeout")
_CAUSES = {
    redis.OutOfMemoryError: "is at its maxmemory; delete jobs, or raise that",
    redis.ReadOnlyError: "is a read-only replica",
    redis.AuthenticationError: "refuses the user or the password",
    redis.BusyLoadingError: "is still loading",
}


def connection_arguments(url: str, module: Any = redis) -> dict[str, Any]:
    """`module` is redis or redis.asyncio. TLS is verified unless the URL itself says otherwise."""
    arguments = {"socket_timeout": SOCKET_TIMEOUT, "socket_connect_timeout": CONNECT_TIMEOUT}
    defaults = {"ssl_cert_reqs": "required", "ssl_check_hostname": True} if url.startswith("rediss://") else {}
    given = {name: value for name, value in module.connection.parse_url(url).items() if name not in _OF_A_POOL}
    return {"connection_class": module.Connection, **arguments, **defaults, **given, "decode_responses": False}


def check_url(url: str) -> None:
    """Raises ValueError with the cause, and without the URL, which may hold a password."""
    if not url.startswith(("redis://", "rediss://", "unix://")):
        raise ValueError("the Redis URL must start with redis://, rediss:// or unix://")
    try:
        for module in (redis, redis.asyncio):
            arguments = connection_arguments(url, module)
            arguments.pop("connection_class")(**arguments)
    except (TypeError, ValueError, redis.RedisError) as error:
        raise ValueError(f"the Redis URL has an option that cannot be used: {str(error).split('() ')[-1]}") from None


def connect(url: str) -> Any:
    retry = redis.retry.Retry(redis.backoff.NoBackoff(), 1, _CURED_BY_RECONNECTING)
    return redis.Redis.from_pool(redis.ConnectionPool(**connection_arguments(url) | {"retry": retry}))


def connect_async(url: str) -> Any:
    """Its user must answer a ReadOnlyError itself, by dropping all of the connections."""
    retry = redis.asyncio.retry.Retry(redis.backoff.NoBackoff(), 1, (redis.ConnectionError,))
    arguments = connection_arguments(url, redis.asyncio) | {"retry": retry}
    pool = redis.asyncio.BlockingConnectionPool(max_connections=API_CONNECTIONS, timeout=SOCKET_TIMEOUT, **arguments)
    return redis.asyncio.Redis(connection_pool=pool)


def unfitness_of(url: str) -> str | None:
    """As `unsuitability`, from what the store says of itself. One that is away or will not say may yet be fit."""
    try:
        with connect(url) as client:
            # INFO tells the same, but is not among the rights that the store's user needs.
            greeting = client.execute_command("HELLO")
    except (redis.RedisError, OSError):
        return None
    server = greeting if isinstance(greeting, dict) else dict(zip(greeting[::2], greeting[1::2], strict=True))
    if server.get(b"mode") == b"cluster":
        return IN_CLUSTER_MODE
    return TOO_OLD if re.match(rb"[0-6]\.", server.get(b"version", b"")) else None


def unsuitability(error: BaseException) -> str | None:
    """As `trouble`, for a store with which no retry can help."""
    text = str(error) if isinstance(error, redis.RedisError) else ""
    if "cluster" in text.lower() or isinstance(error, redis.exceptions.ClusterDownError | redis.exceptions.AskError):
        return IN_CLUSTER_MODE
    if "Error compiling script" in text or "acl_check_cmd" in text:
        return TOO_OLD
    return None


def trouble(error: BaseException) -> str:
    """Completes "The job store ..." in words that give nothing away."""
    text = str(error)
    if cause := unsuitability(error):
        return cause
    if isinstance(error, redis.exceptions.NoPermissionError) or "NOPERM" in text:
        return "denies its user a right that Squarely needs"
    if "MISCONF" in text:
        return "cannot write to its disk, which may be full"
    if "CERTIFICATE_VERIFY_FAILED" in text:
        return "has a certificate that cannot be verified"
    return next((cause for kind, cause in _CAUSES.items() if isinstance(error, kind)), "is unavailable")
