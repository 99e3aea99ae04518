"""Moves an unfinished iterate to a nearby point that meets Ax = b inside K, and so proves its own objective.

It minimises the distance to a padded cone over the affine set. The objective is not looked at, and gives way only as
far as it must.
"""

import itertools
from dataclasses import replace

from solver_core.engines.admm import tuning
from solver_core.engines.admm.padding import ROOM
from solver_core.engines.admm.quasi_newton import QuasiNewton
from solver_core.engines.admm.splitting import Splitting
from solver_core.engines.protocol import Monitor, Outcome, Settings

# The first padding, as a share of the iterate's distance from the affine set.
FIRST_PADDING = 0.3
# More padding costs more of the objective, and is reached sooner. It grows so much after so many iterations, and again
# each time that their number has grown as much.
GROWTH, PATIENCE = 3, 15
TEST_EVERY = 5


def nearest_inside(splitting: Splitting, settings: Settings, monitor: Monitor) -> Outcome:
    problem, start = splitting.problem, settings.start or splitting.problem.origin()
    splitting.rescale(tuning.balanced_columns(splitting.scaling.columns, start, problem.cones))
    x = splitting.scaling.forward(start).x
    affine = splitting.onto_affine(x)
    padding, search = FIRST_PADDING * tuning.norm(affine - x) * problem.cones.identity(), QuasiNewton(len(x))
    next_growth = PATIENCE
    for count in itertools.count(1) if settings.strictly_feasible else ():
        splitting.projector.follow(tuning.norm(affine - x), tuning.norm(affine))
        x = splitting.projector(affine - padding, exact=False) + padding
        nearer = splitting.onto_affine(x)
        if monitor.advance() or count % TEST_EVERY == 0:
            measures = problem.measure(point := replace(start, x=nearer * splitting.scaling.columns))
            monitor.report(measures, point)
            if problem.cones.contains(nearer - ROOM * padding):
                return Outcome("unknown", "converged", point, measures, is_interior=True)
        if monitor.stop_reason:
            break
        if count == next_growth:
            next_growth *= GROWTH
            affine, padding, search = nearer, GROWTH * padding, QuasiNewton(len(x))
        else:
            affine = search.next_point(affine, affine - nearer, tuning.norm(affine - x) ** 2)
    return Outcome("unknown", monitor.stop_reason or "time_limit", start)
