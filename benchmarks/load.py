"""The service on loopback: a round trip, a burst of jobs, a sweep, and status polls beside many open streams."""

import asyncio
import statistics
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path

import httpx
import psutil

import squarely
from benchmarks import families
from benchmarks.report import heading, row
from benchmarks.running import Service, until
from solver_core import solve
from solver_core.engines.protocol import Progress

SMALL = {
    "minimize x^4 - x": {"kind": "minimize", "objective": "x^4 - x"},
    "minimize x^4 + y^4 - 3*x*y": {"kind": "minimize", "objective": "x^4 + y^4 - 3*x*y"},
    "a linear program": {"kind": "conic", "A": [[1, 2, 1]], "b": [4], "c": [-1, -1, 0], "cones": {"l": 3}},
}
ENDLESS = {
    "problem": families.quartic(12),
    "options": {"method": "row_sparse", "tolerance": 1e-15, "max_iterations": 10**8},
}


def _spread(seconds: list[float]) -> str:
    cuts = statistics.quantiles(seconds, n=20)
    return f"median {1000 * cuts[9]:.1f} ms, 95th percentile {1000 * cuts[18]:.1f} ms"


def round_trips(http: httpx.Client) -> None:
    for name, problem in SMALL.items():
        seconds = []
        for _ in range(200):
            started = time.perf_counter()
            job = http.post("/v1/jobs?wait=10", json={"problem": problem}).json()
            seconds.append(time.perf_counter() - started)
            assert job["result"]["status"] == "solved"
        row(f"Round trip, {name}", _spread(seconds))


def burst(url: str, clients: int = 20, jobs_each: int = 50) -> None:
    def one_client(number: int) -> int:
        shifts = range(number * jobs_each, (number + 1) * jobs_each)
        with httpx.Client(base_url=url, timeout=120, trust_env=False) as http:
            problems = ({"kind": "minimize", "objective": f"x^4 - 2*x^2 + {shift}"} for shift in shifts)
            ids = [http.post("/v1/jobs", json={"problem": problem}).json()["id"] for problem in problems]
            jobs = [http.get(f"/v1/jobs/{job}?wait=100").json() for job in ids]
        return sum(
            job["attempts"] == 1 and abs(job["objective"] - shift + 1) < 1e-4
            for job, shift in zip(jobs, shifts, strict=True)
        )

    started = time.perf_counter()
    with ThreadPoolExecutor(clients) as pool:
        right = sum(pool.map(one_client, range(clients)))
    row(
        f"{clients * jobs_each:,} jobs from {clients} clients",
        f"{right:,} right at the first attempt, in {time.perf_counter() - started:.1f} s",
    )


def _processor_seconds(processes: list[psutil.Process]) -> float:
    """With those of their children that have ended."""
    return sum(sum(process.cpu_times()[:4]) for process in processes)


def sweep(service: Service, count: int = 300, turns: int = 5) -> None:
    """The ways take turns, so that a change in the machine's speed meets them all."""
    requests = [{"problem": {"kind": "minimize", "objective": f"x^4 - {k}/50*x^2"}} for k in range(count)]
    ways: dict[str, Callable[[], object]] = {
        "one after another in process": lambda: list(map(solve, requests)),
        "by `map` in process": lambda: squarely.map(requests, progress=False),
        "as a batch": lambda: service.http.post("/v1/batches?wait=100", json={"requests": requests}).raise_for_status(),
    }
    wall, processor = dict.fromkeys(ways, 0.0), dict.fromkeys(ways, 0.0)
    for _, (name, way) in product(range(turns), ways.items()):
        processes = service.family() if name == "as a batch" else [psutil.Process()]
        started, used = time.perf_counter(), _processor_seconds(processes)
        way()
        wall[name] += (time.perf_counter() - started) / turns
        processor[name] += (_processor_seconds(processes) - used) / turns
    for name in ways:
        row(f"{count} small jobs, {name}", f"{wall[name]:.1f} s, and {processor[name]:.1f} s of processor time")


def polls_beside_streams(service: Service, streams: int = 200, seconds: float = 10) -> None:
    """The streams are bare sockets, so that the client's own work stays out of the measurement."""
    http = service.http
    ids = [http.post("/v1/jobs", json=ENDLESS).json()["id"] for _ in range(2)]
    until(lambda: all(http.get(f"/v1/jobs/{job}").json()["progress"] for job in ids))
    received = [0] * streams

    async def follow(k: int) -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", http.base_url.port)
        writer.write(f"GET /v1/jobs/{ids[k % 2]}/events HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        while chunk := await reader.read(2**16):
            received[k] += chunk.count(b"event: progress")

    def poll() -> list[float]:
        time.sleep(2)
        times, end = [], time.perf_counter() + seconds
        while (started := time.perf_counter()) < end:
            http.get(f"/v1/jobs/{ids[0]}").raise_for_status()
            times.append(time.perf_counter() - started)
            time.sleep(0.01)
        return times

    async def together() -> list[float]:
        followers = [asyncio.create_task(follow(k)) for k in range(streams)]
        times = await asyncio.to_thread(poll)
        assert not any(follower.done() for follower in followers) and min(received) > 10
        return times

    row(f"Status polls beside {streams} streams of 2 running jobs", _spread(asyncio.run(together())))
    for job in ids:
        http.delete(f"/v1/jobs/{job}")


def reporting_cost(folder: Path) -> None:
    """The processor time that reporting takes, as a share of the solve's. Wall times are too noisy to show it."""
    from worker.reporter import Reporter
    from worker.settings import Settings
    from worker.store import Scripts, connect

    reporter = Reporter(Scripts(connect(f"unix://{folder}/data/store.sock")), Settings(), "none", "none", 0.0)
    in_callback = 0.0

    def timed(progress: Progress) -> bool:
        nonlocal in_callback
        started, reporter.order = time.perf_counter(), "continue"
        reporter(progress)
        in_callback += time.perf_counter() - started
        return False

    process, thread = time.process_time(), time.thread_time()
    solve(
        ENDLESS
        | {"problem": families.quartic(3), "options": {**ENDLESS["options"], "tolerance": 1e-30, "time_limit": 5}},
        on_progress=timed,
    )
    solving = time.thread_time() - thread
    reporter.stop()
    in_writer = time.process_time() - process - solving
    row(
        "Cost of reporting progress, on very fast iterations",
        f"{100 * (in_callback + in_writer) / solving:.1f}% of the solve",
    )


def main() -> None:
    heading("Service", "measurement", "result")
    with tempfile.TemporaryDirectory() as folder, Service(Path(folder)).ready() as service:
        round_trips(service.http)
        burst(service.url)
        sweep(service)
        polls_beside_streams(service)
        reporting_cost(Path(folder))
