"""Branch and cut: beside SCIP, without each of its parts, and on one worker against two."""

import json
import statistics
import tempfile
import time
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

import solver_core
from benchmarks.report import heading, row
from benchmarks.running import Service
from solver_core.attempts.scheduler import without
from solver_core.derivation.argument import Argument
from solver_core.derivation.names import unfolded
from solver_core.kernel.boxes.whole import whole_variables
from solver_core.limits import Limits
from solver_core.polynomial.exact import Polynomial, to_float
from solver_core.schema.request import Request
from solver_core.statement.on_set import read_on_set

Problem = dict[str, Any]
# The relative gap that both solvers are asked for, and the seconds that are added to each time in a geometric mean.
GAP, SHIFT = 3e-5, 1.0
PARTS = (
    *("product cuts", "triangle cuts", "tangent cuts", "cone cuts", "tightening", "diving"),
    *("completed squares", "semidefinite tree", "linear tree"),
)


def _sum(coefficients: Any, names: list[str]) -> str:
    return " + ".join(f"({c})*{name}" for c, name in zip(np.asarray(coefficients).tolist(), names, strict=True) if c)


def _problem(kind: str, objective: str, *subject_to: str, **fields: Any) -> Problem:
    return {"kind": kind, "objective": objective, "subject_to": list(subject_to), "max_order": "auto", **fields}


def knapsacks(count: int, seed: int = 0) -> Problem:
    """Several at once, with profits that follow the weights, which makes the tree large."""
    chance, names = np.random.default_rng(seed), [f"x{k}" for k in range(count)]
    weights = chance.integers(1, 1000, (5, count))
    limits = [f"{_sum(own, names)} <= {own.sum() // 2}" for own in weights]
    profits = weights.mean(axis=0).astype(int) + chance.integers(0, 200, count)
    return _problem("maximize", _sum(profits, names), *limits, f"{', '.join(names)} in [0, 1]", integer=names)


def max_cut(count: int, seed: int = 0) -> Problem:
    chance, names = np.random.default_rng(seed), [f"x{k}" for k in range(count)]
    edges = [f"(1 - {a}*{b})/2" for a, b in combinations(names, 2) if chance.random() < 0.3]
    return _problem("maximize", " + ".join(edges), f"{', '.join(names)} in {{-1, 1}}")


def least_squares(count: int, seed: int = 0) -> Problem:
    """In integers, with no bounds."""
    chance, names = np.random.default_rng(seed), [f"n{k}" for k in range(count)]
    rows = chance.integers(-9, 10, (count + 3, count))
    targets = (rows @ chance.uniform(-20, 20, count)).round(1).tolist()
    squares = (f"({_sum(own, names)} - ({target}))^2" for own, target in zip(rows, targets, strict=True))
    return _problem("minimize", " + ".join(squares), integer=names)


def depot(count: int, seed: int = 0) -> Problem:
    """A point on a grid with the least sum of distances to some others, each of which is a cone."""
    places = np.random.default_rng(seed).uniform(0, 100, (count, 3)).round(1).tolist()
    cones = [f"d{k}^2 >= (x - {a})^2 + (y - {b})^2 + (z - {c})^2" for k, (a, b, c) in enumerate(places)]
    distances = [f"d{k}" for k in range(count)]
    ranges = f"{', '.join(distances)} in [0, 200]", "x, y, z in [0, 100]"
    return _problem("minimize", " + ".join(distances), *cones, *ranges, integer=["x", "y", "z"])


def spread_points(count: int, seed: int = 0) -> Problem:
    """In the unit square, with the nearest two as far apart as can be."""
    apart = [f"(x{i} - x{j})^2 + (y{i} - y{j})^2 >= d" for i, j in combinations(range(count), 2)]
    in_order = [f"x{k} <= x{k + 1}" for k in range(count - 1)]
    return _problem("maximize", "d", *apart, *in_order, *(f"x{k}, y{k} in [0, 1]" for k in range(count)), "d >= 0")


def simplex_quadratic(count: int, seed: int = 0) -> Problem:
    chance, names = np.random.default_rng(seed), [f"x{k}" for k in range(count)]
    products = [f"{a}*{b}" for k, a in enumerate(names) for b in names[k:]]
    objective = _sum(chance.integers(-50, 51, len(products)), products)
    return _problem("minimize", objective, f"{' + '.join(names)} = 1", f"{', '.join(names)} >= 0")


OWN = {knapsacks: 22, max_cut: 45, least_squares: 12, depot: 12, spread_points: 6, simplex_quadratic: 30}


def by_squarely(problem: Problem, seconds: float) -> tuple[float | None, int]:
    """The seconds if it closed the gap, and the nodes."""
    result = solver_core.solve({"problem": problem, "options": {"time_limit": seconds}})
    return result.timing["total"] if result.tight else None, result.solver.nodes


def by_scip(problem: Problem, seconds: float) -> float | None:
    """It gets the problem as Squarely has read it: expanded, and with a name for each reciprocal."""
    import pyscipopt

    stated, model = read_on_set(Request(problem=problem).problem, Limits()), pyscipopt.Model()
    goal = unfolded(Argument(stated.goal)).goal
    whole = whole_variables(goal.integers, [h for h in goal.region.equations if len(h.variables) == 1])
    x = [model.addVar(vtype="I" if v in whole else "C", lb=None) for v in range(len(goal.names))]

    def expression(p: Polynomial) -> Any:
        return pyscipopt.quicksum(to_float(c) * pyscipopt.quickprod(x[v] for v in m) for m, c in p.terms.items())

    for v, (_, roots) in whole.items():
        if roots:
            model.addCons((x[v] >= roots[0]) <= roots[-1])
    runs = {h for h, roots in whole.values() if roots and len(roots) == roots[-1] - roots[0] + 1}
    for constraint in [expression(g) >= 0 for g in goal.region.inequalities]:
        model.addCons(constraint)
    for constraint in [expression(h) == 0 for h in goal.region.equations if h not in runs]:
        model.addCons(constraint)
    model.addCons(expression(stated.objective) <= (height := model.addVar(lb=None)))
    model.setObjective(height)
    model.hideOutput()
    model.setParams({"limits/time": seconds, "limits/gap": GAP, "limits/absgap": GAP})
    started = time.perf_counter()
    try:
        model.optimize()
    except Exception:
        return None
    return time.perf_counter() - started if model.getStatus() in ("optimal", "gaplimit") else None


def _mean_ratio(pairs: list[tuple[float | None, float | None]], seconds: float) -> float:
    return statistics.geometric_mean(((a or seconds) + SHIFT) / ((b or seconds) + SHIFT) for a, b in pairs)


def main(folder: Path | None, seed: int, seconds: float, leaves_parts_out: bool) -> None:
    paths = sorted(folder.glob("*.json")) if folder else []
    problems = {path.stem: json.loads(path.read_text())["problem"] for path in paths}
    problems |= {f"{family.__name__} {size}": family(size, seed) for family, size in OWN.items()}
    by_squarely(knapsacks(5), seconds)
    heading("Beside SCIP", "problem", "nodes", "Squarely, s", "SCIP, s")
    times = {}
    for name, problem in problems.items():
        (ours, nodes), theirs = by_squarely(problem, seconds), by_scip(problem, seconds)
        times[name] = ours, theirs
        row(name, nodes, ours or "open", theirs or "open")
    row("closed", "", *(sum(pair[k] is not None for pair in times.values()) for k in (0, 1)))
    print(f"\nIn the geometric mean, {_mean_ratio(list(times.values()), seconds):.2f} of SCIP's time.")
    if leaves_parts_out:
        _without_each_part(
            {name: problems[name] for name, (ours, _) in times.items() if ours and ours < seconds / 5}, seconds / 2
        )


def _without_each_part(problems: dict[str, Problem], seconds: float) -> None:
    heading(f"Without each part, on {len(problems)} problems", "without", "left open", "time", "most slowed")
    usual = {name: by_squarely(problem, seconds)[0] for name, problem in problems.items()}
    for part in PARTS:
        with without(part):
            pairs = {name: (by_squarely(problem, seconds)[0], usual[name]) for name, problem in problems.items()}
        worst = max(pairs, key=lambda name: _mean_ratio([pairs[name]], seconds))
        change = f"{worst}, {pairs[worst][1] or seconds:.2g} s to " + (
            f"{own:.2g} s" if (own := pairs[worst][0]) else "open"
        )
        row(part, sum(own is None for own, _ in pairs.values()), _mean_ratio(list(pairs.values()), seconds), change)


def workers(seed: int) -> None:
    heading("One worker against two", "problem", "workers", "nodes", "seconds")
    for family, size in ((knapsacks, 36), (max_cut, 58)):
        for count in (1, 2):
            with tempfile.TemporaryDirectory() as folder, Service(Path(folder), workers=count).ready() as service:
                request = {"problem": family(size, seed), "options": {"time_limit": 80}}
                job = service.http.post("/v1/jobs", json=request).json()
                while "result" not in job or job["result"] is None:
                    job = service.http.get(f"/v1/jobs/{job['id']}?wait=30").json()
                result = job["result"]
                seconds = result["timing"]["total"] if result["tight"] else f"a gap of {result['gap']:.1e} after 80"
                row(f"{family.__name__} {size}", count, result["solver"]["nodes"], seconds)
