"""Solves the Newton system in scaled coordinates, where B = AW and F holds the free columns:

B dx + F du + Q dy = r,    dx = t + B'dy,    F'dy = s.
"""

from typing import Protocol

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.linalg import blas

from solver_core.arrays import Array, largest
from solver_core.conic.problem import ConicProblem
from solver_core.engines.interior_point.plan import NewtonPlan
from solver_core.engines.interior_point.scaled import ProductScaling

RANK_TOLERANCE = 1e-13
# Refinement ends at these shares: of the right side, of μ, and of the terms that cancel in the right side.
ACCURACY, BESIDE_MU, ROUNDING = 1e-7, 1e-5, 1e-14
# It takes at most this many rounds, and at most the second number without halving the error.
REFINEMENTS, IDLE_REFINEMENTS = 16, 3
# If the last factor was this accurate before refinement, the next one's auxiliary solves go unchecked.
TRUSTED = 1e-7
# A residual below this is as good as 0, so an error is not judged beside it.
SMALLEST_RESIDUAL = 1e-9
Step = tuple[Array, Array, Array]


class NewtonSystem(Protocol):
    # The relative error that the last solves left in the first equation.
    error: float

    def factor(self, scaling: ProductScaling, mu: float = 0.0) -> None:
        """Residuals need fall no faster than μ, so an error is also judged beside that."""

    def image(self, t: Array) -> Array:
        """Bt, for solves that share a t."""

    def solve(self, r: Array, t: Array, s: Array, image: Array | None = None) -> Step:
        """(dx, du, dy). A solve that is given the image of its t is an auxiliary one."""


def _split_range(matrix: Array) -> tuple[Array, Array, Array]:
    """A pseudo-inverse, and orthonormal bases of the range and of its complement."""
    left, values, right = scipy.linalg.svd(
        matrix, full_matrices=matrix.shape[0] > matrix.shape[1], lapack_driver="gesvd"
    )
    rank = int(np.count_nonzero(values > RANK_TOLERANCE * values.max(initial=0)))
    return (right[:rank].T / values[:rank]) @ left[:, :rank].T, left[:, :rank], left[:, rank:]


class OrthogonalSystem:
    """QR of B', after free columns and dependent rows are rotated away. It loses half the digits that Cholesky does."""

    error = 0.0

    def __init__(self, problem: ConicProblem) -> None:
        """With Q = RR', the columns of R act like those of B whose t is 0."""
        free, dense = np.split(problem.a.toarray(), [problem.cones.free], axis=1)
        self.count = dense.shape[1]
        if problem.q is not None:
            dense = np.hstack([dense, problem.q_root.toarray()])
        self.free_inverse: Array | None
        self.free_inverse, _, unconstrained = _split_range(free) if free.shape[1] else (None, None, None)
        rotated = dense if unconstrained is None else unconstrained.T @ dense
        keep = np.arange(0)
        if rotated.size:
            triangle, order = scipy.linalg.qr(rotated.T, mode="r", pivoting=True)
            keep = np.sort(order[: np.count_nonzero(np.abs(triangle.diagonal()) > RANK_TOLERANCE * largest(dense))])
        self.rotation = (np.eye(len(dense)) if unconstrained is None else unconstrained.T)[keep]
        self.rows = np.vstack([rotated[keep], *([] if self.free_inverse is None else [self.free_inverse @ dense])])

    def factor(self, scaling: ProductScaling, mu: float = 0.0) -> None:
        scaled, rank = scaling.scale_dual(self.rows[:, : self.count]), len(self.rotation)
        if self.count < self.rows.shape[1]:
            scaled = np.hstack([scaled, self.rows[:, self.count :]])
        self.scaled, self.scaled_free = scaled[:rank], scaled[rank:]
        self.basis, triangle = np.linalg.qr(self.scaled.T)
        self.triangle = np.asfortranarray(triangle)

    def image(self, t: Array) -> Array:
        """Not needed here."""
        return np.zeros(0)

    def solve(self, r: Array, t: Array, s: Array, image: Array | None = None) -> Step:
        dy = np.zeros(len(r))
        if self.count < self.rows.shape[1]:
            t = np.concatenate([t, np.zeros(self.rows.shape[1] - self.count)])
        if self.free_inverse is not None:
            dy, t = s @ self.free_inverse, t + s @ self.scaled_free
        dx = t
        if len(self.rotation):
            along = blas.dtrsv(self.triangle, self.rotation @ r, trans=1) - t @ self.basis
            dx, dy = t + self.basis @ along, dy + blas.dtrsv(self.triangle, along) @ self.rotation
        du = s if self.free_inverse is None else self.free_inverse @ r - self.scaled_free @ dx
        return dx[: self.count], du, dy


class RefinedSystem:
    """A regularised factor of [BB' + Q, F; F', 0], with iterative refinement against the true equations."""

    def __init__(self, problem: ConicProblem, plan: NewtonPlan) -> None:
        self.a, self.free, self.q = problem.a[:, problem.cones.free :], problem.a[:, : problem.cones.free], problem.q
        self.free_transposed, self.factored = self.free.T, plan.factor_for(problem)
        self.error, self._first_error, self.is_trusted = 0.0, np.inf, False

    def factor(self, scaling: ProductScaling, mu: float = 0.0) -> None:
        self.scaling, self.error, self.mu = scaling, 0.0, mu
        self.is_trusted, self._first_error = self._first_error < TRUSTED, 0.0
        self.factored.update(scaling)

    def image(self, t: Array) -> Array:
        return self.a @ self.scaling.unscale_primal(t)

    def solve(self, r: Array, t: Array, s: Array, image: Array | None = None) -> Step:
        """Refined by the generalised conjugate residual method, which still converges where plain refinement stalls."""
        left_over = np.concatenate([r - (self.image(t) if image is None else image), s])
        step = np.concatenate([t, 0 * s, 0 * r])

        def parts(joined: Array) -> Step:
            return joined[: len(t)], joined[len(t) : len(t) + len(s)], joined[len(t) + len(s) :]

        if image is not None and self.is_trusted:
            return parts(step + self._correction(left_over))
        good_enough = ACCURACY * largest(r) + BESIDE_MU * self.mu + ROUNDING * largest(left_over)
        size_of_r = largest(r) + SMALLEST_RESIDUAL + BESIDE_MU / ACCURACY * self.mu
        earlier: list[tuple[Array, Array]] = []
        errors = [largest(left_over)]
        while len(earlier) < REFINEMENTS and errors[-1] > good_enough * bool(earlier):
            correction = self._correction(left_over)
            dx, du, dy = parts(correction)
            effect = np.concatenate([self._left_side(dx, du, dy), self.free_transposed @ dy])
            for other_correction, other_effect in earlier:
                overlap = float(effect @ other_effect)
                correction, effect = correction - overlap * other_correction, effect - overlap * other_effect
            if not 0 < (size := float(np.sqrt(effect @ effect))) < np.inf:
                break
            earlier.append((correction / size, effect / size))
            share = float(left_over @ effect) / size**2
            step, left_over = step + share * correction, left_over - share * effect
            errors.append(largest(left_over))
            if len(errors) > IDLE_REFINEMENTS and errors[-1] > errors[-1 - IDLE_REFINEMENTS] / 2:
                break
        self._first_error = max(self._first_error, errors[min(1, len(earlier))] / size_of_r)
        dx, du, dy = parts(step)
        if len(earlier) > 1:
            # The recurrence does not see its own rounding.
            errors.append(largest(r - self._left_side(dx, du, dy)))
        self.error = max(self.error, errors[-1] / size_of_r)
        return dx, du, dy

    def _left_side(self, dx: Array, du: Array, dy: Array) -> Array:
        linear = self.image(dx) + self.free @ du
        return linear if self.q is None else linear + self.q @ dy

    def _correction(self, left_over: Array) -> Array:
        """dx, du and dy, end to end."""
        return np.concatenate(self.factored.solve(left_over[: self.a.shape[0]], left_over[self.a.shape[0] :]))
