"""Which monomials a sum of squares may use, and the reductions of that set that lose nothing."""

from collections import Counter
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from solver_core.arrays import Array, ragged_range
from solver_core.polynomial.table import run_lengths, stacked, trimmed


@dataclass
class Bases:
    """The bases of many blocks, end to end. Each element knows its block and what multiplies that block."""

    monomials: Array
    block: Array
    weight: Array

    @classmethod
    def of(cls, blocks: list[tuple[int, Array]]) -> "Bases":
        sizes = [len(rows) for _, rows in blocks]
        weights = np.array([weight for weight, _ in blocks], np.intp)
        return cls(
            stacked([rows for _, rows in blocks]), np.repeat(np.arange(len(blocks)), sizes), np.repeat(weights, sizes)
        )

    def __len__(self) -> int:
        return len(self.block)

    def __getitem__(self, chosen: Array) -> "Bases":
        return Bases(trimmed(self.monomials[chosen]), self.block[chosen], self.weight[chosen])

    @property
    def sizes(self) -> Array:
        counts = np.bincount(self.block)
        return counts[counts > 0]

    def split_by(self, labels: Array) -> "Bases":
        order = np.lexsort((labels, self.block))
        fresh = np.ones(len(order), bool)
        fresh[1:] = (np.diff(self.block[order]) != 0) | (np.diff(labels[order]) != 0)
        return Bases(self.monomials[order], np.cumsum(fresh) - 1, self.weight[order])

    def pairs(self) -> tuple[Array, Array]:
        """Each block's upper triangle by rows, which is the order of its packed vector."""
        left, offset = ragged_range(np.searchsorted(self.block, self.block, "right") - np.arange(len(self)))
        return left, left + offset


@lru_cache(maxsize=4)
def _random_words(count: int) -> Array:
    return np.random.default_rng(0).integers(1, 2**63, count, np.uint64) * np.uint64(2) + np.uint64(1)


def fingerprints(monomials: Array) -> Array:
    """A 64-bit key that adds when monomials multiply. A collision would only make the check of the result fail."""
    words = _random_words(1 << max(10, int(monomials.max(initial=0)).bit_length()))
    return np.where(monomials > 0, words[monomials], np.uint64(0)).sum(axis=1, dtype=np.uint64)


def highest_powers(monomials: Array, count: int) -> Array:
    highest = np.zeros(count + 1, np.intp)
    np.maximum.at(highest, monomials.ravel(), run_lengths(monomials).ravel())
    return highest[1:]


def count_monomials(caps: list[int], degree: int) -> float:
    """How many monomials have at most this degree, and at most caps[k] of variable k."""
    series = np.ones(1)
    for cap, repeats in Counter(caps).items():
        factor = np.ones(min(cap, degree) + 1)
        while repeats:
            series = np.minimum(np.convolve(series, factor)[: degree + 1], 1e100) if repeats % 2 else series
            factor, repeats = np.minimum(np.convolve(factor, factor)[: degree + 1], 1e100), repeats // 2
    return float(series.sum())


@lru_cache(maxsize=64)
def capped_monomials(caps: tuple[int, ...], degree: int) -> Array:
    """Those monomials, in graded order, over the variables 0, 1, ..."""
    limits = np.array([0, *caps])
    layers = [np.zeros((1, 0), np.int32)]
    for _ in range(degree):
        rows = layers[-1]
        last = rows[:, -1] if rows.shape[1] else np.ones(len(rows), np.int32)
        parent, offset = ragged_range(len(caps) + 1 - last)
        rows = np.column_stack([rows[parent], last[parent] + offset]).astype(np.int32)
        layers.append(rows[(rows == rows[:, -1:]).sum(axis=1) <= limits[rows[:, -1]]])
    return trimmed(stacked(layers))


def inside_newton_cuts(candidates: Array, support: Array, count: int) -> Array:
    """Which candidates, doubled, lie within some supporting half-spaces of the support.

    This only saves work: the presolve's fixed point lies inside half the Newton polytope in any case.
    """
    alive, generator = np.arange(len(candidates)), np.random.default_rng(0)
    for k in range(1 if len(candidates) < max(200, len(support)) else 100):
        normal = np.r_[0, generator.integers(-3, 4, count) if k else np.ones(count, int)]
        heights, reach = 2 * normal[candidates[alive]].sum(axis=1), normal[support].sum(axis=1)
        alive = alive[(heights <= reach.max()) & (heights >= reach.min())]
    return alive
