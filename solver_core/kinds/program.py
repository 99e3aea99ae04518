"""The kind `program`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from solver_core.certificates.text import certificate_out, safe_objective, values_out
from solver_core.kinds import wording
from solver_core.kinds.bisection import solve_bisection
from solver_core.schema.result import ResultRecord
from solver_core.statement.general import Bisection
from solver_core.statement.program import SosProgram
from solver_core.strategy.attempt import Attempt
from solver_core.strategy.context import Context
from solver_core.strategy.ladder import Goal, climb

MOST_MOMENTS = 200_000


def solve_program(program: SosProgram | Bisection, context: Context) -> ResultRecord:
    if isinstance(program, Bisection):
        return solve_bisection(program, context)
    attempt = ray = _climb(program, context, lambda best: _report(best, best, context))
    if ray.finding == "unbounded":
        # The ray needs a feasible point to start from.
        attempt = _climb(replace(program, objective=None), context)
    return _report(attempt, ray, context)


def _report(attempt: Attempt, ray: Attempt, context: Context) -> ResultRecord:
    program = attempt.program
    if attempt.finding == "infeasible":
        headline = "The program has no solution with certificates of these orders"
        advice = "Higher orders or degrees may succeed." if any(claim.variables for claim in program.claims) else ""
        return wording.impossible("infeasible", headline, advice, attempt, context)
    fields = _numbers(attempt, context)
    if not attempt.accepted:
        return wording.undecided(attempt, context, **fields)
    feasibility = f"is proved feasible, by {wording.evidence_of(attempt)}" if attempt.check.strict else "seems feasible"
    if ray.finding == "unbounded":
        strength = wording.ray_strength(ray.check, "dual solution")
        message = f"The objective is unbounded: a ray improves for ever on a point that {feasibility}. {strength}."
        return wording.result("unbounded", message, attempt, context, **fields)
    message = f"The program {feasibility}."
    if program.objective is not None:
        message += f" The objective there is {fields['objective']:.8g}; that this is optimal is numerical, not proved."
        if attempt.outcome and attempt.outcome.measures and attempt.gives_way(context.options.tolerance):
            estimate = attempt.outcome.measures.objective
            context.warn(f"The proof gave up part of the objective. The engine's own, unproved, was {estimate:.8g}.")
    return wording.result("solved", message, attempt, context, **fields)


def _climb(program: SosProgram, context: Context, answer: Callable[[Attempt], ResultRecord] | None = None) -> Attempt:
    def is_reached(best: Attempt) -> bool:
        is_optimal = program.objective is None or (
            best.finding == "optimal" and best.sparsity == "none" and not best.gives_way(context.options.tolerance)
        )
        return best.accepted and is_optimal

    is_order_free = all(claim.order is None for claim in program.claims)
    return climb(Goal([program], is_reached, may_raise_order=is_order_free, answer=answer), context)


def _numbers(attempt: Attempt, context: Context) -> dict[str, Any]:
    program, proof = attempt.program, attempt.proof
    if proof is None:
        return {}
    with context.timed("recover"):
        certificate = certificate_out(program, proof)
        if attempt.problem is not None and attempt.problem.b.size <= MOST_MOMENTS:
            for k, identity in enumerate(certificate.identities):
                identity.moments = attempt.moments(k).for_user()
    objective = None if program.objective is None else safe_objective(program, proof)
    return {"certificate": certificate, "values": values_out(program, proof.values, "floats"), "objective": objective}
