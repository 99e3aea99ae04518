"""Many problems in one call, from Python and from the command line."""

import csv
import io
import json
import signal
import subprocess
import sys

import psutil
import pytest
import sympy

import squarely
from benchmarks.long_jobs import IMPROVING
from benchmarks.running import SQUARELY, clean_environment, until
from squarely.cli.templates import Template, filled_from
from tests.support.problems import QUICK, about, minimize, slow, with_a_slow_order

x = sympy.Symbol("x")


@pytest.fixture(params=["in process", "on a service"])
def solver(request):
    return squarely if request.param == "in process" else request.getfixturevalue("client")


def test_map(solver, tmp_path):
    (file := tmp_path / "quick.json").write_text(json.dumps(QUICK))
    seen, sweep = [], (minimize(x**4 - 2 * sympy.sqrt(k) * x**2) for k in range(1, 6))
    results = solver.map([*sweep, file, minimize("x^3"), slow(time_limit=0.5)], progress=lambda *n: seen.append(n))
    assert [result.objective for result in results[:6]] == [about(-k) for k in (1, 2, 3, 4, 5, 1)]
    assert results.table()["status"][5:7] == ["solved", "unbounded"] and seen[-1] == (8, 8)
    assert results[-1].stop_reason == "time_limit"
    assert abs(results[3].minimizers[0][x]) == about(2**0.5, 1e-4) and squarely.verify(results[1])
    assert results.rows[5]["name"] == "quick.json" and " solved, 1 unbounded" in str(results)
    assert solver.map([]) == []


def test_a_mistake_comes_before_any_solve(solver):
    with pytest.raises(squarely.InvalidRequest, match="/requests/2/problem/objective"):
        solver.map([slow(), slow(), minimize("x +")])
    with pytest.raises(squarely.InvalidRequest, match="a list"):
        solver.map(QUICK)


def test_the_progress_function_cancels(solver):
    results = solver.map([QUICK, *[slow()] * 6], progress=lambda ended, _: ended > 0)
    assert results.table()["state"] == ["finished"] + ["cancelled"] * 6


SCRIPT = """
import json, sys, squarely
solver = squarely.Client(sys.argv[2]) if sys.argv[2] else squarely
request = json.loads(sys.argv[1])
try:
    solver.solve(request, progress=lambda row: print(row.bound if row.elapsed > 1 else None, flush=True))
except KeyboardInterrupt as interruption:
    print("kept", interruption.result.stop_reason, bool(squarely.verify(request, interruption.result)))
"""


@pytest.mark.parametrize("is_remote", [False, True])
def test_ctrl_c_keeps_the_best_result(service, is_remote):
    command = [
        sys.executable,
        "-c",
        SCRIPT,
        json.dumps(IMPROVING["maximize"]),
        service.url * is_remote,
    ]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as script:
        next(line for line in script.stdout if line.strip() != "None")
        script.send_signal(signal.SIGINT)
        assert script.stdout.read().endswith("kept cancelled True\n")


def filled(table, problem=None, mark=None):
    content = table if isinstance(table, bytes) else table.encode()
    return filled_from(Template({"problem": problem or minimize("a*x^2 + {b}*x")}), content, mark, lambda _: None)


@pytest.mark.parametrize(
    "table",
    [
        "a,b\n1.5,-2000\n",
        "A,B,\n１．５,2000-,\n1.5,-2000,Total\n",
        "\ufeffa;b\r\n1,5;-2.000\r\n;\r\n",
        "sep=;\nSweep of a, then b\n\nb;a;\n−2\u202f000;150 %;\n",
        'a,b,note\r"1,5",-2E+03,"two\nlines"\r',
        'a , b\n="1.5", "-2,000.00"\n',
        "a\tb\n1.5\t'-2'000\n".encode("utf-16"),
        "a;b;Größe\n1,50;-2000;é\n".encode("cp1252"),
    ],
)
def test_tables_as_spreadsheets_save_them(table):
    assert [row.values for row in filled(table)] == [{"a": 1.5, "b": -2000}]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("a;b\n1,234;2\n", "--decimal-mark"),
        ("a;b\n1.5;2,5\n", "points and commas"),
        ("a,b\n1,5,2\n", "more cells"),
        ("a,b\n1,\n", "line 2 .* 'b', is empty"),
        *((f"a,b\n1,{cell}\n", "needs a number") for cell in ("N/A", "#DIV/0!", "01/02/2024", "1-Feb", "(2)", "12:30")),
        ("a\n1\n", "no column 'b'"),
        ("A,b\n1,2\n", "written 'a'"),
        ("a,b,a\n1,2,3\n", "two columns"),
        ("1,2\n", "needs a header"),
        ("a,b\n", "no rows"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_a_table_in_doubt_is_refused(table, cause):
    with pytest.raises(squarely.InvalidRequest, match=cause):
        filled(table)


def test_what_a_column_replaces():
    problem = minimize("e^2*x + 1e5*e1 - 2e + x_e", "x <= {e}", variables=["x", "e", "e1", "x_e"])
    (row,) = filled("e;Time limit;order;name\n-1/3;1,234;2;007\n", problem, "comma")
    assert row.request == {
        "problem": minimize(
            "(-1/3)^2*x + 1e5*e1 - 2(-1/3) + x_e", "x <= (-1/3)", variables=["x", "e1", "x_e"], order=2
        ),
        "options": {"time_limit": 1.234},
        "name": "007",
    }


def run(*words):
    return subprocess.run([*SQUARELY, *map(str, words)], capture_output=True, text=True, env=clean_environment())


@pytest.mark.parametrize("is_remote", [False, True])
def test_a_sweep_from_the_command_line(service, tmp_path, is_remote):
    (table := tmp_path / "values.csv").write_text("k;name\n0,5;=half\nsqrt(2);root\n-1;\n")
    done = run("maximize", "2*x - k*x^2", "--table", table, "--csv", "-", *["--url", service.url] * is_remote)
    rows = list(csv.DictReader(io.StringIO(done.stdout)))
    assert [(row["name"], row["status"]) for row in rows] == [
        ("'=half", "solved"),
        ("root", "solved"),
        ("k = -1", "unbounded"),
    ]
    assert [float(row["objective"]) for row in rows[:2]] == [about(2), about(0.5**0.5)] and done.returncode == 3


def test_many_files(tmp_path):
    (good := tmp_path / "good.json").write_text(json.dumps(QUICK))
    (bad := tmp_path / "bad.json").write_text(json.dumps({"problem": minimize("x +")}))
    assert "error: bad.json: /problem/objective" in run("solve", good, bad).stderr
    done = run("solve", good, good, "--json", "--exact")
    assert [row["result"]["check"]["exact"] for row in json.loads(done.stdout)["results"]] == [True, True]


def test_one_crash_costs_a_sweep_nothing_else(tmp_path):
    for name, request in {"a": with_a_slow_order(), "b": with_a_slow_order(), "c": QUICK}.items():
        (tmp_path / f"{name}.json").write_text(json.dumps(request))
    command = [*SQUARELY, "solve", *sorted(tmp_path.iterdir()), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=clean_environment()) as sweep:
        for _ in range(2):
            busy = until(lambda: [p for p in psutil.Process(sweep.pid).children() if p.memory_info().rss > 3e8])
            busy[0].send_signal(signal.SIGSEGV)
            until(lambda crashed=busy[0]: not crashed.is_running())
        rows = json.loads(sweep.stdout.read())["results"]
    assert [(row["state"], row["status"]) for row in rows] == [("failed", "solved")] * 2 + [("finished", "solved")]
    assert "Segmentation fault" in rows[0]["error"] and "memory" not in rows[0]["error"] and sweep.returncode == 1
