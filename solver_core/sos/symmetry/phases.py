"""The part of a compiled program that turning the phases of its complex variables keeps.

A monomial in z and conj(z) has a charge: the powers of z less those of conj(z). Charges that differ by those of the
data cannot be told apart, and monomials of different charges never meet in a Gram matrix. What is left is one
Hermitian block for each charge, written as a real one in the monomials' real and imaginary parts.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph
from flint import fmpz_mat

from solver_core.arrays import Array, Sparse, group_by, largest
from solver_core.conic.recasting.invariant import InvariantPart
from solver_core.polynomial.table import Terms, distinct, stacked
from solver_core.sos.lowering import Lowered
from solver_core.sos.symmetry.blocks import NEGLIGIBLE, Grams, assembled
from solver_core.statement.complex_variables import parts_among
from solver_core.statement.program import SosProgram


class Phases:
    """In a complex monomial, the place of the real part stands for z, and that of the imaginary part for conj(z)."""

    def __init__(self, program: SosProgram) -> None:
        pairs, count = np.array(parts_among(program.variables), int).reshape(-1, 2) + 1, len(program.variables) + 1
        self.partner, self.charges = np.arange(count), np.zeros((count, len(pairs)), np.int8)
        self.partner[pairs] = pairs[:, ::-1]
        self.charges[pairs, np.arange(len(pairs))[:, None]] = 1, -1
        self.side = self.charges.sum(axis=1)
        self.lattice = self._lattice(program) if len(pairs) else []
        self.is_trivial = sum(row[row != 0][0] == 1 for row in self.lattice) == len(pairs)

    def expanded(self, monomials: Array, to_complex: bool) -> tuple[Array, Array, Array]:
        """Each monomial in the other kind: every term's source, its monomial and its coefficient."""
        # For a factor that is no part, a real one and an imaginary one: the coefficients of itself and of its partner.
        own, other = np.array([[1, 0.5, 0.5j], [0, 0.5, -0.5j]] if to_complex else [[1, 1, -1j], [0, 1j, 1]])
        source, values = np.arange(len(monomials)), np.ones(len(monomials), complex)
        for column in range(monomials.shape[1]):
            side = self.side[monomials[:, column]]
            swapped = monomials[moved := np.flatnonzero(side)]
            swapped[:, column] = self.partner[swapped[:, column]]
            values = np.r_[values * own[side], values[moved] * other[side[moved]]]
            source, monomials = np.r_[source, source[moved]], np.vstack([monomials, swapped])
        return source, np.sort(monomials, axis=1), values

    def _lattice(self, program: SosProgram) -> list[Array]:
        """The charges of the data, in Hermite's normal form."""
        tables = [claim.expression.terms for claim in program.claims]
        tables += [Terms.of(g) for claim in program.claims for g in claim.region.polynomials]
        found = []
        for table in tables:
            source, monomials, values = self.expanded(table.monomials, to_complex=True)
            parts = (table.coefficients[source] * part for part in (values.real, values.imag))
            found += [Terms(monomials, part, table.unknowns[source]).merged().monomials for part in parts]
        charges = np.unique(self.charges[stacked(found)].sum(axis=1), axis=0).tolist()
        return [
            np.array(list(map(int, row))) for row in (fmpz_mat(charges).hnf().tolist() if charges else []) if any(row)
        ]

    def charge(self, monomials: Array) -> Array:
        charges = self.charges[monomials].sum(axis=1, dtype=np.int64)
        for row in self.lattice:
            charges -= np.outer(charges[:, (lead := np.flatnonzero(row)[0])] // row[lead], row)
        return charges


class Change:
    """Between some real monomials and the complex ones that make them up. Those of different owners stay apart."""

    def __init__(self, phases: Phases, monomials: Array, owners: Array) -> None:
        source, images, values = phases.expanded(monomials, to_complex=True)
        first, ranks = distinct(images, owners[source])
        own, self.owners, shape = images[first], owners[source][first], (len(monomials), len(first))
        # Column k reads off the coefficient of complex monomial k.
        self.coefficients = scipy.sparse.csc_array((values, (source, ranks)), shape=shape)
        source, images, values = phases.expanded(own, to_complex=False)
        places = _places(monomials, owners, images, self.owners[source])
        # Column k is complex monomial k, as far as the real ones can write it.
        self.polynomials = scipy.sparse.csc_array(
            (values[places >= 0], (places[places >= 0], source[places >= 0])), shape=shape
        )
        mirrored = np.sort(phases.partner[own], axis=1)
        self.conjugate, self.charges = _places(own, self.owners, mirrored, self.owners), phases.charge(own)

    def real_and_imaginary(self, columns: Sparse, chosen: Array) -> Sparse:
        """A real basis for the chosen columns, which come in conjugate pairs."""
        parts = [
            columns[:, chosen[chosen <= self.conjugate[chosen]]].real,
            columns[:, chosen[chosen < self.conjugate[chosen]]].imag,
        ]
        return scipy.sparse.hstack(parts, format="csc")

    def uncharged(self, columns: Sparse) -> Sparse:
        return self.real_and_imaginary(columns, np.flatnonzero(~self.charges.any(axis=1)))


def _places(table: Array, owners: Array, wanted: Array, wanted_owners: Array) -> Array:
    """-1 for a monomial that the table lacks."""
    first, ranks = distinct(stacked([table, wanted]), np.r_[owners, wanted_owners])
    places = np.full(len(first), -1)
    places[ranks[: len(table)]] = np.arange(len(table))
    return places[ranks[len(table) :]]


def _is_used(columns: Sparse) -> Array:
    return np.asarray(abs(columns).sum(axis=0) > 0)


def _cleaned(matrix: Sparse) -> Sparse:
    matrix = scipy.sparse.csr_array(matrix, copy=True)
    matrix.eliminate_zeros()
    return matrix


def by_phases(lowered: Lowered, phases: Phases) -> InvariantPart | None:
    """None if the compiled data lacks the symmetry."""
    grams, problem = Grams(lowered), lowered.problem
    elements = Change(phases, grams.bases.monomials, grams.bases.weight)
    if len(elements.owners) != len(grams):
        return None
    cones, embedding = assembled(_free_columns(lowered, phases), list(_hermitian_blocks(grams, elements)))
    monomials = Change(phases, lowered.row_monomials, lowered.row_claims)
    rows, inverse = monomials.uncharged(monomials.coefficients), monomials.uncharged(monomials.polynomials)
    rows, inverse = rows[:, _is_used(rows)], inverse[:, _is_used(rows)]
    rows = rows @ scipy.sparse.diags_array(1 / (rows * inverse).sum(axis=0))
    for vector in (problem.b, problem.a @ (embedding @ np.random.default_rng(0).standard_normal(cones.dimension))):
        if not largest(inverse @ (vector @ rows) - vector) <= NEGLIGIBLE * largest(vector):
            return None
    return InvariantPart(cones, [embedding], _cleaned(rows.T), _cleaned(inverse))


def _free_columns(lowered: Lowered, phases: Phases) -> Sparse:
    """The unknowns, and the multipliers that have no charge."""
    matching, free = lowered.matching, lowered.free_columns
    multipliers = matching.multipliers[free[free >= matching.unknowns] - matching.unknowns]
    parts = [scipy.sparse.eye_array(len(free) - len(multipliers))]
    if len(multipliers):
        change = Change(phases, multipliers.monomials, multipliers.weight)
        parts.append((kept := change.uncharged(change.polynomials))[:, _is_used(kept)])
    return _cleaned(scipy.sparse.block_diag([*parts, scipy.sparse.csr_array((len(lowered.problem.c) - len(free), 0))]))


def _hermitian_blocks(grams: Grams, elements: Change) -> Iterator[tuple[int, Sparse]]:
    labels = np.unique(np.column_stack([elements.owners, elements.charges]), axis=0, return_inverse=True)[1].ravel()
    for members in group_by(labels):
        own, opposite = labels[members[0]], labels[elements.conjugate[members[0]]]
        if own == opposite:
            basis = _cleaned(elements.real_and_imaginary(elements.polynomials, members))
            for part in _by_blocks(grams, basis):
                yield part.shape[1], grams.embedding(part)
        elif own < opposite:
            real, imaginary = (
                _cleaned(elements.polynomials[:, members].real),
                _cleaned(elements.polynomials[:, members].imag),
            )
            # With real coefficients the two parts lie in different Gram matrices, and the block is real.
            is_real = set(grams.block[_is_used(real.T)]).isdisjoint(grams.block[_is_used(imaginary.T)])
            turns = [[real], [imaginary]] if is_real else [[real, imaginary], [-imaginary, real]]
            first, second = (grams.embedding(scipy.sparse.hstack(turn)) for turn in turns)
            yield len(members) * len(turns[0]), (first + second) / 2


def _by_blocks(grams: Grams, basis: Sparse) -> list[Sparse]:
    """Its columns, in groups that share no Gram matrix."""
    entries = basis.tocoo()
    touches = scipy.sparse.csr_array((np.ones(entries.nnz), (entries.col, grams.block[entries.row])))
    return [basis[:, group] for group in group_by(scipy.sparse.csgraph.connected_components(touches @ touches.T)[1])]
