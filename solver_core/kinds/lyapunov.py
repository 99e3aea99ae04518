"""The kind `lyapunov`."""

from dataclasses import replace
from functools import partial

from solver_core.attempts.attempt import Attempt
from solver_core.attempts.context import Context
from solver_core.certificates.writing import reported_level
from solver_core.digits import at_most
from solver_core.kinds import linearisation, wording
from solver_core.polynomial.printer import polynomial_text
from solver_core.schema.result import ResultRecord
from solver_core.search.points import Search
from solver_core.search.scales import units_of_states
from solver_core.statement.dynamics.lyapunov import DynamicalSystem
from solver_core.strategy.bounding import bound_theorem
from solver_core.strategy.dynamics.stability import largest_level, prove_invariance, prove_stability


def solve_lyapunov(system: DynamicalSystem, context: Context) -> ResultRecord:
    with context.timed("presolve"):
        system = replace(system, units=units_of_states(system.flow, system.centre))
    system, invariance = (system, None) if system.is_interior else prove_invariance(system, context)
    if system.is_interior or (system.is_free_to_move and invariance is not None and invariance.check.strict):
        with context.timed("presolve"):
            if refuted := linearisation.refuted("No Lyapunov function exists", system, invariance, context):
                return refuted
    system, attempt = prove_stability(system, context)
    if attempt.finding == "infeasible":
        headline = "No V of this form has a certificate of this order"
        return wording.impossible("no_certificate", headline, _what_to_try(system), attempt, context)
    staying = invariance.proof.values if invariance and invariance.proof else []
    if not (attempt.accepted and attempt.proof):
        fields = wording.unproved(attempt, partial(system.stability, invariance=staying), context)
        return wording.undecided(attempt, context, _locally(system) if system.is_unlimited else "", **fields)
    stable, falls = ("asymptotically stable", "falls") if system.asymptotic else ("stable", "never grows")
    stable += f" under the feedback for {wording.inputs_of(system.flow)}" if system.flow.inputs else ""
    is_partial = bool(system.flow.domain(frozenset()))
    where = (
        ("wherever the system is defined" if is_partial else "everywhere") if system.is_unlimited else "on the region"
    )
    where += ", for all values of the parameters" if system.flow.parameters else ""
    message = f"The equilibrium is {stable}: {where}, V is positive definite and {falls} along the flow."
    assertion, theorems = system.stability(attempt.proof.values, staying), list(attempt.theorems)
    if invariance is not None:
        message += " That is within the region, which trajectories near the equilibrium are proved not to leave."
        theorems += invariance.theorems
    elif system.limits and system.is_interior:
        context.keep(partial(wording.concluded, assertion, tuple(theorems), message, attempt, context))
        levels: list[Attempt] = []
        with context.attempts.trying("level set"), context.timed("level_set"):
            levels = largest_level(system, assertion.values["V"], context)
            context.attempts.note("proved" if levels else "failed")
        if levels and levels[0].proof:
            assertion = system.stability(attempt.proof.values, staying, levels[0].proof.values[0])
            theorems += map(bound_theorem, levels, assertion.propositions[len(theorems) :])
            fate = "tend to the equilibrium" if system.asymptotic else "stay in it"
            within = ", with each angle within π of the equilibrium," if system.flow.periodic else ""
            message += f" The set V <= {at_most(reported_level(assertion) or 0, 6)}{within} lies in the region,"
            message += f" and trajectories from it {fate}."
        else:
            context.was_cut_short = context.monitor.stop_reason is not None
            context.warn("No level set of V was proved to lie inside the region.")
    return wording.concluded(assertion, theorems, message, attempt, context)


def _locally(system: DynamicalSystem) -> str:
    """For a request with no region, which asked for more than may be true."""
    if system.flow.inputs:
        return "Try a region, a higher feedback_degree, or region_of_attraction."
    if not linearisation.is_locally_stable(system):
        return (
            "The linearisation does not decide local stability. Try a higher degree, a region, or region_of_attraction."
        )
    where = " in the middle of the parameters' ranges" if system.flow.parameters else ""
    return (
        f"With no region V must work everywhere, but the equilibrium is locally stable{where}, by its Jacobian. "
        "The kind region_of_attraction finds how far that reaches."
    )


def _what_to_try(system: DynamicalSystem) -> str:
    for divisor, region in system.divisors_on_the_set():
        search = Search(divisor, region, len(system.variables))
        if (points := search.low_points()) and points[0].value <= 0:
            text = polynomial_text(divisor, system.variables)[:80]
            return f"The denominator {text} does not keep its sign on the region; choose a region on which it does."
    if system.radius is not None and system.invariance_degree is None:
        return (
            "The equilibrium is on the region's boundary, and trajectories were not proved to stay in the region, "
            "so V had to work all around the equilibrium. Try a region with the equilibrium inside, or a higher degree."
        )
    if system.flow.input_limits:
        return "The feedback must keep its range on the whole region. Try a smaller one, or region_of_attraction."
    if system.is_unlimited:
        return _locally(system)
    return "The equilibrium may still be stable. Try a higher degree or order, or a smaller region."
