"""A CVXPY backend for LP, SOCP and SDP: `problem.solve(solver=Squarely(url))`.

CVXPY hands over min c'x, Ax + s = b, s in K. That is the dual of Squarely's form, min b'z, A'z = -c, z in K*.
"""

from typing import Any, ClassVar, Unpack

import numpy as np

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

from solver_core.schema.result import Result
from squarely.client.client import Client, Options
from squarely.errors import SquarelyError

# An undecided iterate this good is passed on as inaccurate.
INACCURATE = 1e-4
# CVXPY's own switches, which it forwards to every solver.
_NOT_OPTIONS = ("use_quad_obj",)


class Squarely(ConicSolver):
    """Options go here or to `solve`, except `method`, which is a word that CVXPY's `solve` keeps for itself."""

    SUPPORTED_CONSTRAINTS: ClassVar[list[Any]] = [*ConicSolver.SUPPORTED_CONSTRAINTS, SOC, SvecPSD]
    REQUIRES_CONSTR = True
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
    ) -> tuple[str, Result]:
        sizes, cost = data[self.DIMS], data[settings.C]
        cones = {
            "f": int(sizes.zero),
            "l": int(sizes.nonneg),
            "q": list(map(int, sizes.soc)),
            "s": list(map(int, sizes.psd)),
        }
        options: Any = {**self.options, **{k: v for k, v in solver_opts.items() if k not in _NOT_OPTIONS}}

        def solve(cost: np.ndarray) -> Result:
            try:
                result = self.client.conic(
                    data[settings.A].T, -cost, data[settings.B], cones, packing="svec", **options
                )
            except SquarelyError as error:
                raise SolverError(f"Squarely: {error}") from error
            if verbose:
                print(f"Squarely ({result.solver.method}, {result.solver.iterations} iterations): {result.message}")
            return result

        result = solve(cost)
        if result.status == "infeasible":
            # An improving ray. The problem is unbounded if it has a feasible point, and otherwise infeasible.
            feasibility = solve(0 * cost)
            if feasibility.status == "unbounded":
                return settings.INFEASIBLE, feasibility
            return settings.UNBOUNDED if feasibility.status == "solved" else settings.INFEASIBLE_OR_UNBOUNDED, result
        if result.status == "undecided":
            is_close = result.solution is not None and max(result.check.errors.values()) <= INACCURATE
            is_limited = result.solution is not None and result.stop_reason in ("iteration_limit", "time_limit")
            return (
                settings.OPTIMAL_INACCURATE
                if is_close
                else settings.USER_LIMIT
                if is_limited
                else settings.SOLVER_ERROR,
                result,
            )
        return settings.OPTIMAL if result.status == "solved" else settings.INFEASIBLE, result

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        data, inverse_data = super().apply(problem)
        inverse_data[settings.C] = data[settings.C]
        return data, inverse_data

    def invert(self, solution: tuple[str, Result], inverse_data: dict[str, Any]) -> Any:
        status, result = solution
        stats = {
            settings.SOLVE_TIME: result.timing.get("total"),
            settings.NUM_ITERS: result.solver.iterations,
            settings.EXTRA_STATS: result,
        }
        duals: dict[int, Any] = {}
        if result.solution and result.solution.x:
            equations, others = np.split(np.array(result.solution.x), [inverse_data[self.DIMS].zero])
            for values, constraints in ((equations, self.EQ_CONSTR), (others, self.NEQ_CONSTR)):
                duals |= utilities.get_dual_values(values, utilities.extract_dual_value, inverse_data[constraints])
        if status not in settings.SOLUTION_PRESENT or result.solution is None:
            return failure_solution(status, stats, duals)
        x = np.array(result.solution.y)
        value = float(inverse_data[settings.C] @ x) + inverse_data[settings.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: x}, duals, stats)
