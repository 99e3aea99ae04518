"""Polynomials as arrays of floating-point terms, for work that must be vectorised.

A monomial is a row of variable indices plus one, sorted, and padded in front with zeros: [0, 1, 1, 3] is x0² x2.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from solver_core.arrays import Array, largest, ragged_range
from solver_core.polynomial.exact import Monomial, Polynomial

KNOWN = -1


def monomial_rows(monomials: Collection[Monomial]) -> Array:
    lengths = np.fromiter(map(len, monomials), np.intp, len(monomials))
    width = int(lengths.max(initial=0))
    rows = np.zeros((len(monomials), width), np.int32)
    rows[np.arange(width) >= width - lengths[:, None]] = np.fromiter(chain.from_iterable(monomials), np.int32) + 1
    return rows


def monomial_tuples(rows: Array) -> list[Monomial]:
    padding = (rows == 0).sum(axis=1).tolist()
    return [tuple(row[skip:]) for row, skip in zip((rows - 1).tolist(), padding, strict=True)]


def degrees(rows: Array) -> Array:
    return np.count_nonzero(rows, axis=1)


def trimmed(rows: Array) -> Array:
    """Drop the columns that hold only padding."""
    return rows[:, rows.shape[1] - int(np.count_nonzero(rows.any(axis=0))) :]


def multiplied(*factors: Array) -> Array:
    return trimmed(np.sort(np.concatenate(factors, axis=1), axis=1))


def stacked(parts: Sequence[Array]) -> Array:
    width = max((part.shape[1] for part in parts), default=0)
    rows, start = np.zeros((sum(map(len, parts)), width), np.int32), 0
    for part in parts:
        rows[start : start + len(part), width - part.shape[1] :] = part
        start += len(part)
    return rows


def run_lengths(rows: Array) -> Array:
    """The exponent at the last place of each variable's run, and 0 elsewhere."""
    places = np.arange(rows.shape[1])
    starts, ends = np.ones(rows.shape, bool), np.ones(rows.shape, bool)
    starts[:, 1:] = ends[:, :-1] = rows[:, 1:] != rows[:, :-1]
    lengths = places + 1 - np.maximum.accumulate(np.where(starts, places, 0), axis=1)
    return np.where(ends & (rows > 0), lengths, 0)


def distinct(rows: Array, leading: Array | None = None) -> tuple[Array, Array]:
    """One position for each distinct row, in graded order, and each row's rank. No hashing, so no collisions."""
    base = int(rows.max(initial=0)) + 1
    keys = np.zeros(len(rows), np.int64) if leading is None else leading.astype(np.int64) + 1
    bound = int(keys.max(initial=0)) + 1
    for column in rows.T:
        if bound * base >= 2**62:
            keys = np.unique(keys, return_inverse=True)[1]
            bound = len(rows)
        keys, bound = keys * base + column, bound * base
    return ranked(keys)


def ranked(keys: Array) -> tuple[Array, Array]:
    order = np.argsort(keys)
    fresh = np.ones(len(keys), bool)
    fresh[1:] = np.diff(keys[order]) != 0
    ranks = np.empty(len(keys), np.intp)
    ranks[order] = np.cumsum(fresh) - 1
    return order[fresh], ranks


@dataclass
class Terms:
    """Σ coefficient × monomial × unknown, where the unknown KNOWN stands for 1."""

    monomials: Array
    coefficients: Array
    unknowns: Array

    @classmethod
    def of(cls, *polynomials: Polynomial) -> "Terms":
        """The terms of all the polynomials, end to end."""
        monomials = [monomial for p in polynomials for monomial in p.terms]
        unknowns = np.full(len(monomials), KNOWN)
        if any(p.has_unknowns for p in polynomials):
            unknowns = np.array([-1 - m[0] if m and m[0] < 0 else KNOWN for m in monomials], np.intp)
            monomials = [m[1:] if m and m[0] < 0 else m for m in monomials]
        values = np.fromiter(chain.from_iterable(p.floats for p in polynomials), float, len(monomials))
        return cls(monomial_rows(monomials), values, unknowns)

    @classmethod
    def known(cls, monomials: Array, coefficients: Array) -> "Terms":
        return cls(monomials, coefficients, np.full(len(coefficients), KNOWN))

    @classmethod
    def of_products(cls, pairs: Sequence[tuple[Polynomial, Polynomial]]) -> "Terms":
        """Σ left × right, with like terms not yet merged."""
        left, right = cls.of(*(pair[0] for pair in pairs)), cls.of(*(pair[1] for pair in pairs))
        left_counts, right_counts = (np.array([len(pair[side]) for pair in pairs], np.intp) for side in (0, 1))
        pair_of = np.repeat(np.arange(len(pairs)), left_counts)
        i, offset = ragged_range(right_counts[pair_of])
        j = (np.cumsum(right_counts) - right_counts)[pair_of][i] + offset
        monomials = multiplied(left.monomials[i], right.monomials[j])
        return cls(
            monomials, left.coefficients[i] * right.coefficients[j], np.maximum(left.unknowns[i], right.unknowns[j])
        )

    def __len__(self) -> int:
        return len(self.coefficients)

    def __getitem__(self, chosen: Array | slice) -> "Terms":
        return Terms(self.monomials[chosen], self.coefficients[chosen], self.unknowns[chosen])

    @property
    def size(self) -> float:
        return largest(self.coefficients)

    def merged(self) -> "Terms":
        """Add like terms, and drop sums that are only rounding."""
        first, ranks = distinct(self.monomials, self.unknowns)
        sums = np.bincount(ranks, self.coefficients, len(first)).astype(float)
        real = np.abs(sums) > 1e-15 * np.bincount(ranks, np.abs(self.coefficients), len(first))
        return Terms(trimmed(self.monomials[first[real]]), sums[real], self.unknowns[first[real]])

    def times(self, other: "Terms") -> "Terms":
        """The product with a polynomial that has no unknowns, unmerged."""
        i, j = np.divmod(np.arange(len(self) * len(other)), max(1, len(other)))
        monomials = multiplied(self.monomials[i], other.monomials[j])
        return Terms(monomials, self.coefficients[i] * other.coefficients[j], self.unknowns[i])

    def with_unknowns(self, values: Array) -> "Terms":
        """Unmerged, so that what cancels can still be seen."""
        return Terms.known(self.monomials, self.coefficients * np.append(values, 1.0)[self.unknowns])

    def scaled(self, factor: float | Array) -> "Terms":
        return replace(self, coefficients=self.coefficients * factor)
