"""The Compose services' own commands and environment, as processes on loopback that share only a Redis server."""

import contextlib
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import pytest
import yaml

from benchmarks.running import SQUARELY, Running, clean_environment, free_port, until
from tests.support import jobs
from tests.support.problems import QUICK, slow
from worker.queues import SMALL_QUEUE
from worker.store import connect

pytestmark = [
    pytest.mark.outages,
    pytest.mark.skipif(not shutil.which("redis-server"), reason="redis-server is not installed"),
]
SERVICES = yaml.safe_load((Path(__file__).parents[2] / "docker-compose.yml").read_text())["services"]


class Cluster(contextlib.ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder, self.redis_port, self.ports = folder, free_port(), [free_port(), free_port()]
        where = ["--port", str(self.redis_port), "--bind", "127.0.0.1", "--dir", str(folder)]
        self.redis = self.enter_context(Running([*SERVICES["redis"]["command"], *where], folder / "redis.log"))
        self.apis = [self.start("api", port) for port in self.ports]
        self.workers = [self.start("worker", number) for number in range(2)]
        self.http, self.other = (
            httpx.Client(base_url=f"http://127.0.0.1:{p}", timeout=60, trust_env=False) for p in self.ports
        )

    def settings(self, role):
        given = {
            name.removeprefix("SQUARELY_"): re.sub(r"\$\{\w+:-(.*)\}", r"\1", value)
            for name, value in SERVICES[role]["environment"].items()
            if value
        }
        return given | {
            "REDIS_URL": given["REDIS_URL"].replace("redis:6379", f"127.0.0.1:{self.redis_port}"),
            "LEASE_SECONDS": 3,
        }

    def command(self, words, port):
        return SQUARELY + [{"0.0.0.0": "127.0.0.1", "8000": str(port)}.get(word, word) for word in words[1:]]

    def start(self, role, port):
        command = self.command(SERVICES[role]["command"], port)
        return self.enter_context(Running(command, self.folder / f"{role}-{port}.log", **self.settings(role)))

    def ready(self):
        until(lambda: self.http.get("/readyz").json().get("workers") == 2 and self.other.get("/readyz").is_success)
        return self

    def worker_of(self, job_id):
        return next(worker for worker in self.workers if job_id in worker.log.read_text())


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as cluster:
        yield cluster


@pytest.fixture
def cluster(started):
    return started.ready()


def test_only_the_api_is_published_and_only_on_loopback(cluster):
    assert {name: service["ports"] for name, service in SERVICES.items() if "ports" in service} == {
        "api": ["127.0.0.1:8000:8000"]
    }
    assert cluster.http.get("/v1/jobs", headers={"Host": "rebound.example"}).status_code == 403


@pytest.mark.parametrize("role", ["api", "worker"])
def test_the_health_checks(cluster, role):
    def healthy(port, **changes):
        command = cluster.command(SERVICES[role]["healthcheck"]["test"][1:], port)
        return (
            subprocess.run(
                command, env=clean_environment(**cluster.settings(role) | changes), capture_output=True
            ).returncode
            == 0
        )

    assert healthy(cluster.ports[0])
    assert not healthy(free_port(), REDIS_URL=f"unix://{cluster.folder}/nothing")


def test_two_apis_are_one_service(cluster):
    with ThreadPoolExecutor(8) as pool:
        both = [cluster.http, cluster.other] * 8
        (job_id,) = set(pool.map(lambda http: jobs.submit(http, QUICK, headers={"Idempotency-Key": "one"}), both))
    assert jobs.assert_ended_once(cluster.http, job_id) == jobs.assert_ended_once(cluster.other, job_id)


@pytest.mark.parametrize("fault", ["pause", "terminate"])
def test_another_worker_takes_over(cluster, fault):
    job_id = jobs.submit(cluster.http, slow())
    jobs.running(cluster.other, job_id)
    first = cluster.worker_of(job_id)
    family = first.family()
    if fault == "pause":
        jobs.signal_all(family, "suspend")
    else:
        first.process.terminate()
        assert first.process.wait(10) == 0 and all(map(jobs.is_gone, family))
        first.start()
    jobs.running(cluster.other, job_id, attempts=2 if fault == "pause" else 1)
    jobs.signal_all(family, "resume")
    until(lambda: re.search(f'(taken away|handed back)", "job_id": "{job_id}', first.log.read_text()))
    cluster.other.post(f"/v1/jobs/{job_id}/cancel")
    jobs.assert_ended_once(cluster.http, job_id, "cancelled")


def test_a_store_that_is_away_for_longer_than_a_lease(cluster):
    job_id = jobs.submit(cluster.http, slow(time_limit=4))
    jobs.running(cluster.http, job_id)
    worker = cluster.worker_of(job_id)
    cluster.redis.process.kill()
    cluster.redis.process.wait()
    for response in (
        cluster.http.post("/v1/jobs", json=QUICK),
        cluster.other.get(f"/v1/jobs/{job_id}"),
        cluster.http.get("/readyz"),
    ):
        assert (response.status_code, response.headers["retry-after"]) == (503, "1")
    assert cluster.http.get("/healthz").is_success
    until(lambda: f'waiting for the store", "job_id": "{job_id}' in worker.log.read_text())
    cluster.redis.start()
    assert jobs.assert_ended_once(cluster.ready().http, job_id)["attempts"] == 1
    assert cluster.other.post("/v1/jobs?wait=50", json=QUICK).json()["status"] == "solved"


def test_a_lost_message_is_sent_again(cluster):
    store, mains = connect(cluster.settings("worker")["REDIS_URL"]), [worker.family()[0] for worker in cluster.workers]
    jobs.signal_all(mains, "suspend")
    ids = [jobs.submit(cluster.http, QUICK) for _ in range(4)]
    assert store.delete(SMALL_QUEUE) == 1
    jobs.signal_all(mains, "resume")
    assert [jobs.assert_ended_once(cluster.http, job_id)["attempts"] for job_id in ids] == [1] * 4
