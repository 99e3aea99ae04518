import pytest

from benchmarks import families
from benchmarks.running import Service, until
from tests.support import jobs
from tests.support.problems import QUICK, slow


@pytest.fixture(scope="module")
def tight(tmp_path_factory):
    limits = {
        "max_run_seconds": 4,
        "stop_grace_seconds": 1,
        "max_job_memory_bytes": 220 * 2**20,
        "retention_seconds": 4,
    }
    with Service(tmp_path_factory.mktemp("tight"), **limits).ready() as running:
        yield running


def test_running_out_of_memory_or_time_fails_that_job_alone(tight):
    http = tight.http
    endless, limited = jobs.submit(http, slow()), jobs.submit(http, slow(time_limit=0.3))
    assert jobs.assert_ended_once(http, limited)["result"]["stop_reason"] == "time_limit"
    greedy = jobs.submit(http, {"problem": families.on_ball(44)})
    assert "max_job_memory_bytes" in jobs.assert_ended_once(http, greedy, "failed")["error"]
    final = jobs.assert_ended_once(http, endless, "failed")
    assert "max_run_seconds" in final["error"] and final["attempts"] == 1 and final["result"]["residuals"]
    assert http.post("/v1/jobs?wait=30", json=QUICK).json()["status"] == "solved"


def test_a_solve_that_ignores_a_cancel_is_killed(tight):
    job_id = jobs.submit(tight.http, slow())
    jobs.running(tight.http, job_id)
    (stuck := jobs.solving_process(tight, job_id)).suspend()
    tight.http.post(f"/v1/jobs/{job_id}/cancel")
    assert jobs.assert_ended_once(tight.http, job_id, "cancelled")["result"]["stop_reason"] == "cancelled"
    until(lambda: jobs.is_gone(stuck))


def test_ended_jobs_expire(tight):
    job_id = tight.http.post("/v1/jobs?wait=30", json=QUICK).json()["id"]
    until(lambda: tight.http.get(f"/v1/jobs/{job_id}").status_code == 404)
    assert job_id not in tight.http.get("/v1/jobs").text
