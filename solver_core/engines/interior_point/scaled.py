"""The scaling of the whole cone. Vectors here have no free part."""

from collections.abc import Callable

import numpy as np

from solver_core.arrays import Array
from solver_core.conic.cones import Cones
from solver_core.conic.cones.base import ConeBatch, Scaling


class ProductScaling:
    def __init__(self, cones: Cones, parts: list[Scaling]) -> None:
        self.cones, self.parts = cones, parts
        self.pairs: list[tuple[ConeBatch, Scaling]] = list(zip(cones.batches, parts, strict=True))
        self.point = self._each(lambda _, part: part.point, np.empty(cones.dimension))

    @classmethod
    def of(cls, cones: Cones, x: Array, z: Array) -> "ProductScaling":
        return cls(cones, [batch.scaling(batch.take(x), batch.take(z)) for batch in cones.batches])

    def _each(self, function: Callable[[ConeBatch, Scaling], Array], like: Array) -> Array:
        result = np.empty_like(like)
        for batch, part in self.pairs:
            batch.put(result, function(batch, part))
        return result

    def unscale_primal(self, scaled: Array) -> Array:
        return self._each(lambda batch, part: part.unscale_primal(batch.take(scaled)), scaled)

    def scale_dual(self, dual: Array) -> Array:
        return self._each(lambda batch, part: part.scale_dual(batch.take(dual)), dual)

    def corrector(self, target: float, dx: Array, dz: Array) -> Array:
        return self._each(lambda batch, part: part.corrector(target, batch.take(dx), batch.take(dz)), dx)

    def boundary_rate(self, dx: Array, dz: Array) -> float:
        both = np.array([dx, dz])
        return max((part.boundary_rate(batch.take(both)) for batch, part in self.pairs), default=0.0)

    def moved(self, dx: Array, dz: Array) -> "ProductScaling":
        x, z = self.point + dx, self.point + dz
        return ProductScaling(self.cones, [part.moved(batch.take(x), batch.take(z)) for batch, part in self.pairs])
