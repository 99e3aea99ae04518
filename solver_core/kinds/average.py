"""The kind `average`."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from solver_core.arrays import power_of_two
from solver_core.attempts.attempt import Attempt
from solver_core.attempts.context import Context
from solver_core.attempts.interim import BestSoFar
from solver_core.certificates.text import safely_rounded
from solver_core.digits import at_least, at_most
from solver_core.kinds import wording
from solver_core.polynomial.exact import Rational, binary, to_float
from solver_core.schema.result import ResultRecord
from solver_core.search.dynamics.orbits import Averages, Met
from solver_core.search.dynamics.simulation import Simulator
from solver_core.search.dynamics.witness import Witness
from solver_core.statement.dynamics.trajectories import LongTimeAverage
from solver_core.tactics.relaxations import best_attempt

# A state's size counts only if it is at least this share of the largest, as a state that dies out has none.
LEAST_SIZE = 1e-4


def solve_average(model: LongTimeAverage, context: Context) -> ResultRecord:
    sign, simulator = 1 if model.is_maximum else -1, Simulator(model.flow)
    with context.timed("simulate"):
        averages = Averages(simulator, model.pieces)
        met = averages.highest(model.quantity.scaled(sign))
        met = met and met._replace(value=sign * met.value + 0.0, witness=Witness(model, met.point))
        model = replace(model, sign=simulator.denominator_sign(averages.starts))
    answer = partial(_report, model, met, context)

    def is_reached(best: Attempt) -> bool:
        is_last = best.program.order >= (model.orders[-1] or 0)
        is_optimal = best.finding == "optimal" and not best.gives_way(context.options.tolerance)
        return best.accepted and ((is_last and is_optimal) or _is_tight(best, met))

    program = partial(model.program, scale=_scale(model, averages.sizes))
    settings = {"is_reached": is_reached, "may_raise_order": model.orders == [None], "keep": BestSoFar(answer, context)}
    return answer(best_attempt(context, program, model.orders, **settings))


def _scale(model: LongTimeAverage, sizes: np.ndarray) -> dict[int, Rational]:
    """The scaling must hold the attractor, or the solution is false on it."""
    angles = {angle.state for angle in model.flow.angles}
    counted = {v: size for v, size in enumerate(sizes.tolist()) if size > LEAST_SIZE * max(1.0, sizes.max())}
    return {v: binary(power_of_two(size / 1.5)) for v, size in counted.items() if v not in angles}


def _is_tight(attempt: Attempt, met: Met | None) -> bool:
    return met is not None and met.witness is not None and met.witness.meets(to_float(attempt.objective))


def _report(model: LongTimeAverage, met: Met | None, context: Context, attempt: Attempt) -> ResultRecord:
    side, best, fields = "at most" if model.is_maximum else "at least", "highest" if model.is_maximum else "lowest", {}
    bound = safely_rounded(attempt.objective, 1 if model.is_maximum else -1) if attempt.proof else None
    seen = "No bounded trajectory was found in the set."
    if met is not None:
        # A finite stretch of a trajectory can exceed the bound on its limit by a little.
        value = (
            met.value if bound is None or not attempt.accepted else (min if model.is_maximum else max)(met.value, bound)
        )
        fields = _met_fields(model, met, value)
        seen = f"The {best} found is {value:.8g}, {'at an equilibrium' if met.is_equilibrium else 'by simulation'}."
    if attempt.finding == "infeasible":
        headline = "No bound has a certificate of this degree and order"
        advice = f"{seen} Try another degree, or a set that holds the trajectories."
        return wording.impossible("no_certificate", headline, advice, attempt, context, **fields)
    if attempt.finding == "unbounded":
        advice = "There may be no bounded trajectory that stays in the set."
        return wording.undecided(attempt, context, "Every bound seems to hold.", advice, **fields)
    if not (attempt.accepted and attempt.proof) or bound is None:
        return wording.undecided(
            attempt, context, seen, **fields, **wording.unproved(attempt, model.assertion, context)
        )
    shown, tight = at_least(bound) if model.is_maximum else at_most(bound), _is_tight(attempt, met)
    message = (
        f"The long-time average is {side} {shown} on every bounded trajectory{' in the set' * all(model.pieces)}. "
    )
    message += seen if tight else f"{seen} {context.why_cut_short('A higher degree may narrow the gap.')}"
    return wording.concluded(
        model.assertion(attempt.proof.values), attempt.theorems, message, attempt, context, tight=tight, **fields
    )


def _met_fields(model: LongTimeAverage, met: Met, value: float) -> dict[str, Any]:
    point = dict(zip(model.variables, (met.point + 0.0).tolist(), strict=False))
    return {"lower_bound" if model.is_maximum else "upper_bound": value, "best_point": point}
