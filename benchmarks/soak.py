"""Many jobs from several clients, while solving processes, the worker, the API and the store are killed at random."""

import contextlib
import random
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import psutil

from benchmarks.report import heading, row
from benchmarks.running import Service
from squarely import Client, SquarelyError

CLIENTS, BATCH = 8, 25
ROLES = ("solving process", "worker", "API", "store")
MEAN_SECONDS_BETWEEN_KILLS = 6.0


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


def main(count: int, seed: int) -> bool:
    """Whether the soak was clean."""
    heading("Soak", "what", "measured")
    done, kills, started = threading.Event(), Counter[str](), time.perf_counter()
    with tempfile.TemporaryDirectory() as folder, Service(Path(folder)).ready() as service:
        killer = threading.Thread(target=_kill_at_random, args=(service, seed, done, kills))
        killer.start()
        try:
            with ThreadPoolExecutor(CLIENTS) as pool:
                shares = (range(first, count, CLIENTS) for first in range(CLIENTS))
                outcomes = sum(pool.map(lambda numbers: _one_client(service.url, numbers), shares), Counter[str]())
        finally:
            done.set()
            killer.join()
        with Client(service.ready().url) as client:
            names = Counter(job.info.name for job in client.jobs())
        lines = service.http.get("/metrics").text.splitlines()
        endings = sum(float(line.split()[-1]) for line in lines if line.startswith("squarely_job_outcomes_total"))
    lost, doubled = outcomes["lost"] + count - len(names), max(names.total(), int(endings)) - len(names)
    row("Jobs", f"{count:,} from {CLIENTS} clients, in {time.perf_counter() - started:.0f} s")
    row("Killed", ", ".join(f"{role} {kills[role]}" for role in ROLES))
    row("Jobs that had to run again", str(outcomes["run again"]))
    row("Lost, doubled, wrong", f"{lost}, {doubled}, {outcomes['wrong']}")
    return not (lost or doubled or outcomes["wrong"])
