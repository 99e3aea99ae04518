"""Minimises the augmented Lagrangian over the factors, by L-BFGS in variables of about equal curvature."""

from collections.abc import Iterator

import numpy as np

from solver_core.arrays import Array, largest
from solver_core.engines.admm.tuning import norm
from solver_core.engines.inverse_hessian import InverseHessian
from solver_core.engines.low_rank.lagrangian import Factors, Lagrangian

MEMORY = 6
# A step is too long if the slope at its end rises by more than this share of the fall at its start. Slopes keep their
# digits near the minimum, where values do not.
OVERSHOOT = 0.8
MOST_CUTS = 30


class Descent:
    def __init__(self, lagrangian: Lagrangian, factors: Factors) -> None:
        self.lagrangian, self.shapes = lagrangian, [factor.shape for factor in factors]
        self.ends = np.cumsum([factor.size for factor in factors])[:-1]
        stiffness = _joined(lagrangian.stiffness(factors))
        self.units = 1 / np.sqrt(np.where(stiffness > 0, stiffness, lagrangian.penalty))
        self.position = _joined(factors) / self.units
        self.gradient = self._gradient_at(self.position)

    @property
    def factors(self) -> Factors:
        return self._factors_at(self.position)

    @property
    def relative_gradient(self) -> float:
        """Roughly the multiplier's size on the factors' range, where it should be 0, beside its largest entry."""
        sizes = norm(self.position * self.units) * largest(self.lagrangian.multiplier)
        return norm(self.gradient / self.units) / (2 * sizes) if sizes else 0.0

    def _factors_at(self, position: Array) -> Factors:
        pieces = np.split(position * self.units, self.ends) if len(self.ends) else [position * self.units]
        return [piece.reshape(shape) for piece, shape in zip(pieces, self.shapes, strict=True)]

    def _gradient_at(self, position: Array) -> Array:
        return _joined(self.lagrangian.gradient(self._factors_at(position))) * self.units

    def steps(self) -> Iterator[Array]:
        """The gradient after each step. It ends when no step goes down."""
        gradient = self.gradient
        memory = InverseHessian(len(gradient), MEMORY, first_scale=0.5)
        while True:
            move = -memory.times(gradient)
            for _ in range(MOST_CUTS):
                if not (fall := -float(gradient @ move)) > 0:
                    break
                position = self.position + move
                ahead = self._gradient_at(position)
                if (rise := float(ahead @ move)) <= OVERSHOOT * fall:
                    break
                move *= max(0.1, fall / (fall + rise)) if np.isfinite(rise) else 0.01
            else:
                fall = 0.0
            if not fall > 0:
                self._gradient_at(self.position)
                return
            memory.learn(move, ahead - gradient)
            self.position, self.gradient, gradient = position, ahead, ahead
            yield gradient


def _joined(arrays: Factors) -> Array:
    return arrays[0].ravel() if len(arrays) == 1 else np.concatenate([array.ravel() for array in arrays])
