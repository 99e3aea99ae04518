"""The part of a compiled program that a group of permutations keeps."""

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from solver_core.arrays import Array, Sparse, group_by, largest
from solver_core.conic.problem import ConicProblem
from solver_core.conic.recasting.invariant import InvariantPart
from solver_core.deadline import checkpoint
from solver_core.sos.lowering import Lowered
from solver_core.sos.matching import Factors
from solver_core.sos.symmetry.blocks import NEGLIGIBLE, Grams, assembled
from solver_core.sos.symmetry.group import Group, coefficient_keys, mixed, sums_by

# The small data is dense, so it pays only with at most so many rows.
MOST_ROWS = 4000
# Eigenvalues that are closer than this share of the largest are equal.
SAME_EIGENVALUE = 1e-10
# Random invariant matrices that couple two copies of a representation. Four reach all of a quaternionic one.
COUPLINGS = 4


def by_permutations(lowered: Lowered, group: Group) -> InvariantPart | None:
    """None if the compiled data lacks the symmetry, or would keep too many rows."""
    grams, problem = Grams(lowered), lowered.problem
    own = _keys(lowered, grams, group, np.arange(len(group.words)))
    elements, rows, columns = list[Array](), list[Array](), list[Array]()
    left, right = grams.bases.pairs()
    for generator in group.generators:
        checkpoint()
        moves = list(map(_matched, own, _keys(lowered, grams, group, generator)))
        element, free, row = moves
        if (
            element is None
            or free is None
            or row is None
            or (grams.block[element[left]] != grams.block[element[right]]).any()
        ):
            return None
        column = np.r_[free, np.zeros(len(left), np.intp)]
        column[grams.column(left, right)] = grams.column(element[left], element[right])
        if not _keeps(problem, row, column):
            return None
        elements, rows, columns = [*elements, element], [*rows, row], [*columns, column]
    row_sums = _normalised_sums(_orbits(rows))
    if row_sums.shape[1] > MOST_ROWS:
        return None
    labels, bases = _orbits(columns), list[tuple[Sparse, float]]()
    blocks, block_orbits = (
        group_by(grams.block),
        _orbits([grams.block[e[np.unique(grams.block, return_index=True)[1]]] for e in elements]),
    )
    for alike in group_by(block_orbits):
        members = blocks[alike[0]]
        into_all = scipy.sparse.eye_array(len(grams), len(members), k=-int(members[0]))
        found = _adapted_bases(labels[grams.column(members[:, None], members)])
        bases += [(into_all @ basis, np.sqrt(dimension * len(alike))) for basis, dimension in found]
    if not grams.is_affordable([basis for basis, _ in bases]):
        return None
    sums, free_count = _normalised_sums(labels), len(np.unique(labels[: problem.cones.free]))
    small = [(basis.shape[1], scale * (sums.T @ grams.embedding(basis))) for basis, scale in bases]
    cones, mixing = assembled(scipy.sparse.eye_array(sums.shape[1], free_count), small)
    return InvariantPart(cones, [sums, mixing], scipy.sparse.csr_array(row_sums.T), row_sums)


def _keys(lowered: Lowered, grams: Grams, group: Group, permutation: Array) -> tuple[Array, Array, Array]:
    """Of the images of the basis elements, of the free columns, and of the rows."""
    matching, words, claims = lowered.matching, group.words[permutation], group.claim_keys(permutation)

    def of_monomials(monomials: Array) -> Array:
        return words[monomials].sum(axis=1, dtype=np.uint64)

    def of_factors(factors: Factors) -> Array:
        terms = mixed(of_monomials(factors.table.monomials) + coefficient_keys(factors.table.coefficients))
        return mixed(sums_by(np.repeat(np.arange(len(factors.lengths)), factors.lengths), terms, len(factors.lengths)))

    bases, multipliers = grams.bases, matching.multipliers
    elements = mixed(of_monomials(bases.monomials) + of_factors(matching.weights)[bases.weight] + claims[grams.claim])
    elements += mixed(sums_by(grams.block, elements, len(grams)))[grams.block]
    equations = of_factors(matching.equations)[multipliers.weight] + claims[matching.multiplier_claim]
    free = np.r_[words[group.structure.variables + 1 :], of_monomials(multipliers.monomials) + equations]
    return elements, free[lowered.free_columns], of_monomials(lowered.row_monomials) + claims[lowered.row_claims]


def _matched(own: Array, images: Array) -> Array | None:
    """Where each image stands among the keys."""
    order, places = np.argsort(own, kind="stable"), np.empty(len(own), np.intp)
    places[np.argsort(images, kind="stable")] = order
    return places if np.array_equal(own[places], images) else None


def _keeps(problem: ConicProblem, rows: Array, columns: Array) -> bool:
    x = np.random.default_rng(0).standard_normal(len(columns))
    pairs = [
        ((problem.a @ x)[rows], problem.a @ x[columns]),
        (problem.b[rows], problem.b),
        (problem.c[columns], problem.c),
    ]
    return all(largest(moved - own) <= NEGLIGIBLE * largest(own) for moved, own in pairs)


def _orbits(permutations: list[Array]) -> Array:
    """A label for each orbit, in the order of their first members."""
    count = len(permutations[0])
    ends = np.tile(np.arange(count), len(permutations)), np.concatenate(permutations)
    graph = scipy.sparse.csr_array((np.ones(len(ends[0]), bool), ends), shape=(count, count))
    return scipy.sparse.csgraph.connected_components(graph, directed=False)[1]


def _normalised_sums(labels: Array) -> Sparse:
    """Orthonormal columns, one for each orbit."""
    return scipy.sparse.csr_array((np.bincount(labels)[labels] ** -0.5, (np.arange(len(labels)), labels)))


def _adapted_bases(labels: Array) -> list[tuple[Sparse, int]]:
    """Bases W, each with its representation's dimension. An invariant X is PSD if each W'XW is.

    X has equal entries for equal labels. The eigenspaces of a random one are irreducible, and others show which are
    copies of each other (Murota, Kanno, Kojima and Kojima). Each vector lies in one orbit, which keeps W sparse.
    """
    labels = np.unique(labels, return_inverse=True)[1].reshape(labels.shape)
    values = np.random.default_rng(0).standard_normal((1 + COUPLINGS, labels.max() + 1))
    spaces: list[tuple[Array, Array]] = []
    for members in group_by(labels.diagonal()):
        checkpoint()
        spectrum, vectors = np.linalg.eigh(values[0][labels[np.ix_(members, members)]])
        steps = np.flatnonzero(np.diff(spectrum) > SAME_EIGENVALUE * largest(spectrum)) + 1
        spaces += [(members, space) for space in np.split(vectors, steps, axis=1)]
    found = []
    while spaces:
        (members, first), others, spaces = spaces[0], spaces[1:], []
        images, columns = (values[1:, labels[:, members]] @ first[:, 0]).T, [(members, first[:, 0])]
        for own, space in others:
            axes, sizes, _ = np.linalg.svd(space.T @ images[own], full_matrices=False)
            if coupled := int((sizes > NEGLIGIBLE * largest(images)).sum()):
                columns += [(own, space @ axis) for axis in axes.T[:coupled]]
            else:
                spaces.append((own, space))
        lengths = [len(own) for own, _ in columns]
        places = np.concatenate([own for own, _ in columns]), np.repeat(np.arange(len(columns)), lengths)
        entries = np.concatenate([vector for _, vector in columns])
        found.append((scipy.sparse.csr_array((entries, places), shape=(len(labels), len(columns))), first.shape[1]))
    return found
