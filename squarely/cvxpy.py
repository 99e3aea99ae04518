"""A CVXPY backend for LP, SOCP and SDP: `problem.solve(solver=Squarely(url))`.

CVXPY hands over min c'x, Ax + s = b, s in K. That is the dual of Squarely's form, min b'z, A'z = -c, z in K*.
"""

import contextlib
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Unpack

import numpy as np
import scipy.sparse

try:
    from cvxpy import settings
    from cvxpy.constraints import SOC, SvecPSD
    from cvxpy.error import SolverError
    from cvxpy.reductions.solution import Solution, failure_solution
    from cvxpy.reductions.solvers import utilities
    from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
    from cvxpy.utilities.psd_utils import TriangleKind
except ImportError as error:
    raise ImportError("squarely.cvxpy needs CVXPY 1.9 or later: install Squarely with its `cvxpy` extra") from error

from solver_core.result import Result
from solver_core.schema.result import Solution as PrimalDual
from solver_core.schema.result import Status
from squarely.client.client import Client
from squarely.client.job import Job
from squarely.client.kinds import Options
from squarely.errors import InvalidRequest, SquarelyError

# An undecided iterate this good is passed on as inaccurate.
INACCURATE = 1e-4
# CVXPY's own switches, which it forwards to every solver.
_NOT_OPTIONS = ("use_quad_obj",)
# A bound this large means no bound, as it does to most solvers.
INFINITE = 1e20
# Data of this size is worth a second job in other units, if the first one stalls.
LARGE = 1e3


class Answer(NamedTuple):
    status: str
    result: Result
    # The rows of CVXPY's data that were sent.
    is_kept: np.ndarray


def _without_solving(status: Status, message: str, variables: int = 0) -> Result:
    point = PrimalDual(x=[], y=[0.0] * variables) if status == "solved" else None
    return Result(status=status, stop_reason="presolve", message=message, solution=point)


class Squarely(ConicSolver):
    """Options go here or to `solve`, except `method`, which is a word that CVXPY's `solve` keeps for itself."""

    SUPPORTED_CONSTRAINTS: ClassVar[list[Any]] = [*ConicSolver.SUPPORTED_CONSTRAINTS, SOC, SvecPSD]
    PSD_TRIANGLE_KIND = TriangleKind.LOWER
    PSD_SQRT2_SCALING = True

    def __init__(
        self, url: str | Client | None = None, *, api_key: str | None = None, **options: Unpack[Options]
    ) -> None:
        super().__init__()
        self.client, self.options = url if isinstance(url, Client) else Client(url, api_key=api_key), options

    def name(self) -> str:
        return "SQUARELY"

    def import_solver(self) -> None:
        """The solver is a service, so there is nothing to import."""

    def cite(self, data: Any) -> str:
        return "@misc{squarely, title = {Squarely: sum-of-squares and conic optimisation as a web service}}"

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: Any = None,
    ) -> Answer:
        sizes, cost, bounds = data[self.DIMS], data[settings.C], data[settings.B]
        # A row of the non-negative cone reads Ax <= b, and says nothing if b is infinite.
        is_inequality = np.zeros(len(bounds), bool)
        is_inequality[sizes.zero : sizes.zero + sizes.nonneg] = True
        is_kept = ~(is_inequality & (bounds >= INFINITE))
        if np.isneginf(bounds[is_inequality]).any():
            return Answer(
                settings.INFEASIBLE, _without_solving("infeasible", "A bound is infinite on the wrong side."), is_kept
            )
        if not is_kept.any():
            status: Any = "unbounded" if cost.any() else "solved"
            return Answer(
                settings.UNBOUNDED if cost.any() else settings.OPTIMAL,
                _without_solving(status, "There are no constraints.", len(cost)),
                is_kept,
            )
        cones = {
            "f": int(sizes.zero),
            "l": int((is_inequality & is_kept).sum()),
            "q": list(map(int, sizes.soc)),
            "s": list(map(int, sizes.psd)),
        }
        matrix = scipy.sparse.csr_array(data[settings.A])[is_kept].T
        problem = {"kind": "conic", "A": matrix, "c": bounds[is_kept], "cones": cones, "packing": "svec"}
        options: Any = {**self.options, **{k: v for k, v in solver_opts.items() if k not in _NOT_OPTIONS}}
        cache = {} if solver_cache is None else solver_cache

        def solve(cost: np.ndarray) -> Result:
            last = cache.get(self.name()) if warm_start and "warm_start" not in options else None
            try:
                job = self._submit(problem | {"b": -cost}, options, last)
                result = self.client.finish(job)
                if result.status == "undecided" and result.stop_reason in ("stalled", "converged"):
                    result = self._in_other_units(problem | {"b": -cost}, options) or result
            except SquarelyError as error:
                raise SolverError(f"Squarely: {error}") from error
            cache[self.name()] = job.id if result.status == "solved" else None
            if verbose:
                print(f"Squarely ({result.solver.method}, {result.solver.iterations} iterations): {result.message}")
            return result

        return Answer(*self._verdict(solve, cost), is_kept)

    def _in_other_units(self, problem: dict[str, Any], options: Any) -> Result | None:
        """With large data the multipliers are so large that floats cannot hold their sums to the tolerance."""
        rows = 1 / np.maximum(abs(problem["A"]).max(axis=1).toarray().ravel(), 1)
        weight = 1 / max(np.abs(problem["c"]).max(), 1)
        if min(weight, rows.min()) > 1 / LARGE:
            return None
        scaled = {"A": scipy.sparse.diags_array(rows) @ problem["A"], "b": weight * rows * problem["b"]}
        result = self.client.finish(self.client.submit(problem | scaled, **options))
        # The gap is relative only for an objective that is still above 1.
        if result.status != "solved" or result.solution is None or abs(result.objective or 0) < 1:
            return None
        result.solution.x = (np.array(result.solution.x) / weight).tolist()
        result.solution.y = (np.array(result.solution.y) * rows).tolist()
        result.objective = (result.objective or 0) / weight
        return result

    def _submit(self, problem: dict[str, Any], options: Any, last: str | None) -> Job:
        """The job to start from may have expired, or belong to another service."""
        if last is not None:
            with contextlib.suppress(InvalidRequest):
                return self.client.submit(problem, **options, warm_start=last)
        return self.client.submit(problem, **options)

    def _verdict(self, solve: Callable[[np.ndarray], Result], cost: np.ndarray) -> tuple[str, Result]:
        result = solve(cost)
        if result.status == "infeasible":
            # An improving ray. The problem is unbounded if it has a feasible point, and otherwise infeasible.
            feasibility = solve(0 * cost)
            if feasibility.status == "unbounded":
                return settings.INFEASIBLE, feasibility
            return settings.UNBOUNDED if feasibility.status == "solved" else settings.INFEASIBLE_OR_UNBOUNDED, result
        if result.status == "undecided":
            if result.solution is None:
                return settings.SOLVER_ERROR, result
            if max(result.check.errors.values()) <= INACCURATE:
                return settings.OPTIMAL_INACCURATE, result
            is_limited = result.stop_reason in ("iteration_limit", "time_limit")
            return settings.USER_LIMIT if is_limited else settings.SOLVER_ERROR, result
        return settings.OPTIMAL if result.status == "solved" else settings.INFEASIBLE, result

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        data, inverse_data = super().apply(problem)
        inverse_data[settings.C] = data[settings.C]
        return data, inverse_data

    def invert(self, solution: Answer, inverse_data: dict[str, Any]) -> Any:
        status, result, is_kept = solution
        stats = {
            settings.SOLVE_TIME: result.timing.get("total"),
            settings.NUM_ITERS: result.solver.iterations,
            settings.EXTRA_STATS: result,
        }
        duals: dict[int, Any] = {}
        if result.solution and result.solution.x is not None:
            multipliers = np.zeros(len(is_kept))
            multipliers[is_kept] = result.solution.x
            equations, others = np.split(multipliers, [inverse_data[self.DIMS].zero])
            for values, constraints in ((equations, self.EQ_CONSTR), (others, self.NEQ_CONSTR)):
                duals |= utilities.get_dual_values(values, utilities.extract_dual_value, inverse_data[constraints])
        if status not in settings.SOLUTION_PRESENT or result.solution is None:
            return failure_solution(status, stats, duals)
        x = np.array(result.solution.y)
        value = float(inverse_data[settings.C] @ x) + inverse_data[settings.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: x}, duals, stats)
