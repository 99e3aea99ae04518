"""A compact vector written out. It stands apart from the models, which the API reads without NumPy."""

from typing import TYPE_CHECKING

import numpy as np

from solver_core.arrays import Array

if TYPE_CHECKING:
    from solver_core.schema.result import CompactVector


def expanded(compact: "CompactVector") -> Array:
    """Raises ValueError if the parts do not fit the length."""
    indices = range(compact.length) if compact.indices is None else compact.indices
    if len(indices) != len(compact.values) or not all(0 <= index < compact.length for index in indices):
        raise ValueError("its indices do not fit its values and its length")
    vector = np.bincount(np.array(indices, np.intp), compact.values, compact.length).astype(float)
    for block in compact.blocks:
        order, is_packed = len(block.factor), compact.packing == "svec"
        stop = block.start + (order * (order + 1) // 2 if is_packed else order**2)
        if stop > compact.length or len({len(row) for row in block.factor}) != 1:
            raise ValueError("a factor is ragged, or reaches past its length")
        factor = np.array(block.factor, float)
        matrix = factor @ factor.T
        if is_packed:
            matrix *= np.sqrt(2)
            matrix.flat[:: order + 1] /= np.sqrt(2)
        vector[block.start : stop] += matrix[np.tri(order, dtype=bool).T] if is_packed else matrix.ravel()
    return vector
