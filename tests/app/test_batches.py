"""Batches, priorities and quotas, on real services."""

import csv
import io

import pytest

import squarely
from benchmarks.running import Service, until
from tests.support import jobs
from tests.support.problems import QUICK, minimize, slow


def wells(count):
    return [{"problem": minimize(f"x^4 - 2*{k}*x^2"), "name": f"k = {k}"} for k in range(count)]


def submitted(http, requests, **arguments):
    return http.post("/v1/batches", json={"requests": requests}, **arguments).raise_for_status().json()


def rows_of(http, batch):
    return http.get(batch["links"]["results"]).json()["results"]


def test_results_come_in_order(http):
    batch = submitted(http, wells(12), params={"wait": 60})
    rows = rows_of(http, batch)
    assert batch["counts"]["finished"] == 12 and batch["finished_at"]
    assert [row["objective"] for row in rows] == [pytest.approx(-(k**2), abs=1e-4) for k in range(12)]
    assert abs(rows[4]["numbers"]["x"]) == pytest.approx(2, abs=1e-4)
    assert jobs.assert_ended_once(http, rows[3]["id"])["batch"] == batch["id"]
    http.delete(f"/v1/jobs/{rows[0]['id']}")
    assert rows_of(http, batch)[0]["state"] == "deleted"
    assert http.delete(batch["links"]["self"]).status_code == 204
    assert http.get(f"/v1/jobs/{rows[1]['id']}").status_code == http.get(batch["links"]["self"]).status_code == 404


@pytest.mark.parametrize(
    ("last", "pointer"),
    [
        ({"problem": minimize("x +")}, "/requests/2/problem/objective"),
        (QUICK | {"priority": 1000}, "/requests/2/priority"),
        (QUICK | {"options": {"warm_start": "0" * 32}}, "/requests/2/options/warm_start"),
        (7, "/requests/2"),
    ],
)
def test_one_mistake_refuses_all(http, last, pointer):
    before = http.get("/v1/jobs?limit=1").json()["jobs"]
    refusal = http.post("/v1/batches", json={"requests": [*wells(2), last]})
    assert (refusal.status_code, refusal.json()["errors"][0]["pointer"]) == (422, pointer)
    assert [job["id"] for job in http.get("/v1/jobs?limit=1").json()["jobs"]] == [job["id"] for job in before]


def test_a_repeat_makes_no_second_batch(http):
    headers = {"Idempotency-Key": "sweep"}
    assert submitted(http, wells(2), headers=headers)["id"] == submitted(http, wells(2), headers=headers)["id"]
    assert http.post("/v1/batches", json={"requests": wells(3)}, headers=headers).status_code == 422


def test_names_stay_text_in_the_csv(http):
    names = ["=1+1", "+x", "-2", "@SUM(A1)", " =cmd", "\t=1", "＝1", 'a;=1,"b"\nθ']
    batch = submitted(http, [QUICK | {"name": name} for name in names], params={"wait": 60})
    text = http.get(batch["links"]["results"], params={"format": "csv"}).content.decode("utf-8-sig")
    table = list(csv.DictReader(io.StringIO(text, newline="")))
    assert [row["name"] for row in table] == ["'" + name for name in names[:-1]] + names[-1:]
    assert float(table[0]["objective"]) == pytest.approx(-1, abs=1e-5)


def test_cancelling_ends_every_job_once(http):
    batch = submitted(http, [slow()] * 6)
    jobs.running(http, rows_of(http, batch)[0]["id"])
    http.post(batch["links"]["cancel"])
    assert http.get(batch["links"]["self"], params={"wait": 60}).json()["counts"]["cancelled"] == 6
    for row in rows_of(http, batch):
        jobs.assert_ended_once(http, row["id"], "cancelled")


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    settings = {"api_keys": "one,two", "api_key_names": "first,second", "max_key_storage_bytes": "200K"}
    with Service(tmp_path_factory.mktemp("keys"), max_queue_depth=40, workers=1, **settings).ready() as running:
        running.clients = [squarely.Client(running.url, api_key=key) for key in ("one", "two")]
        yield running


def test_priority_orders_a_keys_own_jobs_and_takes_nothing_from_another(shared):
    first, second = shared.clients
    worker = jobs.child(shared, "worker")
    family = [worker, *worker.children()]
    jobs.signal_all(family, "suspend")
    try:
        batch = first.submit_batch([QUICK | {"priority": 100 * (k >= 12)} for k in range(18)])
        other = second.submit(QUICK, priority=-100)
    finally:
        jobs.signal_all(family, "resume")
    starts = [first.job(row["id"]).info.started_at for row in batch.wait(60).rows]
    other.wait(60)
    assert max(starts[12:]) < sorted(starts[:12])[3] and other.info.started_at < sorted(starts)[6]
    with pytest.raises(squarely.NotFound):
        second.batch(batch.id)
    batch.delete()


def test_a_batch_is_held_to_the_keys_share_of_the_queue(shared):
    with pytest.raises(squarely.InvalidRequest, match="can hold 20 requests"):
        shared.clients[0].submit_batch([QUICK] * 21)


def test_a_quota_binds_one_key_until_it_deletes(shared):
    first, second = shared.clients
    large = {"kind": "conic", "A": [[1] * 3000], "b": [1], "c": [k / 7 for k in range(3000)]}
    with pytest.raises(squarely.ServiceBusy, match="max_key_storage_bytes"):
        for _ in range(5):
            first.solve(large)
    assert second.solve(QUICK).status == "solved"
    metrics = shared.http.get("/metrics", headers={"Authorization": "Bearer one"}).text
    stored = {key: _figure(metrics, f'squarely_key_stored_bytes{{key="{key}"}}') for key in ("first", "second")}
    assert stored["first"] > 100_000 > stored["second"] > 0
    for job in first.jobs():
        job.delete()
    assert until(lambda: first.solve(large).status == "solved")


def _figure(metrics, name):
    return next(float(line.split()[-1]) for line in metrics.splitlines() if line.startswith(name))
