"""Feasibility problems: project onto a cone shifted inwards, and stop once the affine projection is inside K.

That takes a few iterations where converging to the boundary takes dozens, and it leaves no residual at all.
"""

import numpy as np

from solver_core.conic.problem import Point
from solver_core.engines.admm.splitting import Splitting
from solver_core.engines.admm.tuning import norm
from solver_core.engines.protocol import Monitor, Outcome, Settings

# Margins, relative to a typical diagonal entry, with the iterations that each gets. The first suits problems that
# can be scaled up at will, such as the search for a Lyapunov function.
SCHEDULE = ((50.0, 5), (1.0, 10), (0.1, 12), (0.01, 15))
RELAXATION = 1.7


def aim_at_interior(splitting: Splitting, settings: Settings, monitor: Monitor) -> Outcome | None:
    """None if no interior point turns up soon; there may be none."""
    problem, cones = splitting.problem, splitting.problem.cones
    identity, origin = cones.identity(), problem.origin()
    start = splitting.onto_affine(splitting.scaling.forward(settings.start or origin).x)
    typical = float(np.abs(start) @ identity) / max(1.0, identity.sum()) or 1.0
    last = monitor.iteration + (settings.patience or 10**9)
    for margin, iterations in SCHEDULE:
        shift = margin * typical * identity
        v = start if settings.start else splitting.onto_affine(start + shift)
        x = affine = v
        for _ in range(iterations):
            inside = cones.contains(affine)
            if not inside:
                splitting.projector.follow(norm(affine - x) or norm(v), norm(v))
                x = splitting.projector(v - shift, exact=True) + shift
                affine = splitting.onto_affine(2 * x - v)
                v = v + RELAXATION * (affine - x)
            point = Point((affine if inside else x) * splitting.scaling.columns, origin.y, origin.z)
            measures = problem.measure(point, nearly_met=settings.tolerance)
            monitor.advance()
            monitor.report(measures, point)
            if measures.worst <= settings.tolerance and (inside or not splitting.projector.is_approximate):
                return Outcome("optimal", "converged", point, measures)
            if monitor.stop_reason or monitor.iteration >= last:
                return Outcome("unknown", monitor.stop_reason or "stalled", point, measures)
    return None
