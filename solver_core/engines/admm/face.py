"""The face of K that is complementary to a dual solution, and the search for a point of it that meets Ax = b."""

import numpy as np

from solver_core.arrays import Array, largest
from solver_core.conic.cones import Cones
from solver_core.conic.cones.psd import Packing, Semidefinite, range_of
from solver_core.engines.admm.projection import TRACKED_ORDER, Projector
from solver_core.engines.admm.quasi_newton import QuasiNewton
from solver_core.engines.admm.routines import routines_for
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
    """The same for one large block."""
    triangle, routines = table.lower_triangle(packed), routines_for(packed)
    excluded, depth = excluded.astype(packed.dtype), DEPTH * abs(triangle.diagonal().mean())
    images = routines.symm(1.0, triangle, excluded, lower=1)
    images -= (excluded @ (excluded.T @ images) - depth * excluded) / 2
    triangle = routines.syr2k(-1.0, images, excluded, beta=1.0, c=triangle, lower=1, overwrite_c=1)
    packed[:] = table.from_triangle(triangle)


class FaceDescent:
    """Minimises the squared distance to a padded face over the affine set, in the splitting's scaled coordinates.

    While the projection is in single precision, so is everything but the iterate itself.
    """

    def __init__(self, splitting: Splitting, projector: Projector, start: Array, face: Face, padding: Array) -> None:
        self.splitting, self.projector, self.face, self.padding = splitting, projector, face, padding
        self.affine, self.search = start, QuasiNewton(len(start))
        self.residual = np.zeros(len(start))
        self.distance = self.least = self.slope = np.inf
        self._is_stale = False

    @property
    def x(self) -> Array:
        """The nearest point of the padded face."""
        return self.affine - self.residual

    @property
    def flat(self) -> Array:
        """The same without its padding, and before its projection onto K."""
        return self.face.flatten(self.affine - self.padding)

    def change_padding(self, padding: Array) -> None:
        """The curvature that was learnt still holds, but the next two gradients cannot be compared."""
        self.padding, self._is_stale = padding, True

    def step(self) -> None:
        if self.distance < np.inf:
            gradient = self._gradient()
            self.slope = norm(gradient)
            self.affine = self.search.next_point(self.affine, gradient, self.distance**2)
            if self._is_stale:
                self.search.last, self._is_stale = None, False
        self.residual = np.subtract(self.affine, self.padding, dtype=self.projector.precision)
        size = norm(self.residual)
        self.residual -= self.projector(self.face.flatten(self.residual), exact=False)
        self.distance = norm(self.residual)
        self.least = min(self.least, self.distance)
        self.projector.follow(self.distance, size)

    def _gradient(self) -> Array:
        if self.residual.dtype == np.float32:
            return self.splitting.along_affine(self.residual)
        # This form also pulls back an iterate that rounding has taken off the affine set.
        return self.affine - self.splitting.onto_affine(self.x)

    def turned_to(self, face: Face, padding: Array) -> "FaceDescent":
        return FaceDescent(self.splitting, self.projector, self.affine, face, padding)
