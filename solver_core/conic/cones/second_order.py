"""Second-order cones: the head is at least the norm of the tail."""

import numpy as np

from solver_core.arrays import Array
from solver_core.conic.cones.base import Scaling, Symmetric


def _dot(left: Array, right: Array) -> Array:
    return np.einsum("...i,...i->...", left, right)[..., None]


def _tail_norm(vectors: Array) -> Array:
    return np.sqrt(_dot(vectors[..., 1:], vectors[..., 1:]))


def _reflect(vectors: Array) -> Array:
    reflected = -vectors
    reflected[..., 0] = vectors[..., 0]
    return reflected


def _lorentz_norm(vectors: Array) -> Array:
    head, tail = vectors[..., :1], _tail_norm(vectors)
    if not (head > tail).all():
        raise np.linalg.LinAlgError("a point has left its second-order cone")
    return np.sqrt((head - tail) * (head + tail))


def _boost(unit: Array, vectors: Array) -> Array:
    """The hyperbolic rotation that takes (1, 0) to `unit`."""
    head = _dot(unit, vectors)
    boosted = (vectors[..., :1] + head) / (1 + unit[..., :1]) * unit
    boosted += vectors
    boosted[..., :1] = head
    return boosted


def _product(left: Array, right: Array) -> Array:
    product = left[..., :1] * right + right[..., :1] * left
    product[..., :1] = _dot(left, right)
    return product


class SecondOrder(Symmetric):
    def __init__(self, starts: Array, dimension: int) -> None:
        super().__init__(starts, dimension, 1)

    def identity(self) -> Array:
        return np.tile(np.eye(1, self.dimension), (self.count, 1))

    def project(self, vectors: Array) -> Array:
        head, tail = vectors[..., :1], _tail_norm(vectors)
        high, low = np.maximum(head + tail, 0), np.maximum(head - tail, 0)
        shrink = (high - low) / (2 * np.where(tail > 0, tail, 1))
        return np.concatenate([(high + low) / 2, shrink * vectors[..., 1:]], axis=-1)

    def smallest_eigenvalue(self, vectors: Array) -> float:
        return float((vectors[..., :1] - _tail_norm(vectors)).min())

    def product(self, left: Array, right: Array) -> Array:
        return _product(left, right)

    def scaling(self, x: Array, z: Array) -> Scaling:
        return BoostScaling(x, z)


class BoostScaling(Scaling):
    """W = size × boost(unit), which is symmetric."""

    def __init__(self, x: Array, z: Array) -> None:
        x_norm, z_norm = _lorentz_norm(x), _lorentz_norm(z)
        x_unit, z_unit = x / x_norm, z / z_norm
        self.unit = (x_unit + _reflect(z_unit)) / np.sqrt(2 * (1 + _dot(x_unit, z_unit)))
        self.size = np.sqrt(x_norm / z_norm)
        self.point = self.scale_dual(z)
        self.point_norm = _lorentz_norm(self.point)

    def unscale_primal(self, scaled: Array) -> Array:
        return self.size * _boost(self.unit, scaled)

    def scale_dual(self, dual: Array) -> Array:
        return self.unscale_primal(dual)

    def metric_terms(self) -> tuple[Array, Array, Array]:
        """The inverse of WW' as diag(d) + uu' - vv', with diag(d) - vv' definite, as in Domahidi et al. (2013)."""
        inverse_unit = _reflect(self.unit)
        head, squared = inverse_unit[:, :1], _dot(inverse_unit, inverse_unit)
        diagonal, corner = np.ones(self.unit.shape), 0.5 / squared
        first = np.sqrt(squared - corner)
        added = 2 * head / first * inverse_unit
        removed = np.sqrt(2 * (2 + 1 / squared) / (2 * squared - 1 / squared)) * inverse_unit
        diagonal[:, :1], added[:, :1], removed[:, :1] = corner, first, 0
        return diagonal / self.size**2, added / self.size, removed / self.size

    def corrector(self, target: float, dx: Array, dz: Array) -> Array:
        vector = -_product(dx, dz)
        vector[..., 0] += target
        head = _dot(_reflect(self.point), vector) / self.point_norm**2
        return np.concatenate([head, (vector[..., 1:] - head * self.point[..., 1:]) / self.point[..., :1]], axis=-1)

    def boundary_rate(self, directions: Array) -> float:
        seen_from_centre = _boost(_reflect(self.point) / self.point_norm, directions) / self.point_norm
        return float((_tail_norm(seen_from_centre) - seen_from_centre[..., :1]).max())

    def moved(self, x_scaled: Array, z_scaled: Array) -> Scaling:
        return BoostScaling(self.unscale_primal(x_scaled), _boost(_reflect(self.unit), z_scaled) / self.size)
