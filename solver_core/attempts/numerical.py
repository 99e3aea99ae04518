"""Solves a program numerically, for the steps of a search that only its last step has to prove."""

from dataclasses import dataclass, replace
from typing import Any

from solver_core.arrays import largest
from solver_core.attempts.attempt import AFFORDABLE, Attempt, Prover
from solver_core.attempts.context import Context
from solver_core.conic.problem import Point
from solver_core.engines.cost import estimate_cost
from solver_core.engines.protocol import Outcome
from solver_core.kernel.evidence import Proof
from solver_core.polynomial.scaling import Scaling
from solver_core.sos.compiler import Compiled, Formulation
from solver_core.sos.plan import Sparsity
from solver_core.statement.program import SosProgram

# A point this many times the size of the data meets the equations by its rounding errors alone.
HUGE = 1e8
# Next to the border of feasibility an iterate can drift out of the cone. This share of the data's size is too far.
OUTSIDE = 1e-7
# A feasible program takes fewer interior-point steps than the first. Sharpening a ray can take far more.
QUICK_STEPS, FIRST_ORDER_PATIENCE = 30, 3000


@dataclass(frozen=True)
class Trial:
    """Neither a solution nor infeasible, it is undecided."""

    solution: Proof | None = None
    is_infeasible: bool = False
    outcome: Outcome | None = None
    compiled: Compiled | None = None

    def proved(self, context: Context, is_thorough: bool) -> Attempt | None:
        """The solution as a proof: as it stands, or else by every kind of rounding."""
        assert self.compiled is not None
        prover = Prover(Attempt(self.compiled.chain.original, self.compiled, self.outcome), None, context)
        attempt = prover.prove(lambda _: None) if is_thorough else prover.at_once()
        return replace(attempt, accepted=True) if attempt and attempt.theorems else None


def try_numerically(
    program: SosProgram,
    scaling: Scaling,
    context: Context,
    start: Point | None = None,
    needs_a_ray: bool = False,
    affordable: float = AFFORDABLE,
    **settings: Any,
) -> Trial:
    """The interior-point method is preferred for the `affordable` seconds, as it ends well inside the cone."""
    with context.timed("presolve"):
        compiled = Compiled(program, Formulation(scaling, Sparsity(), context.options.cone), context.limits)
    if compiled.obstacle:
        return Trial(is_infeasible=True)
    with context.timed("compile"):
        problem = compiled.lowered.problem
        cost = estimate_cost(problem)
    has_room = cost.interior_point < affordable and cost.interior_point_bytes <= context.limits.max_memory_bytes
    method = "interior_point" if has_room and context.options.method == "auto" else None
    patience = QUICK_STEPS if method and not needs_a_ray else FIRST_ORDER_PATIENCE
    start = start if start is not None and problem.fits(start) else None
    outcome = context.run(problem, method, no_second_opinion=True, patience=patience, start=start, **settings)
    x, size = outcome.point.x, 1 + largest(problem.b)
    is_feasible = outcome.finding == "optimal" or (
        problem.has_objective and outcome.measures is not None and outcome.measures.primal <= context.options.tolerance
    )
    if not is_feasible or largest(x) > HUGE * size or problem.cones.violation(x) > OUTSIDE * size:
        return Trial(None, outcome.finding == "infeasible", outcome)
    with context.timed("recover"):
        return Trial(compiled.chain.undo(compiled.lowered.proof(x)), False, outcome, compiled)
