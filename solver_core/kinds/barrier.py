"""The kind `barrier`."""

from dataclasses import replace
from typing import Any

import numpy as np

from solver_core.attempts.attempt import Attempt
from solver_core.attempts.context import Context
from solver_core.kinds import wording
from solver_core.logic.region import Region
from solver_core.polynomial.exact import ZERO, Rational, decimal
from solver_core.schema.result import ResultRecord, Trajectory
from solver_core.search.dynamics.orbits import STARTS, Path, points_in, reaching
from solver_core.search.dynamics.simulation import Simulator
from solver_core.statement.dynamics.trajectories import Safety
from solver_core.tactics.relaxations import best_attempt

# The rates that are tried after 0: for a flow in multiples of its speed, and for a map as they are.
FLOW_RATES, MAP_RATES = (1.0, 0.1, 5.0), (0.5, 0.1, 1.0)


def solve_barrier(model: Safety, context: Context) -> ResultRecord:
    simulator, within = Simulator(model.flow), model.region
    with context.timed("simulate"):
        pieces = (
            Region(one.inequalities + within.inequalities, one.equations + within.equations) for one in model.initial
        )
        drawn = [points_in(simulator, piece, STARTS // len(model.initial) + 1) for piece in pieces]
        starts = np.column_stack([np.zeros((simulator.size, 0)), *drawn])[:, :STARTS]
        model = replace(model, sign=simulator.denominator_sign(starts))
        paths = (reaching(simulator, starts, unsafe, within) for unsafe in model.unsafe if starts.size)
        path = next(filter(None, paths), None)
    if path is not None:
        context.keep(lambda: _without_a_barrier(None, _trajectory(path, model), len(starts.T), context))
    attempts = []
    # Once a trajectory is known to get through, one attempt is enough to say that no barrier exists.
    rates = [ZERO] if path else [ZERO, *_rates(simulator, starts)]
    for order, rate in ((order, rate) for order in model.orders[: 1 if path else None] for rate in rates):
        chosen = replace(model, rate=rate)
        attempts.append(best_attempt(context, chosen.program(order)))
        if attempts[-1].accepted:
            return _report(chosen, attempts[-1], context)
        if context.monitor.stop_reason:
            break
    doubtful = next((attempt for attempt in attempts if attempt.finding != "infeasible"), attempts[-1])
    return _without_a_barrier(doubtful, path and _trajectory(path, model), len(starts.T), context)


def _rates(simulator: Simulator, starts: np.ndarray) -> list[Rational]:
    if simulator.flow.is_discrete:
        return list(map(decimal, MAP_RATES))
    jacobians = np.nan_to_num(simulator.jacobians(starts[:, :20]))
    speed = float(np.median(np.abs(np.linalg.eigvals(jacobians)).max(axis=1))) if starts.size else 1.0
    return [decimal(share * (speed if 1e-100 < speed < 1e100 else 1.0), 1) for share in FLOW_RATES]


def _trajectory(path: Path, model: Safety) -> Trajectory:
    rows = dict(zip(model.variables, path.points.tolist(), strict=False))
    states = {model.variables[v]: rows[model.variables[v]] for v in model.flow.states}
    parameters = {model.variables[v]: rows[model.variables[v]][0] for v in model.flow.parameters}
    return Trajectory(times=path.times.tolist(), states=states, parameters=parameters)


def _report(model: Safety, attempt: Attempt, context: Context) -> ResultRecord:
    assert attempt.proof is not None
    message = "No trajectory from the initial set reaches the unsafe set"
    message += " while it stays in the set" if model.region else ""
    message += ", for any values of the parameters" if model.flow.parameters else ""
    message += ": B is at most 0 on the first, at least 1 on the second, and cannot rise above 0."
    return wording.concluded(model.assertion(attempt.proof.values), attempt.theorems, message, attempt, context)


def _without_a_barrier(
    attempt: Attempt | None, trajectory: Trajectory | None, tried: int, context: Context
) -> ResultRecord:
    fields: dict[str, Any] = {"trajectory": trajectory}
    if trajectory is not None:
        seen = (
            f"A simulated trajectory reaches the unsafe set at time {trajectory.times[-1]:.4g}; it is in `trajectory`."
        )
    elif tried:
        seen = f"None of {tried} simulated trajectories reached the unsafe set. Try a higher degree or max_order."
    else:
        seen = "No point of the initial set was found, so nothing was simulated."
    if attempt is None:
        return context.result("undecided", f"Undecided. {seen}", **fields)
    if attempt.finding == "infeasible" and not context.monitor.stop_reason:
        headline = "No barrier of this degree has a certificate of this order"
        headline, seen = (f"{seen} {headline}", "") if trajectory else (headline, seen)
        return wording.impossible("no_certificate", headline, seen, attempt, context, **fields)
    return wording.undecided(attempt, context, seen, **fields)
