"""The kind `program`."""

from dataclasses import replace

from solver_core.kinds.context import Context
from solver_core.kinds.exactness import honour_exact
from solver_core.kinds.prover import MOST_REPORTED_MOMENTS, Attempt, Prover
from solver_core.model.program import SosProgram
from solver_core.polynomial.exact import to_float
from solver_core.proof.claims import objective_value
from solver_core.proof.text import identities_out, number_out, values_out
from solver_core.schema.result import Certificate, Result


def solve_program(program: SosProgram, context: Context) -> Result:
    prover = Prover(program, context)
    attempt = prover.prove()
    is_unbounded = attempt.finding == "unbounded"
    if is_unbounded:
        # The ray needs a feasible point to start from.
        prover = Prover(replace(program, objective=None), context)
        attempt = prover.prove()
    if attempt.finding == "infeasible":
        closing = "Higher orders or degrees may succeed." if program.variables else ""
        return prover.impossible(
            "infeasible", "The program has no solution with certificates of these orders", closing, attempt
        )
    if not attempt.accepted:
        return prover.undecided(attempt, **(_answer(prover.program, attempt) if attempt.proof else {}))
    honour_exact(prover.program, attempt, context)
    with context.timed("recover"):
        certificate = certificate_with_values(prover.program, attempt)
        if attempt.problem is not None and attempt.problem.b.size <= 10 * MOST_REPORTED_MOMENTS:
            for k, identity in enumerate(certificate.identities):
                identity.moments = attempt.moments(k).for_user()
    answer = _answer(prover.program, attempt)
    if is_unbounded:
        message = "The objective is unbounded: a checked ray improves for ever on the certificate's feasible point."
        return prover.result("unbounded", message, attempt, certificate=certificate, **answer)
    reached = "The program is feasible" if program.objective is None else f"The optimum is {answer['objective']:.8g}"
    message = f"{reached}, and each constraint has {'an exact' if certificate.exact else 'a checked'} certificate."
    return prover.result("solved", message, attempt, certificate=certificate, **answer)


def certificate_with_values(program: SosProgram, attempt: Attempt) -> Certificate:
    proof = attempt.proof
    assert proof is not None
    bound = None if program.objective is None else number_out(objective_value(program, proof.values), proof.exact)
    return Certificate(
        exact=proof.exact, bound=bound, values=values_out(program, proof), identities=identities_out(program, proof)
    )


def _answer(program: SosProgram, attempt: Attempt) -> dict:
    """Scalars are numbers here even when the certificate has them as fractions."""
    assert attempt.proof is not None
    values = values_out(program, replace(attempt.proof, exact=False))
    objective = None if program.objective is None else to_float(objective_value(program, attempt.proof.values))
    return {"values": values, "objective": objective}
