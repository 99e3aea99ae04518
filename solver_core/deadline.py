"""Lets long loops notice that the solve which called them must stop, without handing a clock to each of them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Question = Callable[[], bool]
_questions: ContextVar[tuple[Question, Question] | None] = ContextVar("questions", default=None)


class OutOfTime(Exception):
    """Unwinds work that the time limit or a cancel has made useless."""


@contextmanager
def enforced(is_overdue: Question, is_well_past_time: Question = lambda: False) -> Iterator[None]:
    token = _questions.set((is_overdue, is_well_past_time))
    try:
        yield
    finally:
        _questions.reset(token)


def checkpoint() -> None:
    if (questions := _questions.get()) and questions[0]():
        raise OutOfTime


def must_wind_up() -> bool:
    """For a search that can end at any step, with what it has."""
    return (questions := _questions.get()) is not None and questions[1]()
