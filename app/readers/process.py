"""One reader process: it validates, verifies, shows or exports whatever the API sends down its pipe."""

import contextlib
import hashlib
import io
import json
import logging
import signal
import sys
import time
from collections.abc import Callable
from typing import Any

import orjson
from python_multipart import create_form_parser

from app.readers.messages import LENGTHS, frame_head
from solver_core.certificates.verify import verify
from solver_core.errors import InvalidRequest, LimitExceeded, NoProof, located, within
from solver_core.formats import gunzip, read_file
from solver_core.formats.text import read_json
from solver_core.presentation.page import sections
from solver_core.presentation.plots import plot
from solver_core.presentation.plots.view import Choice
from solver_core.presentation.proofs import proof_file
from solver_core.presentation.report import conic_sizes, title_of
from solver_core.result import Result
from solver_core.schema.validation import KINDS, BatchRequest, validated
from solver_core.sizing import Inspection, statement_of
from solver_core.threads import use_cores
from worker.logs import configure_logging, log
from worker.queues import LARGE_QUEUE, SMALL_QUEUE
from worker.settings import Settings

Reply = tuple[dict[str, Any], bytes]
# By estimated memory: below the first a job is tiny, and above the second it is long from the start.
TINY_JOB, LONG_JOB = 2e6, 1e8
# One call admits a batch's requests for these seconds, or for so many times what reading its JSON took.
BATCH_TURN_SECONDS, READING_FACTOR = 1.0, 4
# A plot at a larger value would overflow.
LARGEST_HELD = 1e100


class Operations:
    def __init__(self, settings: Settings, most_terms: int | None = None) -> None:
        self.settings, self.limits = settings, settings.limits
        self.limits.max_terms = min(settings.max_terms, most_terms or settings.max_terms)

    def _document(self, body: bytes) -> Any:
        return read_json(gunzip(body, self.limits))

    def _inspect(self, document: Any) -> Inspection:
        inspection, most = Inspection(document, self.limits), self.settings.max_run_seconds
        if (inspection.request.options.time_limit or 0) > most:
            raise LimitExceeded("time_limit is too long", "max_run_seconds", most, "/options/time_limit")
        return inspection

    def _admit(self, document: Any) -> Reply:
        inspection = self._inspect(document)
        request = inspection.request
        # Key order is kept: it is the order of `let`, and of the states.
        content = request.model_dump_json(exclude_unset=True).encode()
        facts = {
            "name": request.name,
            "title": title_of(inspection.program.statement) if inspection.program and not request.name else None,
            "priority": request.priority or None,
            "bytes": len(content),
            "kind": request.problem.kind,
            "warm_start": request.options.warm_start,
            "time_limit": request.options.time_limit,
            "fingerprint": hashlib.sha256(content).hexdigest(),
            "queue": SMALL_QUEUE if inspection.memory < TINY_JOB else LARGE_QUEUE,
            "long": 1 if inspection.memory > LONG_JOB else None,
        }
        return facts, content

    def submit(self, body: bytes) -> Reply:
        return self._admit(self._document(body))

    def submit_batch(self, body: bytes, start: int, is_shared: bool) -> Reply:
        """Admits the requests from this one on, for a while. Their contents come back end to end."""
        began = time.monotonic()
        batch = validated(BatchRequest, self._document(body))
        deadline = time.monotonic() + max(BATCH_TURN_SECONDS, READING_FACTOR * (time.monotonic() - began))
        most = self.settings.max_queue_depth
        # With several keys, one alone gets half of the queue.
        if len(batch.requests) > (most := (most + 1) // 2 if is_shared else most):
            what = f"a batch can hold {most} requests, and this one has {len(batch.requests)}"
            raise LimitExceeded(what, "max_queue_depth", self.settings.max_queue_depth, "/requests")
        admitted: list[Reply] = []
        for k in range(start, len(batch.requests)):
            with within(f"/requests/{k}"):
                admitted.append(self._admit(batch.requests[k]))
            if time.monotonic() > deadline:
                break
        header = {"name": batch.name, "size": len(batch.requests), "jobs": [facts for facts, _ in admitted]}
        return header, b"".join(content for _, content in admitted)

    def upload(self, body: bytes, content_type: str) -> Reply:
        parts, file_name = _form_parts(gunzip(body, self.limits), content_type)
        if "file" not in parts:
            raise InvalidRequest("the form has no `file` part", "/file")
        with located("/file"):
            document = read_file(parts["file"], self.limits)
        with located("/options"):
            options = read_json(parts.get("options", b"").strip() or b"{}")
        with located("/problem"):
            fields = read_json(parts.get("problem", b"").strip() or b"{}")
        if isinstance(document, dict):
            _complete(document.get("problem"), fields)
            own = document.get("options", {})
            document["options"] = (
                own | options if isinstance(own, dict) and isinstance(options, dict) else options or own
            )
            document["name"] = (
                parts.get("name", b"").decode(errors="replace") or document.get("name") or file_name[:200] or None
            )
        return self._admit(document)

    def validate(self, body: bytes) -> Reply:
        return {}, self._inspect(self._document(body)).estimate().model_dump_json().encode()

    def verify(self, body: bytes) -> Reply:
        return {}, verify(self._document(body), self.limits).model_dump_json().encode()

    def export(self, body: bytes, format: str) -> Reply:
        inspection = Inspection(orjson.loads(body), self.limits)
        return {}, inspection.as_sdpa().encode() if format == "sdpa" else orjson.dumps(inspection.as_json())

    def proof(self, body: bytes, format: str) -> Reply:
        job = orjson.loads(body)
        try:
            return {}, proof_file(job["request"]["problem"], Result(**job["result"]), format, self.limits).encode()
        except NoProof as refusal:
            return {"no_proof": str(refusal)}, b""

    def _as_read(self, body: bytes) -> tuple[dict[str, Any], Result | None]:
        job = orjson.loads(body)
        result, problem = Result(**job["result"]) if "result" in job else None, job["request"]["problem"]
        statement = (result and result.statement) or conic_sizes(problem)
        return statement or statement_of(job["request"], self.limits), result

    def view(self, body: bytes) -> Reply:
        return {}, orjson.dumps(sections(*self._as_read(body)))

    def plot(self, body: bytes, axes: list[str], at: list[str], show: str | None, width: int) -> Reply:
        statement, result = self._as_read(body)
        drawing = result and plot(statement, result, Choice(axes, dict(map(_held_value, at)), show, width))
        return {}, orjson.dumps(drawing and drawing._asdict(), option=orjson.OPT_SERIALIZE_NUMPY)


def _complete(problem: Any, fields: Any) -> None:
    """Gives a file's problem those of the fields that it lacks and that its kind has."""
    known = {name for kind in KINDS.values() for name in kind.model_fields}
    if not isinstance(fields, dict) or not fields.keys() <= known:
        raise InvalidRequest("the part `problem` must be a JSON object with fields of a problem", "/problem")
    if isinstance(problem, dict) and isinstance(kind := problem.get("kind"), str) and kind in KINDS:
        own = {name: value for name, value in fields.items() if name in KINDS[kind].model_fields}
        problem |= {name: value for name, value in own.items() if problem.get(name) is None}


def _held_value(pair: str) -> tuple[str, float]:
    name, _, text = pair.partition("=")
    with contextlib.suppress(ValueError):
        if abs(value := float(text)) < LARGEST_HELD:
            return name, value
    raise InvalidRequest(f"`at` must be a name and a number, as in z=0.5, not {pair[:40]!r}", "/at")


def _form_parts(body: bytes, content_type: str) -> tuple[dict[str, bytes], str]:
    parts: dict[str, bytes] = {}
    names: list[bytes] = []

    def keep(name: bytes | None, content: bytes | None) -> None:
        label = (name or b"").decode(errors="replace")
        if label not in ("file", "options", "problem", "name") or label in parts:
            raise InvalidRequest(
                f"unexpected form part {label[:40]!r}; send one `file`, and optionally `options`, `problem` and `name`"
            )
        parts[label] = content or b""

    def on_file(file: Any) -> None:
        keep(file.field_name, file.file_object.getvalue() if isinstance(file.file_object, io.BytesIO) else b"")
        names.extend([file.file_name or b""] if file.field_name == b"file" else [])

    if not content_type.lower().startswith("multipart/form-data"):
        raise InvalidRequest("an upload must be multipart/form-data, with the problem in a part named `file`", "/file")
    try:
        headers, in_memory = {"Content-Type": content_type.encode("latin-1")}, {"MAX_MEMORY_FILE_SIZE": len(body) + 1}
        parser = create_form_parser(
            headers, lambda field: keep(field.field_name, field.value), on_file, config=in_memory
        )
        parser.write(body)
        parser.finalize()
    except InvalidRequest:
        raise
    except ValueError as error:
        raise InvalidRequest(f"the multipart body is malformed: {str(error)[:100]}", "/file") from None
    return parts, names[0].decode(errors="replace") if names else ""


def _printable(mistake: dict[str, Any]) -> dict[str, Any]:
    """JSON can spell half a surrogate pair, which no encoding can write back."""
    return {key: v.encode(errors="replace").decode() if isinstance(v, str) else v for key, v in mistake.items()}


def _answer(operation: Callable[..., Reply], body: bytes, arguments: dict[str, Any]) -> Reply:
    try:
        return operation(body, **arguments)
    except InvalidRequest as error:
        return {"mistakes": [_printable(mistake.as_json()) for mistake in error.mistakes]}, b""
    except MemoryError:
        return {"out_of_memory": True}, b""
    except Exception as error:
        log("reading a request raised", logging.ERROR, exc_info=True)
        return {"mistakes": [{"pointer": "", "detail": f"the request could not be read ({type(error).__name__})"}]}, b""


def main() -> None:
    """Serves until the API closes the pipe."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    source, sink = sys.stdin.buffer, sys.stdout.buffer
    settings = Settings.model_construct(**json.loads(source.readline()))
    configure_logging(settings.log_level)
    use_cores(1)
    Operations(settings).submit(b'{"problem": {"kind": "minimize", "objective": "x^2"}}')
    reply: Reply = {}, b""
    while True:
        sink.write(frame_head(reply[0], len(reply[1])))
        sink.write(reply[1])
        sink.flush()
        del reply
        if len(lengths := source.read(LENGTHS.size)) < LENGTHS.size:
            return
        header_length, body_length = LENGTHS.unpack(lengths)
        arguments = orjson.loads(source.read(header_length))
        operations = Operations(settings, arguments.pop("most_terms", None))
        reply = _answer(getattr(operations, arguments.pop("operation")), source.read(body_length), arguments)


if __name__ == "__main__":
    main()
