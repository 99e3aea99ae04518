"""The tuned ADMM: exact affine projection, low-rank cone projection, scaling and acceleration."""

from solver_core.arrays import largest
from solver_core.conic.problem import ConicProblem
from solver_core.conic.rays import RayJudge
from solver_core.conic.scaling import equilibrate
from solver_core.engines.admm import tuning
from solver_core.engines.admm.affine import has_own_columns
from solver_core.engines.admm.interior import aim_at_interior
from solver_core.engines.admm.iteration import Iteration
from solver_core.engines.admm.nearest import nearest_inside
from solver_core.engines.admm.splitting import Splitting
from solver_core.engines.protocol import Monitor, Outcome, Settings, ray_outcome
from solver_core.threads import threads_for_scipy


@threads_for_scipy()
def solve(problem: ConicProblem, settings: Settings, monitor: Monitor) -> Outcome:
    columns = equilibrate(problem).columns.copy()
    columns[: problem.cones.free] *= tuning.FREE_WEIGHT
    splitting = Splitting(problem, columns)
    # With an advisor, ADMM's few iterations only find the start for a face, and are not worth rounding.
    splitting.may_round_the_iterate = settings.advisor is None
    if settings.only_inside:
        return nearest_inside(splitting, settings, monitor)
    # A row with a column of its own can always be met.
    if not has_own_columns(problem.a):
        unreachable = splitting.unreachable_part()
        inconsistent = largest(unreachable / splitting.scaling.rows) > 1e-9 * largest(splitting.data.b)
        if inconsistent and (outcome := ray_outcome(RayJudge(problem), 0 * problem.c, unreachable)):
            return outcome
    if not problem.has_objective and (outcome := aim_at_interior(splitting, settings, monitor)):
        return outcome
    return Iteration(splitting, settings, monitor).run()
