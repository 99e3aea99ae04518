"""Turns the residuals of a matrix's negative eigenpairs into corrections of their eigenvectors.

The ideal for an eigenvalue -d is the inverse of the matrix plus d. Depths d span many orders, and acceleration
magnifies the error at each of them, so there are two shifts: one for the deep eigenvalues, and one for those near 0.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from solver_core.arrays import Array

# The deep shift goes this far past the greatest depth, and the shallow one is this share of a typical diagonal entry.
DEEP_SHIFT, SHALLOW_SHIFT = 1.3, 0.2
# A second factor is worth its cost only if its shift is below this share of the greatest depth.
DISTINCT = 0.5


@dataclass
class Preconditioner:
    """Cholesky factors in single precision. Depths above `boundary` take the deep one."""

    deep: Array
    shallow: Array
    boundary: float

    @classmethod
    def of(cls, sign: float, triangle: Array, vectors: Array, depths: Array) -> "Preconditioner | None":
        """For sign × the matrix with this lower triangle. None shows that the vectors have lost a deep eigenvector."""
        signed = np.multiply(triangle, sign, dtype=np.float32)
        typical, deepest = float(np.median(np.abs(signed.diagonal()))), max(float(depths.max()), 0.0)
        if (deep := _shifted_factor(signed.copy("F"), DEEP_SHIFT * deepest)) is None:
            return None
        if (shift := SHALLOW_SHIFT * typical) >= DISTINCT * deepest:
            return cls(deep, deep, 0.0)
        # This shift is too small for the known eigenvalues, so they are first lifted out of the way.
        lift = vectors * np.sqrt(2 * np.maximum(depths, 0) + typical)
        shallow = _shifted_factor(blas.ssyrk(1.0, lift, beta=1.0, c=signed, lower=1, overwrite_c=1), shift)
        return cls(deep, deep if shallow is None else shallow, np.sqrt(shift * deepest))

    def times(self, residuals: Array, depths: Array) -> Array:
        """The residuals are columns, the deepest first. They may be overwritten."""
        directions, deep = np.asfortranarray(residuals, np.float32), np.count_nonzero(depths > self.boundary)
        for factor, part in ((self.deep, directions[:, :deep]), (self.shallow, directions[:, deep:])):
            if part.size:
                lapack.spotrs(factor, part, lower=1, overwrite_b=1)
        return directions


def _shifted_factor(triangle: Array, shift: float) -> Array | None:
    triangle.T.reshape(-1)[:: len(triangle) + 1] += shift
    factor, failed = lapack.spotrf(triangle, lower=1, overwrite_a=1, clean=0)
    return None if failed else factor
