"""Driving jobs over HTTP, and finding the processes behind them."""

import contextlib
import json

import psutil

from benchmarks.running import until


def submit(http, request, **arguments):
    response = http.post("/v1/jobs", json=request, **arguments)
    assert response.status_code == 202, response.text
    return response.json()["id"]


def job(http, job_id):
    return http.get(f"/v1/jobs/{job_id}").json()


def running(http, job_id, attempts=1):
    """Wait until this attempt is reporting progress."""
    until(lambda: (found := job(http, job_id)).get("state") == "running" and found["attempts"] == attempts)
    before = job(http, job_id)["progress"]
    return until(lambda: (found := job(http, job_id)).get("progress") != before and found)


def ended(http, job_id):
    return until(lambda: "result" in (found := http.get(f"/v1/jobs/{job_id}?wait=5").json()) and found, 90)


def events(http, job_id, after=None):
    """(id, name, data) for each event."""
    headers = {} if after is None else {"Last-Event-ID": str(after)}
    with http.stream("GET", f"/v1/jobs/{job_id}/events", headers=headers) as response:
        fields = {}
        for line in response.iter_lines():
            if line:
                name, _, fields[name] = line.partition(": ")
            elif "data" in fields:
                yield int(fields["id"]), fields["event"], json.loads(fields.pop("data"))


def assert_ended_once(http, job_id, state="finished"):
    final = ended(http, job_id)
    seen = list(events(http, job_id))
    endings = [
        data["state"] for _, name, data in seen if name == "state" and data["state"] not in ("queued", "running")
    ]
    iterations = [data["iteration"] for _, name, data in seen if name == "progress"]
    assert (final["state"], endings) == (state, [state]), final["error"]
    assert [data for _, name, data in seen if name == "result"] == [final["result"]]
    assert iterations == sorted(set(iterations))
    return final


def log_entries(process):
    return [json.loads(line) for line in process.log.read_text().splitlines() if line.startswith("{")]


def solving_process(process, job_id):
    pids = [e["pid"] for e in log_entries(process) if e["message"] == "job started" and e["job_id"] == job_id]
    return next(member for member in process.family() if member.pid == pids[-1])


def child(service, role):
    """The launcher's `api`, `worker` or `store`."""
    word = "--unixsocket" if role == "store" else role
    return next(p for p in psutil.Process(service.process.pid).children() if word in p.cmdline())


def signal_all(processes, action):
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            getattr(process, action)()


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
