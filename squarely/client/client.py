"""The client."""

import contextlib
import os
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Self, Unpack
from urllib.parse import quote, urlsplit

import httpx

from solver_core.result import Result
from solver_core.schema.result import Check, Estimate
from solver_core.watching import hand_over
from squarely.client.batch import Batch, BatchInfo
from squarely.client.encoding import encode, plain
from squarely.client.job import POLL_SECONDS, Job, JobInfo, Stage
from squarely.client.kinds import Kinds, Options, Source, batch_from, request_from, verification
from squarely.client.modelling import own_symbols
from squarely.client.results import Results
from squarely.client.transport import Transport
from squarely.errors import ConnectionFailed, InvalidRequest, SquarelyError, WaitTimeout, local_mistakes
from squarely.progress import LOG_SECONDS, QUIET_SECONDS, ProgressLine, counting, is_watched

DEFAULT_URL = "http://127.0.0.1:8000"
# How often a wait that shows its progress looks at the job.
PROGRESS_SECONDS = 0.5
# After Ctrl-C, a job's best result is awaited for this long. A worker ends a cancelled job sooner.
STOPPING_SECONDS = 15.0


class Client(Kinds):
    """Talks to a Squarely service. The address and key default to SQUARELY_URL and SQUARELY_API_KEY."""

    def __init__(
        self,
        url: str | None = None,
        *,
        api_key: str | None = None,
        timeout: float = 90.0,
        retry_seconds: float = 30.0,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        url, key = url or os.environ.get("SQUARELY_URL") or DEFAULT_URL, api_key or os.environ.get("SQUARELY_API_KEY")
        url = url if "://" in url else f"http://{url}"
        try:
            is_local = urlsplit(url).hostname in ("localhost", "127.0.0.1", "::1")
            http = httpx.Client(
                base_url=url,
                headers={"Authorization": f"Bearer {key}"} if key else {},
                timeout=httpx.Timeout(timeout + POLL_SECONDS, connect=min(timeout, 10)),
                transport=transport,
                # A proxy from the environment cannot reach this machine's loopback.
                trust_env=not is_local,
            )
        except (httpx.InvalidURL, ValueError) as error:
            raise ConnectionFailed(f"the address or the API key is not valid: {error}") from None
        self._transport = Transport(http, retry_seconds)

    def close(self) -> None:
        self._transport.http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _job(self, response: httpx.Response) -> Job:
        return Job(self._transport, JobInfo.model_validate_json(response.content))

    def _post(self, path: str, document: Any) -> httpx.Response:
        return self._transport.call(
            "POST", path, content=encode(document), headers={"Content-Type": "application/json"}
        )

    def submit(self, request: Source, *, idempotency_key: str | None = None, **options: Unpack[Options]) -> Job:
        """Submit a request, a problem or a file without waiting. A retry never makes a second job."""
        document = plain(_request(request, options))
        headers = {"Content-Type": "application/json", "Idempotency-Key": idempotency_key or uuid.uuid4().hex}
        job = self._job(self._transport.call("POST", "/v1/jobs", content=encode(document, True), headers=headers))
        job._problem, job._symbols = document.get("problem"), own_symbols(request)
        return job

    def upload(self, path: str | os.PathLike[str], **options: Unpack[Options]) -> Job:
        """Submit a file: request JSON, SDPA, SeDuMi, AMPL or POEMA, plain or gzipped."""
        settings, file = _request({}, options), Path(path)
        if "priority" in settings:
            return self.submit(path, **options)
        fields = {"options": encode(settings["options"]).decode(), "name": settings.get("name", "")}
        files, headers = {"file": (file.name, file.read_bytes())}, {"Idempotency-Key": uuid.uuid4().hex}
        return self._job(self._transport.call("POST", "/v1/jobs/upload", files=files, data=fields, headers=headers))

    def solve(self, request: Source, **options: Unpack[Options]) -> Result:
        """Submit and wait. Ctrl-C cancels the job, and the KeyboardInterrupt has the best that it had as `result`."""
        return self.finish(self.submit(request, **options), options.get("progress", is_watched()))

    def finish(self, job: Job, progress: bool | Callable[[Any], object] = False) -> Result:
        """Wait for a job, and cancel it on Ctrl-C or if the function `progress` returns true."""
        with _cancelled_by_ctrl_c(job):
            if progress is True:
                _show_progress(job)
            elif progress and any(map(progress, job.progress())):
                job.cancel()
            return job.wait()

    def submit_batch(
        self, requests: Iterable[Source], *, idempotency_key: str | None = None, **options: Unpack[Options]
    ) -> Batch:
        """Submit many requests without waiting. All are taken, or none. `name` is the batch's own."""
        _require_job_as_start(options)
        requests_and_symbols = batch_from(requests, options)
        document = {"requests": [request for request, _ in requests_and_symbols], "name": options.get("name")}
        headers = {"Content-Type": "application/json", "Idempotency-Key": idempotency_key or uuid.uuid4().hex}
        batch = self._batch(
            self._transport.call("POST", "/v1/batches", content=encode(document, True), headers=headers)
        )
        batch._origins = [(request.get("problem"), symbols) for request, symbols in requests_and_symbols]
        return batch

    def map(self, requests: Iterable[Source], **options: Unpack[Options]) -> Results:
        """Submit many requests as one batch, and wait. Ctrl-C cancels it, as for `solve`."""
        if not isinstance(requests, Mapping | str | os.PathLike) and not (requests := list(requests)):
            return Results([], [])
        batch = self.submit_batch(requests, **options)
        with _cancelled_by_ctrl_c(batch):
            with counting(options.get("progress", is_watched()), batch.info.size) as look:
                while not batch.done:
                    if look(batch.refresh(PROGRESS_SECONDS).ended):
                        batch.cancel()
            return batch.wait()

    def batch(self, batch_id: str) -> Batch:
        return self._batch(self._transport.call("GET", f"/v1/batches/{quote(batch_id or '-', safe='')}"))

    def _batch(self, response: httpx.Response) -> Batch:
        return Batch(self._transport, BatchInfo.model_validate_json(response.content))

    def job(self, job_id: str) -> Job:
        return self._job(self._transport.call("GET", f"/v1/jobs/{quote(job_id or '-', safe='')}"))

    def jobs(self, state: str | None = None) -> Iterator[Job]:
        """Your jobs, newest first."""
        parameters = {"state": state} if state else {}
        while True:
            page = self._transport.call("GET", "/v1/jobs", params=parameters).json()
            yield from (Job(self._transport, JobInfo.model_validate(info)) for info in page["jobs"])
            if page["next"] is None:
                return
            parameters["cursor"] = page["next"]

    def validate(self, request: Source, **options: Unpack[Options]) -> Estimate:
        return Estimate.model_validate_json(self._post("/v1/validate", _request(request, options)).content)

    def verify(self, problem: Mapping[str, Any] | Result, certificate: Any = None, **evidence: Any) -> Check:
        """Check a result, or a problem's result, certificate, `solution` or `counterexample`, with no solver."""
        with local_mistakes():
            document = verification(problem, certificate, evidence)
        return Check.model_validate_json(self._post("/v1/verify", document).content)


@contextlib.contextmanager
def _cancelled_by_ctrl_c(handle: Job | Batch) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt as interruption:
        with contextlib.suppress(SquarelyError):
            hand_over(interruption, handle.cancel().wait(STOPPING_SECONDS))
        raise


def _require_job_as_start(options: Options) -> None:
    if isinstance(options.get("warm_start"), Result):
        raise InvalidRequest("a service starts from one of its jobs, so `warm_start` must be a job or its id")


def _request(document: Source, options: Options) -> dict[str, Any]:
    _require_job_as_start(options)
    return request_from(document, options)


def _show_progress(job: Job) -> None:
    started = time.monotonic()
    with ProgressLine(LOG_SECONDS, QUIET_SECONDS) as line:
        while job.info.result is None:
            with contextlib.suppress(WaitTimeout):
                job.wait(PROGRESS_SECONDS)
            if job.info.progress and job.info.stage and job.info.stage.phase == "solve":
                line.show(job.info.progress)
            elif not job.done:
                line.show_stage(job.info.stage or Stage(phase=job.state), time.monotonic() - started)
