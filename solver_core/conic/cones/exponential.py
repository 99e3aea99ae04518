"""Exponential cones: the closure of the triples with y exp(x/y) ≤ z and y > 0.

The dual cone is the closure of those (p, q, r) with -p exp(q/p - 1) ≤ r and p < 0.
"""

import numpy as np

from solver_core.arrays import Array
from solver_core.conic.cones.asymmetric import Asymmetric, Curve, dot, rising_root

# The triple that is the negative of the barrier's gradient there.
CENTRE = (-0.8278383990656786, 0.8051020015847954, 1.290927709856958)
# Beyond this x/y, the boundary is one of its flat faces to all the digits of a float.
STEEPEST = 300.0
SHADOW_STEPS = 6


def _level(u: Array, v: Array) -> Array:
    """u log(v/u), where both are at least 0."""
    return np.where(u > 0, u * (np.log(v) - np.log(u)), 0.0)


class Exponential(Asymmetric):
    places, sides, weights = (1, 2, 0), (1,), (1.0, 1.0)

    def identity(self) -> Array:
        return np.tile(CENTRE, (self.count, 1))

    def curve(self, u: Array, v: Array) -> Curve:
        value = u * np.log(v / u)
        return Curve(value, (value - u, u), u, (1.0, 0.0))

    @np.errstate(all="ignore")
    def reaches(self, vectors: Array, errors: Array | float, dual: bool = False, members: Array | None = None) -> Array:
        low, high = (vectors - errors).T, (vectors + errors).T
        if dual:
            size = np.clip(high[2], np.maximum(-high[0], 0), -low[0])
            return (size >= 0) & (high[2] >= 0) & (_level(size, high[2]) + size + high[1] >= 0)
        y = np.clip(high[2] / np.e, np.maximum(low[1], 0), high[1])
        return (y >= 0) & (high[2] >= 0) & (_level(y, high[2]) >= low[0])

    def shadow(self, z: Array) -> Array:
        size = -z[0]
        margin = z[1] / size + 1 + np.log(z[2] / size)
        if not ((margin > 0) & (size > 0)).all():
            raise np.linalg.LinAlgError("a point has left the dual exponential cone")
        # s + log(1 + s) = margin is concave in s, so Newton's steps rise to the root.
        s = np.maximum(margin / 2, margin - np.log1p(margin))
        for _ in range(SHADOW_STEPS):
            s = s + (margin - s - np.log1p(s)) * (1 + s) / (2 + s)
        y, last = 1 / (size * s), (1 + s) / (s * z[2])
        return np.array([y * np.log(last / y) - 1 / size, y, last])

    @np.errstate(all="ignore")
    def project(self, vectors: Array) -> Array:
        """As in Friberg (2023): the nearest of three points, on a flat face, straight above, and on the curved face."""
        x, y, z = vectors.T
        projected = np.column_stack([np.minimum(x, 0), np.zeros(len(x)), np.maximum(z, 0)])
        is_inside, is_polar = self.reaches(vectors, 0.0), self.reaches(-vectors, 0.0, dual=True)
        curved = np.flatnonzero(~is_inside & ~is_polar & ((x > 0) | (y > 0)))
        own = vectors[curved].T
        above = np.array([own[0], own[1], np.where(own[1] > 0, own[1] * np.exp(own[0] / own[1]), np.inf)])
        best = projected[curved].T
        for candidate in (above, _on_the_curved_face(own)):
            # The difference of the squared distances, which keeps its digits when both are long.
            best = np.where(dot(candidate - best, candidate + best - 2 * own) < 0, candidate, best)
        projected[curved], projected[is_polar], projected[is_inside] = best.T, 0, vectors[is_inside]
        return projected


def _on_the_curved_face(vectors: Array) -> Array:
    """The vector is a sum of (ρ, 1, exp ρ) and the normal there, (1, 1 - ρ, -exp -ρ), with positive weights."""
    x, y, z = vectors

    def excess(ratio: Array, members: Array) -> tuple[Array, Array]:
        """The logarithm of the ratio of the two sides of the equation for z, which is nearly linear."""
        r, s, t = x[members], y[members], z[members]
        along, across = np.maximum((ratio - 1) * r + s, 0), np.maximum(r - ratio * s, 0)
        up, down, norm = np.exp(ratio), np.exp(-ratio), ratio * (ratio - 1) + 1
        rise, fall = along * up + norm * np.maximum(-t, 0), across * down + norm * np.maximum(t, 0)
        rise_slope = (along + r) * up + (2 * ratio - 1) * np.maximum(-t, 0)
        fall_slope = (2 * ratio - 1) * np.maximum(t, 0) - (across + s) * down
        return np.log(rise / fall), rise_slope / rise - fall_slope / fall

    low = np.clip(np.where(x > 0, 1 - y / x, -STEEPEST), -STEEPEST, STEEPEST)
    ratio = rising_root(excess, low, np.clip(np.where(y > 0, x / y, STEEPEST), -STEEPEST, STEEPEST))
    ray = np.array([ratio, np.ones(len(ratio)), np.exp(ratio)])
    return ray * np.maximum(dot(ray, vectors), 0) / dot(ray, ray)
