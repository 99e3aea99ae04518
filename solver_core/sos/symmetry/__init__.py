"""Block-diagonalises a compiled program by its symmetry. A solution is carried back to the full Gram matrices."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from solver_core.conic.problem import ConicProblem
from solver_core.conic.recasting.invariant import InvariantPart
from solver_core.engines.cost import estimate_cost
from solver_core.sos.lowering import Lowered
from solver_core.sos.plan import ClaimPlan
from solver_core.sos.symmetry.group import Group
from solver_core.sos.symmetry.permutations import by_permutations
from solver_core.sos.symmetry.phases import Phases, by_phases
from solver_core.statement.program import SosProgram

# Gram matrices up to this order are solved sooner than a symmetry is found.
SMALL_ORDER = 20
# Symmetric problems have many solutions, on which ADMM tends to need about so many iterations.
ADMM_ITERATIONS = 1500
Reducer = Callable[[Lowered], InvariantPart | None]


def symmetries_of(program: SosProgram, plans: list[ClaimPlan]) -> list[Reducer]:
    """The one that is likely to save most comes first."""
    if max((plan.grams.sizes.max(initial=0) for plan in plans), default=0) <= SMALL_ORDER:
        return []
    found: list[Reducer] = []
    if (group := Group(program)).generators:
        found.append(partial(by_permutations, group=group))
    if not (phases := Phases(program)).is_trivial:
        found.append(partial(by_phases, phases=phases))
    return found


def seconds_for(problem: ConicProblem) -> float:
    cost = estimate_cost(problem)
    return min(cost.interior_point, ADMM_ITERATIONS * cost.admm_iteration)


def use_one(reducers: list[Reducer], lowered: Lowered, seconds: float) -> bool:
    """Gives the conic data the first symmetry with which it is expected to take less than these seconds.

    ADMM gains nothing from the small data, which is dense. It is the interior-point method that becomes affordable.
    """
    for part in filter(None, (reduced(lowered) for reduced in reducers)):
        if estimate_cost(symmetric := replace(lowered.problem, symmetry=part)).interior_point < seconds:
            lowered.problem = symmetric
            return True
    return False
