"""The graph of a symmetric matrix while its nodes are eliminated. Each edge has a slot in one array of values."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from solver_core.arrays import Array, Sparse, ragged_range


@dataclass
class Round:
    """The elimination of nodes of which no two are linked, which can all be done at once."""

    pivots: Array
    # The edges at the pivots, pivot by pivot: whose each is, where it leads, and its slot.
    owners: Array
    neighbours: Array
    slots: Array
    # Each pair of one pivot's edges changes the edge between their far ends.
    pairs: tuple[Array, Array]
    targets: Array


class Graph:
    def __init__(self, count: int, rows: Array, cols: Array, has_diagonal: Array) -> None:
        """`places` gives the slot of each of these entries off the diagonal, which may repeat."""
        self.count, self.is_live, self.has_diagonal = count, np.ones(count, bool), has_diagonal.copy()
        self.keys, self.places = np.unique(self._keys(rows, cols), return_inverse=True)
        self.low, self.high = np.divmod(self.keys, count)
        self.slots, self.slot_count = np.arange(len(self.keys)), len(self.keys)
        # Breaks ties without regard to the numbering, along which a chain would give one pivot a round.
        self._lots = np.random.default_rng(0).random(count)

    def _keys(self, rows: Array, cols: Array) -> Array:
        return np.minimum(rows, cols).astype(np.int64) * self.count + np.maximum(rows, cols)

    def degrees(self) -> Array:
        return np.bincount(self.low, minlength=self.count) + np.bincount(self.high, minlength=self.count)

    def independent_set(self, most_neighbours: float, passes: int = 2) -> Array:
        """By Luby's method, with low degrees first. A node with nothing on its diagonal must wait for a neighbour."""
        degrees = self.degrees()
        is_open = self.is_live & self.has_diagonal & (degrees <= most_neighbours)
        rank, is_chosen, low, high = degrees + self._lots, np.zeros(self.count, bool), self.low, self.high
        for _ in range(passes):
            contested = np.flatnonzero(is_open[low] & is_open[high])
            low, high, wins = low[contested], high[contested], is_open.copy()
            wins[np.where(rank[low] < rank[high], high, low)] = False
            is_chosen |= wins
            is_open[np.concatenate([low[wins[high]], high[wins[low]]])] = False
            is_open &= ~wins
        return np.flatnonzero(is_chosen)

    def edges_at(self, pivots: Array) -> tuple[Array, Array, Array]:
        """Which edges touch the pivots, each one's pivot by its place among them, and its other end."""
        place = np.full(self.count, -1)
        place[pivots] = np.arange(len(pivots))
        owners = np.maximum(place[self.low], place[self.high])
        edges = np.flatnonzero(owners >= 0)
        edges = edges[np.argsort(owners[edges], kind="stable")]
        return edges, owners[edges], self.low[edges] + self.high[edges] - pivots[owners[edges]]

    def eliminate(self, pivots: Array) -> Round:
        edges, owners, neighbours = self.edges_at(pivots)
        later = np.cumsum(np.bincount(owners))[owners] - np.arange(len(edges)) - 1
        first, offsets = ragged_range(later)
        second = first + 1 + offsets
        slots, keys, kept_slots = self.slots[edges], np.delete(self.keys, edges), np.delete(self.slots, edges)
        filled, which = np.unique(self._keys(neighbours[first], neighbours[second]), return_inverse=True)
        at = np.searchsorted(keys, filled)
        is_new = np.append(keys, -1)[at] != filled
        targets = np.where(is_new, self.slot_count + np.cumsum(is_new) - 1, np.append(kept_slots, 0)[at])
        self.keys = np.insert(keys, at[is_new], filled[is_new])
        self.slots = np.insert(kept_slots, at[is_new], targets[is_new])
        self.low, self.high = np.divmod(self.keys, self.count)
        self.slot_count += int(is_new.sum())
        self.is_live[pivots], self.has_diagonal[neighbours] = False, True
        return Round(pivots, owners, neighbours, slots, (first, second), targets[which])

    def pattern(self) -> Sparse:
        """Of the live nodes, in their order. An entry is its edge's slot, or on the diagonal its node after all slots.

        Both count from 1, since a 0 would be dropped.
        """
        nodes, place = np.flatnonzero(self.is_live), np.cumsum(self.is_live) - 1
        low, high, own = place[self.low], place[self.high], place[nodes]
        sources = 1 + np.concatenate([self.slots, self.slot_count + nodes, self.slots])
        where = np.concatenate([high, own, low]), np.concatenate([low, own, high])
        return scipy.sparse.csr_array((sources, where), shape=(len(nodes), len(nodes)))
