import json
import os
import pty
import signal
import subprocess
import sys

import pytest
import typer.main

from benchmarks.running import SQUARELY, clean_environment, free_port
from solver_core.schema.request import Options
from solver_core.schema.validation import KINDS
from squarely.cli import cli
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
        (["lyapunov", "xdot = -x", "ydot = x - y"], 0, "dynamics: x' = -x\n          y' = x - y\n"),
        (["maximize", "2 x_{1} - x_{1}^{2}", "--max-order", "auto"], 0, "maximise: -x_1^2 + 2*x_1\n"),
        (["minimize", "-h*x + h^2 + x^2 + x", "--variables", "x h"], 0, "minimum: -1/3"),
        (["nonnegative", MOTZKIN, "--max-order", 4], 0, "(x^2 + y^2 + 1)*(x^4*y^2"),
        (["maximize", "x*y", "--on", "x + y = 1"], 0, "*(x + y - 1)"),
        (
            ["lyapunov", "a' = b", "b' = sin(a) - b", "--equilibrium", "pi, 0", "--on", "b^2 + (a - pi)^2 <= 1"],
            0,
            "V = ",
        ),
        (["lyapunov", "x = k*x", "--parameter", "k in [-0.5, 0.9]", "--time", "discrete"], 0, "for all values"),
        (["region-of-attraction", "x' = -x + x^3", "--degree", 2], 0, "volume: about 1.9"),
        (["lyapunov", "x' = x + u", "--input", "u in [-inf, inf]", "--feedback-degree", 1], 0, "u = -2.41"),
        (["barrier", "x' = 1", "--initial", "x^2 <= 1", "--unsafe", "x >= 2"], 4, "unsafe at: x = 2"),
        (["average", "x' = x - x^3", "--maximize", "x^2", "--degree", 2], 0, "upper bound: 1"),
        (["program", "[a, 1; 1, a] psd", "--unknown", "a", "--minimize", "a"], 0, "a = 1"),
        (["program", "P >> K'*K0", "--unknown", "P: symmetric 2", "--unknown", "K: matrix 1x2 degree 0"], 2, "K0"),
        (
            ["program", "P >> A", "--unknown", "P: symmetric 2", "--let", "A = [2 1; 1 3]", "--minimize", "tr(P)"],
            0,
            "P = [2, 1; 1, 3]",
        ),
        (["minimize", "abs(z - 2*I)^2", "--complex", "z"], 0, "z = 0 + 2*I"),
        (["lyapunov", "x' = -k*x", "--parameter", "k from 1 to 2"], 2, "k in [1, 2]"),
        (["lyapunov", "x' = y, y' = -x - k*y", "--parameter", "k = 2"], 0, "y' = -x - 2*y"),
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


def test_attempts():
    shown = run("nonnegative", "y >= 0", "--on", "x > 0", "--on", "x*y > 0", "--attempts").stdout
    assert "factors" in shown and "proved" in shown


@pytest.mark.parametrize("is_remote", [False, True])
def test_solve_then_verify(service, tmp_path, is_remote):
    where = ["--url", service.url] * is_remote
    request, answer = tmp_path / "request.json", tmp_path / "answer.json"
    request.write_text(json.dumps(QUICK), encoding="utf-16")
    result = json.loads(run("solve", request, "--json", "--exact", *where).stdout)
    answer.write_text(json.dumps(result))
    assert run("verify", request, answer, *where).stdout == "passed: exactly\n"
    assert run("verify", answer, *where).stdout == "passed: exactly\n"
    assert "`objective`" in run("verify", "-", *where, input=json.dumps(result | {"objective": 0})).stdout
    tampered = json.dumps(QUICK | {"certificate": result["certificate"] | {"bound": "0"}})
    assert run("verify", "-", *where, input=tampered).returncode == 6


def test_help_and_version():
    assert "region-of-attraction" in run("-h").stdout and "--max-order" in run("minimize", "-h").stdout
    assert run("--version").stdout.startswith("Squarely 0.")


@pytest.mark.parametrize("kind", sorted(KINDS.keys() - {"conic"}))
def test_each_field_and_option_has_a_flag(kind):
    command = typer.main.get_command(cli).commands[kind]
    flags = {flag for parameter in command.params for flag in parameter.opts}
    arguments = {"kind", "objective", "polynomial", "dynamics", "constraints", "unknowns"}
    assert {
        f"--{name.replace('_', '-')}" for name in {*KINDS[kind].model_fields, *Options.model_fields} - arguments
    } <= flags


def test_a_flag_takes_the_place_of_a_files_field():
    request = json.dumps({"problem": {"kind": "nonnegative", "polynomial": MOTZKIN}})
    assert [run("solve", "-", *flags, input=request).returncode for flags in ([], ["--max-order", "auto"])] == [4, 0]


def test_a_proof_from_a_job_a_result_or_a_problem(service, tmp_path):
    job = service.http.post("/v1/jobs?wait=30", json=QUICK).json()
    (tmp_path / "job.json").write_text(json.dumps(job))
    (tmp_path / "request.json").write_text(json.dumps(QUICK))
    for source in ([job["id"], "--url", service.url], [tmp_path / "job.json"], [tmp_path / "request.json"]):
        script = run("proof", *source).stdout
        checked = subprocess.run([sys.executable, "-IS", "-"], input=script, capture_output=True, text=True)
        assert checked.stdout == "Proved: x^4 - 2*x^2 >= -1\n"
    run("proof", tmp_path / "job.json", "-o", tmp_path / "claim.v")
    assert "Theorem claim" in (tmp_path / "claim.v").read_text()
    refused = run("proof", "-", input=json.dumps({"problem": {"kind": "nonnegative", "polynomial": "x"}}))
    assert refused.returncode == 2 and "refuted" in refused.stderr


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
    # As in a shell's background job.
    command = ["sh", "-c", 'trap "" INT; exec "$@"', "sh", *command]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=clean_environment()) as process:
        os.close(terminal)
        drawn = b""
        while drawn.count(b"primal") < 2:
            drawn += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        result = json.loads(process.stdout.read())
    os.close(screen)
    assert (process.returncode, result["stop_reason"]) == (130, "cancelled")
