import gzip
import json
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest
from prometheus_client.parser import text_string_to_metric_families

import solver_core
from app.examples import EXAMPLES
from app.models import Job
from benchmarks import families
from tests.support import jobs
from tests.support.problems import QUICK, conic, minimize, slow

LP = conic([[1, 1]], [1], [1, 2], l=2)

# The fields that hold seconds.
TIMED = {"timing": None, "attempts": None}


def test_submit_follow_and_fetch(http):
    response = http.post("/v1/jobs", json=QUICK | {"name": "a\nb"})
    job_id = response.json()["id"]
    assert (response.status_code, response.headers["location"]) == (202, f"/v1/jobs/{job_id}")
    final = jobs.assert_ended_once(http, job_id)
    assert final.keys() == Job.model_fields.keys()
    assert (final["name"], final["attempts"], final["status"]) == ("a\nb", 1, "solved")
    assert final["created_at"] <= final["started_at"] <= final["finished_at"]
    local = solver_core.solve(QUICK).model_dump(mode="json")
    assert http.get(final["links"]["result"]).json() | TIMED == local | TIMED


@pytest.mark.parametrize("how", [{"params": {"wait": 30}}, {"headers": {"Prefer": "respond-async, wait=30"}}])
def test_waiting_returns_the_result(http, how):
    response = http.post("/v1/jobs", json=QUICK, **how)
    assert response.status_code == 200 and response.json()["result"]["objective"] == pytest.approx(-1)


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_openapi_examples_work(http, name):
    listed = http.get("/openapi.json").json()["paths"]["/v1/jobs"]["post"]["requestBody"]["content"]["application/json"]
    result = http.post("/v1/jobs?wait=60", json=listed["examples"][name]["value"]).json()["result"]
    assert result["status"] == ("refuted" if name == "counterexample" else "solved")


def test_events_resume_and_history_pages(http):
    job_id = jobs.submit(http, slow(max_iterations=500))
    seen = list(jobs.events(http, job_id))
    assert [name for _, name, _ in seen[:2] + seen[-2:]] == ["state", "state", "state", "result"]
    assert list(jobs.events(http, job_id, after=seen[5][0])) == seen[6:]
    assert list(jobs.events(http, job_id, after=seen[-1][0])) == []
    history = http.get(f"/v1/jobs/{job_id}/residuals").json()["residuals"]
    assert history == [data for _, name, data in seen if name == "progress"] and history[-1]["iteration"] == 500
    assert http.get(f"/v1/jobs/{job_id}/residuals?after={history[-3]['iteration']}").json()["residuals"] == history[-2:]


def test_cancelling_keeps_the_best_iterate(http):
    response = http.post("/v1/jobs?wait=0.05", json=slow())
    job_id = response.json()["id"]
    jobs.running(http, job_id)
    assert (response.status_code, http.get(f"/v1/jobs/{job_id}/result").status_code) == (202, 409)
    http.post(f"/v1/jobs/{job_id}/cancel").raise_for_status()
    result = jobs.assert_ended_once(http, job_id, "cancelled")["result"]
    assert result["stop_reason"] == "cancelled" and (result["status"] == "undecided" or result["check"]["strict"])
    assert result["residuals"]["primal"] > 0 and result["objective"] < 0
    assert http.post(f"/v1/jobs/{job_id}/cancel").json()["state"] == "cancelled"


def test_deleting_a_running_job_ends_its_stream(http):
    job_id = jobs.submit(http, slow())
    stream = jobs.events(http, job_id)
    next(event for event in stream if event[1] == "progress")
    assert http.delete(f"/v1/jobs/{job_id}").status_code == 204
    assert "result" not in [name for _, name, _ in stream]
    assert [http.get(f"/v1/jobs/{job_id}{part}").status_code for part in ("", "/result", "/events")] == [404] * 3


def test_listing_pages_and_filters(http):
    ids = [http.post("/v1/jobs?wait=30", json=QUICK).json()["id"] for _ in range(3)]
    first = http.get("/v1/jobs?limit=2&state=finished").json()
    second = http.get("/v1/jobs", params={"limit": 1, "cursor": first["next"]}).json()
    assert [job["id"] for job in first["jobs"] + second["jobs"]] == ids[::-1]
    assert http.get("/v1/jobs?state=failed").json() == {"jobs": [], "next": None}


def test_an_idempotency_key_makes_one_job(http):
    headers = {"Idempotency-Key": uuid.uuid4().hex}
    with ThreadPoolExecutor(8) as pool:
        assert len(set(pool.map(lambda _: jobs.submit(http, QUICK, headers=headers), range(16)))) == 1
    other = http.post("/v1/jobs", json={"problem": LP}, headers=headers)
    assert other.status_code == 422 and "Idempotency-Key" in other.text


def test_a_warm_start_from_an_earlier_job(http):
    request = {"problem": families.quartic(6), "options": {"method": "admm"}}
    cold = http.post("/v1/jobs?wait=60", json=request).json()
    options = {"method": "admm", "warm_start": cold["id"]}
    warm = http.post("/v1/jobs?wait=60", json=request | {"options": options}).json()["result"]
    assert warm["solver"]["warm_started"] and warm["solver"]["iterations"] < cold["result"]["solver"]["iterations"] / 2
    assert (
        "another shape"
        in http.post("/v1/jobs?wait=60", json=QUICK | {"options": options}).json()["result"]["warnings"][0]
    )


def test_upload_export_validate_and_verify(http):
    job = http.post("/v1/jobs?wait=30", json=QUICK).json()
    exported = http.get(job["links"]["conic"], params={"format": "sdpa"}).content
    form = {"files": {"file": ("p.dat-s.gz", gzip.compress(exported))}, "data": {"options": '{"method": "admm"}'}}
    again = http.post("/v1/jobs/upload?wait=30", **form).json()
    assert (again["name"], again["result"]["solver"]["method"]) == ("p.dat-s.gz", "admm")
    assert again["objective"] == pytest.approx(-1, abs=1e-5)
    estimate = http.post("/v1/validate", json=QUICK).json()
    assert http.get(job["links"]["conic"]).json()["A"]["shape"] == [estimate["rows"], estimate["columns"]]
    assert estimate["blocks"] == job["result"]["solver"]["blocks"] and estimate["memory_bytes"] > 0
    evidence = {"problem": QUICK["problem"], "certificate": job["result"]["certificate"]}
    assert http.post("/v1/verify", json=evidence).json()["passed"]
    assert not http.post("/v1/verify", json=evidence | {"problem": minimize("x^4 - 3*x^2")}).json()["passed"]


@pytest.mark.parametrize(
    "encode", [lambda text: text.encode("utf-16"), lambda text: gzip.compress(text.encode("utf-8-sig"))]
)
def test_other_encodings_of_a_body(http, encode):
    assert http.post("/v1/jobs?wait=30", content=encode(json.dumps(QUICK))).json()["status"] == "solved"


@pytest.mark.parametrize(
    ("request_document", "pointer", "cause"),
    [
        ({"problem": LP | {"b": [1, 2]}}, "/problem/b", "2 entries, but A has 1 rows"),
        ({"problem": LP | {"c": [1, float("nan")]}}, "/problem/c/1", "NaN"),
        ({"problem": LP | {"A": LP["A"] | {"cols": [0, 2]}}}, "/problem/A/cols/1", "out of range"),
        ({"problem": LP | {"A": [[1, 1], [1]], "b": [1, 1]}}, "/problem/A/1", "row 1 has 1"),
        ({"problem": conic([[1, 0, 1]], [1], [1, 0, 1], "full", s=[2])}, "/problem/cones", "svec"),
        ({"problem": LP | {"cones": {"l": 2, "psd": []}}}, "/problem/cones/psd", "unknown key"),
        ({"problem": minimize("x^2", "x >= 1 +")}, "/problem/subject_to/0", "position 8"),
        ({"problem": minimize("x \ud800")}, "/problem/objective", ""),
        ({"problem": minimize(["x"])}, "/problem/objective", "polynomial text"),
        ({"problem": {"kind": "minimise"}}, "/problem/kind", "did you mean 'minimize'"),
        ({"problem": {"kind": "minimize", "objectve": "x"}}, "/problem/objectve", "did you mean 'objective'"),
        (QUICK | {"options": {"tolerance": 0}}, "/options/tolerance", "greater than 0"),
        (QUICK | {"options": {"warm_start": "nothing"}}, "/options/warm_start", "no such job"),
        ([], "", "JSON object"),
    ],
)
def test_mistakes_are_problem_documents(http, request_document, pointer, cause):
    response = http.post("/v1/jobs", content=json.dumps(request_document))
    assert (response.status_code, response.headers["content-type"]) == (422, "application/problem+json")
    mistake = response.json()["errors"][0]
    assert mistake["pointer"] == pointer and cause in mistake["detail"]


@pytest.mark.parametrize(
    ("method", "path", "status"),
    [
        ("GET", "/nothing", 404),
        ("PUT", "/v1/jobs", 405),
        ("GET", "/v1/jobs?state=odd", 422),
        ("POST", "/v1/jobs/upload", 422),
    ],
)
def test_so_are_other_errors(http, method, path, status):
    response = http.request(method, path)
    assert (response.json()["status"], response.headers["content-type"]) == (status, "application/problem+json")


def test_metrics_and_logs(service, http):
    def samples():
        found = text_string_to_metric_families(http.get("/metrics").text)
        return {(s.name, *s.labels.values()): s.value for family in found for s in family.samples}

    before = samples()
    job_id = http.post("/v1/jobs?wait=30", json=QUICK).json()["id"]
    after = samples()
    for key in [
        ("squarely_job_outcomes_total", "finished", "solved"),
        ("squarely_job_wait_seconds_count",),
        ("squarely_job_solve_seconds_count",),
    ]:
        assert after[key] == before.get(key, 0) + 1
    assert (after["squarely_queue_depth",], after["squarely_workers",]) == (0, 1)
    assert {"job accepted", "job started"} <= {
        e["message"] for e in jobs.log_entries(service) if e.get("job_id") == job_id
    }


def test_a_proof_file(http):
    job = http.post("/v1/jobs?wait=30", json=QUICK).json()
    response = http.get(job["links"]["proof"], params={"format": "coq"})
    assert "Theorem claim" in response.text and f'proof_{job["id"][:8]}.v"' in response.headers["content-disposition"]
    assert http.get(job["links"]["proof"], params={"format": "lean"}).status_code == 422
    refuted = http.post("/v1/jobs?wait=30", json={"problem": {"kind": "nonnegative", "polynomial": "x"}}).json()
    assert (response := http.get(refuted["links"]["proof"])).status_code == 409 and "refuted" in response.text


def test_a_running_job_has_a_view_but_no_proof_or_plot(http):
    path = f"/v1/jobs/{jobs.submit(http, slow())}"
    view = http.get(f"{path}/view").json()
    assert view["problem"] and view["answer"] is view["proof"] is None
    assert [http.get(f"{path}/{part}").status_code for part in ("proof", "plot")] == [409, 409]
    http.delete(path)
