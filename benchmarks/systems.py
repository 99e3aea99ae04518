"""Dynamical systems from a folder of JSON requests: what is proved, and what each part of the search wins."""

import json
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from benchmarks.report import heading, row
from solver_core import InvalidRequest, solve, verify
from solver_core.attempts.scheduler import without
from solver_core.cores import available_cores

# Each part, with the kind that it serves.
PARTS = {
    "Darboux polynomials": "barrier",
    "bounds": "barrier",
    "polynomial rate": "barrier",
    "fitted ellipsoid": "region_of_attraction",
}


class Outcome(NamedTuple):
    name: str
    kind: str
    status: str
    seconds: float = 0.0
    volume: float | None = None
    simulated_volume: float | None = None
    # Whether the first attempts were enough, so that no part of the search had a share.
    is_plain: bool = False


def _solve(path: Path, seconds: float, off: tuple[str, ...] = ()) -> Outcome:
    problem = json.loads(path.read_bytes())["problem"]
    try:
        with threadpool_limits(1), without(*off):
            result = solve({"problem": problem, "options": {"time_limit": seconds}})
    except InvalidRequest:
        return Outcome(path.stem, problem["kind"], "refused")
    status = "not verified" if result.status == "solved" and not verify(result).passed else result.status
    volumes, is_plain = (result.volume, result.simulated_volume), "simulate" not in result.timing
    return Outcome(path.stem, problem["kind"], status, result.timing["total"], *volumes, is_plain)


def _solve_all(paths: list[Path], seconds: float, off: tuple[str, ...] = ()) -> list[Outcome]:
    with ProcessPoolExecutor(available_cores()) as pool:
        return list(pool.map(partial(_solve, seconds=seconds, off=off), paths))


def main(folder: Path, seconds: float, by_part: bool) -> None:
    outcomes = _solve_all(sorted(folder.glob("*.json")), seconds)
    heading("Systems", "kind", "problems", "solved", "seconds", "not solved")
    for kind in sorted({one.kind for one in outcomes}):
        own = [one for one in outcomes if one.kind == kind]
        missed = [f"{one.name} ({one.status})" for one in own if one.status != "solved"]
        row(kind, len(own), len(own) - len(missed), round(sum(one.seconds for one in own)), ", ".join(missed))
    heading("Their regions", "system", "volume", "in simulation", "seconds")
    for one in (one for one in outcomes if one.volume):
        row(one.name, one.volume, one.simulated_volume or "", one.seconds)
    if by_part:
        heading("Without each part", "part", "problems", "no longer solved", "volume, as a share")
        for part, kind in PARTS.items():
            _without(part, [one for one in outcomes if one.kind == kind and one.status == "solved"], folder, seconds)


def _without(part: str, solved: list[Outcome], folder: Path, seconds: float) -> None:
    solved = [one for one in solved if not one.is_plain]
    again = _solve_all([folder / f"{one.name}.json" for one in solved], seconds, (part,))
    pairs = zip(again, solved, strict=True)
    shares = sorted(now.volume / before.volume for now, before in pairs if now.volume and before.volume)
    spread = f"{shares[0]:.1g} to {shares[-1]:.2g}, median {shares[len(shares) // 2]:.2g}" if shares else ""
    row(part, len(solved), sum(one.status != "solved" for one in again), spread)
