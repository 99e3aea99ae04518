"""The face of K that is complementary to a dual solution, and the search for a point of it that meets Ax = b."""

import numpy as np
from scipy.linalg import blas, lapack

from solver_core.arrays import Array, largest
from solver_core.conic.cones import Cones
from solver_core.conic.cones.psd import Packing, Semidefinite, range_of
from solver_core.engines.admm.projection import TRACKED_ORDER, Projector
from solver_core.engines.admm.quasi_newton import QuasiNewton
from solver_core.engines.admm.splitting import Splitting
from solver_core.engines.admm.tuning import norm

RANK_TOLERANCE = 1e-8
# An excluded direction gets this share of the mean eigenvalue, negated, so that the projection can track it.
DEPTH = 1e-4


class Face:
    """For non-negative and semidefinite cones."""

    def __init__(self, cones: Cones, z: Array) -> None:
        floor = RANK_TOLERANCE * largest(z)
        self.zeroed = cones.free + np.flatnonzero(z[cones.free :][: cones.nonnegative] > floor)
        # For each batch, a stack of the directions that its blocks exclude. Columns of zeros fill the shorter ones.
        self.batches: list[tuple[Semidefinite, Array]] = []
        for batch in cones.batches:
            if isinstance(batch, Semidefinite):
                ranges = [range_of(matrix, floor) for matrix in batch.packing.unpack(batch.take(z))]
                if rank := max(basis.shape[1] for basis in ranges):
                    filled = [np.pad(basis, ((0, 0), (0, rank - basis.shape[1]))) for basis in ranges]
                    self.batches.append((batch, np.array(filled)))

    def flatten(self, vector: Array) -> Array:
        """The part that lies in the face's span. The excluded directions are left a little negative."""
        vector = vector.copy()
        vector[self.zeroed] = 0
        for batch, excluded in self.batches:
            if batch.order >= TRACKED_ORDER:
                for start, directions in zip(batch.starts, excluded, strict=True):
                    _flatten_in_place(vector[start : start + batch.dimension], batch.packing, directions)
                continue
            packed = batch.take(vector)
            matrices = batch.packing.unpack(packed)
            depths = DEPTH * np.abs(packed[:, batch.packing.diagonal].mean(axis=1))[:, None, None]
            images = matrices @ excluded
            images -= (excluded @ (excluded.mT @ images) - depths * excluded) / 2
            left, right = np.concatenate([images, excluded], axis=2), np.concatenate([excluded, images], axis=2)
            batch.put(vector, packed - batch.packing.pack(np.matmul(left, right.mT, out=matrices)))
        return vector


def _flatten_in_place(packed: Array, table: Packing, excluded: Array) -> None:
    """The same for one large block, on a triangle that is √2 times the matrix."""
    triangle, depth = table.lower_triangle(packed), np.sqrt(2) * DEPTH * abs(packed[table.diagonal].mean())
    images = blas.dsymm(1.0, triangle, excluded, lower=1)
    images -= (excluded @ (excluded.T @ images) - depth * excluded) / 2
    triangle = blas.dsyr2k(-1.0, images, excluded, beta=1.0, c=triangle, lower=1, overwrite_c=1)
    packed[:] = lapack.dtrttp(triangle, uplo="L")[0]
    packed[table.diagonal] /= np.sqrt(2)


class FaceDescent:
    """Minimises the squared distance to a padded face over the affine set, in the splitting's scaled coordinates."""

    def __init__(self, splitting: Splitting, projector: Projector, start: Array, face: Face, padding: Array) -> None:
        self.splitting, self.projector, self.face, self.padding = splitting, projector, face, padding
        self.affine, self.search = start, QuasiNewton(len(start))
        # The nearest point of the padded face, and the same before its projection onto K.
        self.x = self.flat = start
        self.distance = self.least = self.slope = np.inf
        self._is_stale = False

    def change_padding(self, padding: Array) -> None:
        """The curvature that was learnt still holds, but the next two gradients cannot be compared."""
        self.padding, self._is_stale = padding, True

    def step(self) -> None:
        if self.distance < np.inf:
            gradient = self.affine - self.splitting.onto_affine(self.x)
            self.slope = norm(gradient)
            self.affine = self.search.next_point(self.affine, gradient, self.distance**2)
            if self._is_stale:
                self.search.last, self._is_stale = None, False
        self.flat = self.face.flatten(self.affine - self.padding)
        self.x = self.projector(self.flat, exact=False)
        self.x += self.padding
        self.distance = norm(self.affine - self.x)
        self.least = min(self.least, self.distance)
        self.projector.follow(self.distance, norm(self.affine))

    def turned_to(self, face: Face, padding: Array) -> "FaceDescent":
        return FaceDescent(self.splitting, self.projector, self.affine, face, padding)
