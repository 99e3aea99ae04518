"""Checks a proof of an SOS program: first its identities, then whether any point contradicts a claim."""

import numpy as np

from solver_core.arrays import Array
from solver_core.model.frame import natural_frame
from solver_core.model.program import Claim, Expression, Region, SosProgram
from solver_core.polynomial.exact import UNIT, Polynomial, Rational, squared_norm, to_float
from solver_core.proof.identity import EIGENVALUE_TOLERANCE, measure_identity, require_exact_identity
from solver_core.proof.premises import require_premises
from solver_core.proof.structure import Proof, Rejected
from solver_core.schema.result import Check
from solver_core.search.evaluator import Evaluator
from solver_core.search.points import Search

IDENTITY_TOLERANCE = 1e-5


def check_identities(program: SosProgram, proof: Proof, tolerance: float) -> tuple[Check, list[Claim]]:
    """The verdict, and the claims that hold only up to their remainder."""
    errors, approximate = {"identity": 0.0, "eigenvalue": 0.0}, []
    if len(proof.decompositions) != len(program.claims):
        counts = f"{len(program.claims)} identities, but the certificate has {len(proof.decompositions)}"
        return Check(passed=False, reason=f"the problem needs {counts}"), []
    for claim, decomposition in zip(program.claims, proof.decompositions, strict=True):
        try:
            require_premises(claim, decomposition, proof.exact)
            if proof.exact:
                require_exact_identity(claim, proof.values, decomposition)
                continue
            report = measure_identity(claim, proof.values, decomposition)
            if not np.isfinite(report.error):
                raise Rejected("the identity overflows")
            errors = {
                "identity": max(errors["identity"], report.error),
                "eigenvalue": max(errors["eigenvalue"], report.negativity),
            }
            if report.negativity > EIGENVALUE_TOLERANCE:
                raise Rejected(
                    f"a Gram matrix is not positive semidefinite (relative eigenvalue -{report.negativity:.1e})"
                )
            if report.error > tolerance:
                raise Rejected(f"the identity is off by {report.error:.1e} of the polynomial's size")
            approximate += [] if report.strict else [claim]
        except Rejected as rejection:
            return Check(passed=False, errors=errors, reason=f"{claim.name}: {rejection}"), []
    return Check(passed=True, exact=proof.exact, strict=not approximate, errors=errors), approximate


def check_program(program: SosProgram, proof: Proof, tolerance: float) -> Check:
    check, approximate = check_identities(program, proof, tolerance)
    for claim in approximate:
        point = None if claim.is_equation else contradiction(program, claim, proof.values, tolerance)
        if point is not None:
            where = ", ".join(f"{program.variables[v]} = {point[v]:.6g}" for v in claim.variables[:6])
            return Check(
                passed=False,
                errors=check.errors,
                reason=f"{claim.name}: the claim fails" + f" at {where}" * bool(where),
            )
    return check


def contradiction(program: SosProgram, claim: Claim, values: list[Rational], tolerance: float) -> Array | None:
    """A point where the claim is negative by more than a small change to the unknowns could explain."""
    count, polynomial = len(program.variables), claim.expression.with_unknowns(values)
    if not polynomial or not (claim.variables or claim.matrix_variables):
        return None
    region = claim.region
    frame = natural_frame(polynomial, region, count, program.centre)
    if claim.matrix_variables:
        region = Region(region.inequalities, [*region.equations, squared_norm(claim.matrix_variables) - UNIT])
    terms = Expression([(frame.inside(left), frame.inside(right)) for left, right in claim.expression.products]).terms
    numbers = np.array([to_float(value) for value in values])
    # At an optimum an unknown may be 0, give or take the tolerance. With no optimum there is no such excuse.
    sizes = np.abs(numbers) + (0 if program.objective is None else _typical(numbers))
    # The known part, then what multiplies each unknown.
    parts = Evaluator(terms.monomials, terms.coefficients, terms.unknowns + 1, len(values) + 1, count)
    search = Search(polynomial, region, count, frame)
    for point in search.low_points(_shells(search), effort=2):
        t = search.inside(point.x[:, None])[:, 0]
        if search.dips_below_zero(point, tolerance * float(sizes @ np.abs(parts(t)[1:]))):
            return point.x
    return None


def _typical(numbers: Array) -> float:
    return 1.0 if np.abs(numbers).max(initial=0) < 1e-4 else min(1.0, float(np.abs(numbers).max()))


def _shells(search: Search) -> Array:
    """Starts close to the centre, where a violation is small and the usual starts would pass it by."""
    if len(search.polynomial) > 2000:
        return np.zeros((search.count, 0))
    t = np.random.default_rng(1).standard_normal((search.count, 4)) * np.array([0.1, 0.1, 0.01, 0.001])
    return search.centre[:, None] + search.scale[:, None] * t


def objective_value(program: SosProgram, values: list[Rational]) -> Rational:
    return (program.objective or Polynomial()).with_unknowns(values).constant_term
