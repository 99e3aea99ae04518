"""A long search on real workers: it lends subtrees, gives way, outlives a helper, and resumes after a kill."""

import pytest

from benchmarks import branching
from benchmarks.running import Service, until
from tests.support import jobs
from tests.support.problems import slow

ENDLESS = {"problem": branching.knapsacks(70)}


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("loans"), lease_seconds=3, checkpoint_seconds=0.3, workers=2) as running:
        yield running.ready()


def helpers(service, job_id):
    return [e["pid"] for e in jobs.log_entries(service) if e["message"] == "helping" and e["job_id"] == job_id]


def nodes(service, job_id):
    return (jobs.job(service.http, job_id)["stage"] or {}).get("nodes") or 0


def cancel_and_verify(service, job_id):
    service.http.post(f"/v1/jobs/{job_id}/cancel")
    final = jobs.assert_ended_once(service.http, job_id, "cancelled")
    assert final["result"]["status"] == "solved"
    assert service.http.post("/v1/verify", json=ENDLESS | {"result": final["result"]}).json()["passed"]
    return final


def test_a_killed_helper_costs_only_its_loan_and_loans_give_way(shared):
    job_id = jobs.submit(shared.http, ENDLESS)
    (pid, *_) = until(lambda: helpers(shared, job_id))
    next(member for member in shared.family() if member.pid == pid).kill()
    until(lambda: len(helpers(shared, job_id)) > 2)
    assert [job["id"] for job in shared.http.get("/v1/jobs").json()["jobs"]] == [job_id]
    other = jobs.submit(shared.http, slow())
    until(lambda: (jobs.job(shared.http, other)["progress"] or {}).get("elapsed", 0) > 1.3)
    before, count = nodes(shared, job_id), len(helpers(shared, job_id))
    until(lambda: nodes(shared, job_id) > before + 200)
    assert len(helpers(shared, job_id)) == count
    shared.http.post(f"/v1/jobs/{other}/cancel")
    states = [data["state"] for _, name, data in jobs.events(shared.http, other) if name == "state"]
    assert states == ["queued", "running", "cancelled"]
    assert cancel_and_verify(shared, job_id)["attempts"] == 1


def test_a_killed_search_resumes_its_tree(shared):
    job_id = jobs.submit(shared.http, ENDLESS)
    until(lambda: nodes(shared, job_id) > 600)
    jobs.solving_process(shared, job_id).kill()
    jobs.running(shared.http, job_id, attempts=2)
    cancel_and_verify(shared, job_id)
    counts = [row["nodes"] for row in shared.http.get(f"/v1/jobs/{job_id}/residuals").json()["residuals"]]
    past = next(k for k, count in enumerate(counts) if count > 450)
    assert min(counts[past:]) > 200
