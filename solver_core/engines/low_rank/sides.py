"""What differs between factoring x and factoring z: the start, and how an iterate becomes an answer."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from solver_core.arrays import Array, largest
from solver_core.conic.cones import Cones
from solver_core.conic.problem import ConicProblem, LazyPoint, Measures, Point
from solver_core.conic.scaling import DataScaling, equilibrate, with_unit_rows
from solver_core.engines.admm import tuning
from solver_core.engines.admm.padding import ROOM, WIDEST_GAP, padding_for
from solver_core.engines.low_rank.lagrangian import Dual, Factors, Lagrangian, Primal
from solver_core.engines.low_rank.sparse_block import SparseBlock
from solver_core.engines.protocol import Outcome, Settings

# The first penalty, beside the ratio of the multiplier's size to the factored side's. It must rise from small.
FIRST_PENALTY = 0.5
# z is 0 on the free columns. With this weight they are all but eliminated.
FREE_WEIGHT = 30.0
# The share of the tolerance by which a sparse z is moved inside its cone.
INSIDE = 0.4
# The penalty rises by this factor after a sound round of fewer steps than this, and falls after one that was cut off.
GROWTH, EASY_ROUND, MOST_STEPS = 2.0, 30, 200
# Ratios between the two sides' errors. A higher penalty helps the factored side, and hurts the multiplier.
LAGGING, KEEPING_UP = 1000.0, 30.0
# The rows fix the trace if they give the identity to this accuracy.
IN_RANGE = 1e-9


class Round(NamedTuple):
    steps: int
    is_sound: bool
    measures: Measures
    relative_gradient: float


class Side(ABC):
    lagrangian: Lagrangian
    scaling: DataScaling
    factors: Factors

    def __init__(self, problem: ConicProblem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings

    def _choose_penalty(self) -> None:
        lagrangian, free = self.lagrangian, self.problem.cones.free
        sizes = tuning.norm(lagrangian.anchor[free:]), tuning.norm(lagrangian.squares(self.factors)[free:])
        lagrangian.penalty = FIRST_PENALTY * sizes[0] / sizes[1] if min(sizes) > 0 else 1.0

    def prepare(self) -> None:  # noqa: B027  (only the dual has anything to do)
        """Before each round."""

    @abstractmethod
    def penalty_factor(self, last: Round) -> float: ...

    @abstractmethod
    def measure(self, factors: Factors, shortfall: Array) -> tuple[Point, Measures]: ...

    @abstractmethod
    def finish(self, point: Point, measures: Measures) -> Outcome | None:
        """The answer, if the iterate that was last measured gives one."""


class DualSide(Side):
    def __init__(self, problem: ConicProblem, settings: Settings, start: Point) -> None:
        super().__init__(problem, settings)
        columns = tuning.balanced_columns(equilibrate(problem).columns, start, problem.cones)
        columns[: problem.cones.free] *= FREE_WEIGHT
        self.scaling = with_unit_rows(problem, columns)
        self.lagrangian = lagrangian = Dual(self.scaling.apply(problem))
        scaled, self.latest = self.scaling.forward(start), start
        lagrangian.anchor = lagrangian.onto_rows(scaled.x[lagrangian.columns])
        self.factors = [part.factor_of(scaled.z) for part in lagrangian.parts]
        self.padding = np.zeros(len(lagrangian.columns))
        self._choose_penalty()

    def prepare(self) -> None:
        """The multiplier is x less the padding, so x itself is inside K once the multiplier is nearly so."""
        if self.settings.strictly_feasible:
            lagrangian, columns = self.lagrangian, self.scaling.columns
            padding = padding_for(self.problem, columns, self.latest.x / columns, self.latest, self.settings.tolerance)
            lagrangian.anchor = lagrangian.anchor + self.padding - padding[lagrangian.columns]
            self.padding = padding[lagrangian.columns]

    def penalty_factor(self, last: Round) -> float:
        primal, dual = last.measures.primal, last.measures.dual
        if last.steps == MOST_STEPS or primal > max(self.settings.tolerance, KEEPING_UP * dual):
            return 1 / GROWTH
        return GROWTH if last.is_sound and last.steps < EASY_ROUND and dual > primal else 1.0

    def measure(self, factors: Factors, shortfall: Array) -> tuple[Point, Measures]:
        lagrangian = self.lagrangian
        point = lagrangian.as_point(lagrangian.squares(factors), lagrangian.anchor + self.padding, shortfall)
        self.latest = self.scaling.back(Point(lagrangian.spread(point.x), point.y, lagrangian.spread(point.z)))
        return self.latest, self.problem.measure(self.latest)

    def finish(self, point: Point, measures: Measures) -> Outcome | None:
        lagrangian, tolerance = self.lagrangian, self.settings.tolerance
        if not self.settings.strictly_feasible:
            return Outcome("optimal", "converged", point, measures) if measures.worst <= tolerance else None
        if measures.dual > tolerance:
            return None
        x = lagrangian.spread(lagrangian.onto_rows(lagrangian.anchor + self.padding))
        measures = self.problem.measure(point := replace(point, x=x * self.scaling.columns))
        if max(measures.primal, measures.gap / WIDEST_GAP) > tolerance:
            return None
        is_inside = self.problem.cones.contains(x - ROOM * lagrangian.spread(self.padding))
        return Outcome("optimal", "converged", point, measures, is_interior=True) if is_inside else None


class PrimalSide(Side):
    """Iterates are measured on the entries of the parts alone, which for a sparse block are far fewer than it has."""

    def __init__(self, problem: ConicProblem, settings: Settings, start: Point | None) -> None:
        super().__init__(problem, settings)
        self.scaling = with_unit_rows(problem, equilibrate(problem).columns)
        self.lagrangian = lagrangian = Primal(self.scaling.apply(problem))
        for part in lagrangian.parts:
            if settings.orthogonal_to is not None and isinstance(part, SparseBlock):
                part.keep_orthogonal_to(settings.orthogonal_to * self.scaling.columns)
        columns = lagrangian.columns
        self.on_entries = DataScaling(self.scaling.rows, self.scaling.columns[columns])
        self.thin = replace(
            problem,
            a=problem.a[:, columns],
            c=problem.c[columns],
            cones=Cones(len(columns)),
            lift=None,
            row_by_row=None,
        )
        self.identity = problem.cones.identity()[columns]
        # Where the rows fix the trace, this change of y adds the identity to z, and so leaves no residual.
        self.lowering: Array | None = lagrangian.solve_normal(lagrangian.a @ self.identity)
        if largest(lagrangian.a_transposed @ self.lowering - self.identity) > IN_RANGE:
            self.lowering = None
        if start is None:
            least_x = lagrangian.onto_rows(0 * lagrangian.c)
            lagrangian.anchor, self.factors = lagrangian.c, self._cold_factors(least_x)
            lagrangian.penalty = (tuning.norm(lagrangian.c) or 1.0) / (tuning.norm(least_x) or 1.0)
        else:
            scaled = self.scaling.forward(start)
            lagrangian.anchor = lagrangian.c - lagrangian.a_transposed @ scaled.y
            self.factors = [part.factor_of(scaled.x) for part in lagrangian.parts]
            self._choose_penalty()

    def _cold_factors(self, least_x: Array) -> Factors:
        """With about the diagonal of the least x that has Ax = b."""
        lagrangian = self.lagrangian
        diagonal = np.abs(least_x) * self.identity
        typical = diagonal.sum() / self.identity.sum() or 1.0
        vector = lagrangian.spread(np.maximum(diagonal, typical / 10) * self.identity)
        return [
            part.random_factor(vector[part.columns[part.diagonal]])
            if isinstance(part, SparseBlock)
            else part.factor_of(vector)
            for part in lagrangian.parts
        ]

    def measure(self, factors: Factors, shortfall: Array) -> tuple[Point, Measures]:
        lagrangian = self.lagrangian
        self.latest = factors, lagrangian.as_point(lagrangian.squares(factors), lagrangian.anchor, shortfall)
        return LazyPoint(partial(self._whole, *self.latest)), self.thin.measure(self.on_entries.back(self.latest[1]))

    def penalty_factor(self, last: Round) -> float:
        # The estimate of z's spectrum can be 0 long before z is right, which the gradient shows.
        primal, dual = last.measures.primal, max(last.measures.dual, last.relative_gradient)
        if primal > self.settings.tolerance > dual:
            return GROWTH**2
        is_behind = primal > LAGGING * dual or (last.is_sound and last.steps < EASY_ROUND / 2 and primal > dual)
        if primal > self.settings.tolerance and is_behind:
            return GROWTH
        is_ahead = primal <= max(self.settings.tolerance, KEEPING_UP * dual)
        return 1 / GROWTH if last.steps == MOST_STEPS and is_ahead else 1.0

    def _whole(self, factors: Factors, point: Point) -> Point:
        x = np.zeros(len(self.problem.c))
        for part, factor in zip(self.lagrangian.parts, factors, strict=True):
            part.write(factor, x)
        return self.scaling.back(Point(x, point.y, self.lagrangian.spread(point.z)))

    def finish(self, point: Point, measures: Measures) -> Outcome | None:
        lagrangian, (factors, thin), tolerance = self.lagrangian, self.latest, self.settings.tolerance
        if measures.worst > tolerance:
            return None
        pairs = zip(lagrangian.parts, lagrangian.spans, strict=True)
        sparse = [(part, span) for part, span in pairs if isinstance(part, SparseBlock)]
        for inside, shift in self._moved_inside(thin) if sparse else [(thin, 0.0)]:
            if self.thin.measure(self.on_entries.back(inside)).worst > tolerance:
                continue
            if not all(
                part.confirms(inside.z[span] - ROOM * shift * self.identity[span], shift) for part, span in sparse
            ):
                continue
            measures = self.problem.measure(point := self._whole(factors, inside))
            if measures.worst <= tolerance:
                return Outcome("optimal", "converged", point, measures)
        return None

    def _moved_inside(self, point: Point) -> list[tuple[Point, float]]:
        """z with a multiple of the identity added, which covers what the estimate of its spectrum has missed."""
        lagrangian, allowance = self.lagrangian, INSIDE * self.settings.tolerance
        if self.lowering is not None and self.settings.strictly_dual_feasible:
            size = self.problem.objective_size(float(lagrangian.data.b @ point.y))
            shift = 2 * allowance * size / (float(self.identity @ point.x) or 1.0)
            return [(Point(point.x, point.y - shift * self.lowering, lagrangian.anchor + shift * self.identity), shift)]
        columns = self.on_entries.columns
        shift = allowance * (1 + largest(self.thin.c - point.z / columns)) * float(columns[self.identity > 0].min())
        return [(replace(point, z=point.z + shift * self.identity), shift)]
