"""Subtrees that a long search lends to idle processes: the lender's side, and the helper's."""

import logging
import time
import uuid
from contextlib import suppress
from functools import partial

import orjson
import redis

from solver_core.limits import Limits
from solver_core.solving import search_subtrees
from solver_core.threads import use_cores
from worker import pieces
from worker.logs import log
from worker.queues import LARGE_QUEUE
from worker.store import (
    FORMAT_VERSION,
    STORE_ERRORS,
    WORKER_SILENCE,
    Scripts,
    celery_message,
    job_key,
    until_stored,
)

# A helper asks this often whether it should go on.
ASKING_SECONDS = 0.1


class Lender:
    """A solve's `Helpers`. While the store is away, nobody is idle and nothing comes back."""

    def __init__(self, scripts: Scripts, attempt: dict[str, str]) -> None:
        self.scripts = scripts
        self._lend = partial(scripts, "lend", queue=LARGE_QUEUE, silence=WORKER_SILENCE, **attempt)

    def are_idle(self) -> bool:
        with suppress(*STORE_ERRORS):
            return bool(self._lend())
        return False

    def lend(self, loan: bytes) -> str | None:
        ticket = uuid.uuid4().hex
        with suppress(*STORE_ERRORS):
            (content, staged), message = pieces.send(self.scripts, loan), celery_message(ticket, LARGE_QUEUE)
            if self._lend(content, staged=staged, loan=ticket, message=message, format=FORMAT_VERSION):
                return ticket
        return None

    def returned(self, ticket: str, is_wanted_now: bool) -> bytes | None:
        with suppress(*STORE_ERRORS):
            state = self.scripts("collect", loan=ticket, recall=is_wanted_now or None)
            if state in (b"lost", b"finished"):
                content = pieces.fetch(self.scripts, job_key(ticket, "result"))
                self.scripts("collect", loan=ticket, forget=True)
                return content or b""
        return None


def help_with(scripts: Scripts, attempt: dict[str, str], job_id: str, limits: Limits) -> None:
    """Searches a loan that this process has claimed. Whatever goes wrong costs only the loan."""
    next_question, must_stop, content = 0.0, False, b""

    def should_stop() -> bool:
        nonlocal next_question, must_stop
        if not must_stop and time.monotonic() > next_question:
            must_stop, next_question = not scripts("help", b"", **attempt), time.monotonic() + ASKING_SECONDS
        return must_stop

    log("helping", job_id=job_id, loan=attempt["id"])
    use_cores(1)
    try:
        request, loan = (pieces.fetch(scripts, job_key(name, "request")) for name in (job_id, attempt["id"]))
        if request and loan and not should_stop():
            content = search_subtrees(orjson.loads(request), loan, limits, should_stop)
    except Exception:
        log("a loan failed", logging.WARNING, exc_info=True, job_id=job_id)
    whole, staged = b"", None
    with suppress(redis.OutOfMemoryError):
        whole, staged = pieces.send(partial(until_stored, scripts), content)
    until_stored(scripts, "help", whole, staged=staged, is_done=True, **attempt)
