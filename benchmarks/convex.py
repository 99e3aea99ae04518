"""Everyday CVXPY models beside Clarabel, in this process and without CVXPY's own compilation."""

import statistics
import time
from typing import Any

import cvxpy as cp
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.models import MODELS
from squarely.cvxpy import Squarely

SECONDS = 40
# Added to both times in the geometric mean, so that a few milliseconds do not count.
SHIFT = 0.1


def _seconds(problem: Any, solver: Any, **options: Any) -> float:
    data, chain, inverse = problem.get_problem_data(solver, solver_opts={})
    started = time.perf_counter()
    answer = chain.solve_via_data(problem, data, solver_opts={"time_limit": SECONDS, **options})
    seconds = time.perf_counter() - started
    try:
        problem.unpack_results(answer, chain, inverse)
    except cp.SolverError:
        return SECONDS
    return seconds if problem.status == cp.OPTIMAL else SECONDS


def main(seed: int) -> None:
    solver, shares = Squarely(in_process=True), []
    _seconds(cp.Problem(cp.Minimize(cp.norm(cp.Variable(2) - 1))), solver)
    print("| model | engine | iterations | Squarely, s | Clarabel, s | optima differ by |\n" + "| --- " * 6 + "|")
    for name, make in MODELS.items():
        ours, theirs = make(np.random.default_rng(seed)), make(np.random.default_rng(seed))
        with threadpool_limits(1):
            own, peer = _seconds(ours, solver), _seconds(theirs, cp.CLARABEL, max_threads=1)
        shares.append((own + SHIFT) / (peer + SHIFT))
        are_both_solved, report = max(own, peer) < SECONDS, ours.solver_stats and ours.solver_stats.extra_stats.solver
        apart = f"{abs(ours.value - theirs.value) / (1 + abs(theirs.value)):.0e}" if are_both_solved else "–"
        engine = f"{', '.join(report.methods)} | {report.iterations}" if report else "– | –"
        print(f"| {name} | {engine} | {own:.2f} | {peer:.2f} | {apart} |", flush=True)
    print(f"\nShare of Clarabel's time: {statistics.geometric_mean(shares):.2f}, at worst {max(shares):.1f}.\n")
