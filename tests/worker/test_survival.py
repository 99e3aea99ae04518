"""The best proved answer survives each way that a solve can be stopped, for every kind."""

import time

import pytest

import solver_core
from benchmarks.long_jobs import ALL_OR_NOTHING, IMPROVING
from benchmarks.running import Service, until
from solver_core.engines import monitor
from solver_core.ranking import rank
from solver_core.result import Result
from solver_core.watching import Watcher
from tests.support import jobs
from worker import interim
from worker.store import Scripts, connect, job_key

EVERY_KIND = IMPROVING | ALL_OR_NOTHING


def assert_no_worse(kind, result, before):
    if kind in ALL_OR_NOTHING and result.status == "undecided":
        return
    least = rank(before or result)
    assert result.status == "solved" and rank(result) >= least - 1e-5 * abs(least), kind
    assert solver_core.verify({"problem": EVERY_KIND[kind]["problem"], "result": result.model_dump(mode="json")}), kind


class Mishap(Watcher):
    """Strikes once the solve has something to lose, or for the other kinds some iterations."""

    def __init__(self, kind, strike):
        self.kind, self.strike, self.best, self.rows, self.has_struck = kind, strike, None, 0, False

    def on_interim(self, result):
        if result.status == "solved":
            self.best = max(self.best or result, result, key=rank)

    def on_progress(self, _):
        self.rows += 1

    def wants_to_stop(self):
        if not self.has_struck and (self.best if self.kind in IMPROVING else self.rows > 3):
            self.has_struck = True
            self.strike()
        return False

    def solve(self, **arguments):
        request = EVERY_KIND[self.kind]
        request = request | {"options": request.get("options", {}) | {"time_limit": 1000}}
        return solver_core.solve(request, watcher=self, on_progress=self.on_progress, **arguments)


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_a_time_limit(kind, monkeypatch):
    later = type("time", (), {"perf_counter": lambda: time.perf_counter() + 1000})
    mishap = Mishap(kind, lambda: monkeypatch.setattr(monitor, "time", later))
    result = mishap.solve()
    assert_no_worse(kind, result, mishap.best)
    assert result.stop_reason == "time_limit"


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_a_lack_of_memory(kind):
    mishap = Mishap(kind, lambda: bytearray(2**60))
    if kind in ALL_OR_NOTHING:
        with pytest.raises(MemoryError):
            mishap.solve()
        return
    result = mishap.solve()
    assert_no_worse(kind, result, mishap.best)
    assert "ran out of memory" in result.message


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("survival")
    with Service(folder, workers=len(EVERY_KIND), cores=1, max_attempts=2, stop_grace_seconds=0.5).ready() as running:
        running.store = connect(f"unix://{folder}/data/store.sock")
        yield running


def under_way(served, kind, job_id, attempt=1):
    """What the job has proved by the time that this attempt is at work."""
    until(lambda: (job := jobs.job(served.http, job_id))["attempts"] == attempt and job["stage"], 120)
    if kind in ALL_OR_NOTHING:
        return None

    def stored():
        opening = served.store.hget(job_key(job_id, "best"), "unended")
        best = opening and interim.load(Scripts(served.store), job_id, opening)
        return best if best and best.status == "solved" else None

    return until(stored, 120)


@pytest.mark.outages
@pytest.mark.parametrize(("kills", "state"), [(0, "cancelled"), (1, "cancelled"), (2, "failed")])
def test_a_cancel_a_restart_and_a_last_kill(served, kills, state):
    started = {kind: jobs.submit(served.http, request) for kind, request in EVERY_KIND.items()}
    before = {}
    for attempt in range(1, min(kills + 1, 2) + 1):
        for kind, job_id in started.items():
            before[kind] = under_way(served, kind, job_id, attempt)
            if attempt <= kills:
                until(lambda own=job_id, count=attempt: starts_of(served, own) == count)
                jobs.solving_process(served, job_id).kill()
            else:
                served.http.post(f"/v1/jobs/{job_id}/cancel")
    for kind, job_id in started.items():
        result = Result(**jobs.assert_ended_once(served.http, job_id, state)["result"])
        assert_no_worse(kind, result, before[kind])


def starts_of(served, job_id):
    return sum(e["message"] == "job started" and e["job_id"] == job_id for e in jobs.log_entries(served))


class UntilProofs(Watcher):
    """Stops the solve once a proof is so many times as good as its first."""

    def __init__(self, gain):
        self.gain, self.ranks = gain, []

    def on_interim(self, result):
        self.ranks += [rank(result)] * (result.status == "solved")

    def wants_to_stop(self):
        return bool(self.ranks) and self.ranks[-1] >= self.gain * self.ranks[0]


@pytest.mark.parametrize("kind", ["region_of_attraction", "program"])
def test_a_restart_goes_on_from_what_was_proved(kind):
    first, second = UntilProofs(1.2), UntilProofs(1)
    earlier = solver_core.solve(EVERY_KIND[kind], watcher=first)
    solver_core.solve(EVERY_KIND[kind], watcher=second, earlier=earlier)
    # Its very first proof has most of what the earlier run had gained.
    assert second.ranks[0] > (first.ranks[0] + rank(earlier)) / 2
