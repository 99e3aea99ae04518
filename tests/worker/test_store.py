import json
import re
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
from tests.support import jobs
from tests.support.problems import QUICK
from worker import iterate, pieces
from worker.queues import QUEUES, SMALL_QUEUE
from worker.reporter import Reporter
from worker.settings import Settings
from worker.store import FORMAT_VERSION, Scripts, connect, job_key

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


def test_a_process_takes_the_next_small_job_once_and_only_if_no_large_one_waits(api):
    scripts = Scripts(api.store)
    api.store.delete(*QUEUES)
    ids = [jobs.submit(api.http, QUICK) for _ in range(2)]
    holder = {"worker": "streak", "pid": 1, "lease": 60, "long_slots": 9, "queues": QUEUES}
    assert [scripts("claim", token="one", **holder)[-1].decode() for _ in range(2)] == ids[:1] * 2
    api.store.lpush(QUEUES[1], "a message")
    assert scripts("claim", token="two", **holder) is None
    api.store.delete(*QUEUES)
    for job_id in ids:
        api.http.delete(f"/v1/jobs/{job_id}")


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


def test_a_long_value_of_format_1_is_read_in_pieces(api):
    content = np.random.default_rng(0).bytes(2 * pieces.PIECE_BYTES)
    api.store.set(job_key("old", "iterate"), content)
    assert pieces.fetch(Scripts(api.store), job_key("old", "iterate")) == content


def test_a_result_whose_pieces_expired_does_not_end_its_job(api):
    scripts, job_id = claimed(api)
    _, receipt = pieces.send(scripts, bytes(3 * pieces.PIECE_BYTES))
    api.store.hdel(receipt["key"], 0)
    ending = {"id": job_id, "token": "first", "rows": [], "state": "finished", "status": "solved"}
    assert scripts("report", b"", b"", staged_result=receipt, **ending)[0] == b"incomplete"
    assert api.http.get(f"/v1/jobs/{job_id}").json()["state"] == "running"


def test_a_job_that_is_in_no_queue_is_sent_again(api):
    job_id = api.http.post("/v1/jobs", json=QUICK).json()["id"]
    api.store.delete(*api.store.keys("squarely:line:*"), f"squarely:dispatched:{SMALL_QUEUE}", SMALL_QUEUE)
    Scripts(api.store)("reap", queues=[SMALL_QUEUE], patience=5, max_attempts=3)
    assert any(job_id.encode() in message for message in api.store.lrange(SMALL_QUEUE, 0, -1))


def test_scripts_check_their_right_to_every_command_that_they_use():
    source = "".join(path.read_text() for path in Path(pieces.__file__).with_name("lua").rglob("*.lua"))
    checked = re.search(r"COMMANDS = \[\[(.*?)\]\]", source, re.S)[1].split()
    assert set(re.findall(r"redis\.call\('(\w+)'", source)) == {*checked, "TIME"}


def test_every_format_version_has_a_saved_job():
    assert [path.stem for path in SAVED] == [f"format_{version}" for version in range(1, FORMAT_VERSION + 1)]


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
def test_saved_jobs_open_whole(api, path):
    saved = json.loads(path.read_text())
    job_id = saved["record"]["id"]
    api.store.hset(job_key(job_id), mapping=saved["record"])
    api.store.zadd(job_key(job_id, "events"), {event: number for number, event in enumerate(saved["events"], 1)})
    api.store.mset({job_key(job_id, part): json.dumps(saved[part]) for part in ("request", "result")})
    if "result_pieces" in saved:
        api.store.delete(job_key(job_id, "result"))
        api.store.hset(job_key(job_id, "result"), mapping=saved["result_pieces"])
    with Client(api.url) as client:
        job = client.job(job_id)
        assert len(list(job.progress())) == job.wait().solver.iterations
        assert client.verify(saved["request"]["problem"], job.wait().certificate).passed
        assert job.export()["kind"] == "conic"
    assert api.http.get(f"/v1/jobs/{job_id}/result").json() == saved["result"]
    assert len(iterate.decode(bytes.fromhex(saved["iterate"])).x) == saved["result"]["solver"]["columns"]


def test_an_iterates_bytes_are_as_documented():
    content = iterate.encode(Point(np.array([1.0, 2]), np.array([3.0]), np.array([4.0, 5])))
    assert content == struct.pack("<3Q5d", 1, 2, 1, 1, 2, 3, 4, 5)
