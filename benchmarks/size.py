"""Large problems from text, each in a fresh process with all cores; and what warm starts save."""

import json
import resource
import subprocess
import sys
from pathlib import Path

import psutil

from benchmarks import families
from benchmarks.report import heading, row
from solver_core import solve
from solver_core.limits import Limits

SECONDS = 300
# Only the machine limits the memory.
LIMITS = Limits(max_memory_bytes=psutil.virtual_memory().total)
LARGE = (
    ("quartic", 40),
    ("quartic", 60),
    ("on_ball", 42),
    ("lyapunov", 40),
    ("binary", 50),
    ("max_cut", 2000),
    ("chain", 1000),
    ("chain", 10_000),
)


def measure(cases: list[tuple[str, int]], seed: int, seconds: float = SECONDS) -> None:
    heading("Size", "problem", "largest block", "rows", "status", "gap", "iterations", "seconds", "peak GiB")
    for family, n in cases:
        command = [sys.executable, "-m", "benchmarks.size", family, str(n), str(seed), str(seconds)]
        row(f"{family} {n:,}", *json.loads(subprocess.run(command, capture_output=True, check=True).stdout))


def warm_starts(seed: int) -> None:
    heading("Warm starts", "sweep of 10 steps", "method", "iterations, cold", "iterations, warm")
    for family, n, method in (("quartic", 12, "admm"), ("on_ball", 12, "admm"), ("quartic", 4, "interior_point")):
        problem = getattr(families, family)(n, seed)
        steps = [problem | {"objective": f"{problem['objective']} + {k / 1000}*x0"} for k in range(11)]
        previous, cold, warm = solve({"problem": steps[0], "options": {"method": method}}), 0, 0
        for step in steps[1:]:
            request = {"problem": step, "options": {"method": method}}
            previous = solve(request, warm_start=previous)
            cold, warm = cold + solve(request).solver.iterations, warm + previous.solver.iterations
        row(f"{family} {n}", method, cold, warm)


def _peak_gibibytes() -> float:
    """On Linux, getrusage would also count the parent's peak."""
    if sys.platform == "linux":
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 2**20
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**30


def _solve_one(family: str, n: str, seed: str, seconds: str) -> None:
    problem = getattr(families, family)(int(n), int(seed))
    result = solve({"problem": problem, "options": {"time_limit": float(seconds)}}, limits=LIMITS)
    solver, gap = result.solver, ""
    if result.objective is not None and result.upper_bound is not None:
        gap = f"{(result.upper_bound - result.objective) / (1 + abs(result.objective)):.0e}"
    sizes = [max(solver.blocks, default=0), solver.rows]
    print(json.dumps([*sizes, result.status, gap, solver.iterations, result.timing["total"], _peak_gibibytes()]))


if __name__ == "__main__":
    _solve_one(*sys.argv[1:])
