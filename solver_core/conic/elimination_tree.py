"""Symbolic Cholesky factorisation: a minimum-degree order, as a tree of dense cliques.

The same tree gives a sparse factor its supernodes, and a semidefinite block its chordal decomposition.
"""

import heapq
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from solver_core.arrays import Array, Sparse
from solver_core.deadline import checkpoint

# Once every vertex is linked to this share of the others, the rest fills in, and is taken as one clique.
FILLS_IN = 0.35


@dataclass
class Clique:
    # The vertices that are eliminated here, and their neighbours at that time, which all lie in the parent.
    pivots: Array
    separator: Array
    parent: int | None = None

    @property
    def vertices(self) -> Array:
        return np.concatenate([self.pivots, self.separator])


# The cost of a clique with this many pivots and this large a separator.
CliqueCost = Callable[[int, int], float]


def clique_tree(pattern: Sparse, cost: CliqueCost) -> list[Clique]:
    """For a symmetric pattern. Children come before their parents, and are merged into them where that costs less."""
    cliques = _minimum_degree(scipy.sparse.csr_array(pattern))
    home = np.empty(pattern.shape[0], np.intp)
    for k, clique in enumerate(cliques):
        home[clique.pivots] = k
    merged_into, kept = list(range(len(cliques))), []
    for k, child in enumerate(cliques):
        if len(child.separator):
            child.parent = int(home[child.separator].min())
            parent = cliques[child.parent]
            own, above, beyond = len(child.pivots), len(parent.pivots), len(parent.separator)
            if cost(own + above, beyond) <= cost(own, len(child.separator)) + cost(above, beyond):
                parent.pivots, merged_into[k] = np.concatenate([child.pivots, parent.pivots]), child.parent
                continue
        kept.append(k)
    for k in reversed(range(len(cliques))):
        merged_into[k] = merged_into[merged_into[k]]
    place = {k: new for new, k in enumerate(kept)}
    survivors = (cliques[k] for k in kept)
    return [
        Clique(c.pivots, c.separator, None if c.parent is None else place[merged_into[c.parent]]) for c in survivors
    ]


def _minimum_degree(pattern: Sparse) -> list[Clique]:
    """Each vertex holds itself and its neighbours as the bits of one integer."""
    count = pattern.shape[0]
    reach = [_bits(np.r_[v, pattern.indices[pattern.indptr[v] : pattern.indptr[v + 1]]], count) for v in range(count)]
    degrees = [bits.bit_count() for bits in reach]
    queue = list(zip(degrees, range(count), strict=True))
    heapq.heapify(queue)
    cliques, is_left, left = list[Clique](), np.ones(count, bool), count
    while left:
        degree, vertex = heapq.heappop(queue)
        if not is_left[vertex] or degree != degrees[vertex]:
            continue
        if degree >= FILLS_IN * left and degree > 1 / FILLS_IN:
            return [*cliques, Clique(np.flatnonzero(is_left), np.zeros(0, np.intp))]
        checkpoint()
        own = reach[vertex]
        members = _members(own, count)
        # Neighbours with the same neighbours go at the same time.
        is_twin = np.array([degrees[u] == degree and reach[u] == own for u in members.tolist()])
        clique = Clique(members[is_twin], members[~is_twin])
        gone = _bits(clique.pivots, count)
        for u in clique.separator.tolist():
            reach[u] = (reach[u] | own) ^ gone
            degrees[u] = reach[u].bit_count()
            heapq.heappush(queue, (degrees[u], u))
        is_left[clique.pivots], left = False, left - len(clique.pivots)
        cliques.append(clique)
    return cliques


def _bits(members: Array, count: int) -> int:
    flags = np.zeros(count, bool)
    flags[members] = True
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def _members(bits: int, count: int) -> Array:
    packed = np.frombuffer(bits.to_bytes((count + 7) // 8, "little"), np.uint8)
    return np.flatnonzero(np.unpackbits(packed, bitorder="little").view(bool))
