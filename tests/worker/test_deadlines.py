"""A time limit or a cancel never costs the answer, even if the solve cannot be told to stop."""

import json
import subprocess

import psutil
import pytest

import solver_core
from benchmarks import families
from benchmarks.running import SQUARELY, Service, clean_environment, until
from solver_core.watching import Watcher
from tests.support import jobs
from tests.support.problems import slow, with_a_slow_order
from worker.store import PREFIX, connect, job_key

PROBLEM = with_a_slow_order()["problem"]


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("deadlines")
    with Service(folder, stop_grace_seconds=0.5, lease_seconds=30, workers=1).ready() as running:
        running.store = connect(f"unix://{folder}/data/store.sock")
        yield running


def assert_keeps_the_first_order(result, stop_reason):
    assert (result["status"], result["stop_reason"], result["order"]) == ("solved", stop_reason, 1)
    assert "max_order" not in result["message"] and result["statement"]["kind"] == "minimize"
    assert solver_core.verify({"problem": PROBLEM, "certificate": result["certificate"]}).passed


def at_the_second_order(served, **options):
    job_id = jobs.submit(served.http, with_a_slow_order(**options))
    stage = until(lambda: (found := jobs.job(served.http, job_id)["stage"]) and found["order"] == 2 and found)
    return job_id, stage["bound"]


@pytest.mark.parametrize(("state", "reason"), [("finished", "time_limit"), ("cancelled", "cancelled")])
def test_a_frozen_solve_ends_with_its_best_result(served, state, reason):
    job_id, bound = at_the_second_order(served, time_limit=3 if state == "finished" else 600)
    jobs.solving_process(served, job_id).suspend()
    if state == "cancelled":
        served.http.post(f"/v1/jobs/{job_id}/cancel")
    final = jobs.assert_ended_once(served.http, job_id, state)
    assert_keeps_the_first_order(final["result"], reason)
    assert final["objective"] == final["result"]["objective"] == bound and final["attempts"] == 1
    assert {"phase", "order", "bound"} <= final["progress"].keys()
    assert any(name == "stage" and data["bound"] == bound for _, name, data in jobs.events(served.http, job_id))


def test_the_best_result_outlives_its_process(served):
    job_id, _ = at_the_second_order(served)
    process = jobs.solving_process(served, job_id)
    process.suspend()
    served.http.post(f"/v1/jobs/{job_id}/cancel")
    process.kill()
    assert_keeps_the_first_order(jobs.assert_ended_once(served.http, job_id, "cancelled")["result"], "cancelled")


def test_a_frozen_solve_with_no_result_names_its_phase(served):
    job_id = jobs.submit(served.http, slow(time_limit=2))
    jobs.running(served.http, job_id)
    jobs.solving_process(served, job_id).suspend()
    result = jobs.assert_ended_once(served.http, job_id)["result"]
    assert (result["status"], result["stop_reason"]) == ("undecided", "time_limit")
    assert "phase 'solve'" in result["message"] and result["residuals"]


@pytest.mark.parametrize("step", [3600, -3600])
def test_a_step_of_the_stores_clock_stops_no_job(served, step):
    job_id = jobs.submit(served.http, slow(time_limit=600))
    jobs.running(served.http, job_id)
    # Moving every stored time back is the same as moving the clock on.
    with served.store.pipeline() as stepping:
        stepping.hincrbyfloat(job_key(job_id), "claimed", -step).incrbyfloat(f"{PREFIX}clock", -step)
        stepping.zincrby(f"{PREFIX}leases", -step, job_id).execute()
    then = jobs.job(served.http, job_id)["progress"]["elapsed"]
    until(lambda: jobs.job(served.http, job_id)["progress"]["elapsed"] > then + 2)
    assert served.store.zscore(f"{PREFIX}leases", job_id) == pytest.approx(served.store.time()[0], abs=40)
    served.http.post(f"/v1/jobs/{job_id}/cancel")
    assert jobs.assert_ended_once(served.http, job_id, "cancelled")["attempts"] == 1


def test_the_command_line_keeps_its_limit(tmp_path):
    (path := tmp_path / "request.json").write_text(json.dumps(with_a_slow_order(time_limit=2)))
    with subprocess.Popen([*SQUARELY, "solve", path, "--json"], stdout=subprocess.PIPE, env=clean_environment()) as run:
        parent = psutil.Process(run.pid)
        (child,) = until(lambda: [p for p in parent.children() if sum(p.cpu_times()[:2]) > 1])
        child.suspend()
        assert_keeps_the_first_order(json.loads(run.communicate(timeout=60)[0]), "time_limit")
    assert run.returncode == 0 and jobs.is_gone(child)


class Stopper(Watcher):
    def __init__(self, phase, order):
        self.wanted, self.stages, self.results = (phase, order), [], []

    def on_stage(self, stage):
        self.stages.append(stage[:2])

    def on_interim(self, result):
        self.results.append(result)

    def wants_to_stop(self):
        return self.wanted in self.stages


@pytest.mark.parametrize("phase", ["presolve", "compile"])
def test_a_cancel_reaches_the_phases_before_the_engine(phase):
    watcher = Stopper(phase, 2)
    assert_keeps_the_first_order(solver_core.solve(with_a_slow_order(), watcher=watcher).model_dump(), "cancelled")
    assert ("solve", 2) not in watcher.stages and watcher.results[-1].status == "solved"
    early = solver_core.solve(with_a_slow_order(), watcher=Stopper(phase, 1))
    assert (early.status, early.stop_reason, early.solver.iterations) == ("undecided", "cancelled", 0)


def test_a_proof_is_kept_while_an_exact_one_is_sought():
    watcher = Stopper(None, None)
    final = solver_core.solve({"problem": families.quartic(4), "options": {"exact": True}}, watcher=watcher)
    assert [(result.status, result.check.exact) for result in watcher.results[1:2]] == [("solved", False)]
    assert final.check.exact and not final.warnings


def test_progress_of_a_maximum_has_the_users_sign():
    rows = []
    solver_core.solve({"problem": {"kind": "maximize", "objective": "5 - x^4 - y^4"}}, on_progress=rows.append)
    assert rows[-1].objective == pytest.approx(5, abs=1e-4)
