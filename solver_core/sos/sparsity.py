"""Correlative and term sparsity: many small Gram matrices in place of one, at the risk of a weaker certificate."""

import heapq
from itertools import combinations

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from solver_core.arrays import Array, group_by
from solver_core.polynomial.table import Terms
from solver_core.sos.basis import Bases, fingerprints


def chordal_cliques(neighbours: dict[int, set[int]]) -> list[list[int]]:
    """The maximal cliques of the chordal graph that minimum-degree elimination makes. Consumes the graph."""
    queue = [(len(others), vertex) for vertex, others in neighbours.items()]
    heapq.heapify(queue)
    cliques: list[set[int]] = []
    cliques_with: dict[int, list[set[int]]] = {vertex: [] for vertex in neighbours}
    while queue:
        degree, vertex = heapq.heappop(queue)
        if vertex not in neighbours or degree != len(neighbours[vertex]):
            continue
        others = neighbours.pop(vertex)
        clique = others | {vertex}
        if not any(clique <= earlier for earlier in cliques_with[vertex]):
            cliques.append(clique)
            for member in others:
                cliques_with[member].append(clique)
        if degree == len(neighbours):
            break
        for other in others:
            neighbours[other] |= others
            neighbours[other] -= {other, vertex}
            heapq.heappush(queue, (len(neighbours[other]), other))
    return [sorted(clique) for clique in cliques]


def variable_cliques(variables: list[int], support: Array, groups: list[frozenset[int]]) -> list[list[int]]:
    """Variables are linked if they share a term, or one of the groups."""
    if len(variables) < 2 or any(len(group) == len(variables) for group in groups):
        return [variables]
    neighbours: dict[int, set[int]] = {v: set() for v in variables}
    base = int(support.max(initial=0)) + 1
    places = combinations(range(support.shape[1]), 2)
    codes = [np.unique(support[:, i].astype(np.int64) * base + support[:, j]) for i, j in places]
    for code in np.unique(np.concatenate([np.zeros(0, np.int64), *codes])).tolist():
        u, v = code // base - 1, code % base - 1
        if u != v and u in neighbours and v in neighbours:
            neighbours[u].add(v)
            neighbours[v].add(u)
    for group in set(groups):
        for v in group:
            neighbours[v] |= group - {v}
    return chordal_cliques(neighbours)


def term_sparse(bases: Bases, support: Array, weights: list[Terms], chordal: bool) -> Bases:
    """Link two basis elements if their product can reach a term of the data, or a square (Wang, Magron, Lasserre).

    The new blocks are the cliques of a chordal extension of that graph, or else its connected components.
    """
    keys, weight_keys = fingerprints(bases.monomials), [fingerprints(weight.monomials) for weight in weights]
    reachable = np.unique(np.concatenate([fingerprints(support), *weight_keys, 2 * keys[bases.weight == 0]]))
    groups = []
    for members in group_by(bases.block):
        products = keys[members][:, None] + keys[members]
        linked = np.zeros(products.shape, bool)
        for key in weight_keys[bases.weight[members[0]]]:
            linked |= reachable[np.searchsorted(reachable, products + key) % len(reachable)] == products + key
        np.fill_diagonal(linked, False)
        if chordal:
            parts = chordal_cliques({k: set(np.flatnonzero(row).tolist()) for k, row in enumerate(linked)})
            groups += [members[part] for part in parts]
        else:
            labels = scipy.sparse.csgraph.connected_components(scipy.sparse.csr_array(linked), directed=False)[1]
            groups += [members[part] for part in group_by(labels)]
    chosen = np.concatenate([np.zeros(0, np.intp), *groups])
    return Bases(
        bases.monomials[chosen], np.repeat(np.arange(len(groups)), list(map(len, groups))), bases.weight[chosen]
    )
