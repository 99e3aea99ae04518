"""Puts an identity before the kernel, with the hints that its floats need. Solving and verifying both come here."""

from contextlib import suppress
from typing import NamedTuple

from solver_core.certificates.numerical import IDENTITY_TOLERANCE, claim_size, error_of_a_proof
from solver_core.kernel.evidence import Decomposition, Proof, Rejected
from solver_core.kernel.rules.identity import Identity
from solver_core.kernel.theorem import Theorem, by
from solver_core.logic.goal import Goal, Proposition
from solver_core.polynomial.exact import Polynomial, Rational, graded, powers
from solver_core.polynomial.scaling import can_shift
from solver_core.schema.result import Check
from solver_core.statement.program import Claim, SosProgram


class Checked(NamedTuple):
    check: Check
    # One for each claim, if it passed.
    theorems: tuple[Theorem, ...] = ()


def check_proof(program: SosProgram, proof: Proof) -> Checked:
    """Passes only if the kernel proves every claim."""
    theorems, error = [], 0.0
    for claim, decomposition in zip(program.claims, proof.decompositions, strict=True):
        try:
            theorems.append(by_identity(claim.proposition(proof.values, program.variables), decomposition))
            error = max(error, identity_error(theorems[-1], claim, proof.values))
        except Rejected as rejection:
            return Checked(Check(passed=False, reason=f"{claim.name}: {rejection}"))
    errors = {"identity": error, "eigenvalue": 0.0}
    return Checked(Check(passed=True, exact=proof.is_exact, strict=True, errors=errors), tuple(theorems))


def by_identity(proposition: Proposition, parts: Decomposition, polynomial: Polynomial | None = None) -> Theorem:
    centre = centre_of([entry for square in parts.squares if not square.is_exact for entry in square.basis])
    if eliminated := _eliminated(proposition, parts):
        with suppress(Rejected):
            return by(Identity(parts, polynomial, centre, eliminated), proposition)
    return by(Identity(parts, polynomial, centre), proposition)


def identity_error(theorem: Theorem, claim: Claim, values: list[Rational]) -> float:
    """Besides proving its claim, a certificate must state an identity that nearly holds as it is written."""
    rule, reduced = theorem.step.rule, theorem.step.reduced
    assert isinstance(rule, Identity)
    if not (reduced.remainder or rule.eliminated):
        return 0.0
    if rule.centre or rule.eliminated:
        error = error_of_a_proof(claim, values, rule.decomposition)
    else:
        error = reduced.remainder / claim_size(claim, reduced.size)
    if not error <= IDENTITY_TOLERANCE:
        raise Rejected(f"the identity is off by {error:.1e} of the polynomial's size")
    return error


def _eliminated(proposition: Proposition, parts: Decomposition) -> set[int]:
    """A float remainder in a variable that no basis holds could not be absorbed, but may be substituted away."""
    if not isinstance(proposition, Goal) or all(square.is_exact for square in parts.squares):
        return set()
    linear = {v for h in proposition.region.equations if h.degree == 1 for v in h.variables}
    return linear and linear - {v for square in parts.squares for entry in square.basis for v in entry.variables}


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
