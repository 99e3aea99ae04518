"""Bounds one box: relaxes it, and adds the cuts that the solution violates for as long as that pays."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from solver_core.arrays import Array
from solver_core.attempts.scheduler import is_in_use
from solver_core.branching.cuts.cones import Cones
from solver_core.branching.cuts.products import Products
from solver_core.branching.cuts.tangents import Tangents
from solver_core.branching.cuts.triangles import Triangles
from solver_core.branching.linear import Linear, Relaxed
from solver_core.branching.model import Model
from solver_core.branching.nodes import Node
from solver_core.branching.semidefinite import Semidefinite
from solver_core.kernel.boxes.combination import Combination, Combined
from solver_core.kernel.boxes.rows import Row
from solver_core.kernel.evidence import Rejected

# A round of cuts is worth another if it closes this share of the gap. A semidefinite one costs more.
WORTHWHILE_ROUND = {"linear": 0.03, "semidefinite": 0.15}
# A combination that does not empty a box is kept if it shrinks some range by this share.
WORTH_KEEPING = 0.2
# At most so many products of an equation and a variable join the relaxation.
MOST_IMPLIED = 2000
# From a relaxation's point and its box to the cuts that the point violates.
Separator = Callable[[Array, Array], Iterator[Row]]


def _in_use(separators: dict[str, Separator]) -> list[Separator]:
    return [separator for name, separator in separators.items() if is_in_use(name)]


class BoxBounding:
    def __init__(self, model: Model, relaxation: Linear | Semidefinite) -> None:
        self.model, self.relaxation, products = model, relaxation, Products(model)
        implied = products.of_equations()[: MOST_IMPLIED * is_in_use("product cuts")]
        relaxation.fixed = np.append(relaxation.fixed, model.numbers_of(implied))
        tangents = {"tangent cuts": Tangents(model)} if isinstance(relaxation, Linear) else {}
        self.for_curves = _in_use({"cone cuts": Cones(model), **tangents})
        self.for_products = _in_use({"product cuts": products, "triangle cuts": Triangles(model)})
        self.relaxed: Relaxed | None = None

    def rounds(self, node: Node, most: int, is_root: bool) -> Iterator[Array]:
        """Gives each round's point. `relaxed` is then the last solution, if there is one."""
        relaxation, bounds, self.relaxed = self.relaxation, list[float](), None
        if (box := node.box) is None:
            return
        relaxation.load(box, node.start)
        for _ in range(most):
            if (relaxed := relaxation.solve()) is None:
                break
            self.relaxed = relaxed
            bounds.append(self.take(node, relaxed.combination, relaxed.point is not None))
            if node.box is None or relaxed.point is None:
                return
            yield relaxed.point
            if (
                len(bounds) == most
                or self._has_tailed_off(bounds, is_root)
                or not self._cut(relaxed.point, box, is_root)
            ):
                break
        node.start = relaxation.start()

    def _cut(self, point: Array, box: Array, is_root: bool) -> bool:
        """Whether another round may do better. Below the root, a linear relaxation must stay cheap."""
        relaxation = self.relaxation
        separators = [*self.for_curves, *self.for_products * (is_root or isinstance(relaxation, Semidefinite))]
        try:
            numbers = self.model.numbers_of(cut for separate in separators for cut in separate(point, box))
        except Rejected:
            # The box is so wide that a cut's coefficients are out of range.
            return False
        if isinstance(relaxation, Linear):
            return relaxation.add(numbers) > 0
        return relaxation.add(np.append(numbers, relaxation.violated_envelopes())) > 0 or not relaxation.is_accurate

    def _has_tailed_off(self, bounds: list[float], is_root: bool) -> bool:
        window = (1 if isinstance(self.relaxation, Linear) else 2) + 2 * is_root
        if len(bounds) <= window or not np.isfinite(before := max(bounds[:-window])):
            return len(bounds) > window and not np.isfinite(max(bounds))
        gap = min(self.model.target - before, 1 + abs(before))
        return max(bounds[-window:]) - before < WORTHWHILE_ROUND[self.relaxation.name] * gap

    def take(self, node: Node, combination: Combination, has_objective: bool) -> float:
        """Uses the combination to shrink the box, and for the bound that it gives, which comes back."""
        assert node.box is not None
        model, combined = self.model, Combined(combination, self.model.rows, node.box)
        bound = model.bound_by(combined) if has_objective else -math.inf
        if bound > node.bound:
            node.bound, node.evidence = bound, (combination, len(node.moves))
        if bound >= model.cutoff:
            node.box = node.start = None
        elif not has_objective or (model.cutoff < math.inf and not combination.squares):
            box = combined.tightened()
            if model.columns.is_empty(box) or model.progress(node.box, box) > WORTH_KEEPING:
                node.shrink(box, combination, model.columns)
        return bound
