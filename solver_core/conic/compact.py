"""A long conic vector as sparse entries and low-rank factors."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import lapack

from solver_core.arrays import Array
from solver_core.conic.cones.psd import packing
from solver_core.conic.user_data import UserData
from solver_core.schema.result import CompactVector, FactoredBlock

# A smaller block is short enough as it is.
LEAST_ORDER = 8
# Up to this many entries, x and z together stay under about half a gigabyte of JSON.
LONGEST_IN_FULL = 13_000_000


def is_written_in_full(form: str, length: int) -> bool:
    """By the option `solution`."""
    return form == "full" or (form == "auto" and length <= LONGEST_IN_FULL)


def block_spans(data: UserData) -> Iterator[tuple[slice, int]]:
    """Where each PSD block lies in the user's vectors, and its order."""
    cones = data.cones
    start = cones.f + cones.l + sum(cones.q) + sum(cones.r)
    for order in cones.s:
        yield slice(start, start := start + (order * (order + 1) // 2 if data.packed else order**2)), order


def compacted(vector: Array, data: UserData, negligible: float) -> CompactVector:
    """A block is factored where that is shorter. Its entries then change by `negligible` of the largest, or less."""
    rest, blocks = vector.copy(), []
    for span, order in block_spans(data):
        written = min(2 * np.count_nonzero(vector[span]), span.stop - span.start)
        if not negligible or order < LEAST_ORDER or written <= 2 * order:
            continue
        matrix = packing(order).unpack(vector[span]) if data.packed else vector[span].reshape(order, order)
        lower, places, rank, _ = lapack.dpstrf(matrix, tol=negligible * matrix.diagonal().max(), lower=1)
        if rank * order < written / 2:
            factor = np.tril(lower[:, :rank])[np.argsort(places)]
            blocks.append(FactoredBlock.model_construct(start=span.start, factor=factor.tolist()))
            rest[span] = 0
    filled = np.flatnonzero(rest)
    is_sparse = 2 * len(filled) < len(rest)
    return CompactVector.model_construct(
        length=len(rest),
        packing="svec" if data.packed else "full",
        indices=filled.tolist() if is_sparse else None,
        values=(rest[filled] if is_sparse else rest).tolist(),
        blocks=blocks,
    )
