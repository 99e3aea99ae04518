"""What exponential and power cones share. Neither is its own dual, so neither has a Nesterov-Todd scaling.

Both say that φ(u, v) ≥ w, or ≥ |w|, for a concave φ that is homogeneous of degree 1. Their barrier is
-Σ log(φ ± w) - α log u - β log v. Its derivatives are written for relative changes (du/u, dv/v, dw), in which the
Hessian of φ is a multiple of qq' with q = (1, -1, 0).
"""

import copy
from abc import abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solver_core.arrays import Array
from solver_core.conic.cones.base import ConeBatch, Scaling, gram_schmidt

# A root is sought for so many steps, and has been found once a step is this share of its size.
ROOT_STEPS, ROOT_ACCURACY = 80, 1e-14
# The sizes, in units, at which a point's distance from its cone is tried.
DISTANCES = 10.0 ** np.arange(-15, 3, 0.25)
# Steps are tried between the first two lengths, each at the ratio to the one before.
LONGEST_STEP, SHORTEST_STEP, BACKTRACKING = 1.12, 1e-8, 0.95
# A pair this near its central path needs no second secant equation, and could not be given one accurately.
CENTRED = 1e-9


class Curve(NamedTuple):
    """φ at some points, with derivatives for relative changes of u and v."""

    value: Array
    slopes: tuple[Array, Array]
    # The Hessian is -curvature qq'.
    curvature: Array
    # Those of the curvature's logarithm.
    curvature_slopes: tuple[Array | float, Array | float]


def dot(left: Array, right: Array) -> Array:
    """Of triples that lie along the first axis, like all within this package's asymmetric cones."""
    return left[0] * right[0] + left[1] * right[1] + left[2] * right[2]


def _cross(a: Array, b: Array) -> Array:
    return np.array([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])


def rising_root(function: Callable[[Array, Array], tuple[Array, Array]], low: Array, high: Array) -> Array:
    """Newton's method, kept within brackets. `function` gives values and slopes at points, for some of the roots."""
    low, high, roots, pending = low.copy(), high.copy(), (low + high) / 2, np.arange(len(low))
    moves = high - low
    for _ in range(ROOT_STEPS):
        at = roots[pending]
        values, slopes = function(at, pending)
        below = low[pending] = np.where(values < 0, at, low[pending])
        above = high[pending] = np.where(values < 0, high[pending], at)
        step = values / slopes
        is_gaining = (below <= at - step) & (at - step <= above) & (2 * np.abs(step) <= moves[pending])
        roots[pending] = np.where(is_gaining, at - step, (below + above) / 2)
        moves[pending] = np.abs(roots[pending] - at)
        if not (pending := pending[moves[pending] > ROOT_ACCURACY * np.abs(at)]).size:
            break
    return roots


class Asymmetric(ConeBatch):
    # Where u, v and w stand in a triple, and the signs with which w must stay below φ.
    places: tuple[int, int, int]
    sides: tuple[int, ...]
    # α and β.
    weights: tuple[Array | float, Array | float]

    def __init__(self, starts: Array) -> None:
        super().__init__(starts, 3, 3)

    @abstractmethod
    def curve(self, u: Array, v: Array) -> Curve: ...

    @abstractmethod
    def reaches(self, vectors: Array, errors: Array | float, dual: bool = False, members: Array | None = None) -> Array:
        """For each cone, or those members: whether it has a point that is within the errors, entry by entry."""

    @abstractmethod
    def shadow(self, z: Array) -> Array:
        """The x at which the barrier's gradient is -z. Raises LinAlgError unless z is inside the dual cone."""

    def contains(self, vectors: Array, dual: bool = False) -> bool:
        return bool(self.reaches(vectors, 0.0, dual).all())

    def violation(self, vectors: Array, dual: bool = False) -> float:
        return self.distance(vectors, 1.0, dual) if np.isfinite(vectors).all() else np.inf

    def distance(self, vectors: Array, units: Array | float, dual: bool) -> float:
        """By how many of its units an entry has to move at most, rounded up by less than a factor of 2."""
        if self.contains(vectors, dual):
            return 0.0
        low, high = 0, len(DISTANCES)
        while low < high:
            middle = (low + high) // 2
            is_enough = self.reaches(vectors, DISTANCES[middle] * units, dual).all()
            low, high = (low, middle) if is_enough else (middle + 1, high)
        return float(DISTANCES[low] if low < len(DISTANCES) else np.abs(vectors / units).max())

    def scaling(self, x: Array, z: Array) -> Scaling:
        return SecantScaling(self, x, z)


class Barrier:
    """Its derivatives at one point of each cone."""

    def __init__(self, cones: Asymmetric, x: Array) -> None:
        u, v, w = (x[k] for k in cones.places)
        self.places, self.weights, self.curve = list(cones.places), cones.weights, cones.curve(u, v)
        self.units, zero, one = np.array([u, v, np.ones(len(u))]), np.zeros(len(u)), np.ones(len(u))
        self.slacks = [self.curve.value - side * w for side in cones.sides]
        if not all((own > 0).all() for own in (u, v, *self.slacks)):
            raise np.linalg.LinAlgError("a point has left its cone")
        # The gradients of the slacks' logarithms.
        self.normals = [
            np.array([*self.curve.slopes, -side * one]) / slack
            for side, slack in zip(cones.sides, self.slacks, strict=True)
        ]
        alpha, beta = (weight * one for weight in cones.weights)
        self.negative_gradient = self._as_dual(sum(self.normals) + np.array([alpha, beta, zero]))
        bend = np.sqrt(self.curve.curvature * sum(1 / slack for slack in self.slacks))
        rows = [*self.normals, [bend, -bend, zero], [np.sqrt(alpha), zero, zero], [zero, np.sqrt(beta), zero]]
        # The Hessian is the sum of row row'. Forming that would lose twice the digits.
        self.triangle = gram_schmidt(np.array(rows))[1]

    def _as_dual(self, relative: Array) -> Array:
        vector = np.empty_like(relative)
        vector[self.places] = relative / self.units
        return vector

    def _forward(self, dual: Array) -> Array:
        r, right = self.triangle, dual[self.places] * self.units
        first = right[0] / r[0, 0]
        second = (right[1] - r[0, 1] * first) / r[1, 1]
        return np.array([first, second, (right[2] - r[0, 2] * first - r[1, 2] * second) / r[2, 2]])

    def dual_norm(self, dual: Array) -> Array:
        """In the metric of the Hessian's inverse."""
        forward = self._forward(dual)
        return np.sqrt(dot(forward, forward))

    def _relative_solution(self, dual: Array) -> Array:
        r, right = self.triangle, self._forward(dual)
        third = right[2] / r[2, 2]
        second = (right[1] - r[1, 2] * third) / r[1, 1]
        return np.array([(right[0] - r[0, 1] * second - r[0, 2] * third) / r[0, 0], second, third])

    def solve(self, dual: Array) -> Array:
        """The Hessian's inverse times a dual vector."""
        vector = np.empty_like(dual)
        vector[self.places] = self._relative_solution(dual) * self.units
        return vector

    def third_derivative(self, dx: Array, dz: Array) -> Array:
        """Applied to dx, and to the Hessian's inverse times dz."""
        a, b, curve = dx[self.places] / self.units, self._relative_solution(dz), self.curve
        turn_a, turn_b = a[0] - a[1], b[0] - b[1]
        total = np.zeros_like(a)
        for k, sign in enumerate((1, -1)):
            total[k] = -2 * self.weights[k] * a[k] * b[k]
            growth = curve.curvature_slopes[k] * turn_a * turn_b - sign * (a[k] * turn_b + b[k] * turn_a)
            for slack, normal in zip(self.slacks, self.normals, strict=True):
                total[k] += (
                    curve.curvature / slack * (growth - sign * (turn_a * dot(normal, b) + turn_b * dot(normal, a)))
                )
        for slack, normal in zip(self.slacks, self.normals, strict=True):
            total -= (2 * dot(normal, a) * dot(normal, b) + curve.curvature / slack * turn_a * turn_b) * normal
        return self._as_dual(total)


class SecantScaling(Scaling):
    """The scaling of Dahl and Andersen (2022): WW' takes z to x, and the shadow of x to that of z.

    The columns of W and of its inverse's transpose are written down directly. The scaled point is on the first axis.
    """

    def __init__(self, cones: Asymmetric, x: Array, z: Array) -> None:
        x, z = x.T.copy(), z.T.copy()
        self.cones, self.x, self.z, self.barrier = cones, x, z, Barrier(cones, x)
        gap, z_shadow = dot(x, z), self.barrier.negative_gradient
        dx, dz = x - gap / 3 * cones.shadow(z), z - gap / 3 * z_shadow
        # On the central path any direction will do that the barrier's own metric pairs up.
        is_centred = ~(dot(dx, dz) > CENTRED * gap)
        if is_centred.any():
            dz = np.where(is_centred, _cross(x, np.roll(x, 1, axis=0) * [[1], [-2], [3]]), dz)
            any_dx = self.barrier.solve(dz)
            dx = np.where(is_centred, (any_dx - dot(any_dx, z) / gap * x) * 3 / gap, dx)
        normal, last = _cross(x, dx), _cross(z, dz)
        normal *= np.sqrt(gap / 3) / self.barrier.dual_norm(normal)
        first, second = np.sqrt(gap), np.sqrt(dot(dx, dz))
        self.factor = np.array([x / first, dx / second, last / dot(last, normal)]).T.copy()
        self.inverse = np.array([z / first, dz / second, normal]).transpose(2, 0, 1).copy()
        self.point = np.column_stack([first, np.zeros((len(first), 2))])

    def restricted(self, members: Array) -> Scaling:
        """Only its map is restricted."""
        part = copy.copy(self)
        part.factor = self.factor[members]
        return part

    def unscale_primal(self, scaled: Array) -> Array:
        return np.einsum("kij,...kj->...ki", self.factor, scaled)

    def scale_dual(self, dual: Array) -> Array:
        return np.einsum("kij,...ki->...kj", self.factor, dual)

    def _unscale_dual(self, scaled: Array) -> Array:
        return np.einsum("kij,ki->kj", self.inverse, scaled)

    def corrector(self, target: float, dx: Array, dz: Array) -> Array:
        third = self.barrier.third_derivative(self.unscale_primal(dx).T, self._unscale_dual(dz).T)
        return self.scale_dual((target * self.barrier.negative_gradient + third / 2).T)

    def boundary_rate(self, directions: Array) -> float:
        length = LONGEST_STEP
        for is_dual, start, move in (
            (False, self.x.T, self.unscale_primal(directions[0])),
            (True, self.z.T, self._unscale_dual(directions[1])),
        ):
            outside = np.arange(len(start))
            while length > SHORTEST_STEP:
                outside = outside[~self.cones.reaches(start[outside] + length * move[outside], 0.0, is_dual, outside)]
                if not outside.size:
                    break
                length *= BACKTRACKING if length > 0.3 else BACKTRACKING**5
        return 1 / length

    def moved(self, x_scaled: Array, z_scaled: Array) -> Scaling:
        return SecantScaling(self.cones, self.unscale_primal(x_scaled), self._unscale_dual(z_scaled))
