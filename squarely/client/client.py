"""The client."""

import contextlib
import os
import uuid
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Self, TypedDict, Unpack
from urllib.parse import quote, urlsplit

import httpx

from solver_core.schema.result import Check, Estimate, Result
from squarely.client.encoding import encode, vector
from squarely.client.job import POLL_SECONDS, Job, JobInfo
from squarely.client.modelling import stated
from squarely.client.transport import Transport
from squarely.errors import ConnectionFailed, SquarelyError

DEFAULT_URL = "http://127.0.0.1:8000"
# Text, a number, or a SymPy expression or relation.
Symbolic = Any


class Options(TypedDict, total=False):
    """The request's options, and its `name`."""

    name: str | None
    method: Literal["auto", "admm", "row_sparse", "interior_point"]
    tolerance: float
    max_iterations: int | None
    time_limit: float | None
    rho: float | None
    adaptive_rho: bool
    exact: bool
    evidence: Literal["proof", "numerical"]
    sparsity: Literal["auto", "none", "correlative", "term"]
    cone: Literal["sos", "sdsos", "dsos"]
    warm_start: str | Job | None


def _request(document: Mapping[str, Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """From a whole request, or from a problem alone."""
    request: dict[str, Any] = {"problem": document} if "kind" in document else dict(document)
    if isinstance(request.get("problem"), Mapping):
        request["problem"] = stated(request["problem"])
    given = {key: value.id if isinstance(value, Job) else value for key, value in options.items()}
    if (name := given.pop("name", None)) is not None:
        request["name"] = name
    return request | {"options": {**request.get("options", {}), **given}}


class Client:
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

    def _post(self, path: str, document: Any, headers: dict[str, str] | None = None) -> httpx.Response:
        return self._transport.call(
            "POST", path, content=encode(document), headers={"Content-Type": "application/json", **(headers or {})}
        )

    def submit(
        self, request: Mapping[str, Any], *, idempotency_key: str | None = None, **options: Unpack[Options]
    ) -> Job:
        """Submit a request, or a problem, without waiting. A retry never makes a second job."""
        return self._job(
            self._post("/v1/jobs", _request(request, options), {"Idempotency-Key": idempotency_key or uuid.uuid4().hex})
        )

    def upload(self, path: str | os.PathLike[str], **options: Unpack[Options]) -> Job:
        """Submit a file: request JSON, SDPA, SeDuMi, AMPL or POEMA, plain or gzipped."""
        settings, file = _request({}, options), Path(path)
        fields = {"options": encode(settings["options"]).decode(), "name": settings.get("name", "")}
        files, headers = {"file": (file.name, file.read_bytes())}, {"Idempotency-Key": uuid.uuid4().hex}
        return self._job(self._transport.call("POST", "/v1/jobs/upload", files=files, data=fields, headers=headers))

    def solve(self, request: Mapping[str, Any], **options: Unpack[Options]) -> Result:
        """Submit and wait. Ctrl-C cancels the job."""
        return self.finish(self.submit(request, **options))

    def finish(self, job: Job) -> Result:
        """Wait for a job, and cancel it on Ctrl-C."""
        try:
            return job.wait()
        except KeyboardInterrupt:
            with contextlib.suppress(SquarelyError):
                job.cancel()
            raise

    def _solve_kind(self, kind: str, options: Options, **fields: Any) -> Result:
        return self.solve(
            {"kind": kind} | {name: value for name, value in fields.items() if value is not None}, **options
        )

    def minimize(
        self,
        objective: Symbolic,
        subject_to: Symbolic | Sequence[Symbolic] = (),
        *,
        variables: Sequence[Symbolic] | None = None,
        order: int | None = None,
        max_order: int | Literal["auto"] | None = None,
        **options: Unpack[Options],
    ) -> Result:
        """A lower bound in `objective`, and the global `minimizers` when it is `tight`."""
        where = {"subject_to": subject_to, "variables": variables}
        return self._solve_kind("minimize", options, objective=objective, order=order, max_order=max_order, **where)

    def maximize(
        self,
        objective: Symbolic,
        subject_to: Symbolic | Sequence[Symbolic] = (),
        *,
        variables: Sequence[Symbolic] | None = None,
        order: int | None = None,
        max_order: int | Literal["auto"] | None = None,
        **options: Unpack[Options],
    ) -> Result:
        """An upper bound in `objective`, and the global `maximizers` when it is `tight`."""
        where = {"subject_to": subject_to, "variables": variables}
        return self._solve_kind("maximize", options, objective=objective, order=order, max_order=max_order, **where)

    def nonnegative(
        self,
        polynomial: Symbolic,
        subject_to: Symbolic | Sequence[Symbolic] = (),
        *,
        variables: Sequence[Symbolic] | None = None,
        order: int | None = None,
        max_order: int | Literal["auto"] | None = None,
        **options: Unpack[Options],
    ) -> Result:
        """A `certificate` that the polynomial is not negative on the set, or a `counterexample`."""
        where = {"subject_to": subject_to, "variables": variables}
        return self._solve_kind(
            "nonnegative", options, polynomial=polynomial, order=order, max_order=max_order, **where
        )

    def lyapunov(
        self,
        dynamics: Mapping[Symbolic, Symbolic] | Sequence[Symbolic],
        subject_to: Symbolic | Sequence[Symbolic] = (),
        *,
        variables: Sequence[Symbolic] | None = None,
        degree: int | None = None,
        monomials: Sequence[Symbolic] | None = None,
        equilibrium: Mapping[Symbolic, Symbolic] | Sequence[Symbolic] | None = None,
        asymptotic: bool = False,
        order: int | None = None,
        **options: Unpack[Options],
    ) -> Result:
        """A Lyapunov function in `values["V"]`, and on a region its largest `level` inside it."""
        shape = {
            "variables": variables,
            "degree": degree,
            "monomials": monomials,
            "equilibrium": equilibrium,
            "asymptotic": asymptotic,
            "order": order,
        }
        return self._solve_kind("lyapunov", options, dynamics=dynamics, subject_to=subject_to, **shape)

    def program(
        self,
        variables: Sequence[Symbolic],
        unknowns: Mapping[Symbolic, Mapping[str, Any]] | None = None,
        constraints: Sequence[Symbolic] = (),
        *,
        let: Mapping[Symbolic, Symbolic] | None = None,
        minimize: Symbolic = None,
        maximize: Symbolic = None,
        **options: Unpack[Options],
    ) -> Result:
        """A general SOS program. The unknowns come back in `values`."""
        parts = {"variables": variables, "unknowns": unknowns, "let": let, "constraints": constraints}
        return self._solve_kind("program", options, minimize=minimize, maximize=maximize, **parts)

    def conic(
        self,
        A: Any,
        b: Any,
        c: Any,
        cones: Mapping[str, Any],
        *,
        packing: Literal["full", "svec"] = "full",
        sense: Literal["minimize", "maximize"] = "minimize",
        **options: Unpack[Options],
    ) -> Result:
        """min c'x, Ax = b, x in K. A may be nested lists, a NumPy array or a SciPy sparse matrix."""
        return self._solve_kind(
            "conic", options, A=A, b=vector(b), c=vector(c), cones=cones, packing=packing, sense=sense
        )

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

    def validate(self, request: Mapping[str, Any], **options: Unpack[Options]) -> Estimate:
        return Estimate.model_validate_json(self._post("/v1/validate", _request(request, options)).content)

    def verify(self, problem: Mapping[str, Any], certificate: Any = None, **evidence: Any) -> Check:
        """Check a certificate, or a `solution` or `counterexample`, with no solver."""
        return Check.model_validate_json(
            self._post("/v1/verify", {"problem": stated(problem), "certificate": certificate, **evidence}).content
        )
