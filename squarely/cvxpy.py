"""A CVXPY backend: `problem.solve(solver=Squarely(url))`, or with no service, `Squarely(in_process=True)`.

CVXPY hands over min c'x + x'Px/2, Ax + s = b, s in K. That is the dual of Squarely's form, with x as its y and P as Q.
"""

import contextlib
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Unpack

import numpy as np
import scipy.sparse

try:
    from cvxpy import settings
    from cvxpy.constraints import SOC, ExpCone, PowCone3D, SvecPSD
    from cvxpy.error import SolverError
    from cvxpy.reductions.solution import Solution, failure_solution
    from cvxpy.reductions.solvers import utilities
    from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
    from cvxpy.utilities.psd_utils import TriangleKind
except ImportError as error:
    raise ImportError("squarely.cvxpy needs CVXPY 1.9 or later: install Squarely with its `cvxpy` extra") from error

from solver_core.conic.cones import Cones
from solver_core.result import Result
from squarely.client.client import Client
from squarely.client.kinds import Options
from squarely.errors import InvalidRequest, SquarelyError
from squarely.in_process import InProcess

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
    # From the rows of CVXPY's data to those that were sent.
    sending: Any


def _quadratic(data: dict[str, Any]) -> Any:
    matrix = data.get(settings.P)
    return scipy.sparse.csr_array((len(data[settings.C]),) * 2 if matrix is None else (matrix + matrix.T) / 2)


class Squarely(ConicSolver):
    """Options go here or to `solve`, except `method`, which is a word that CVXPY's `solve` keeps for itself."""

    SUPPORTED_CONSTRAINTS: ClassVar[list[Any]] = [*ConicSolver.SUPPORTED_CONSTRAINTS, SOC, SvecPSD, ExpCone, PowCone3D]
    EXP_CONE_ORDER: ClassVar[list[int]] = [0, 1, 2]
    PSD_TRIANGLE_KIND = TriangleKind.LOWER
    PSD_SQRT2_SCALING = True

    def __init__(
        self,
        url: str | Client | None = None,
        *,
        api_key: str | None = None,
        in_process: bool = False,
        **options: Unpack[Options],
    ) -> None:
        super().__init__()
        if in_process and (url is not None or api_key is not None):
            raise InvalidRequest("`in_process` uses no service, so it takes no address and no key")
        self.client = None if in_process else url if isinstance(url, Client) else Client(url, api_key=api_key)
        self.options = options

    def supports_quad_obj(self) -> bool:
        return True

    def name(self) -> str:
        return "SQUARELY"

    def import_solver(self) -> None:
        """It is a service, or a part of this package."""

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
        sizes, cost, bounds, quadratic = data[self.DIMS], data[settings.C], data[settings.B], _quadratic(data)
        # A row of the non-negative cone reads Ax <= b, and says nothing if b is infinite.
        is_inequality = np.zeros(len(bounds), bool)
        is_inequality[sizes.zero : sizes.zero + sizes.nonneg] = True
        is_kept = ~(is_inequality & (bounds >= INFINITE))
        cones = {
            "f": int(sizes.zero),
            "l": int((is_inequality & is_kept).sum()),
            "q": list(map(int, sizes.soc)),
            "s": list(map(int, sizes.psd)),
        }
        sending = scipy.sparse.eye_array(len(bounds), format="csr")[is_kept]
        if sizes.exp or sizes.p3d:
            cones |= {"e": int(sizes.exp), "p": list(map(float, sizes.p3d))}
            others = sending.shape[0] - 3 * (sizes.exp + len(sizes.p3d))
            sending = Cones(others, exponential=sizes.exp, power=tuple(sizes.p3d)).onto_dual() @ sending
        if np.isneginf(bounds[is_inequality]).any():
            result = Result(
                status="infeasible", stop_reason="presolve", message="A bound is infinite on the wrong side."
            )
            return Answer(settings.INFEASIBLE, result, sending)
        limits = sending @ np.where(is_kept, bounds, 0)
        if not is_kept.any():
            # A problem needs an entry, so it gets the constraint 0 <= 1.
            sending, limits, cones = scipy.sparse.csr_array((1, len(bounds))), np.ones(1), {"l": 1}
        matrix = scipy.sparse.csr_array((sending @ data[settings.A]).T)
        problem = {"kind": "conic", "A": matrix, "c": limits, "cones": cones, "packing": "svec"}
        options: Any = {**self.options, **{k: v for k, v in solver_opts.items() if k not in _NOT_OPTIONS}}
        cache = {} if solver_cache is None else solver_cache

        def solve(has_objective: bool) -> Result:
            last = cache.get(self.name()) if warm_start and "warm_start" not in options else None
            own = problem | {"b": -cost * has_objective} | ({"Q": quadratic} if has_objective and quadratic.nnz else {})
            try:
                result, start = self._solve(own, options, last)
                if result.status == "undecided" and result.stop_reason in ("stalled", "converged"):
                    result = self._in_other_units(own, options) or result
            except SquarelyError as error:
                raise SolverError(f"Squarely: {error}") from error
            cache[self.name()] = start if result.status == "solved" else None
            if verbose:
                print(f"Squarely ({result.solver.method}, {result.solver.iterations} iterations): {result.message}")
            return result

        return Answer(*self._verdict(solve), sending)

    def _in_other_units(self, problem: dict[str, Any], options: Any) -> Result | None:
        """With large data the multipliers are so large that floats cannot hold their sums to the tolerance."""
        rows = 1 / np.maximum(abs(problem["A"]).max(axis=1).toarray().ravel(), 1)
        weight, units = 1 / max(np.abs(problem["c"]).max(), 1), scipy.sparse.diags_array(rows)
        if min(weight, rows.min()) > 1 / LARGE:
            return None
        scaled = {"A": units @ problem["A"], "b": weight * rows * problem["b"]}
        if "Q" in problem:
            scaled["Q"] = weight * units @ problem["Q"] @ units
        result = self._solve(problem | scaled, options)[0]
        # The gap is relative only for an objective that is still above 1.
        if result.status != "solved" or result.solution is None or abs(result.objective or 0) < 1:
            return None
        result.solution.x = (np.array(result.solution.x) / weight).tolist()
        result.solution.y = (np.array(result.solution.y) * rows).tolist()
        result.objective = (result.objective or 0) / weight
        return result

    def _solve(self, problem: dict[str, Any], options: Any, last: Any = None) -> tuple[Result, Result | str]:
        """Also what a later solve can start from. `last` may have expired, or belong to another service."""
        if self.client is None:
            start: Any = {"warm_start": last} if isinstance(last, Result) else {}
            result = InProcess().solve(problem, **{"progress": False, **options, **start})
            return result, result
        job = None
        if isinstance(last, str):
            with contextlib.suppress(InvalidRequest):
                job = self.client.submit(problem, **options, warm_start=last)
        job = job or self.client.submit(problem, **options)
        return self.client.finish(job), job.id

    def _verdict(self, solve: Callable[[bool], Result]) -> tuple[str, Result]:
        result = solve(True)
        if result.status == "infeasible":
            # An improving ray. The problem is unbounded if it has a feasible point, and otherwise infeasible.
            feasibility = solve(False)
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
        inverse_data[settings.C], inverse_data[settings.P] = data[settings.C], _quadratic(data)
        return data, inverse_data

    def invert(self, solution: Answer, inverse_data: dict[str, Any]) -> Any:
        status, result, sending = solution
        stats = {
            settings.SOLVE_TIME: result.timing.get("total"),
            settings.NUM_ITERS: result.solver.iterations,
            settings.EXTRA_STATS: result,
        }
        duals: dict[int, Any] = {}
        if result.solution and result.solution.x is not None:
            multipliers = np.array(result.solution.x) @ sending
            equations, others = np.split(multipliers, [inverse_data[self.DIMS].zero])
            for values, constraints in ((equations, self.EQ_CONSTR), (others, self.NEQ_CONSTR)):
                duals |= utilities.get_dual_values(values, utilities.extract_dual_value, inverse_data[constraints])
        if status not in settings.SOLUTION_PRESENT or result.solution is None:
            return failure_solution(status, stats, duals)
        x = np.array(result.solution.y)
        value = float((inverse_data[settings.C] + inverse_data[settings.P] @ x / 2) @ x) + inverse_data[settings.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: x}, duals, stats)
