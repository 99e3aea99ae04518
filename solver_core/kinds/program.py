"""A `program` with a linear objective, or with none."""

from dataclasses import replace
from typing import Any

from solver_core.attempts.attempt import Attempt
from solver_core.attempts.context import Context, Numerical
from solver_core.attempts.interim import BestSoFar
from solver_core.certificates.writing import answer_of
from solver_core.kinds import wording
from solver_core.polynomial.exact import decimal, to_float
from solver_core.schema.result import ResultRecord
from solver_core.statement.program import SosProgram
from solver_core.strategy.constants import Constants, is_exact, is_suited
from solver_core.tactics.relaxations import best_attempt

MOST_MOMENTS = 200_000


def solve_linear(program: SosProgram, context: Context) -> ResultRecord:
    attempt = best_for(program, context, keep=BestSoFar(lambda best: report_of(program, best, context), context))
    if attempt.finding == "unbounded":
        return unbounded(program, attempt, context)
    return _with_better_constants(program, attempt, context) or report_of(program, attempt, context)


def unbounded(program: SosProgram, ray: Attempt, context: Context, start: ResultRecord | None = None) -> ResultRecord:
    """The ray needs a feasible point to start from."""
    if start is None:
        feasibility = replace(program, objective=None)
        start = report_of(feasibility, best_for(feasibility, context), context)
    if start.status != "solved":
        return start
    strength = wording.ray_strength(ray.check, "dual solution")
    message = f"The objective is unbounded: a ray improves for ever on a feasible point. {strength}."
    return start.model_copy(update={"status": Numerical("unbounded").status, "message": message, "objective": None})


def best_for(program: SosProgram, context: Context, **settings: Any) -> Attempt:
    def is_reached(best: Attempt) -> bool:
        is_optimal = program.objective is None or (
            best.finding == "optimal" and best.sparsity == "none" and not best.gives_way(context.options.tolerance)
        )
        return best.accepted and is_optimal

    is_order_free = all(claim.order is None for claim in program.claims)
    return best_attempt(context, program, is_reached=is_reached, may_raise_order=is_order_free, **settings)


def _with_better_constants(program: SosProgram, attempt: Attempt, context: Context) -> ResultRecord | None:
    """None where the attempt is as good as any proof, or nothing better was proved. A warning tells those apart."""
    options = context.options
    is_feasible = attempt.accepted and attempt.proof is not None
    if (is_feasible and program.objective is None) or context.monitor.stop_reason:
        return None
    if not is_suited(program) or options.cone != "sos" or options.sparsity != "auto":
        return None
    # With no set, an inequality asks for a sum of squares, and a higher `order` is the user's to name.
    may_prove = all(claim.region or is_exact(claim) for claim in program.claims)
    if not (is_feasible or may_prove):
        return None
    constants = Constants(program, context)
    context.keep(lambda: report_of(program, attempt, context))
    with context.attempts.trying("best constants", "by descent"):
        with context.timed("recover"):
            constants.find_limit(attempt.proof.values if is_feasible and attempt.proof else None)
        if may_prove and constants.limit is not None and (not is_feasible or constants.may_improve(attempt.objective)):
            constants.prove()
        context.attempts.note("proved" if constants.proved else "none better")
    if constants.proved and is_feasible and constants.gain_over(attempt.objective, constants.proved[0]) <= 0:
        constants.proved = None
    reached = (
        program.objective_at(constants.proved[0]) if constants.proved else attempt.objective if is_feasible else None
    )
    if constants.limit is not None and reached is not None and constants.may_improve(reached):
        limit = to_float(program.objective_at(list(map(decimal, constants.limit))))
        advice = "" if may_prove else " Try a higher `order` for the constraint."
        context.warn(f"A stronger certificate may do better: no point was found that rules out {limit:.6g}.{advice}")
    if constants.proved is None:
        return None
    values, theorems = constants.proved
    message = "The program is proved feasible, by proofs in steps."
    if program.objective is not None:
        message += f" The objective there is {to_float(reached):.8g}; that this is optimal is numerical, not proved."
    return wording.concluded(program.feasibility(values), theorems, message, None, context)


def report_of(program: SosProgram, attempt: Attempt, context: Context) -> ResultRecord:
    if attempt.finding == "infeasible":
        return wording.without_solution(attempt, context)
    if not (attempt.accepted and attempt.proof):
        answer = wording.undecided(attempt, context, **wording.unproved(attempt, program.feasibility, context))
        return wording.with_moments(answer, attempt, MOST_MOMENTS)
    assertion = program.feasibility(attempt.proof.values)
    feasibility = f"is proved feasible, by {wording.evidence_of(attempt)}" if attempt.check.strict else "seems feasible"
    message = f"The program {feasibility}."
    if assertion.bound is not None:
        objective = answer_of(replace(assertion, values={}))["objective"]
        message += f" The objective there is {objective:.8g}; that this is optimal is numerical, not proved."
        if not all(map(is_exact, program.claims)) and (program.curved or not is_suited(program)):
            message += " It is the best for these orders, and a higher `order` of a constraint may do better."
        if attempt.outcome and attempt.outcome.measures and attempt.gives_way(context.options.tolerance):
            estimate = attempt.outcome.measures.objective
            context.warn(f"The proof gave up part of the objective. The engine's own, unproved, was {estimate:.8g}.")
    return wording.with_moments(
        wording.concluded(assertion, attempt.theorems, message, attempt, context), attempt, MOST_MOMENTS
    )
