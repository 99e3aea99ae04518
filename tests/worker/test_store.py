import json
import struct
import uuid
from pathlib import Path

import numpy as np
import pytest

from benchmarks.running import Running, Service, until
from solver_core.conic.problem import Point
from solver_core.engines.protocol import Progress
from squarely import Client
from squarely.launcher import EmbeddedStore
from worker import iterate
from worker.reporter import Reporter
from worker.settings import Settings
from worker.store import FORMAT_VERSION, SMALL_QUEUE, Scripts, connect, job_key

# What the store held for one finished job, as each format version wrote it. These files never change.
SAVED = sorted(Path(__file__).parent.glob("format_*.json"))


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    """A store and an API, with no worker."""
    folder = tmp_path_factory.mktemp("store")
    store = EmbeddedStore(folder)
    with Running(store.child().command, folder / "out.log"), Service(folder, "api", redis_url=store.url) as service:
        until(lambda: service.http.get("/v1/jobs").is_success)
        service.store = connect(store.url)
        yield service


def claimed(api):
    scripts, job_id = Scripts(api.store), uuid.uuid4().hex
    facts = {"owner": "anonymous", "kind": "conic", "queue": SMALL_QUEUE, "message": "", "retention": 600}
    scripts("submit", b"{}", id=job_id, max_queue_depth=10, **facts)
    holder = {"id": job_id, "worker": "w", "pid": 1, "lease": 60, "long_slots": 9}
    assert scripts("claim", token="first", **holder) == scripts("claim", token="first", **holder) != None  # noqa: E711
    assert scripts("claim", token="second", **holder) is None
    return scripts, job_id


def test_with_no_worker_the_service_is_alive_but_not_ready(api):
    assert (api.http.get("/healthz").status_code, api.http.get("/readyz").status_code) == (200, 503)


def test_a_million_iterations_leave_a_bounded_history(api):
    scripts, job_id = claimed(api)
    reporter, point = Reporter(scripts, Settings(), job_id, "first", 0.0), Point(*np.zeros((3, 1)))
    for iteration in range(7, 1_000_001, 3):
        reporter(Progress(iteration, 1.0, np.nan, 1.0, 0.0, None, iteration / 300, point))
    assert reporter.end("finished", point, b"{}", status="undecided")
    history = [row["iteration"] for row in api.http.get(f"/v1/jobs/{job_id}/residuals").json()["residuals"]]
    assert 400 < len(history) <= 1004 and history == sorted(set(history))
    assert (history[0], history[-1]) == (7, 1_000_000)
    assert np.histogram(history, bins=10)[0].min() > 0


def test_a_void_token_writes_nothing(api):
    scripts, job_id = claimed(api)
    scripts("end_attempt", id=job_id, token="first", state="queued", reason="lost", max_attempts=3)
    late = {"id": job_id, "token": "first", "rows": [[1, "{}"]], "elapsed": 1, "state": "finished", "status": "solved"}
    assert scripts("report", b"iterate", b"result", **late)[0] == b"lost"
    assert not api.store.exists(job_key(job_id, "result"), job_key(job_id, "iterate"))
    assert api.http.get(f"/v1/jobs/{job_id}").json()["state"] == "queued"


def test_every_format_version_has_a_saved_job():
    assert [path.stem for path in SAVED] == [f"format_{version}" for version in range(1, FORMAT_VERSION + 1)]


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
def test_saved_jobs_open_whole(api, path):
    saved = json.loads(path.read_text())
    job_id = saved["record"]["id"]
    api.store.hset(job_key(job_id), mapping=saved["record"])
    api.store.zadd(job_key(job_id, "events"), {event: number for number, event in enumerate(saved["events"], 1)})
    api.store.mset({job_key(job_id, part): json.dumps(saved[part]) for part in ("request", "result")})
    with Client(api.url) as client:
        job = client.job(job_id)
        assert len(list(job.progress())) == job.wait().solver.iterations
        assert client.verify(saved["request"]["problem"], job.wait().certificate).passed
        assert job.export()["kind"] == "conic"
    assert api.http.get(f"/v1/jobs/{job_id}/result").json() == saved["result"]
    assert len(iterate.decode(bytes.fromhex(saved["iterate"])).x) == saved["result"]["solver"]["columns"]


def test_an_iterates_bytes_are_as_documented():
    content = iterate.encode(Point(np.array([1.0, 2]), np.array([3.0]), np.array([4.0, 5])))
    assert content == struct.pack("<3Q5d", FORMAT_VERSION, 2, 1, 1, 2, 3, 4, 5)
