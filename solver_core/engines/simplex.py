"""Linear programs in HiGHS. It only proposes: nothing that it says is taken on trust."""

from typing import Any, NamedTuple

import highspy
import numpy as np

from solver_core.arrays import Array

OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "threads": 1,
    # The data comes scaled, and Devex pricing needs no set-up when a basis is given.
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
    "primal_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-8,
    "small_matrix_value": 1e-12,
    "simplex_iteration_limit": 20_000,
}
DUAL, PRIMAL, BY_ROWS = 1, 4, 2
_Status = highspy.HighsModelStatus


class Block(NamedTuple):
    """low <= rows × x <= high, with the entries in the order of their rows."""

    owners: Array
    columns: Array
    values: Array
    low: Array
    high: Array

    @property
    def compressed(self) -> tuple[Array, Array, Array]:
        kept = np.flatnonzero(np.abs(self.values) > OPTIONS["small_matrix_value"])
        return np.searchsorted(self.owners[kept], np.arange(len(self.low))), self.columns[kept], self.values[kept]


class Solution(NamedTuple):
    # None if there is no point. The duals are then a ray that shows it.
    x: Array | None
    duals: Array


class Simplex:
    def __init__(self) -> None:
        self.highs: Any = highspy._Highs()
        for name, value in OPTIONS.items():
            self.highs.setOptionValue(name, value)

    def load(self, costs: Array, low: Array, high: Array, rows: Block, basis: Any = None) -> None:
        starts, columns, values = rows.compressed
        sizes, continuous = (len(costs), len(starts), len(values)), np.zeros(len(costs), np.int32)
        self.highs.passModel(
            *sizes, BY_ROWS, 1, 0.0, costs, low, high, rows.low, rows.high, starts, columns, values, continuous
        )
        if basis is not None:
            self.highs.setBasis(basis)

    def add(self, rows: Block) -> None:
        starts, columns, values = rows.compressed
        self.highs.addRows(len(starts), rows.low, rows.high, len(values), starts, columns, values)

    def delete(self, rows: Array) -> None:
        self.highs.deleteRows(len(rows), rows)

    def set_costs(self, costs: Array) -> None:
        self.highs.changeColsCost(len(costs), np.arange(len(costs)), costs)

    @property
    def basis(self) -> Any:
        return basis if (basis := self.highs.getBasis()).valid else None

    def solve(self, method: int = DUAL) -> Solution | None:
        """None if it is unbounded, or too ill-conditioned."""
        highs = self.highs
        highs.setOptionValue("simplex_strategy", method)
        highs.run()
        status = highs.getModelStatus()
        if status == _Status.kInfeasible:
            _, has_ray, ray = highs.getDualRay()
            return Solution(None, ray) if has_ray else None
        solution = highs.getSolution()
        if status in (_Status.kOptimal, _Status.kUnknown) and solution.value_valid and solution.dual_valid:
            return Solution(np.array(solution.col_value), np.array(solution.row_dual))
        return None
