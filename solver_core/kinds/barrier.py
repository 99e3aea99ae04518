"""The kind `barrier`."""

from dataclasses import replace
from typing import Any

from solver_core.attempts.attempt import Attempt
from solver_core.attempts.context import Context
from solver_core.attempts.scheduler import PATIENCE
from solver_core.kinds import wording
from solver_core.schema.result import ResultRecord, Trajectory
from solver_core.search.dynamics.orbits import Path
from solver_core.statement.dynamics.safety import Invariant, Safety
from solver_core.strategy.dynamics.ledger import Ledger
from solver_core.strategy.dynamics.safety import SafetySearch
from solver_core.strategy.dynamics.steering import steered
from solver_core.tactics.relaxations import best_attempt

# The share of the time that is left, which one feedback may use.
SHARE_FOR_A_LOOP = 0.2


def solve_barrier(model: Safety, context: Context) -> ResultRecord:
    ledger, monitor = Ledger(context), context.monitor
    if not model.flow.inputs:
        search = SafetySearch(model, ledger)
        return _report(search, context) if search.run() else _unproved(search, context)
    for loop in steered(model, ledger):
        left, is_proved = (monitor.time_limit or 2 * PATIENCE) - monitor.elapsed, False
        if left <= 0 or monitor.stop_reason:
            break
        with ledger.guessing("closed loop", "", SHARE_FOR_A_LOOP * left):
            is_proved = (search := SafetySearch(loop, ledger)).run()
            context.attempts.note("proved" if is_proved else "failed")
        if is_proved:
            return _report(search, context)
    message = "Undecided: no feedback was found with which the system is proved safe, and keeps its inputs' ranges."
    return context.result("undecided", message, advice="Try a higher feedback_degree, or a bounded set.")


def _unproved(search: SafetySearch, context: Context) -> ResultRecord:
    """One more attempt, at one barrier for everything, says whether there is none."""
    model, tried = replace(search.model, invariants=()), search.starts.shape[1] * search.has_simulated
    trajectory = search.path and _trajectory(search.path, model)
    context.keep(lambda: _without_a_barrier(None, trajectory, tried, context))
    if context.monitor.stop_reason:
        return _without_a_barrier(None, trajectory, tried, context)
    program = model.program(model.orders[0 if trajectory else -1])
    program.claims += model.denominators(program)
    attempt = best_attempt(context, program)
    if attempt.accepted and attempt.proof:
        function, values = program.unknowns["B"], attempt.proof.values
        barrier = Invariant(max(map(len, function.monomials)), excludes=tuple(range(len(model.unsafe))))
        search.model = model.with_invariant(replace(barrier, function=function.polynomial.with_unknowns(values)))
        search.multiple, search.ledger.attempt = values[len(function.monomials) :], attempt
        search.ledger.theorems += attempt.theorems
        return _report(search, context)
    return _without_a_barrier(attempt, trajectory, tried, context)


def _trajectory(path: Path, model: Safety) -> Trajectory:
    rows = dict(zip(model.variables, path.points.tolist(), strict=False))
    states = {model.variables[v]: rows[model.variables[v]] for v in model.flow.states}
    parameters = {model.variables[v]: rows[model.variables[v]][0] for v in model.flow.parameters}
    return Trajectory(times=path.times.tolist(), states=states, parameters=parameters)


def _report(search: SafetySearch, context: Context) -> ResultRecord:
    model, ledger = search.model, search.ledger
    message = "No trajectory from the initial set reaches the unsafe set"
    message += " while it stays in the set" if all(model.pieces) else ""
    message += ", for any values of the parameters" if model.flow.parameters else ""
    message += f", under the feedback for {wording.inputs_of(model.flow)}" if model.flow.inputs else ""
    if len(model.invariants) == 1 and not model.remaining:
        message += ": B is at most 0 on the first, at least 1 on the second, and cannot rise above 0."
    else:
        held = [
            f"{name} {one.comparison} 0"
            + (f" from piece {one.start + 1} of the initial set" if one.start is not None else "")
            for name, one in zip(model.names_of(len(model.invariants)), model.invariants, strict=True)
        ]
        message += f": trajectories keep {', then '.join(held)}, and no unsafe point does."
    assertion = model.assertion(search.multiple)
    theorems = [theorem for one in model.all_conditions(search.multiple) if (theorem := ledger.theorem_for(one.goal))]
    return wording.concluded(assertion, theorems, message, ledger.attempt, context)


def _without_a_barrier(
    attempt: Attempt | None, trajectory: Trajectory | None, tried: int, context: Context
) -> ResultRecord:
    fields: dict[str, Any] = {"trajectory": trajectory}
    if trajectory is not None:
        seen = (
            f"A simulated trajectory reaches the unsafe set at time {trajectory.times[-1]:.4g}; it is in `trajectory`."
        )
    elif tried:
        seen = f"None of {tried} simulated trajectories reached the unsafe set. Try a higher degree, or a bounded set."
    elif attempt is None:
        seen = "No barrier was found in time."
    else:
        seen = "No point of the initial set was found, so nothing was simulated."
    if attempt is None:
        return context.result("undecided", f"Undecided. {seen}", **fields)
    if attempt.finding == "infeasible" and not context.monitor.stop_reason:
        headline = "No barrier of this degree has a certificate of this order"
        headline, seen = (f"{seen} {headline}", "") if trajectory else (headline, seen)
        return wording.impossible("no_certificate", headline, seen, attempt, context, **fields)
    return wording.undecided(attempt, context, seen, **fields)
