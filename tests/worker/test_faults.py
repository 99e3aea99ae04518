"""Real processes, killed by id. After a 202, each job must end once, with one result."""

import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from benchmarks.running import SQUARELY, Service, clean_environment, until
from squarely import Client
from tests.support import jobs
from tests.support.problems import QUICK, slow

pytestmark = pytest.mark.outages


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("faults"), lease_seconds=3, checkpoint_seconds=0.2, workers=2) as running:
        yield running


@pytest.fixture
def served(shared):
    yield shared.ready()
    for job in shared.ready().http.get("/v1/jobs").json()["jobs"]:
        shared.http.delete(job["links"]["self"])


def start_slow_job(http):
    """One that has run long enough to have a checkpoint."""
    job_id = jobs.submit(http, slow())
    until(lambda: (jobs.job(http, job_id)["progress"] or {}).get("elapsed", 0) > 0.8)
    return job_id


def cancel_and_check(http, job_id):
    http.post(f"/v1/jobs/{job_id}/cancel").raise_for_status()
    return jobs.assert_ended_once(http, job_id, "cancelled")


def assert_resumed(http, job_id, attempts):
    """The new attempt goes on from the checkpoint: its residuals never go back to where the first began."""
    jobs.running(http, job_id, attempts)
    final = cancel_and_check(http, job_id)
    history = http.get(f"/v1/jobs/{job_id}/residuals").json()["residuals"]
    assert final["attempts"] == attempts and final["result"]["solver"]["warm_started"]
    assert max(row["primal"] for row in history if row["elapsed"] > 0.6) < history[0]["primal"] / 20


def test_the_solving_process_is_killed(served):
    job_id = start_slow_job(served.http)
    jobs.solving_process(served, job_id).kill()
    assert_resumed(served.http, job_id, attempts=2)


def test_the_whole_worker_is_killed(served):
    job_id = start_slow_job(served.http)
    worker = jobs.child(served, "worker")
    pool = worker.children()
    worker.kill()
    waiting = jobs.submit(served.http, QUICK)
    assert_resumed(served.http, job_id, attempts=2)
    assert jobs.assert_ended_once(served.http, waiting)["status"] == "solved"
    assert all(map(jobs.is_gone, pool))


def test_a_job_that_always_kills_its_worker_fails_with_the_reason(served):
    job_id = jobs.submit(served.http, slow())
    for attempt in (1, 2, 3):
        jobs.running(served.http, job_id, attempt)
        jobs.solving_process(served, job_id).kill()
    final = jobs.assert_ended_once(served.http, job_id, "failed")
    assert "after 3 attempts" in final["error"] and "died" in final["error"]


def test_a_stream_survives_the_death_of_the_api(served):
    with Client(served.url) as client:
        job, seen = client.job(start_slow_job(served.http)), []
        rows = job.progress()
        seen.append(next(rows))
        jobs.child(served, "api").kill()
        until(lambda: served.http.get("/healthz").is_success)
        job.cancel()
        assert seen + list(rows) == job.residuals()
    assert jobs.assert_ended_once(served.http, job.id, "cancelled")["attempts"] == 1


def test_the_store_is_killed_in_a_burst(served):
    long_job = start_slow_job(served.http)
    with Client(served.url) as client, ThreadPoolExecutor(4) as pool:
        submissions = [pool.submit(client.submit, QUICK) for _ in range(40)]
        submissions[10].result()
        jobs.child(served, "store").kill()
        ids = [submission.result().id for submission in submissions]
        assert {jobs.assert_ended_once(served.http, job_id)["status"] for job_id in ids} == {"solved"}
        assert len(list(client.jobs())) == 41
    assert cancel_and_check(served.http, long_job)["attempts"] == 1


def test_a_process_paused_past_its_lease_is_fenced_off(served):
    job_id = start_slow_job(served.http)
    sleeper = jobs.solving_process(served, job_id)
    sleeper.suspend()
    jobs.running(served.http, job_id, attempts=2)
    final = cancel_and_check(served.http, job_id)
    sleeper.resume()
    until(lambda: any(e["message"] == "job taken away" and e["job_id"] == job_id for e in jobs.log_entries(served)))
    assert jobs.assert_ended_once(served.http, job_id, "cancelled") == final


def test_everything_is_killed_and_restarted(served):
    done = served.http.post("/v1/jobs?wait=30", json=QUICK).json()
    job_id, accepted = start_slow_job(served.http), [jobs.submit(served.http, QUICK) for _ in range(5)]
    jobs.signal_all(served.family(), "kill")
    served.process.wait()
    served.start()
    assert jobs.ended(served.ready().http, done["id"]) == done
    assert_resumed(served.http, job_id, attempts=2)
    assert {jobs.assert_ended_once(served.http, other)["status"] for other in accepted} == {"solved"}


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGKILL])
def test_a_signal_to_the_launcher_leaves_no_process(served, number):
    job_id, family = start_slow_job(served.http), served.family()
    served.process.send_signal(number)
    assert served.process.wait(10) == (-number if number == signal.SIGKILL else 0)
    until(lambda: all(map(jobs.is_gone, family)), 5)
    served.start()
    # A job that was handed back has not used up an attempt.
    assert_resumed(served.ready().http, job_id, attempts=2 if number == signal.SIGKILL else 1)


def test_a_second_launcher_is_turned_away(served):
    command = [*SQUARELY, "serve", "--port", "0", "--data-dir", served.command[-1]]
    refused = subprocess.run(command, capture_output=True, text=True, env=clean_environment(), timeout=60)
    assert refused.returncode == 1 and "another `squarely serve`" in refused.stderr


def test_short_jobs_do_not_wait_behind_long_ones(served):
    http = served.http
    long_jobs = [jobs.submit(http, slow()) for _ in range(6)]
    assert http.post("/v1/jobs?wait=60", json=QUICK).json()["status"] == "solved"
    until(lambda: sorted(jobs.job(http, j)["state"] for j in long_jobs) == ["queued"] * 4 + ["running"] * 2)
    for job in http.get("/v1/jobs?state=running").json()["jobs"]:
        cancel_and_check(http, job["id"])
    until(lambda: len(http.get("/v1/jobs?state=running").json()["jobs"]) == 2)
