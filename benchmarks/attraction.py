"""Regions of attraction: the time to prove one, and the share of the true region that it holds."""

from itertools import islice

import numpy as np

from benchmarks.families import Problem
from benchmarks.report import heading, row
from solver_core import solve
from solver_core.limits import Limits
from solver_core.schema.request import RegionOfAttraction
from solver_core.search.dynamics.simulation import Simulator
from solver_core.statement.dynamics.attraction import read_attraction

SECONDS, SAMPLES, STEPS = 120, 20_000, 1500
# In half-widths of the box: a trajectory has arrived within the first, and has escaped beyond the second.
ARRIVED, ESCAPED = 1e-2, 20


def oscillators(states: int) -> tuple[Problem, list[float]]:
    """A chain of reversed Van der Pol oscillators, each pulled by the one before. An odd state out is a cubic."""
    dynamics, box = {}, []
    for k in range(states // 2):
        pull = f" + 0.2*(x{k - 1} - x{k})" if k else ""
        dynamics |= {f"x{k}": f"-y{k}", f"y{k}": f"x{k} + (x{k}^2 - 1)*y{k}{pull}"}
        box += [2.6, 3.4]
    if states % 2:
        dynamics["z"] = f"-z + z^3 + 0.2*x{states // 2 - 1}"
        box.append(1.4)
    return {"dynamics": dynamics}, box


PENDULUM = {"dynamics": {"a": "w", "w": "-sin(a) - 0.5*w"}}
UNCERTAIN = {"dynamics": {"x": "-y", "y": "x + m*(x^2 - 1)*y"}, "parameters": {"m": [0.8, 1.2]}}
MAP = {"dynamics": {"x": "0.5*x - 0.4*y + 0.3*x^2", "y": "0.4*x + 0.5*y + 0.3*y^2"}, "time": "discrete"}
# A name, the system, the half-widths of a box that is sampled, and the degrees of V.
SYSTEMS = (
    ("Van der Pol", *oscillators(2), (2, 4, 6)),
    ("pendulum", PENDULUM, [np.pi, 5.0], (4,)),
    ("uncertain Van der Pol", UNCERTAIN, [2.6, 3.4], (4,)),
    ("quadratic map", MAP, [5.0, 5.0], (4,)),
    *(("oscillators", *oscillators(states), (2, 4, 6) if states < 6 else (2, 4)) for states in (3, 4, 5, 6)),
)


def converging(problem: Problem, points: np.ndarray, box: np.ndarray) -> np.ndarray:
    """Which columns tend to the origin, with the parameters in the middle of their box and at its corners."""
    simulator = Simulator(read_attraction(RegionOfAttraction(**problem), Limits()).flow)
    arrivals = []
    for parameters in simulator.parameter_choices().T:
        has_arrived, is_open = np.zeros(points.shape[1], bool), np.ones(points.shape[1], bool)
        starts = np.vstack([points, np.repeat(parameters[:, None], points.shape[1], axis=1)])
        with np.errstate(all="ignore"):
            for _, states in islice(simulator.steps(starts), STEPS):
                distance = np.abs(states[: len(box)] / box).max(axis=0)
                has_arrived |= is_open & (distance < ARRIVED)
                is_open &= ~has_arrived & (distance < ESCAPED)
                if not is_open.any():
                    break
        arrivals.append(has_arrived)
    return np.all(arrivals, axis=0)


def main(seed: int) -> None:
    heading("Regions of attraction", "system", "states", "degree", "status", "share", "escapes", "seconds")
    for name, system, half_widths, degrees in SYSTEMS:
        problem, box = system | {"kind": "region_of_attraction"}, np.array(half_widths)[:, None]
        points = box * np.random.default_rng(seed).uniform(-1, 1, (len(box), SAMPLES))
        true = converging(problem, points, box)
        for degree in degrees:
            result = solve({"problem": problem | {"degree": degree}, "options": {"time_limit": SECONDS}})
            inside = result.function("V")(*points) <= result.level if result.level else np.zeros(SAMPLES, bool)
            share, escapes = f"{(inside & true).sum() / true.sum():.0%}", int((inside & ~true).sum())
            row(name, len(box), degree, result.status, share, escapes, result.timing["total"])
