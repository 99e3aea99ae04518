"""The manual and the examples, run as a reader would run them."""

import json
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from itertools import pairwise
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from benchmarks.running import SQUARELY, clean_environment
from solver_core.formats import read_file
from solver_core.schema.request import Options
from tests.support.problems import solve
from worker.settings import Settings

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCKS = [
    (page.name, *block)
    for page in PAGES
    for block in re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.M | re.S)
]
EXAMPLE_OPTIMA = {
    "minimize": -1.0316285,
    "program": 16,
    "conic": 1,
    "theta": 5**0.5,
    "lyapunov": None,
    "nonnegative": None,
    "region_of_attraction": None,
    "barrier": None,
    "average": 27,
}


def blocks(language):
    return [pytest.param(text, id=f"{page}-{k}") for k, (page, found, text) in enumerate(BLOCKS) if found == language]


def with_outputs(language):
    """Each block, and the output that is shown after it, if any."""
    return [
        pytest.param(text, shown if following == "output" else "", id=f"{page}-{k}")
        for k, ((page, found, text), (_, following, shown)) in enumerate(pairwise([*BLOCKS, ("", "", "")]))
        if found == language
    ]


def assert_printed(shown, printed):
    """Lines may be left out."""
    lines = iter(printed.splitlines())
    assert all(line in lines for line in shown.splitlines()), printed


def assert_holds(expected, actual):
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(value, actual[key])
    elif isinstance(expected, list):
        for value, found in zip(expected, actual, strict=True):
            assert_holds(value, found)
    else:
        assert actual == (pytest.approx(expected, abs=1e-5) if isinstance(expected, float) else expected)


@pytest.fixture
def run(service, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    environment = clean_environment() | {"no_proxy": "127.0.0.1"}
    environment["PATH"] = f"{Path(sys.executable).parent}:{environment['PATH']}"

    def run_text(interpreter, text, **more):
        command = [*interpreter, "-c", text.replace("http://127.0.0.1:8000", service.url)]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment | more, capture_output=True, text=True, timeout=120
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run_text


def test_every_block_is_of_a_kind_that_is_tested():
    """The snippet for nginx and the rights in the store are tried with the deployment."""
    assert {language for _, language, _ in BLOCKS} <= {"json", "python", "bash", "sh", "nginx", "text", "output"}


@pytest.mark.parametrize(
    ("asked", "shown"),
    [
        pytest.param(a.values[0], b.values[0], id=a.id)
        for a, b in zip(blocks("json")[::2], blocks("json")[1::2], strict=True)
    ],
)
def test_a_request_gives_the_result_that_follows_it(asked, shown):
    request = json.loads(asked)
    assert_holds(json.loads(shown), solve(request["problem"], **request.get("options", {})).model_dump(mode="json"))


@pytest.mark.parametrize(("text", "shown"), with_outputs("python"))
def test_python_blocks(run, text, shown):
    printed = run([sys.executable], text)
    assert printed or "assert" in text
    assert_printed(shown, printed)


@pytest.mark.parametrize(("text", "shown"), with_outputs("bash"))
def test_bash_blocks(run, text, shown):
    for program in ("curl", "coqc"):
        if program in text and not shutil.which(program):
            pytest.skip(f"{program} is not installed")
    printed = run(["bash", "-euo", "pipefail"], text)
    assert re.search("solved|passed|Proved", printed)
    assert_printed(shown, printed)


@pytest.mark.parametrize("text", blocks("sh"))
def test_commands_that_install_or_serve_exist(text):
    """The tests of packaging, of faults and of the cluster run them."""
    for words in (
        [word for word in shlex.split(line, comments=True) if not word.startswith("SQUARELY_")]
        for line in text.splitlines()
    ):
        if words[0] == "squarely":
            usage = subprocess.run([*SQUARELY, words[1], "--help"], capture_output=True, text=True, check=True).stdout
            assert all(word in usage for word in words if word.startswith("--"))
        elif words[0] in ("pip", "jupyter"):
            extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
            assert set(re.findall(r"\[(\w+)\]", text)) <= extras.keys()
            assert all((ROOT / word).exists() for word in words if word.startswith("examples/"))
        elif words[0] == "make":
            assert f"\n{words[1]}:" in (ROOT / "Makefile").read_text()
        else:
            assert words[:2] == ["docker", "compose"]


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.*")), ids=lambda path: path.name)
def test_examples(path, run, service):
    if path.suffix == ".py":
        assert run([sys.executable], path.read_text(), SQUARELY_URL=service.url).count("minimum") == 5
    elif path.suffix == ".csv":
        assert f"examples/{path.name}" in (ROOT / "docs" / "batches.md").read_text()
    elif path.suffix == ".ipynb":
        notebook = nbformat.read(path, 4)
        NotebookClient(notebook, timeout=120, kernel_name="python3").execute()
        shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
        pages = [data["text/html"] for data in shown if "text/html" in data]
        assert len(pages) >= 3 and all("data:image/svg+xml" in page and "<sup>" in page for page in pages)
        assert all(len(data.get("text/plain", "")) < 1500 for data in shown)
    else:
        request = read_file(path.read_bytes())
        assert_holds(
            EXAMPLE_OPTIMA[path.stem] and float(EXAMPLE_OPTIMA[path.stem]),
            solve(request["problem"], **request.get("options", {})).objective,
        )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            assert anchor.replace("-", " ") in re.findall(r"^#+ `?(.*?)`?$", linked.read_text().lower(), re.M)


def test_every_setting_and_option_is_listed():
    assert all(f"`{name}`" in (ROOT / "docs" / "options.md").read_text() for name in Options.model_fields)
    listed = dict(re.findall(r"^\| `(\w+)` \| (\S+)", (ROOT / "docs" / "settings.md").read_text(), re.M))
    assert listed.keys() == Settings.model_fields.keys()
    assert all(float(text) == Settings.model_fields[name].default for name, text in listed.items() if text.isdigit())
