"""The linear relaxation of a box: the constraints, McCormick's envelopes, and the cuts that are still of use."""

from typing import Any, NamedTuple

import numpy as np

from solver_core.arrays import Array, largest
from solver_core.branching.model import Model
from solver_core.engines.simplex import PRIMAL, Block, Simplex, Solution
from solver_core.kernel.boxes.combination import Combination

# A column's unit is its width, but at most this many times the size of its end that is nearest to 0.
WIDEST_UNIT = 1e3
# A column that is unbounded on one side gets this much more cost in that direction. What the weights then leave of it
# has the sign that does no harm.
TILT = 1e-7
# A cut is dropped if it has this much room, in a row whose largest entry is 1.
SLACK = 1e-5


class Relaxed(NamedTuple):
    """If there is no point, the combination should empty the box. Otherwise it should give a bound."""

    point: Array | None
    combination: Combination


class Start(NamedTuple):
    cuts: Array
    basis: Any


class Linear:
    name = "linear"

    def __init__(self, model: Model) -> None:
        self.model, self.simplex = model, Simplex()
        self.last: Relaxed | None = None
        self.fixed = np.r_[model.longer, self._useful_corners()].astype(np.intp)

    def _useful_corners(self) -> Array:
        """A product needs envelopes only on the sides towards which it is pushed."""
        columns = self.model.columns
        is_repeat = np.repeat(columns.left == columns.right, 4) & (np.arange(self.model.rows.first) % 4 == 3)
        return np.flatnonzero(self.model.is_pushed[columns.opposite(columns.corners[2])] & ~is_repeat)

    def load(self, box: Array, start: Start | None) -> None:
        """Each column is shift + unit × x."""
        low, high = self.model.ends(box)
        self.last = None
        self.box, self.shift = box, np.minimum(np.maximum(0, low), high)
        self.unit = np.minimum(high - low, WIDEST_UNIT * (1 + np.abs(self.shift)))
        self.unit[np.isinf(high - low)] /= WIDEST_UNIT
        self.numbers = self.fixed if start is None else np.concatenate([self.fixed, start.cuts])
        block, self.row_units = self._block(self.numbers)
        divisors, self.tilt = self.unit + (self.unit == 0), TILT * (np.isinf(low) * 1.0 - np.isinf(high))
        ends = (low - self.shift) / divisors, (high - self.shift) / divisors
        self.simplex.load(self._scaled_costs(self.model.costs), *ends, block, start and start.basis)

    def _scaled_costs(self, costs: Array) -> Array:
        self.cost_unit = largest(costs * self.unit) or 1.0
        return np.asarray(costs * self.unit / self.cost_unit + self.tilt)

    def _block(self, numbers: Array) -> tuple[Block, Array]:
        rows, count = self.model.rows, len(numbers)
        owners, places, values = rows.entries(numbers, self.box)
        order = np.argsort(owners, kind="stable")
        owners, places, values = owners[order], places[order], values[order]
        shifted, scaled = values * self.shift[places], values * self.unit[places]
        # What is left of a row whose columns are all but fixed may be only rounding.
        units = 1e-4 * np.bincount(owners, np.abs(shifted), count) + 1e-100
        np.maximum.at(units, owners, np.abs(scaled))
        low = -np.bincount(owners, shifted, count) / units
        is_equation = (numbers >= rows.first) & rows.is_equation[np.maximum(numbers - rows.first, 0)]
        return Block(owners, places, scaled / units[owners], low, np.where(is_equation, low, np.inf)), units

    def add(self, numbers: Array) -> int:
        """Returns how many were new."""
        if len(numbers := np.setdiff1d(numbers, self.numbers)):
            block, units = self._block(numbers)
            self.simplex.add(block)
            self.numbers, self.row_units = np.append(self.numbers, numbers), np.append(self.row_units, units)
        return len(numbers)

    def solve(self) -> Relaxed | None:
        self.last = self._relaxed(self.simplex.solve(), True)
        return self.last

    def highest(self, literals: Array) -> Relaxed | None:
        """The combination then bounds the sum of these literals."""
        costs = np.zeros(2 * self.model.columns.count)
        costs[literals] = 1
        self.simplex.set_costs(self._scaled_costs(np.subtract(*np.split(costs, 2)[::-1])))
        return self._relaxed(self.simplex.solve(PRIMAL), False)

    def _relaxed(self, solution: Solution | None, has_objective: bool) -> Relaxed | None:
        if solution is None:
            return None
        numbers, weights = self.numbers, solution.duals / self.row_units
        if solution.x is None:
            return Relaxed(None, self.model.combination(numbers, weights / (largest(solution.duals) or 1)))
        weights = weights * self.cost_unit * (np.abs(solution.duals) > 1e-12)
        if has_objective:
            numbers, weights = np.append(numbers, self.model.objective_row), np.append(weights, 1.0)
        return Relaxed(self.shift + self.unit * solution.x, self.model.combination(numbers, weights))

    def start(self) -> Start:
        """For the parts of this box, without the cuts that the last solution does not touch."""
        cuts = self.numbers[len(self.fixed) :]
        if len(cuts) and self.last is not None and self.last.point is not None:
            owners, places, values = self.model.rows.entries(cuts, self.box)
            room = np.bincount(owners, values * self.last.point[places]) / self.row_units[len(self.fixed) :]
            self.simplex.delete(dropped := len(self.fixed) + np.flatnonzero(room > SLACK))
            self.numbers, self.row_units = np.delete(self.numbers, dropped), np.delete(self.row_units, dropped)
        return Start(self.numbers[len(self.fixed) :], self.simplex.basis)
