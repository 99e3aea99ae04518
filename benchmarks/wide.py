"""Seven further families from text to proof, beside SCS on their conic data. One thread each."""

import statistics
import time

from threadpoolctl import threadpool_limits

from benchmarks import families
from benchmarks.report import heading, row
from benchmarks.tables import run_scs
from solver_core import solve
from solver_core.engines.choice import recasting_for
from solver_core.sizing import Inspection

PROBLEMS = (
    ("weakly_coupled", 20),
    ("sextic", 11),
    ("on_sphere", 22),
    ("on_simplex", 20),
    ("on_box", 14),
    ("on_box", 20),
    ("binary", 20),
    ("binary", 30),
    ("max_cut", 400),
)


def main(seed: int) -> None:
    heading("From text to proof", "problem", "status", "engines", "Squarely, s", "SCS, s", "SCS / Squarely")
    solve({"problem": families.on_box(4)})
    ratios = []
    with threadpool_limits(1):
        for family, n in PROBLEMS:
            request = {"problem": getattr(families, family)(n, seed)}
            started = time.perf_counter()
            result = solve(request)
            seconds, data = time.perf_counter() - started, Inspection(request).conic()
            # SCS gets the data with x² = 1 already worked in, or dualised, as our own engines do.
            recasting = recasting_for(data, "auto", 1e-6)
            peer = run_scs(recasting.problem if recasting else data)
            ratios.append(peer.seconds / seconds)
            theirs = f"{peer.seconds:.3g}{'' if peer.converged else '†'}"
            row(f"{family} {n}", result.status, ", ".join(result.solver.methods), seconds, theirs, f"{ratios[-1]:.1f}")
    print(f"\nSCS / Squarely: geometric mean {statistics.geometric_mean(ratios):.1f}, least {min(ratios):.1f}")
