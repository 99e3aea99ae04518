"""SciPy's BLAS and LAPACK, in an array's own precision. During ADMM they have the threads, and NumPy's `@` has none.

Those for symmetric matrices read and write only the lower triangle.
"""

import numpy as np
from scipy.linalg import blas, lapack

from solver_core.arrays import Array


class Routines:
    def __init__(self, prefix: str) -> None:
        self.gemm, self.symm, self.trmm, self.syrk, self.syr2k = (
            getattr(blas, prefix + name) for name in ("gemm", "symm", "trmm", "syrk", "syr2k")
        )
        self.syevd, self.potrf, self.trtri = (getattr(lapack, prefix + name) for name in ("syevd", "potrf", "trtri"))


_SINGLE, _DOUBLE = Routines("s"), Routines("d")


def routines_for(array: Array) -> Routines:
    return _SINGLE if array.dtype == np.float32 else _DOUBLE
