"""Many jobs from several clients, while solving processes, the worker, the API and the store are killed at random."""

import contextlib
import random
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle, takewhile
from pathlib import Path
from typing import Any

import psutil

from benchmarks.long_jobs import IMPROVING
from benchmarks.report import heading, row
from benchmarks.running import Service
from solver_core.ranking import better_side
from squarely import Client, JobFailed, SquarelyError, verify

CLIENTS, BATCH = 8, 25
ROLES = ("solving process", "worker", "API", "store")
MEAN_SECONDS_BETWEEN_KILLS = 6.0
LONG_SECONDS = 10


def _problem(number: int) -> dict[str, Any]:
    """The optimum is the job's number. One in 500 is large enough to move in pieces."""
    if number % 5 == 0 and number % 500:
        return {"kind": "minimize", "objective": f"x^4 - 2*x^2 + {number + 1}"}
    columns = 2 if number % 500 else 40_000
    a = {"shape": [1, columns], "rows": [0], "cols": [0], "values": [1]}
    return {"kind": "conic", "A": a, "b": [1], "c": [number] + [1 / 3] * (columns - 1), "cones": {"l": columns}}


def _victim(service: Service, role: str, chance: random.Random) -> psutil.Process:
    word = {"API": "api", "store": "--unixsocket"}.get(role, "worker")
    process = next(child for child in service.family()[0].children() if word in child.cmdline())
    return chance.choice(process.children()) if role == "solving process" else process


def _kill_at_random(service: Service, seed: int, done: threading.Event, kills: Counter[str]) -> None:
    chance = random.Random(seed)
    while not done.wait(chance.uniform(0, 2 * MEAN_SECONDS_BETWEEN_KILLS)):
        # The victim may be restarting.
        with contextlib.suppress(psutil.Error, StopIteration, IndexError):
            _victim(service, role := chance.choice(ROLES), chance).kill()
            kills[role] += 1


def _one_client(url: str, numbers: range) -> Counter[str]:
    outcomes: Counter[str] = Counter()
    with Client(url, retry_seconds=120) as client:
        for start in range(0, len(numbers), BATCH):
            batch = numbers[start : start + BATCH]
            for number, job in [(n, client.submit(_problem(n), name=str(n))) for n in batch]:
                try:
                    result = job.wait(timeout=180)
                except SquarelyError:
                    outcomes["lost"] += 1
                    continue
                is_right = result.status == "solved" and abs(result.objective - number) < 1e-4 + 1e-5 * number
                outcomes["right" if is_right else "wrong"] += 1
                outcomes["run again"] += job.info.attempts > 1
    return outcomes


def _long_jobs(url: str, done: threading.Event) -> Counter[str]:
    """Each must end with a proof that is no worse than any bound that its stream showed."""
    outcomes: Counter[str] = Counter()
    with Client(url, retry_seconds=120) as client:
        for request in takewhile(lambda _: not done.is_set(), cycle(IMPROVING.values())):
            job = client.submit(request, name=f"long {outcomes['long']}", time_limit=LONG_SECONDS)
            shown = [row.bound for row in job.progress() if row.bound is not None]
            try:
                result = job.wait(timeout=180)
            except JobFailed as failure:
                result = failure.result
            side = better_side(result.statement)
            is_kept = all(side * (bound - (result.objective or 0)) <= 1e-4 * (1 + abs(bound)) for bound in shown)
            outcomes["wrong"] += not (is_kept and (result.status == "undecided" or verify(result)))
            outcomes += Counter({"long": 1, "run again": job.info.attempts > 1})
    return outcomes


def main(count: int, seed: int) -> bool:
    """Whether the soak was clean."""
    heading("Soak", "what", "measured")
    done, kills, started = threading.Event(), Counter[str](), time.perf_counter()
    with tempfile.TemporaryDirectory() as folder, Service(Path(folder)).ready() as service:
        killer = threading.Thread(target=_kill_at_random, args=(service, seed, done, kills))
        killer.start()
        try:
            with ThreadPoolExecutor(CLIENTS + 1) as pool:
                long_ones = pool.submit(_long_jobs, service.url, done)
                shares = (range(first, count, CLIENTS) for first in range(CLIENTS))
                try:
                    outcomes = sum(pool.map(lambda numbers: _one_client(service.url, numbers), shares), Counter[str]())
                finally:
                    done.set()
                outcomes += long_ones.result()
        finally:
            done.set()
            killer.join()
        with Client(service.ready().url) as client:
            names = Counter(job.info.name for job in client.jobs())
        lines = service.http.get("/metrics").text.splitlines()
        endings = sum(float(line.split()[-1]) for line in lines if line.startswith("squarely_job_outcomes_total"))
    lost, doubled = (
        outcomes["lost"] + count + outcomes["long"] - len(names),
        max(names.total(), int(endings)) - len(names),
    )
    row(
        "Jobs",
        f"{count:,} from {CLIENTS} clients and {outcomes['long']} long ones, in {time.perf_counter() - started:.0f} s",
    )
    row("Killed", ", ".join(f"{role} {kills[role]}" for role in ROLES))
    row("Jobs that had to run again", str(outcomes["run again"]))
    row("Lost, doubled, wrong", f"{lost}, {doubled}, {outcomes['wrong']}")
    return not (lost or doubled or outcomes["wrong"])
