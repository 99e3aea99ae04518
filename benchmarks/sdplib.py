"""Squarely beside CSDP on a folder of SDPA files, one thread each. CSDP's time includes reading the file."""

import contextlib
import os
import statistics
import subprocess
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.report import heading, row
from solver_core import solve
from solver_core.formats import read_file

SECONDS = 40
# Added to both times in the geometric mean, so that a few milliseconds do not count.
SHIFT = 0.1


def _csdp_seconds(path: Path) -> float:
    started, one_thread = time.perf_counter(), os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    with contextlib.suppress(subprocess.TimeoutExpired):
        subprocess.run(["csdp", str(path)], capture_output=True, env=one_thread, timeout=SECONDS)
    return time.perf_counter() - started


def main(folder: Path) -> None:
    heading("SDPA files", "file", "status", "engine", "structure", "Squarely, s", "CSDP, s")
    times = []
    for path in sorted(folder.glob("*.dat-s")):
        with threadpool_limits(1):
            result = solve(read_file(path.read_bytes()) | {"options": {"time_limit": SECONDS}})
        times.append((result.timing["total"], _csdp_seconds(path)))
        row(path.stem, result.status, result.solver.method, ", ".join(result.solver.recastings), *times[-1])
    ours, theirs = map(sum, zip(*times, strict=True))
    mean = statistics.geometric_mean((own + SHIFT) / (other + SHIFT) for own, other in times)
    row("all", "", "", "", ours, theirs)
    print(f"\nSquarely / CSDP: {ours / theirs:.2f} in total, {mean:.2f} in the shifted geometric mean")
