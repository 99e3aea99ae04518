"""The paper's Tables II and IV: row_sparse, admm and SCS on the same conic data, on one thread."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.sparse
import scs
from threadpoolctl import threadpool_limits

from benchmarks import families
from benchmarks.report import heading, row
from solver_core import solve
from solver_core.conic.problem import ConicProblem
from solver_core.sizing import Inspection

SECONDS = 30
# row_sparse runs with the paper's tolerance and iteration cap.
OURS = {"row_sparse": {"tolerance": 1e-4, "max_iterations": 2000}, "admm": {"tolerance": 1e-6}}
TABLES = {
    "Table II: dense quartics": (families.quartic, (6, 10, 14, 16, 18, 20, 26)),
    "Table IV: Lyapunov functions": (families.lyapunov, (10, 14, 18, 22, 25, 30)),
    "Quartics on a ball": (families.on_ball, (17, 24, 29)),
}


@dataclass
class Run:
    seconds: float
    iterations: int
    objective: float
    converged: bool

    def cells(self, reference: float) -> str:
        error = f", {abs(self.objective / reference - 1):.0e}" if reference else ""
        return f"{self.seconds:.3g} s, {self.iterations}{'' if self.converged else '†'}{error}"


def run_ours(conic: families.Problem, method: str, **options: float) -> Run:
    started = time.perf_counter()
    result = solve({"problem": conic, "options": {"method": method, "time_limit": SECONDS, **options}})
    return Run(
        time.perf_counter() - started, result.solver.iterations, result.objective or 0, result.status == "solved"
    )


def run_scs(problem: ConicProblem) -> Run:
    """The faster of SCS's two ways to state the problem."""
    cones, (rows, columns) = problem.cones, problem.a.shape
    in_cone = -scipy.sparse.eye_array(columns, format="csr")[cones.free :]
    statements = (
        (problem.a.T, problem.c, -problem.b, cones.free, -1),
        (scipy.sparse.vstack([problem.a, in_cone]), np.r_[problem.b, np.zeros(in_cone.shape[0])], problem.c, rows, 1),
    )
    runs: list[Run] = []
    for a, b, c, equations, sign in statements:
        data, limit = {"A": scipy.sparse.csc_matrix(a), "b": b, "c": c}, min([SECONDS, *(r.seconds for r in runs)])
        sizes, started = {"z": equations, "l": cones.nonnegative, "s": list(cones.psd)}, time.perf_counter()
        info = scs.SCS(data, sizes, eps_abs=1e-6, eps_rel=1e-6, time_limit_secs=limit, verbose=False).solve()["info"]
        objective = problem.objective_scale * sign * info["pobj"] + problem.objective_offset
        runs.append(Run(time.perf_counter() - started, info["iter"], objective, info["status"] == "solved"))
    return min(runs, key=lambda run: (not run.converged, run.seconds))


def _measure(family: Callable[[int, int], families.Problem], n: int, seed: int) -> dict[str, Run]:
    problem = family(n, seed)
    inspection = Inspection({"problem": problem})
    conic, data = inspection.as_json(), inspection.conic()
    runs = {method: run_ours(conic, method, **options) for method, options in OURS.items()} | {"SCS": run_scs(data)}
    reference = run_ours(conic, "auto", tolerance=1e-9).objective if data.c.any() else 0.0
    timing = solve({"problem": problem}).timing
    ratio = runs["SCS"].seconds / runs["admm"].seconds
    from_text = f"{timing['solve']:.2f} + {timing['total'] - timing['solve']:.2f} s"
    row(
        n, max(data.cones.psd), len(data.b), *(run.cells(reference) for run in runs.values()), f"{ratio:.1f}", from_text
    )
    return runs


def main(seed: int, plot: Path) -> None:
    solve({"problem": families.quartic(4)})
    measured = {}
    with threadpool_limits(1):
        for title, (family, sizes) in TABLES.items():
            heading(title, "n", "N", "rows", *OURS, "SCS", "SCS / admm", "from text")
            measured[title] = {n: _measure(family, n, seed) for n in sizes}
    ratios = [runs["SCS"].seconds / runs["admm"].seconds for table in measured.values() for runs in table.values()]
    print(f"\nSCS / admm: geometric mean {statistics.geometric_mean(ratios):.1f}, least {min(ratios):.1f}")
    _plot(measured, plot)


def _plot(measured: dict[str, dict[int, dict[str, Run]]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 3.6), layout="constrained")
    panels = figure.subplots(1, len(measured), sharey=True)
    for axes, (title, table) in zip(panels, measured.items(), strict=True):
        for method in (*OURS, "SCS"):
            (line,) = axes.semilogy(list(table), [runs[method].seconds for runs in table.values()], "o-", label=method)
            stopped = {n: runs[method].seconds for n, runs in table.items() if not runs[method].converged}
            axes.semilogy(list(stopped), list(stopped.values()), "o", color=line.get_color(), markerfacecolor="white")
        axes.set(title=title, xlabel="variables", xticks=list(table))
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("seconds (hollow: stopped at a limit)")
    panels[0].legend()
    figure.savefig(path, dpi=110)
