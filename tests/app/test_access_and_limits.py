import gzip
import io
import json
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from benchmarks.running import SQUARELY, Service, clean_environment, until
from squarely import Client, ServiceBusy
from tests.support import jobs
from tests.support.problems import QUICK, conic, minimize, slow
from worker.celery_app import celery

ALICE, BOB = {"Authorization": "Bearer alice-key"}, {"X-API-Key": "bob-key"}
# Seconds of honest expansion, in a few bytes.
LABORIOUS = {"problem": minimize("(a+b+c+d+e+f+g+h+i+j+k+l)^22")}


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    limits = {"max_body_bytes": 200_000, "max_queue_depth": 3, "max_validation_seconds": 3, "max_terms": 10**10}
    with Service(
        tmp_path_factory.mktemp("strict"), api_keys="alice-key,bob-key", workers=1, short_job_seconds=0.1, **limits
    ) as running:
        running.ready().http.headers.update(ALICE)
        yield running


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "rebound.example"},
        {"Host": "localhost.example"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_a_foreign_page_can_neither_submit_nor_read(http, headers):
    assert http.post("/v1/jobs", json=QUICK, headers=headers).status_code == 403
    assert http.get("/v1/jobs", headers=headers).status_code == 403


def test_the_services_own_page_can(service, http):
    assert http.get("/v1/jobs", headers={"Origin": service.url}).status_code == 200
    assert http.get("/v1/jobs", headers={"Host": "[::1]:80"}).status_code == 200


@pytest.mark.parametrize("role", ["serve", "api"])
def test_listening_beyond_loopback_takes_a_flag(role, tmp_path):
    command = [*SQUARELY, role, "--host", "0.0.0.0", "--redis-url", f"unix://{tmp_path}/none"]
    refused = subprocess.run(command, capture_output=True, text=True, env=clean_environment(), timeout=60)
    assert refused.returncode == 1 and "--allow-anonymous" in refused.stderr


def test_every_v1_route_needs_a_key(strict):
    with httpx.Client(base_url=strict.url, trust_env=False) as stranger:
        paths = stranger.get("/openapi.json").json()["paths"]
        for path, methods in paths.items():
            for method in methods:
                for headers in ({}, {"Authorization": "Bearer wrong"}):
                    assert stranger.request(method, path, headers=headers).status_code == (
                        401 if "/v1" in path else 200
                    )


def test_a_key_has_only_its_own_jobs(strict):
    repeat = {"Idempotency-Key": "same"}
    job_id = strict.http.post("/v1/jobs?wait=30", json=QUICK, headers=repeat).json()["id"]
    with httpx.Client(base_url=strict.url, headers=BOB, trust_env=False) as bob:
        for part in ("", "/result", "/residuals", "/events", "/conic", "/request"):
            assert bob.get(f"/v1/jobs/{job_id}{part}").status_code == 404
        assert bob.post(f"/v1/jobs/{job_id}/cancel").status_code == bob.delete(f"/v1/jobs/{job_id}").status_code == 404
        assert bob.post("/v1/jobs", json=QUICK | {"options": {"warm_start": job_id}}).status_code == 422
        assert bob.get("/v1/jobs").json()["jobs"] == []
        assert bob.post("/v1/jobs?wait=30", json=QUICK, headers=repeat).json()["id"] != job_id
    assert "alice-key" not in strict.log.read_text()


def test_nothing_is_pickled():
    assert celery.conf.accept_content == ["json"]
    root = Path(__file__).parents[2]
    sources = [
        path for package in ("app", "worker", "solver_core", "squarely") for path in (root / package).rglob("*.py")
    ]
    assert not [path for path in sources if "pickle" in path.read_text() or "multiprocessing" in path.read_text()]


@pytest.mark.parametrize(
    "body", [b" " * 300_000, iter([b" " * 100_000] * 3), gzip.compress(b" " * 10**7)], ids=["plain", "chunked", "gzip"]
)
def test_the_body_is_bounded(strict, body):
    response = strict.http.post("/v1/jobs", content=body)
    assert (response.status_code, response.json()["errors"][0]["limit"]) == (413, "max_body_bytes")


@pytest.mark.parametrize(
    ("request_document", "limit"),
    [
        ({"problem": conic([[1]], [1], [1], s=[10**6])}, "max_dimension"),
        (
            {
                "problem": minimize(
                    " + ".join(f"x{k}" for k in range(60)), " + ".join(f"x{k}^2" for k in range(60)) + " <= 1", order=5
                )
            },
            "max_memory_bytes",
        ),
        ({"problem": minimize("x^2", order=10**6)}, "max_degree"),
        (QUICK | {"options": {"time_limit": 1e9}}, "max_run_seconds"),
    ],
)
def test_other_limits_are_named(http, request_document, limit):
    response = http.post("/v1/jobs", json=request_document)
    assert (response.status_code, response.json()["errors"][0]["limit"]) == (422, limit)


def test_slow_validation_blocks_nobody_and_is_cut_off(strict):
    with ThreadPoolExecutor() as pool:
        heavy, *_ = (pool.submit(strict.http.post, "/v1/jobs", json=LABORIOUS) for _ in range(2))
        for _ in range(3):
            assert strict.http.post("/v1/validate", json=QUICK).status_code == 200
        assert not heavy.done()
        assert heavy.result().json()["errors"][0]["limit"] == "max_validation_seconds"


def test_a_full_queue_says_when_to_retry(strict):
    http, ids = strict.http, []
    for _ in range(3):
        ids.append(jobs.submit(http, slow()))
        until(lambda: (job := jobs.job(http, ids[-1]))["started_at"] and (len(ids) == 1 or job["state"] == "queued"))
        until(lambda: (row := jobs.job(http, ids[0])["progress"]) and row["elapsed"] > 0.5)
    response = http.post("/v1/jobs", json=QUICK)
    assert (response.status_code, response.headers["retry-after"]) == (429, "1") and "max_queue_depth" in response.text
    bob = Client(strict.url, api_key="bob-key", retry_seconds=0.1)
    last = bob.submit(slow()["problem"], **slow()["options"])
    until(lambda: last.refresh().info.started_at and last.state == "queued")
    with pytest.raises(ServiceBusy, match="full"):
        bob.submit(QUICK)
    last.delete()
    for job_id in reversed(ids):
        http.post(f"/v1/jobs/{job_id}/cancel")
        final = jobs.assert_ended_once(http, job_id, "cancelled")
        # On a busy machine a job gives way before its first iteration.
        assert final["progress"] is None or final["result"]["solver"] is not None


def test_corrupt_files_cannot_take_the_api_down(http):
    file = io.BytesIO()
    scipy.io.savemat(file, {"A": scipy.sparse.csc_matrix(np.eye(4)), "b": np.ones(4), "c": np.ones(4), "K": {"s": 2.0}})
    generator, statuses = np.random.default_rng(0), set()
    for _ in range(40):
        damaged = np.frombuffer(file.getvalue(), np.uint8).copy()
        damaged[generator.integers(128, len(damaged), 4)] = generator.integers(0, 256, 4)
        statuses.add(
            http.post(
                "/v1/jobs/upload",
                files={"file": damaged.tobytes()},
                data={"options": json.dumps({"max_iterations": 5})},
            ).status_code
        )
    assert 422 in statuses and statuses <= {202, 413, 422}
    assert http.post("/v1/jobs?wait=30", json=QUICK).json()["status"] == "solved"
