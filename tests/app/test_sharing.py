"""Keys share the queue, and uploads share memory."""

import asyncio

import httpx
import pytest

from app.readers.budget import MemoryBudget
from benchmarks.running import Service, until
from tests.support import jobs
from tests.support.problems import QUICK, slow


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    settings = {"api_keys": "first-secret,second-secret", "api_key_names": "greedy,modest", "max_queue_depth": 120}
    with Service(tmp_path_factory.mktemp("keys"), workers=1, short_job_seconds=0.2, **settings).ready() as service:
        service.greedy, service.modest = (
            httpx.Client(base_url=service.url, headers={"X-API-Key": key}, trust_env=False, timeout=60)
            for key in settings["api_keys"].split(",")
        )
        yield service


def test_a_backlog_holds_up_only_its_owner(keyed):
    worker = jobs.child(keyed, "worker")
    worker.suspend()
    try:
        replies = [keyed.greedy.post("/v1/jobs", json=QUICK) for _ in range(62)]
        own = jobs.submit(keyed.modest, QUICK)
    finally:
        worker.resume()
    assert [reply.status_code for reply in replies] == [202] * 60 + [429] * 2 and "share" in replies[-1].text
    started = [jobs.ended(keyed.greedy, reply.json()["id"])["started_at"] for reply in replies[:60]]
    assert jobs.ended(keyed.modest, own)["started_at"] < sorted(started)[20]
    entries = [entry for entry in jobs.log_entries(keyed) if entry.get("job_id") == own and "key" in entry]
    assert [entry["key"] for entry in entries] == ["modest"] * 2 and "-secret" not in keyed.log.read_text()


def test_keys_take_turns_at_long_slots(keyed):
    def running(http):
        return [job["id"] for job in http.get("/v1/jobs?state=running").json()["jobs"]]

    def settle(http, ids):
        until(lambda: all(jobs.job(http, job_id)["progress"] for job_id in ids))
        until(lambda: len(running(keyed.greedy) + running(keyed.modest)) == 1)

    settle(keyed.greedy, [jobs.submit(keyed.greedy, slow()) for _ in range(5)])
    settle(keyed.modest, [jobs.submit(keyed.modest, slow())])
    for _ in range(2):
        for job_id in running(keyed.greedy):
            keyed.greedy.delete(f"/v1/jobs/{job_id}")
        settle(keyed.greedy, [])
    assert running(keyed.modest)


def test_large_claims_wait_in_turn_and_small_ones_pass():
    async def scenario():
        budget, entered, release = MemoryBudget(3200), [], asyncio.Event()

        async def claim(name, amount):
            async with budget.holding(amount):
                entered.append(name)
                await release.wait()

        claims = {"first": 2000, "larger than all": 10**9, "would fit": 500, "small": 50}
        tasks = [asyncio.create_task(claim(*pair)) for pair in claims.items()]
        await asyncio.sleep(0)
        assert entered == ["first", "small"]
        release.set()
        await asyncio.gather(*tasks)
        assert entered[2:] == ["larger than all", "would fit"] and budget.used == 0

    asyncio.run(scenario())
