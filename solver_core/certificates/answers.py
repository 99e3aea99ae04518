"""Checks the fields of a whole result that state a fact, once its evidence has given a verdict."""

import math
from typing import Any

import numpy as np

from solver_core.certificates.assertions import REPEATED
from solver_core.certificates.conic import objective_terms
from solver_core.certificates.numerical import IDENTITY_TOLERANCE
from solver_core.certificates.text import CertificateReader, by_entry, vocabulary_of
from solver_core.certificates.writing import answer_of
from solver_core.conic.user_data import UserData
from solver_core.kernel.evidence import Rejected, require
from solver_core.kernel.verdict import Verdict
from solver_core.limits import Limits
from solver_core.polynomial.exact import Polynomial, decimal, to_float
from solver_core.schema.result import ResultRecord
from solver_core.search.dynamics.witness import Witness
from solver_core.search.membership import Membership, widest_gap
from solver_core.search.points import Search
from solver_core.statement.assertion import Assertion
from solver_core.statement.complex_variables import split
from solver_core.statement.dynamics.attraction import Attraction
from solver_core.statement.dynamics.trajectories import LongTimeAverage
from solver_core.statement.general import Bisection
from solver_core.statement.on_set import ProblemOnSet

# A result repeats a certificate's number as the nearest float, or as the next one on the safe side.
FLOAT_SPACING = 1e-15
# A point counts as one of the set if it misses no relation by more than this share of its terms.
IN_THE_SET = 1e-7
# The rounding of a sum of floats, as a share of its terms' sizes.
SUMMATION = 1e-13
# For a stored result that gives a best value and no point, the effort with which such a point is sought.
EFFORT = 6
_OPTIONAL = (
    "objective level minimizers maximizers upper_bound lower_bound best_point tight gap counterexample escape_curve"
)


def require_only(result: ResultRecord, *allowed: str) -> None:
    for name in (*_OPTIONAL.split(), "values", "equilibrium"):
        is_empty = getattr(result, name) in (None, [], {}) or getattr(result, name) is False
        require(is_empty or name in allowed, f"nothing shows the `{name}` of this result")


def require_same_answer(model: Any, verdict: Verdict, result: ResultRecord, limits: Limits) -> None:
    require(result.status == verdict.status, f"the evidence shows the status {verdict.status}, and not {result.status}")
    if verdict.status != "solved":
        return require_only(
            result,
            "counterexample" if verdict.status == "refuted" else "escape_curve" * (verdict.status == "unbounded"),
        )
    _require_same_numbers(model, verdict.assertion, result, limits)
    proved = ("objective", "values", "level", "equilibrium")
    if isinstance(model, ProblemOnSet) and model.objective is not None:
        fields = ("maximizers", "lower_bound") if model.is_negated else ("minimizers", "upper_bound")
        require_only(result, *proved, *fields, "best_point", "tight", "gap")
        return _require_true_points(model, to_float(verdict.assertion.bound), result, *fields)
    if isinstance(model, LongTimeAverage):
        require_only(result, *proved, "lower_bound" if model.is_maximum else "upper_bound", "best_point", "tight")
        return _require_a_witness(model, to_float(verdict.assertion.bound), result)
    beyond = ["upper_bound" if model.maximize else "lower_bound"] if isinstance(model, Bisection) else []
    return require_only(result, *proved, *beyond)


def _require_same_numbers(model: Any, assertion: Assertion, result: ResultRecord, limits: Limits) -> None:
    pairs: dict[str, tuple[Any, Any]] = {"objective": (result.objective, assertion.bound)}
    entries = by_entry(result.values, assertion.layouts)
    pairs |= {f"values.{name}": (value, assertion.values.get(name)) for name, value in entries.items()}
    reader = CertificateReader(assertion.variables, False, limits, vocabulary_of(model))
    answer = answer_of(assertion) if assertion.equilibrium is not None else {}
    is_placed = result.equilibrium is None or result.equilibrium == answer.get("equilibrium")
    require(is_placed, "`equilibrium` is not the one that the certificate is about")
    for name, (stated, proved) in pairs.items():
        if stated is None:
            continue
        require(proved is not None and not isinstance(stated, list), f"`{name}` is not what the certificate proves")
        if assertion.shown is not None:
            is_same = stated == answer["values"].get(name.removeprefix("values."))
        elif isinstance(stated, str) or isinstance(proved, Polynomial):
            is_same = reader.polynomial(str(stated)) == (
                proved if isinstance(proved, Polynomial) else Polynomial.constant(proved)
            )
        else:
            is_same = to_float(abs(decimal(stated) - proved)) <= FLOAT_SPACING * abs(stated) + math.ulp(0)
        require(is_same, f"`{name}` is not what the certificate proves")
    if result.level is not None and not (isinstance(model, Attraction) and assertion.level is None):
        highest = assertion.level if assertion.shown is None or answer["level"] is None else decimal(answer["level"])
        room = -1 if highest is None else highest - decimal(result.level)
        require(
            room > 0 if assertion.is_level_open and not assertion.shown else room >= 0,
            "`level` is higher than the certificate proves",
        )


def _require_true_points(model: ProblemOnSet, bound: float, result: ResultRecord, optimal: str, best: str) -> None:
    """Here the objective is as it is held: to be minimised."""
    assert model.objective is not None
    objective, sign, stated = model.objective, -1 if model.is_negated else 1, getattr(result, best)
    points = [split(point, model.parts) for point in getattr(result, optimal) or []]
    best_point = None if result.best_point is None else split(result.best_point, model.parts)
    membership = Membership(model.goal, objective)

    require(0 <= (asked := result.asked_gap or 0) < 1, "`asked_gap` is not between 0 and 1")

    def measured(point: dict[str, float], name: str) -> tuple[float, float]:
        """The objective there, and the widest gap that counts as closed."""
        require(point.keys() == set(model.variables), f"`{name}` must give each variable of the problem, and no other")
        x = np.array([point[variable] for variable in model.variables])
        if (value := membership.value_at(x, IN_THE_SET)) is None:
            raise Rejected(f"`{name}` has a point that is not in the set")
        return to_float(value), widest_gap(objective, membership.completed(x, IN_THE_SET), to_float(value), asked)

    for point in points:
        value, gap = measured(point, optimal)
        require(abs(value - sign * bound) <= gap, f"`{optimal}` has a point that does not meet the bound")
    if result.best_point is stated is result.gap is None and not (result.tight and not points):
        return
    found = best_point if best_point is not None else points[0] if points else _lowest_point(model)
    value, gap = measured(found, "best_point")
    rounding = (
        widest_gap(objective, membership.completed(np.array([found[v] for v in model.variables]), IN_THE_SET), value)
        / 10
    )
    distance = None if result.gap is None else result.gap * (1 + abs(bound))
    require(distance is None or abs(value - sign * bound - distance) <= rounding, "`gap` is not that of `best_point`")
    require(stated is None or abs(sign * stated - value) <= rounding, f"`{best}` is not the value at `best_point`")
    require(not result.tight or value - sign * bound <= gap, "`tight` is claimed, but no point meets the bound")


def _lowest_point(model: ProblemOnSet) -> dict[str, float]:
    assert model.objective is not None
    found = Search(model.objective, model.goal.region, len(model.goal.names)).low_points(effort=EFFORT)
    require(found, "no point shows the best value")
    return dict(zip(model.variables, found[0].x.tolist(), strict=False))


def _require_a_witness(model: LongTimeAverage, bound: float, result: ResultRecord) -> None:
    if result.tight:
        names, point = (
            model.variables[: len(model.flow.states) + len(model.flow.parameters)],
            split(result.best_point or {}, {}),
        )
        require(point.keys() == set(names), "`tight` needs a `best_point` with each state and parameter")
        is_met = Witness(model, np.array([point[name] for name in names])).meets(bound)
        require(is_met, "`tight` is claimed, but the trajectory from `best_point` does not meet the bound")


def require_same_cost(data: UserData, result: ResultRecord) -> None:
    assert result.solution is not None
    require_only(result, "objective" * (result.status == "solved"))
    if result.objective is not None:
        terms = objective_terms(data, result.solution.vector("x"), result.solution.vector("y"))
        # A factor leaves out what is negligible.
        share = IDENTITY_TOLERANCE if result.solution.compact else REPEATED
        allowance = share * (1 + abs(terms.sum())) + SUMMATION * np.abs(terms).sum()
        require(abs(result.objective - terms.sum()) <= allowance, "`objective` is not that of the solution")
