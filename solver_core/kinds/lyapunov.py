"""The kind `lyapunov`."""

from dataclasses import replace
from functools import partial

import numpy as np

from solver_core.certificates.text import certificate_out, number_out
from solver_core.kinds import linearisation, wording
from solver_core.polynomial.exact import to_float
from solver_core.polynomial.printer import polynomial_text
from solver_core.rounding.bounds import float_below
from solver_core.schema.result import ResultRecord
from solver_core.search.counterexample import find_counterexample
from solver_core.search.points import Search
from solver_core.search.scales import units_of_states
from solver_core.statement.dynamics.lyapunov import DynamicalSystem
from solver_core.strategy.context import Context
from solver_core.strategy.dynamics.stability import largest_level, prove_invariance, prove_stability


def solve_lyapunov(system: DynamicalSystem, context: Context) -> ResultRecord:
    with context.timed("presolve"):
        system = replace(system, units=units_of_states(system.flow, system.centre))
    system, invariance = (system, None) if system.is_interior else prove_invariance(system, context)
    is_free_to_move = all(g.at(system.centre) > 0 for g in system.region.inequalities)
    if system.is_interior or (is_free_to_move and invariance is not None and invariance.check.strict):
        with context.timed("presolve"):
            if unstable := linearisation.instability(system):
                return linearisation.refuted("No Lyapunov function exists", unstable, system, context)
    system, attempt = prove_stability(system, context)
    if attempt.finding == "infeasible":
        headline = "No V of this form has a certificate of this order"
        return wording.impossible("no_certificate", headline, _what_to_try(system), attempt, context)
    remark = "" if attempt.accepted or system.region else _locally(system)
    if attempt.proof is None:
        return wording.undecided(attempt, context, remark)
    with context.timed("recover"):
        certificate = certificate_out(attempt.program, attempt.proof)
    function = attempt.program.unknowns["V"].polynomial.with_unknowns(attempt.proof.values)
    values = {"V": certificate.values["V"]}
    certificate.values |= system.choices()
    if not attempt.accepted:
        return wording.undecided(attempt, context, remark, values=values, certificate=certificate)
    stable, falls = ("asymptotically stable", "falls") if system.asymptotic else ("stable", "never grows")
    where = "on the region" if system.region else "everywhere"
    where += ", for all values of the parameters" if system.flow.parameters else ""
    message = f"The equilibrium is {stable}: {where}, V is positive definite and {falls} along the flow."
    level = None
    if invariance is not None and invariance.proof is not None:
        message += " That is within the region, which trajectories near the equilibrium are proved not to leave."
        certificate.values |= certificate_out(invariance.program, invariance.proof).values
        attempt = wording.with_further_claims(attempt, certificate, [invariance])
    elif system.region.inequalities and system.is_interior:
        stable_so_far = {"values": values, "certificate": certificate}
        context.keep(partial(wording.result, "solved", message, attempt, context, **stable_so_far))
        with context.timed("level_set"):
            levels = largest_level(system, function, context)
        if levels and levels[0].proof:
            attempt = wording.with_further_claims(attempt, certificate, levels, "level")
            cutoffs = {f"_cutoff{k}": one.program.cutoff for k, one in enumerate(levels)}
            certificate.values |= {name: str(cutoff) for name, cutoff in cutoffs.items() if cutoff is not None}
            certificate.level = number_out(levels[0].proof.values[0], "exact" if certificate.exact else "short")
            # The certificate is about V < level, so the closed set needs a lower number.
            level = float(np.nextafter(to_float(float_below(levels[0].proof.values[0])), 0))
            fate = "tend to the equilibrium" if system.asymptotic else "stay in it"
            within = ", with each angle within π of the equilibrium," if system.flow.periodic else ""
            message += f" The set V <= {wording.at_most(level, 6)}{within} lies in the region,"
            message += f" and trajectories from it {fate}."
        else:
            context.warn("No level set of V was proved to lie inside the region.")
    return wording.result("solved", message, attempt, context, values=values, certificate=certificate, level=level)


def _locally(system: DynamicalSystem) -> str:
    """For a request with no region, which asked for more than may be true."""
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
    for divisor in system.divisors:
        search = Search(divisor, system.flow.with_facts(system.region, divisor.variables), len(system.variables))
        points = search.low_points()
        if find_counterexample(search, points) is not None or (points and points[0].value <= 0):
            text = polynomial_text(divisor, system.variables)[:80]
            return f"The denominator {text} does not keep its sign on the region; choose a region on which it does."
    if system.radius is not None and system.invariance_degree is None:
        return (
            "The equilibrium is on the region's boundary, and trajectories were not proved to stay in the region, "
            "so V had to work all around the equilibrium. Try a region with the equilibrium inside, or a higher degree."
        )
    if not system.region:
        return _locally(system)
    return "The equilibrium may still be stable. Try a higher degree or order, or a smaller region."
