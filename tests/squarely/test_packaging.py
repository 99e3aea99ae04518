"""Squarely installed outside the checkout. Its dependencies are borrowed from the environment that runs the tests."""

import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from benchmarks.running import Service
from tests.support.problems import QUICK

ROOT = Path(__file__).parents[2]
PIP = [sys.executable, "-m", "pip", "--quiet"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


def as_wheel(folder):
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, ROOT], check=True)
    return next(folder.glob("*.whl"))


def as_git_url(folder):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    copy = shutil.copytree(ROOT, folder / "copy", ignore=shutil.ignore_patterns(".*", "__pycache__", "tests"))
    git = [
        "git",
        "-C",
        copy,
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.invalid",
        "-c",
        "commit.gpgsign=false",
    ]
    for words in (["init"], ["add", "."], ["commit", "-m", "All"]):
        subprocess.run([*git, *words], check=True, capture_output=True)
    return f"git+file://{copy}"


def installed(source, tmp_path):
    """The command, from a new environment in which it has solved a problem."""
    home = tmp_path / "environment"
    venv.create(home, symlinks=True)
    python, packages = home / "bin" / "python", next(home.glob("lib/*/site-packages"))
    # A path in a .pth file is not searched for further ones, so the editable checkout stays out of sight.
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    subprocess.run(
        [python, *PIP[1:], "install", "--ignore-installed", *OFFLINE, source(tmp_path)], check=True, cwd=home
    )
    script = "import app, worker, solver_core, squarely; print(app, worker, solver_core, squarely)"
    assert (
        subprocess.run([python, "-c", script], capture_output=True, text=True, cwd=home).stdout.count(str(packages))
        == 4
    )
    program = [str(home / "bin" / "squarely")]
    assert subprocess.run([*program, "solve", ROOT / "examples" / "minimize.json"], cwd=home).returncode == 0
    return program


def test_it_installs_from_git(tmp_path):
    (program,) = installed(as_git_url, tmp_path)
    assert next(Path(program).parents[1].glob("lib/*/site-packages/app/static/app.js"))


def test_it_serves_when_installed_from_a_wheel(tmp_path):
    with Service(tmp_path, program=installed(as_wheel, tmp_path)).ready() as service:
        assert service.http.post("/v1/jobs?wait=30", json=QUICK).json()["status"] == "solved"
        assert all(service.http.get(path).is_success for path in ("/", "/static/app.js", "/static/style.css", "/docs"))
