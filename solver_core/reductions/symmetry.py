"""Sign symmetry. Averaging a solution over the flips that leave a program unchanged gives a simpler solution."""

import numpy as np

from solver_core.arrays import Array
from solver_core.polynomial.exact import Polynomial
from solver_core.polynomial.table import KNOWN, Terms, distinct, run_lengths, stacked
from solver_core.reductions.base import ChangeOfUnknowns
from solver_core.statement.program import SosProgram

MOST_TERMS = 20_000


def sign_characters(support: Array, count: int) -> Array:
    """A label for each variable, whose XOR over a monomial says how the support's sign symmetries act on it.

    Monomials with different labels never meet in a Gram matrix. The labels are a random solution, over GF(2), of
    "each monomial of the support has label 0".
    """
    # Usually a sample already shows that there is no symmetry.
    if len(support) > 4000 and not (labels := sign_characters(support[:: len(support) // 2000], count)).any():
        return labels
    odd = np.where(run_lengths(support) % 2 == 1, support, 0)
    is_fixed = np.zeros(count + 1, bool)
    for _ in range(3):
        counts = np.count_nonzero(odd, axis=1)
        is_fixed[odd[counts == 1].max(axis=1, initial=0)] = True
        odd = np.where(is_fixed[odd], 0, odd)[counts > 1]
    odd = np.sort(odd, axis=1)
    pivots: dict[int, int] = {}
    for row in odd[distinct(odd)[0]].tolist():
        mask = sum(1 << v for v in row if v)
        while mask and (top := mask.bit_length() - 1) in pivots:
            mask ^= pivots[top]
        if mask:
            pivots[top] = mask
    labels = np.where(is_fixed, 0, np.random.default_rng(0).integers(1, 2**62, count + 1))
    labels[0] = 0
    for top in sorted(pivots):
        mask, labels[top] = pivots[top] ^ (1 << top), 0
        while mask:
            labels[top] ^= labels[mask.bit_length() - 1]
            mask ^= 1 << (mask.bit_length() - 1)
    return labels


def character_of(monomials: Array, labels: Array) -> Array:
    return np.bitwise_xor.reduce(labels[monomials], axis=1)


class SignSymmetry(ChangeOfUnknowns):
    """Sets to 0 each unknown that some symmetry flips along with the variables. The blocks can then split."""

    def __init__(self, program: SosProgram) -> None:
        super().__init__(program, {-1 - k: Polynomial() for k in _odd_unknowns(program)})


def _odd_unknowns(program: SosProgram) -> list[int]:
    if program.unknown_count < 2 or sum(len(claim.expression.terms) for claim in program.claims) > MOST_TERMS:
        return []
    count = len(program.variables)
    data = Terms.of(
        program.objective or Polynomial(), *(g for claim in program.claims for g in claim.region.polynomials)
    )
    tables = [data, *(claim.expression.terms for claim in program.claims)]
    # Each unknown takes part as one more variable.
    support = stacked(
        [np.column_stack([t.monomials, np.where(t.unknowns == KNOWN, 0, count + 1 + t.unknowns)]) for t in tables]
    )
    labels = sign_characters(np.sort(support, axis=1), count + program.unknown_count)
    return np.flatnonzero(labels[count + 1 :]).tolist()
