import json
import os
import pty
import signal
import subprocess

import pytest

from benchmarks.running import SQUARELY, clean_environment, free_port
from tests.support import jobs
from tests.support.problems import MOTZKIN, QUICK, slow


def run(*words, **arguments):
    return subprocess.run(
        [*SQUARELY, *map(str, words)], capture_output=True, text=True, env=clean_environment(), timeout=90, **arguments
    )


@pytest.mark.parametrize(
    ("words", "code", "shown"),
    [
        (["minimize", "-x^2 + x^4", "--on", "x >= 0"], 0, "minimiser: x = 0.7071"),
        (["lyapunov", "x' = -y", "dy/dt = x - y"], 0, "V = "),
        (["lyapunov", "xdot = -x", "ydot = x - y"], 0, "read: x' = -x\n      y' = x - y\n"),
        (["maximize", "2 x_{1} - x_{1}^{2}", "--max-order", "auto"], 0, "read: maximize -x_1^2 + 2*x_1\n"),
        (["minimize", "x^2 +"], 2, "position 5"),
        (["solve", "missing.json"], 2, "cannot read"),
        (["nonnegative", "x^3"], 3, "counterexample"),
        (["nonnegative", MOTZKIN], 4, "may still be true"),
        (["minimize", "x^4 - x", "--max-iterations", 1], 5, "iteration limit"),
        (["jobs", "--url", f"http://127.0.0.1:{free_port()}"], 1, "cannot reach"),
    ],
)
def test_exit_codes(words, code, shown):
    done = run(*words)
    assert done.returncode == code and shown in done.stdout + done.stderr


@pytest.mark.parametrize("is_remote", [False, True])
def test_solve_then_verify(service, tmp_path, is_remote):
    where = ["--url", service.url] * is_remote
    request, answer = tmp_path / "request.json", tmp_path / "answer.json"
    request.write_text(json.dumps(QUICK), encoding="utf-16")
    result = json.loads(run("solve", request, "--json", "--exact", *where).stdout)
    answer.write_text(json.dumps(result))
    assert run("verify", request, answer, *where).stdout == "passed: exactly\n"
    tampered = json.dumps(QUICK | {"certificate": result["certificate"] | {"bound": "0"}})
    assert run("verify", "-", *where, input=tampered).returncode == 6


def test_jobs_watch_and_cancel(service):
    job_id, where = jobs.submit(service.http, slow() | {"name": "red\x1b[31m"}), ["--url", service.url]
    jobs.running(service.http, job_id)
    listing = run("jobs", "--state", "running", *where).stdout
    assert job_id in listing and "red\\x1b[31m" in listing
    assert json.loads(run("cancel", job_id, "--json", *where).stdout)["state"] == "cancelled"
    watched = run("watch", job_id, *where)
    assert watched.returncode == 130 and "primal" in watched.stderr


@pytest.mark.parametrize("is_remote", [False, True])
def test_live_progress_and_ctrl_c(service, tmp_path, is_remote):
    (tmp_path / "slow.json").write_text(json.dumps(slow(time_limit=60)))
    screen, terminal = pty.openpty()
    command = [*SQUARELY, "solve", tmp_path / "slow.json", "--json", *["--url", service.url] * is_remote]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=clean_environment()) as process:
        os.close(terminal)
        drawn = b""
        while drawn.count(b"primal") < 2:
            drawn += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        result = json.loads(process.stdout.read())
    os.close(screen)
    assert (process.returncode, result["stop_reason"]) == (130, "cancelled")
