"""The rule of `"evidence": "numerical"`: a small remainder, and no point found against the claim. It proves nothing."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from solver_core.arrays import Array, largest
from solver_core.kernel.evidence import Decomposition, Proof, Rejected, Square
from solver_core.kernel.rules.identity import subjects
from solver_core.kernel.squares.exact import expand
from solver_core.kernel.squares.floating import FloatSquares
from solver_core.kernel.squares.premises import usable_region
from solver_core.polynomial.exact import UNIT, Polynomial, Rational, binary, to_float
from solver_core.polynomial.table import KNOWN
from solver_core.reductions.monomial_basis import over_monomials
from solver_core.schema.result import Check
from solver_core.search.contradiction import find_contradiction
from solver_core.statement.program import Claim, SosProgram

# How far an identity may be off, relative to its polynomial, for anyone's certificate to be verified.
IDENTITY_TOLERANCE = 1e-5
# An error that floats find this far below that tolerance is not measured again exactly.
BEYOND_DOUBT = 1e-11
# How far below 0 an eigenvalue of a Gram matrix may be, relative to the largest.
EIGENVALUE_TOLERANCE = 1e-8
# An identity's error must stay under this share of the margin that makes its inequality strict.
SHARE_OF_MARGIN = 0.01
# Another tool prints a weight in floating point, and so to about this accuracy.
PRINTED_ACCURACY = 1e-13
WARNING = "The evidence is numerical, as you allowed: the claim is not proved, and may be false."


@dataclass(frozen=True)
class IdentityReport:
    # The largest coefficient of the remainder, as it is and relative to the claim's.
    remainder: float
    error: float
    # How far below zero an eigenvalue of a Gram matrix was, relative to the largest.
    negativity: float


def claim_size(claim: Claim, size: float) -> float:
    """What an error is relative to. An active constraint cancels to nothing, and is judged by the size of its data."""
    if claim.is_bound:
        return size or 1.0
    symbolic = claim.expression.terms
    return max(size, symbolic[symbolic.unknowns == KNOWN].size or symbolic.size) or 1.0


def _positive_part(square: Square) -> tuple[Square, float]:
    gram = np.vectorize(to_float, otypes=[float])(square.gram) if square.is_exact else square.gram
    if not np.isfinite(gram).all():
        raise Rejected("a Gram matrix is not finite")
    values, vectors = np.linalg.eigh((gram + gram.T) / 2)
    if values[0] >= -len(gram) * np.finfo(float).eps * values[-1] and (gram.diagonal() > 0).all():
        return square, 0.0
    positive: Array = (vectors * np.maximum(values, 0)) @ vectors.T
    return replace(square, gram=positive), max(0.0, float(-values[0] / max(1, values[-1])))


def error_of_a_proof(claim: Claim, values: list[Rational], decomposition: Decomposition) -> float:
    """The kernel has accepted it, so floats may multiply its bases out, unless they leave a doubt."""
    squares = list(map(over_monomials, decomposition.squares))
    if any(new is not old for new, old in zip(squares, decomposition.squares, strict=True)):
        with suppress(Rejected):
            if (error := measure_identity(claim, values, replace(decomposition, squares=squares)).error) < BEYOND_DOUBT:
                return error
    return measure_identity(claim, values, decomposition).error


def measure_identity(claim: Claim, values: list[Rational], decomposition: Decomposition) -> IdentityReport:
    """A Gram matrix counts only through its positive part, so a negative eigenvalue shows up in the remainder."""
    parts = [_positive_part(square) for square in decomposition.squares if square.basis]
    left_side = claim.expression.with_unknowns(values) * decomposition.denominator
    plain = [s for s, _ in parts if not s.is_exact and all(entry.is_monomial for entry in s.basis)]
    others = [s if s.is_exact else s.with_exact_entries(binary) for s, _ in parts if not any(s is p for p in plain)]
    target = left_side - Polynomial.sum([*map(expand, others), *(of * by for of, by in decomposition.multiples)])
    remainder = largest(FloatSquares(plain, target).remainder)
    negativity = max((negativity for _, negativity in parts), default=0.0)
    return IdentityReport(remainder, remainder / claim_size(claim, to_float(left_side.size)), negativity)


def _as_in_the_set(printed: Polynomial, candidates: list[Polynomial]) -> Polynomial:
    """The multiple of a polynomial of the set that this one was rounded from, if any."""
    for candidate in candidates:
        if printed and candidate.terms.keys() == printed.terms.keys():
            multiple = candidate.scaled(printed.size / candidate.size)
            for signed in (multiple, -multiple):
                if all(abs(to_float(signed.terms[m] / c) - 1) < PRINTED_ACCURACY for m, c in printed.terms.items()):
                    return signed
    return printed


def _measure(claim: Claim, values: list[Rational], decomposition: Decomposition, tolerance: float) -> IdentityReport:
    known = set(claim.region.weights) | set(claim.region.equations) | {UNIT}

    def snapped(printed: Polynomial) -> Polynomial:
        return printed if printed in known else _as_in_the_set(printed, list(known))

    squares = [replace(square, weight=snapped(square.weight)) for square in decomposition.squares]
    multiples = [(snapped(of), by) for of, by in decomposition.multiples]
    decomposition = replace(decomposition, squares=squares, multiples=multiples)
    for _, region in subjects(claim.proposition(values, ()), None, decomposition):
        usable_region(region, decomposition)
    report = measure_identity(claim, values, decomposition)
    if report.negativity > EIGENVALUE_TOLERANCE:
        raise Rejected(f"a Gram matrix is not positive semidefinite (relative eigenvalue -{report.negativity:.1e})")
    if not report.error <= tolerance:
        raise Rejected(f"the identity is off by {report.error:.1e} of the polynomial's size")
    if report.remainder > SHARE_OF_MARGIN * claim.margin:
        raise Rejected("the identity's error is not small beside the margin that makes the inequality strict")
    return report


def check_numerically(program: SosProgram, proof: Proof, tolerance: float = IDENTITY_TOLERANCE) -> Check:
    if len(proof.decompositions) != len(program.claims):
        return Check(passed=False, reason=f"the problem needs {len(program.claims)} identities")
    errors = {"identity": 0.0, "eigenvalue": 0.0}
    for claim, decomposition in zip(program.claims, proof.decompositions, strict=True):
        try:
            report = _measure(claim, proof.values, decomposition, tolerance)
        except Rejected as rejection:
            return Check(passed=False, errors=errors, reason=f"{claim.name}: {rejection}")
        errors = {
            "identity": max(errors["identity"], report.error),
            "eigenvalue": max(errors["eigenvalue"], report.negativity),
        }
    for claim in program.claims:
        if (point := find_contradiction(program, claim, proof.values, tolerance)) is not None:
            where = ", ".join(f"{program.variables[v]} = {point[v]:.6g}" for v in claim.variables[:6])
            return Check(passed=False, errors=errors, reason=f"{claim.name}: the claim fails at {where or 'a vector'}")
    return Check(passed=True, errors=errors)
