"""From a certificate, which may be in floats, to squares with exact coefficients."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import combinations

import numpy as np
from flint import fmpq, fmpq_mat

from solver_core.certificates.checking import check_proof
from solver_core.certificates.squares import (
    WeightedSquare,
    combination,
    completed_squares,
    number_length,
    tidied,
)
from solver_core.errors import NoProof
from solver_core.kernel.evidence import Decomposition, Proof, Square
from solver_core.polynomial.exact import decimal
from solver_core.reductions.monomial_basis import in_monomials, rebased
from solver_core.rounding.candidates import MOST_EXACT
from solver_core.rounding.exact_system import ExactSystem
from solver_core.statement.program import Expression, SosProgram

# Completing the squares multiplies the length of a Gram matrix's numbers by its order. Beyond this many bits a rounded
# factor is used, which also never divides by an irrational number.
MOST_COMPLETED_BITS = 60
# A smaller eigenvalue, beside a diagonal of about 1, leaves floats no room to find that factor.
LEAST_EIGENVALUE = 1e-12
# An exact certificate with more bits than this in an entry is rounded again, as Coq is slow to read long numbers.
LONG_NUMBER = 150


def exact_decomposition(program: SosProgram, proof: Proof) -> Decomposition:
    """For a program of one claim, with the proof's own bound. The kernel has checked what comes back."""
    claim = replace(
        program.claims[0], expression=Expression.of(program.claims[0].expression.with_unknowns(proof.values))
    )
    fixed, reason = SosProgram(program.variables, claims=[claim]), None
    for candidate in _candidates(fixed, Proof([], proof.decompositions)):
        if (check := check_proof(fixed, candidate).check).exact:
            return candidate.decompositions[0]
        reason = check.reason
    if proof.is_exact:
        raise NoProof(f"the certificate does not prove this problem ({reason})")
    raise NoProof('this certificate is in floating point, and did not round to an exact one. Solve with "exact": true')


def _candidates(program: SosProgram, proof: Proof) -> Iterator[Proof]:
    """Those with the shortest numbers are likely to come first."""
    (given,) = proof.decompositions
    is_small = sum(square.gram.size for square in given.squares) <= MOST_EXACT
    if is_small and not proof.is_exact:
        squares = [square if square.is_exact else square.with_exact_entries(decimal) for square in given.squares]
        yield Proof([], [replace(given, squares=squares)])
    exact_entries = (entry for square in given.squares if square.is_exact for entry in square.gram.flat)
    if is_small and (not proof.is_exact or max(map(number_length, exact_entries), default=0) > LONG_NUMBER):
        yield from _rounded(program, given, list(map(_over_monomials, given.squares)))
    if proof.is_exact:
        yield proof
    elif is_small:
        yield from _rounded(program, given, [replace(square, gram=in_monomials(square)[2]) for square in given.squares])


def _over_monomials(square: Square) -> Square:
    """In floats. Each coefficient then has an entry of its own to correct it, so no long fractions arise."""
    monomials, _, gram = in_monomials(square)
    return replace(square, gram=gram) if len(monomials) > len(square.basis) else rebased(square)


def _rounded(program: SosProgram, given: Decomposition, squares: list[Square]) -> Iterator[Proof]:
    claim, template = program.claims[0], Proof([], [Decomposition(squares, given.multiples)])
    multiplied = replace(claim, expression=Expression.of(claim.expression.exact * given.denominator))
    system = ExactSystem(replace(program, claims=[multiplied]), template, in_chebyshev=False)

    def with_denominator(proof: Proof) -> Proof:
        return Proof([], [replace(proof.decompositions[0], denominator=given.denominator)])

    with suppress(np.linalg.LinAlgError, OverflowError):
        yield from map(with_denominator, system.roundings(system.point_of(template)))
        if repaired := system.repaired():
            yield with_denominator(repaired)


def exact_squares(block: Square) -> list[WeightedSquare]:
    """Of a Gram matrix that is known to be semidefinite."""
    is_long = len(block.basis) * max(map(number_length, block.gram.flat), default=0) > MOST_COMPLETED_BITS
    is_diagonal = np.count_nonzero(block.gram) <= len(block.basis)
    return (_by_a_rounded_factor(block) if is_long and not is_diagonal else None) or completed_squares(block) or []


def _by_a_rounded_factor(block: Square) -> list[WeightedSquare] | None:
    """G = L L' + E, with short numbers in L. E is diagonally dominant, and so a sum of squares of pairs."""
    order, gram = len(block.basis), in_monomials(block)[2]
    if not ((gram.diagonal() > 0).all() and np.isfinite(gram).all()):
        return None
    exponents = np.round(np.log10(gram.diagonal()) / 2).astype(int).tolist()
    gram = gram / np.outer(10.0 ** np.array(exponents), 10.0 ** np.array(exponents))
    if (least := np.linalg.eigvalsh(gram)[0]) < LEAST_EIGENVALUE:
        return None
    units = np.array([fmpq(10) ** exponent for exponent in exponents], object)
    basis = [entry.scaled(unit) for entry, unit in zip(block.basis, units, strict=True)]
    places = int(np.ceil(np.log10(20 * order / least)))
    whole = np.round(np.linalg.cholesky(gram - np.eye(order) * least / 2).T * 10.0**places).tolist()
    factor = fmpq_mat([[fmpq(int(entry), 10**places) for entry in row] for row in whole])
    rest = block.gram / np.outer(units, units) - np.array((factor.transpose() * factor).tolist(), object)
    surplus = [2 * rest[i, i] - sum(map(abs, rest[i])) for i in range(order)]
    if any(amount < 0 for amount in surplus):
        return None
    parts = [(fmpq(1), combination(row, basis)) for row in factor.tolist()]
    parts += zip(surplus, basis, strict=True)
    for i, j in combinations(range(order), 2):
        parts.append((abs(rest[i, j]), basis[i] + basis[j] if rest[i, j] > 0 else basis[i] - basis[j]))
    return [tidied(WeightedSquare(c, block.weight, root)) for c, root in parts if c and root]
