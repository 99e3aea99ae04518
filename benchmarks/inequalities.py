"""Inequalities from a folder, which has one folder of JSON requests for each source. Each run has its own process."""

import json
import multiprocessing
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

import solver_core
from benchmarks import provers
from benchmarks.report import heading, row
from solver_core.attempts.scheduler import without
from solver_core.cores import available_cores
from solver_core.tactics.inequalities import INEQUALITIES

# A process is killed this many seconds after its time limit.
GRACE = 5
SETTLED = ("proved", "refuted")
Prover = Callable[..., tuple[str, list[str]]]


class Run(NamedTuple):
    answer: str
    seconds: float
    # The tactics that had a part in the answer.
    tactics: list[str]


def squarely(problem: dict[str, Any], seconds: float, *switched_off: str) -> tuple[str, list[str]]:
    with without(*switched_off):
        result = solver_core.solve({"problem": {"max_order": "auto"} | problem, "options": {"time_limit": seconds}})
    tactics = [attempt.tactic for attempt in result.attempts if attempt.outcome in ("proved", "counterexample")]
    return {"solved": "proved", "refuted": "refuted"}.get(result.status, "missed"), tactics


def _in_a_child(pipe: Connection, prover: Prover, *arguments: Any) -> None:
    threadpool_limits(1)
    started = time.perf_counter()
    try:
        answer, tactics = prover(*arguments)
    except Exception:
        answer, tactics = "missed", []
    pipe.send(Run(answer, time.perf_counter() - started, tactics))


def run(prover: Prover, path: Path, seconds: float, *more: str) -> Run:
    processes, document = multiprocessing.get_context("forkserver"), json.loads(path.read_text("utf-8"))
    ours, theirs = processes.Pipe(duplex=False)
    child = processes.Process(target=_in_a_child, args=(theirs, prover, document["problem"], seconds, *more))
    child.start()
    found = ours.recv() if ours.poll(seconds + GRACE) else Run("missed", seconds, [])
    child.kill()
    child.join()
    return found


def run_all(prover: Prover, paths: list[Path], seconds: float, *more: str) -> dict[Path, Run]:
    with ThreadPoolExecutor(available_cores()) as pool:
        return dict(zip(paths, pool.map(lambda path: run(prover, path, seconds, *more), paths), strict=True))


def _counts(runs: list[Run]) -> str:
    counts = Counter(run.answer for run in runs)
    return f"{counts['proved']} / {counts['refuted']} / {counts['missed']}"


def main(folder: Path, seconds: float, by_tactic: bool) -> None:
    paths, peers = sorted(folder.rglob("*.json")), provers.installed()
    multiprocessing.set_forkserver_preload([__name__, "solver_core.solving", *peers])
    runs = {name: run_all(prover, paths, seconds) for name, prover in ({"Squarely": squarely} | peers).items()}
    heading("Inequalities: proved / refuted / missed", "source", *runs)
    for source in sorted({path.parent for path in paths}):
        row(source.name, *(_counts([own[path] for path in paths if path.parent == source]) for own in runs.values()))
    row("all", *(_counts(list(own.values())) for own in runs.values()))
    row(
        "seconds on those settled",
        *(round(sum(r.seconds for r in own.values() if r.answer in SETTLED)) for own in runs.values()),
    )
    ours = runs["Squarely"]
    print("\nMissed:", ", ".join(path.stem for path in paths if ours[path].answer not in SETTLED) or "none")
    for path in (path for path in paths if {own[path].answer for own in runs.values()} >= set(SETTLED)):
        print("The provers disagree on", path.stem)
    if by_tactic:
        heading("What each tactic wins", "tactic", "had a part in", "missed without it", "seconds with", "without")
        for tactic in INEQUALITIES:
            used = [path for path in paths if ours[path].answer in SETTLED and tactic in ours[path].tactics]
            again = run_all(squarely, used, seconds, tactic).values()
            times = sum(ours[path].seconds for path in used), sum(run.seconds for run in again)
            row(tactic, len(used), sum(run.answer not in SETTLED for run in again), *map(float, times))
