"""Finishes a solve whose dual solution has been guessed, by seeking x on the face of K complementary to z.

That is a feasibility problem, with none of the slow drift between near-equal minima that the full problem has.
It is solved by minimising the squared distance to the face over the affine set.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solver_core.arrays import Array, largest
from solver_core.conic.cones import Cones
from solver_core.conic.cones.psd import Semidefinite
from solver_core.conic.problem import Point
from solver_core.engines.admm.padding import WIDEST_GAP, interior_outcome, padding_for
from solver_core.engines.admm.projection import Projector
from solver_core.engines.admm.quasi_newton import QuasiNewton
from solver_core.engines.admm.splitting import Splitting
from solver_core.engines.admm.tuning import norm
from solver_core.engines.protocol import Monitor, Outcome, Settings

# A wrong guess shows as a distance that has stopped falling over this many iterations.
PATIENCE = 30
MEASURE_EVERY = 5
# A better guess is asked for after this many iterations, and again each time that their number has doubled.
FIRST_REVIEW = 15
RANK_TOLERANCE = 1e-8
# An excluded direction gets this share of the mean eigenvalue, negated, so that the projection can track it.
DEPTH = 1e-4
# Padding moves the minimiser, so the padded face may be missed by a little. The distance is then at its floor once
# the gradient is the first share of it, and it keeps the second from one measurement to the next.
AT_THE_FLOOR, LEVEL = 0.1, 0.97


class Face:
    """For non-negative and semidefinite cones."""

    def __init__(self, cones: Cones, z: Array) -> None:
        floor = RANK_TOLERANCE * largest(z)
        self.zeroed = cones.free + np.flatnonzero(z[cones.free :][: cones.nonnegative] > floor)
        # For each batch, a stack of the directions that its blocks exclude. Columns of zeros fill the shorter ones.
        self.batches: list[tuple[Semidefinite, Array]] = []
        for batch in cones.batches:
            if isinstance(batch, Semidefinite):
                ranges = [_range(matrix, floor) for matrix in batch.packing.unpack(batch.take(z))]
                if rank := max(basis.shape[1] for basis in ranges):
                    filled = [np.pad(basis, ((0, 0), (0, rank - basis.shape[1]))) for basis in ranges]
                    self.batches.append((batch, np.array(filled)))

    def flatten(self, vector: Array) -> Array:
        """The part that lies in the face's span. The excluded directions are left a little negative."""
        vector = vector.copy()
        vector[self.zeroed] = 0
        for batch, excluded in self.batches:
            packed = batch.take(vector)
            matrices = batch.packing.unpack(packed)
            depths = DEPTH * np.abs(packed[:, batch.packing.diagonal].mean(axis=1))[:, None, None]
            images = matrices @ excluded
            images -= (excluded @ (excluded.mT @ images) - depths * excluded) / 2
            left, right = np.concatenate([images, excluded], axis=2), np.concatenate([excluded, images], axis=2)
            batch.put(vector, packed - batch.packing.pack(np.matmul(left, right.mT, out=matrices)))
        return vector


def _range(matrix: Array, floor: float) -> Array:
    """An orthonormal basis for a PSD matrix of low rank, by pivoted Cholesky."""
    factor, diagonal = np.zeros((len(matrix), 0)), matrix.diagonal().copy()
    while diagonal.max() > floor and factor.shape[1] < len(matrix):
        pivot = diagonal.argmax()
        column = (matrix[pivot] - factor @ factor[pivot]) / np.sqrt(diagonal[pivot])
        factor, diagonal = np.column_stack([factor, column]), diagonal - column**2
    return np.linalg.qr(factor)[0]


class Guess(NamedTuple):
    """A starting point, in the splitting's scaled coordinates, and a dual solution."""

    x: Array
    y: Array


# Gives a better dual solution than any that it gave before, if it has found one.
News = Callable[[], Array | None]


def finish_on_face(
    splitting: Splitting, guess: Guess, news: News, settings: Settings, monitor: Monitor
) -> Outcome | None:
    """None if no guess leads anywhere."""
    while isinstance(ending := _follow(splitting, guess, news, settings, monitor), Guess):
        guess = ending
    return ending


def _follow(
    splitting: Splitting, guess: Guess, news: News, settings: Settings, monitor: Monitor
) -> Outcome | Guess | None:
    x, y = guess
    problem, columns, tolerance = splitting.problem, splitting.scaling.columns, settings.tolerance
    z = problem.c - problem.a_transposed @ y
    z[: problem.cones.free] = 0
    face, projector, search = Face(problem.cones, z * columns), Projector(problem.cones), QuasiNewton(len(x))
    padding = padding_for(problem, columns, x, Point(x, y, z), tolerance) if settings.strictly_feasible else 0 * x
    affine, on_boundary = splitting.onto_affine(x), None
    least = record = measured = np.inf
    next_review = FIRST_REVIEW
    projector.follow(norm(affine), norm(affine))
    for count in itertools.count(1):
        flat = face.flatten(affine - padding)
        x = projector(flat, exact=False) + padding
        distance = norm(affine - x)
        projector.follow(distance, norm(affine))
        least = min(least, distance)
        if monitor.advance() or count % MEASURE_EVERY == 0:
            measures = problem.measure(point := Point(x * columns, y, z))
            monitor.report(measures, point)
            if max(measures.primal, measures.dual, measures.gap / WIDEST_GAP) <= tolerance:
                on_boundary = flat
                if not settings.strictly_feasible:
                    break
                if outcome := interior_outcome(splitting, x, padding, point, tolerance):
                    return outcome
            if on_boundary is None and (reason := monitor.stop_reason):
                return Outcome("unknown", reason, point, measures)
        if monitor.stop_reason:
            break
        is_stuck = count % PATIENCE == 0 and not least < 0.9 * record
        if on_boundary is None and (is_stuck or count == next_review):
            next_review *= 2
            if (better := news()) is not None:
                return Guess(x, better)
        if is_stuck:
            break
        record = least if count % PATIENCE == 0 else record
        gradient = affine - splitting.onto_affine(x)
        if on_boundary is flat:
            if norm(gradient) < AT_THE_FLOOR * distance and least > LEVEL * measured:
                break
            measured = least
        affine = search.next_point(affine, gradient, distance**2)
    if on_boundary is None:
        return None
    projector.is_rough = False
    measures = problem.measure(point := Point((projector(on_boundary, exact=True) + padding) * columns, y, z))
    is_met = max(measures.primal, measures.dual, measures.gap / WIDEST_GAP) <= tolerance
    return Outcome("optimal", "converged", point, measures) if is_met else None
