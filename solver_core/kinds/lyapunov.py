"""The kind `lyapunov`."""

from dataclasses import replace
from functools import partial

import numpy as np

from solver_core.certificates.text import certificate_out, number_out
from solver_core.kernel.spectrum import unstable_eigenvalue
from solver_core.kinds import wording
from solver_core.polynomial.exact import to_float
from solver_core.polynomial.printer import polynomial_text
from solver_core.rounding.bounds import float_below
from solver_core.schema.result import Check, Result
from solver_core.search.counterexample import find_counterexample
from solver_core.search.points import Search
from solver_core.search.scales import units_of_states
from solver_core.statement.lyapunov import DynamicalSystem
from solver_core.strategy.context import Context
from solver_core.strategy.stability import largest_level, prove_stability

# Floats rule out an unstable eigenvalue if all lie this far to the left, relative to the largest.
CLEARLY_STABLE = 1e-9
# The exact characteristic polynomial is too slow beyond this.
MOST_STATES_FOR_SPECTRUM = 150


def solve_lyapunov(system: DynamicalSystem, context: Context) -> Result:
    with context.timed("presolve"):
        eigenvalue = _instability(system) if system.is_interior else None
        system = replace(system, units=units_of_states(system))
    if eigenvalue is not None:
        shown = f"{eigenvalue.real:.6g}" + (f" ± {abs(eigenvalue.imag):.6g}i" if eigenvalue.imag else "")
        message = (
            f"No Lyapunov function exists: the equilibrium is unstable, as its Jacobian has the eigenvalue {shown}."
        )
        evidence = {"eigenvalue_real": eigenvalue.real, "eigenvalue_imag": abs(eigenvalue.imag)}
        return context.result(
            "refuted", message, counterexample=evidence, check=Check(passed=True, exact=True, strict=True)
        )
    system, attempt, invariance = prove_stability(system, context)
    if attempt.finding == "infeasible":
        opening = "No V of this form has a certificate of this order"
        return wording.impossible("no_certificate", opening, _what_to_try(system), attempt, context)
    if attempt.proof is None:
        return wording.undecided(attempt, context)
    with context.timed("recover"):
        certificate = certificate_out(attempt.program, attempt.proof)
    function = attempt.program.unknowns["V"].polynomial.with_unknowns(attempt.proof.values)
    values = {"V": certificate.values["V"]}
    certificate.values |= system.choices()
    if not attempt.accepted:
        return wording.undecided(attempt, context, values=values, certificate=certificate)
    stable, falls = ("asymptotically stable", "falls") if system.asymptotic else ("stable", "does not grow")
    where = "on the region" if system.region else "everywhere"
    message = f"The equilibrium is {stable}: V is positive definite and {falls} along the flow {where}."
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
            certificate.level = number_out(levels[0].proof.values[0], "exact" if certificate.exact else "short")
            # The certificate is about V < level, so the closed set needs a lower number.
            level = float(np.nextafter(to_float(float_below(levels[0].proof.values[0])), 0))
            fate = "tend to the equilibrium" if system.asymptotic else "stay in it"
            message += f" The set V <= {wording.at_most(level, 6)} lies in the region, and trajectories from it {fate}."
        else:
            context.warn("No level set of V was proved to lie inside the region.")
    return wording.result("solved", message, attempt, context, values=values, certificate=certificate, level=level)


def _instability(system: DynamicalSystem) -> complex | None:
    jacobian = system.jacobian()
    values = np.linalg.eigvals(np.nan_to_num(np.array([list(map(to_float, row)) for row in jacobian])))
    if values.real.max() < -CLEARLY_STABLE * np.abs(values).max() or len(jacobian) > MOST_STATES_FOR_SPECTRUM:
        return None
    return unstable_eigenvalue(jacobian)


def _what_to_try(system: DynamicalSystem) -> str:
    for divisor in system.divisors:
        search = Search(divisor, system.region, len(system.variables))
        points = search.low_points()
        if find_counterexample(search, points) is not None or (points and points[0].value <= 0):
            text = polynomial_text(divisor, system.variables)[:80]
            return f"The denominator {text} does not keep its sign on the region; choose a region on which it does."
    if system.radius is not None and system.invariance_degree is None:
        return (
            "The equilibrium is on the region's boundary, and trajectories were not proved to stay in the region, "
            "so V had to work all around the equilibrium. Try a region with the equilibrium inside, or a higher degree."
        )
    return "The equilibrium may still be stable. Try a higher degree or order, or a smaller region."
