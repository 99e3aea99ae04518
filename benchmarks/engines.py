"""`auto` beside each engine by itself, on one thread."""

import math

from threadpoolctl import threadpool_limits

from benchmarks import families
from benchmarks.report import heading, row
from solver_core import InvalidRequest, solve

ENGINES = ("admm", "interior_point", "low_rank")
PROBLEMS = (
    ("quartic", 6),
    ("quartic", 20),
    ("on_ball", 24),
    ("lyapunov", 20),
    ("weakly_coupled", 20),
    ("sextic", 11),
    ("on_sphere", 22),
    ("on_simplex", 20),
    ("on_box", 20),
    ("binary", 30),
    ("max_cut", 400),
    ("chain", 200),
)
# An engine is stopped at this many times the seconds that `auto` took, where it can no longer be the best.
CUT_OFF = 3
# The interior-point method is left out where one factorisation alone would take far longer than that.
MOST_ROWS = 7000


def _seconds(problem: families.Problem, method: str, limit: float | None = None) -> tuple[float, int]:
    """Infinite if the engine did not finish. The rows come with it."""
    try:
        result = solve({"problem": problem, "options": {"method": method, "time_limit": limit}})
    except InvalidRequest:
        return math.inf, 0
    is_done = result.status == "solved" and result.stop_reason != "time_limit"
    return result.timing["total"] if is_done else math.inf, result.solver.rows


def main(seed: int) -> None:
    heading("The choice of engine", "problem", "auto, s", *ENGINES, "auto / best")
    solve({"problem": families.on_box(4)})
    with threadpool_limits(1):
        for family, n in PROBLEMS:
            problem = getattr(families, family)(n, seed)
            auto, rows = _seconds(problem, "auto")
            fitting = [name for name in ENGINES if name != "interior_point" or rows <= MOST_ROWS or family == "max_cut"]
            times = {name: _seconds(problem, name, CUT_OFF * auto)[0] for name in fitting}
            cells = [times[name] if times.get(name, math.inf) < math.inf else "–" for name in ENGINES]
            row(f"{family} {n}", auto, *cells, f"{auto / min(auto * CUT_OFF, *times.values()):.1f}")
