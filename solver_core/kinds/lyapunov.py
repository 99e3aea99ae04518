"""The kind `lyapunov`."""

import numpy as np
from flint import fmpq_mat

from solver_core.kinds.context import Context
from solver_core.kinds.exactness import honour_exact
from solver_core.kinds.level_set import largest_level
from solver_core.kinds.program import certificate_with_values
from solver_core.kinds.prover import Attempt, Prover
from solver_core.model.frame import Frame
from solver_core.model.lyapunov import DynamicalSystem
from solver_core.polynomial.exact import ZERO, to_float
from solver_core.polynomial.printer import polynomial_text
from solver_core.proof.text import number_out
from solver_core.schema.result import Check, Result
from solver_core.search.counterexample import find_counterexample
from solver_core.search.points import Search


def solve_lyapunov(system: DynamicalSystem, context: Context) -> Result:
    with context.timed("presolve"):
        eigenvalue = unstable_eigenvalue(system) if system.is_interior else None
        program = system.program(positive_everywhere=True)
    if eigenvalue is not None:
        shown = f"{eigenvalue.real:.6g}" + (f" ± {abs(eigenvalue.imag):.6g}i" if eigenvalue.imag else "")
        message = (
            f"No Lyapunov function exists: the equilibrium is unstable, as its Jacobian has the eigenvalue {shown}."
        )
        evidence = {"eigenvalue_real": eigenvalue.real, "eigenvalue_imag": abs(eigenvalue.imag)}
        return context.result("refuted", message, counterexample=evidence, check=Check(passed=True, exact=True))
    # V that is positive everywhere has bounded level sets. Only if there is none may positivity lean on the region.
    prover = Prover(program, context)
    attempt = prover.prove()
    may_lean = system.region and not (system.is_interior and system.is_quadratic)
    if not attempt.accepted and may_lean and not context.monitor.stop_reason:
        prover = Prover(system.program(), context)
        attempt = prover.prove()
    if attempt.finding == "infeasible":
        closing = (
            _sign_change(system)
            or "The equilibrium may still be stable. Try a higher degree or order, or a smaller region."
        )
        return prover.impossible(
            "no_certificate", "No V of this form has a certificate of this order", closing, attempt
        )
    return _report(system, prover, attempt) if attempt.accepted else prover.undecided(attempt)


def unstable_eigenvalue(system: DynamicalSystem) -> complex | None:
    """Floating point suggests one, and an enclosure of the characteristic polynomial's roots confirms it."""
    about = Frame(dict(enumerate(system.equilibrium)))
    states, denominator = range(len(system.variables)), system.denominator.at(system.equilibrium)
    rows = [
        [terms.get((v,), ZERO) / denominator for v in states]
        for terms in (about.inside(p).terms for p in system.numerators)
    ]
    values = np.linalg.eigvals(np.nan_to_num(np.array([list(map(to_float, row)) for row in rows])))
    if values.real.max() < -1e-9 * np.abs(values).max() or len(rows) > 150:
        return None
    unstable = [complex(root.mid()) for root, _ in fmpq_mat(rows).charpoly().complex_roots() if root.real > 0]
    return max(unstable, key=lambda root: root.real, default=None)


def _sign_change(system: DynamicalSystem) -> str | None:
    for divisor in system.divisors:
        search = Search(divisor, system.region, len(system.variables))
        points = search.low_points()
        if find_counterexample(search, points) is not None or (points and points[0].value <= 0):
            text = polynomial_text(divisor, system.variables)[:80]
            return f"The denominator {text} does not keep its sign on the region; choose a region on which it does."
    return None


def _report(system: DynamicalSystem, prover: Prover, attempt: Attempt) -> Result:
    program, context = prover.program, prover.context
    honour_exact(program, attempt, context)
    assert attempt.proof is not None
    with context.timed("recover"):
        certificate = certificate_with_values(program, attempt)
        certificate.values |= {f"_unit{v}": str(unit) for v, unit in system.units.items()}
    where = "on the region" if system.region else "everywhere"
    message = f"The equilibrium is {'asymptotically ' * system.asymptotic}stable: V is positive definite and "
    message += f"{'falls' if system.asymptotic else 'does not grow'} along the flow {where}."
    level = None
    if system.region.inequalities and system.is_interior:
        function = program.unknowns["V"].polynomial.with_unknowns(attempt.proof.values)
        with context.timed("level_set"):
            found = largest_level(system, function, context, attempt.proof.exact)
        if found is None:
            context.warn("No level set of V was proved to lie inside the region.")
        else:
            certificate.level, level = number_out(found[0], attempt.proof.exact), to_float(found[0])
            certificate.identities += found[1]
            fate = "tend to the equilibrium" if system.asymptotic else "stay in it"
            message += f" The set V <= {level:.6g} lies in the region, and trajectories from it {fate}."
    values = {"V": certificate.values["V"]}
    return prover.result("solved", message, attempt, values=values, certificate=certificate, level=level)
