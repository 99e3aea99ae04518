"""Power cones: the triples with x^a y^(1-a) ≥ |z| and x, y ≥ 0. In the dual cone, x/a and y/(1-a) take their place."""

import numpy as np

from solver_core.arrays import Array
from solver_core.conic.cones.asymmetric import Asymmetric, Curve, rising_root

SHADOW_STEPS = 8
# Beyond this logarithm of the odds, the projection keeps all of its height, or none.
LONGEST_ODDS = 200.0


class Power(Asymmetric):
    places, sides = (0, 1, 2), (1, -1)

    def __init__(self, starts: Array, exponents: Array) -> None:
        super().__init__(starts)
        self.exponents, self.weights = exponents, (1 - exponents, exponents)

    def identity(self) -> Array:
        return np.column_stack([np.sqrt(1 + self.exponents), np.sqrt(2 - self.exponents), np.zeros(self.count)])

    def curve(self, u: Array, v: Array) -> Curve:
        a = self.exponents
        value = _mean(u, v, a)
        return Curve(value, (a * value, (1 - a) * value), a * (1 - a) * value, (a, 1 - a))

    @np.errstate(all="ignore")
    def reaches(self, vectors: Array, errors: Array | float, dual: bool = False, members: Array | None = None) -> Array:
        a = self.exponents if members is None else self.exponents[members]
        x, y, _ = (vectors + errors).T
        height = _mean(x / a, y / (1 - a), a) if dual else _mean(x, y, a)
        return (x >= 0) & (y >= 0) & (height >= (np.abs(vectors) - errors)[:, 2])

    def shadow(self, z: Array) -> Array:
        """With σ = 1 - (w/φ)² at the shadow, and ρ the same ratio for z, 1 - σ is ρ² times a product of two powers."""
        a, b = self.exponents, 1 - self.exponents
        ratio = np.abs(z[2]) / _mean(z[0] / a, z[1] / b, a)
        if not ((ratio < 1) & (z[0] > 0) & (z[1] > 0)).all():
            raise np.linalg.LinAlgError("a point has left the dual power cone")
        room = (1 - ratio) * (1 + ratio)
        sigma = room / (1 + ratio**2)
        for _ in range(SHADOW_STEPS):
            growth = np.expm1(2 * a * np.log1p(sigma * b / (2 * a)) + 2 * b * np.log1p(sigma * a / (2 * b)))
            slope = 2 * a * b * (1 + growth) * (1 / (2 * a + sigma * b) + 1 / (2 * b + sigma * a))
            sigma = sigma - (sigma + ratio**2 * growth - room) / (1 + ratio**2 * slope)
        x, y = (2 * a / sigma + b) / z[0], (2 * b / sigma + a) / z[1]
        return np.array([x, y, -z[2] * _mean(x, y, a) ** 2 * sigma / 2])

    @np.errstate(all="ignore")
    def project(self, vectors: Array) -> Array:
        """As in Hien (2015), from the height of the projection, which is the root of one equation."""
        projected = np.maximum(vectors, 0) * [1, 1, 0]
        is_inside, is_polar = self.reaches(vectors, 0.0), self.reaches(-vectors, 0.0, dual=True)
        curved = np.flatnonzero(~is_inside & ~is_polar & (vectors[:, 2] != 0))
        (x, y, z), exponents = vectors[curved].T, self.exponents[curved]

        def at(odds: Array, members: Array) -> tuple[Array, Array, Array, Array]:
            """For the logarithm of the height over what is lost of it: that height, x, y, and the slope of `excess`."""
            size, a = np.abs(z[members]), exponents[members]
            height, lost = size / (1 + np.exp(-odds)), size / (1 + np.exp(odds))
            (new_x, x_rate), (new_y, y_rate) = (
                _lifted(x[members], a * height * lost),
                _lifted(y[members], (1 - a) * height * lost),
            )
            return height, new_x, new_y, (lost - (a * x_rate + (1 - a) * y_rate) * (lost - height)) / size

        def excess(odds: Array, members: Array) -> tuple[Array, Array]:
            height, new_x, new_y, slope = at(odds, members)
            return np.log(height / _mean(new_x, new_y, exponents[members])), slope

        ends = np.full(len(curved), LONGEST_ODDS)
        height, new_x, new_y, _ = at(rising_root(excess, -ends, ends), np.arange(len(curved)))
        # Rounding must not leave the point outside.
        height = np.minimum(height, _mean(new_x, new_y, exponents))
        projected[curved] = np.column_stack([new_x, new_y, np.sign(z) * height])
        projected[is_polar], projected[is_inside] = 0, vectors[is_inside]
        return projected


def _mean(x: Array, y: Array, a: Array) -> Array:
    return x**a * y ** (1 - a)


def _lifted(start: Array, push: Array) -> tuple[Array, Array]:
    """The positive t with t (t - start) = push, and the slope of log t in log push."""
    root = np.sqrt(start**2 + 4 * push)
    lifted = np.where(start > 0, (start + root) / 2, 2 * push / (root - start))
    return lifted, push / (lifted * root)
