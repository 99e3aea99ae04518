"""interior_point beside CSDP on a folder of SDPA files, one thread each. Both times include reading the file."""

import os
import subprocess
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.report import heading, row
from solver_core import solve
from solver_core.formats import read_file


def main(folder: Path) -> None:
    heading("SDPA files", "file", "status", "iterations", "interior_point, s", "CSDP, s")
    totals = [0.0, 0.0]
    for path in sorted(folder.glob("*.dat-s")):
        started = time.perf_counter()
        with threadpool_limits(1):
            result = solve(read_file(path.read_bytes()) | {"options": {"method": "interior_point"}})
        between = time.perf_counter()
        subprocess.run(["csdp", str(path)], capture_output=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
        seconds = between - started, time.perf_counter() - between
        totals = [total + part for total, part in zip(totals, seconds, strict=True)]
        row(path.stem, result.status, result.solver.iterations, *seconds)
    row("all", f"ratio {totals[0] / totals[1]:.2f}", "", *totals)
