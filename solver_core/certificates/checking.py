"""Puts a proof before the kernel, and reports a `Check`. Solving and verifying both come through here."""

from dataclasses import replace

import numpy as np

from solver_core.certificates.numerical import IDENTITY_TOLERANCE, claim_size, measure_identity
from solver_core.kernel.evidence import Decomposition, Proof, Rejected, Square
from solver_core.kernel.identity import prove
from solver_core.polynomial.exact import Polynomial, Rational, binary, graded, powers
from solver_core.polynomial.scaling import can_shift
from solver_core.schema.result import Check
from solver_core.statement.program import Claim, SosProgram


def check_proof(program: SosProgram, proof: Proof) -> Check:
    """Passes only if the kernel proves every claim."""
    if len(proof.decompositions) != len(program.claims):
        counts = f"{len(program.claims)} identities, but the certificate has {len(proof.decompositions)}"
        return Check(passed=False, reason=f"the problem needs {counts}")
    if program.cutoff is not None and proof.values[0] > program.cutoff:
        return Check(passed=False, reason="the bound is above the cutoff")
    error = 0.0
    for claim, decomposition in zip(program.claims, proof.decompositions, strict=True):
        try:
            error = max(error, _identity_error(claim, proof.values, decomposition))
        except Rejected as rejection:
            return Check(passed=False, reason=f"{claim.name}: {rejection}")
    return Check(passed=True, exact=proof.is_exact, strict=True, errors={"identity": error, "eigenvalue": 0.0})


def _identity_error(claim: Claim, values: list[Rational], decomposition: Decomposition) -> float:
    """Besides proving its claim, a certificate must state an identity that nearly holds as it is written."""
    centre = centre_of([entry for square in decomposition.squares if not square.is_exact for entry in square.basis])
    squares = [_for_the_kernel(square, centre) for square in decomposition.squares]
    shown, eliminated = replace(decomposition, squares=squares), _eliminated(claim, squares)
    try:
        proved = prove(claim, values, shown, centre, eliminated)
    except Rejected:
        if not eliminated:
            raise
        proved = prove(claim, values, shown, centre)
    if proved.is_exact:
        return 0.0
    if centre or eliminated:
        error = measure_identity(claim, values, decomposition).error
    else:
        error = proved.remainder / claim_size(claim, proved.size)
    if not error <= IDENTITY_TOLERANCE:
        raise Rejected(f"the identity is off by {error:.1e} of the polynomial's size")
    return error


def _eliminated(claim: Claim, squares: list[Square]) -> set[int]:
    """A float remainder in a variable that no basis holds could not be absorbed, but may be substituted away."""
    if all(square.is_exact for square in squares):
        return set()
    linear = {v for h in claim.region.equations if h.degree == 1 for v in h.variables}
    return linear and linear - {v for square in squares for entry in square.basis for v in entry.variables}


def centre_of(basis: list[Polynomial]) -> dict[int, Rational]:
    """The c for which the entries would be monomials in x - c."""
    centre: dict[int, Rational] = {}
    for entry in basis:
        if len(entry) > 1 and not entry.variables <= centre.keys():
            lead = max(entry.terms, key=graded)
            for v, power in powers(lead):
                place = lead.index(v)
                centre.setdefault(
                    v, -entry.terms.get(lead[:place] + lead[place + 1 :], 0) / (power * entry.terms[lead])
                )
    centre = {v: c for v, c in centre.items() if c}
    return centre if can_shift(set(basis), centre) else {}


def _for_the_kernel(square: Square, centre: dict[int, Rational]) -> Square:
    """Over any other basis than monomials, floats count as the exact numbers that they are."""
    if square.is_exact or all(entry.shifted(centre).is_monomial for entry in square.basis):
        return square
    if not np.isfinite(square.gram).all():
        raise Rejected("a Gram matrix is not finite")
    return square.with_exact_entries(binary)
