"""What an engine is given and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

from solver_core.arrays import Array
from solver_core.conic.problem import ConicProblem, Measures, Point
from solver_core.conic.rays import RAY_TOLERANCE, RayJudge
from solver_core.conic.sharp_rays import sharp_dual_ray, sharp_primal_ray
from solver_core.engines.monitor import Callback as Callback
from solver_core.engines.monitor import Monitor as Monitor
from solver_core.engines.monitor import Progress as Progress
from solver_core.schema.result import StopReason

Finding = Literal["optimal", "infeasible", "unbounded", "unknown"]


class Handover(NamedTuple):
    """Another engine can go on from an iterate that it `accepts`, at the `cost` of this many iterations."""

    cost: float
    accepts: Callable[[Point], bool]


class Advisor(Protocol):
    """Proposes dual solutions, from knowledge that the conic data has lost. Objectives are the conic data's."""

    def advise(self, y: Array) -> Array | None:
        """Given the dual iterate, a better solution than any that it gave before, if it has found one."""

    def count_within(self, excess: float) -> int:
        """How many dual solutions it knows whose objectives are at most this far from the best one's."""

    def blend(self, count: int) -> Array:
        """The mean of so many of the best."""

    def room(self) -> float:
        """How far a proved objective may be from the best one's, and still be the answer."""


@dataclass
class Settings:
    tolerance: float = 1e-6
    rho: float | None = None
    adaptive_rho: bool = True
    start: Point | None = None
    # Iterations after which an engine gives up as stalled.
    patience: int | None = None
    # What another engine would cost, in this one's iterations. It gives up when it expects to need more.
    rival: float | None = None
    handover: Handover | None = None
    # Do not follow a stalled interior-point run with ADMM: the caller has better remedies.
    no_second_opinion: bool = False
    # Finish on Ax = b and inside K where possible, so that the point proves its own objective.
    strictly_feasible: bool = False
    # The same for the dual: finish on A'y + z = c, with z inside its cone.
    strictly_dual_feasible: bool = False
    # ADMM gives up optimality, and ends at a strictly feasible point near the start.
    only_inside: bool = False
    advisor: Advisor | None = None
    # Failing costs the caller little, so the interior-point method sharpens no ray, and spends less on QR.
    is_a_trial: bool = False
    # For `low_rank` on sparse blocks: a point M of their cone, with which x must have MX = 0.
    orthogonal_to: Array | None = None


@dataclass
class Outcome:
    """For `infeasible` the ray is `point.y`; for `unbounded` it is `point.x`."""

    finding: Finding
    stop_reason: StopReason
    point: Point
    measures: Measures | None = None
    method: str = "presolve"
    # x is inside K and meets Ax = b to rounding.
    is_interior: bool = False
    # With no objective y is 0, but the engine's own dual iterate still shows where the constraints are tightest.
    pressure: Array | None = None
    # The engine stalled in favour of its settings' `handover`.
    is_handed_over: bool = False

    @property
    def error(self) -> float:
        return self.measures.worst if self.measures else float("inf")


Engine = Callable[[ConicProblem, Settings, Monitor], Outcome]


class BestPoint:
    """Remembers the iterate with the smallest worst measure."""

    def __init__(self, problem: ConicProblem) -> None:
        self.point = problem.origin()
        self.measures: Measures | None = None

    @property
    def error(self) -> float:
        return self.measures.worst if self.measures else float("inf")

    def offer(self, point: Point, measures: Measures) -> None:
        if measures.worst < self.error:
            self.point, self.measures = point, measures

    def outcome(self, stop_reason: StopReason, tolerance: float) -> Outcome:
        if self.error <= tolerance:
            return Outcome("optimal", "converged", self.point, self.measures)
        return Outcome("unknown", stop_reason, self.point, self.measures)


def looks_like_a_ray(judge: RayJudge, x: Array, y: Array, tolerance: float = RAY_TOLERANCE) -> bool:
    return (
        judge.infeasibility_error(y, up_to=RAY_TOLERANCE) <= tolerance
        or judge.unboundedness_error(x, up_to=RAY_TOLERANCE) <= tolerance
    )


def ray_outcome(judge: RayJudge, x: Array, y: Array, tolerance: float = RAY_TOLERANCE) -> Outcome | None:
    """The verdict, if a ray near y shows infeasibility, or one near x unboundedness."""
    problem = judge.problem
    if judge.infeasibility_error(y, RAY_TOLERANCE) <= tolerance and (ray := sharp_dual_ray(problem, y)) is not None:
        return Outcome("infeasible", "converged", Point(0 * problem.c, ray, -(problem.a_transposed @ ray)))
    if judge.unboundedness_error(x, RAY_TOLERANCE) <= tolerance and (ray := sharp_primal_ray(problem, x)) is not None:
        return Outcome("unbounded", "converged", Point(ray, 0 * problem.b, 0 * problem.c))
    return None
