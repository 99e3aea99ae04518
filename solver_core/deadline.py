"""Lets long loops notice that the solve which called them must stop, without handing a clock to each of them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_is_overdue: ContextVar[Callable[[], bool] | None] = ContextVar("is_overdue", default=None)


class OutOfTime(Exception):
    """Unwinds work that the time limit or a cancel has made useless."""


@contextmanager
def enforced(is_overdue: Callable[[], bool]) -> Iterator[None]:
    token = _is_overdue.set(is_overdue)
    try:
        yield
    finally:
        _is_overdue.reset(token)


def checkpoint() -> None:
    if (is_overdue := _is_overdue.get()) and is_overdue():
        raise OutOfTime
