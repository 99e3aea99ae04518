"""What is raised when a request cannot be accepted."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from typing import Any


@dataclass
class Mistake:
    detail: str
    pointer: str = ""
    position: int | None = None
    limit: str | None = None

    def __str__(self) -> str:
        return f"{self.pointer}: {self.detail}" if self.pointer else self.detail

    def as_json(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if value is not None}


class InvalidRequest(ValueError):
    """A request with one or more mistakes, each located by a JSON pointer."""

    def __init__(self, detail: str, pointer: str = "", position: int | None = None, limit: str | None = None) -> None:
        super().__init__(detail)
        self.mistakes = [Mistake(detail, pointer, position, limit)]

    def __str__(self) -> str:
        return "; ".join(map(str, self.mistakes))


class LimitExceeded(InvalidRequest):
    def __init__(self, what: str, limit: str, value: float, pointer: str = "") -> None:
        super().__init__(f"{what}, past the limit {limit} = {value:.12g}", pointer, limit=limit)


class NoProof(InvalidRequest):
    """A proof file was asked for, but the result holds no proof that could be written in it."""


def pointer_to(*steps: str | int) -> str:
    return "".join("/" + str(step).replace("~", "~0").replace("/", "~1") for step in steps)


@contextmanager
def located(pointer: str) -> Iterator[None]:
    """Give this pointer to the mistakes raised inside that have none yet."""
    try:
        yield
    except InvalidRequest as error:
        for mistake in error.mistakes:
            mistake.pointer = mistake.pointer or pointer
        raise


@contextmanager
def within(pointer: str) -> Iterator[None]:
    """For a document that is part of a larger one."""
    try:
        yield
    except InvalidRequest as error:
        for mistake in error.mistakes:
            mistake.pointer = pointer + mistake.pointer
        raise
