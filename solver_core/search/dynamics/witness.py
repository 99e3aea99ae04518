"""Whether a trajectory really has the average that a finite stretch of it seems to have."""

from functools import cached_property

import numpy as np

from solver_core.arrays import Array
from solver_core.logic.formulas import FALSE, Formula, Relation, all_of, any_of
from solver_core.logic.goal import Goal
from solver_core.polynomial.exact import ONE, Polynomial, simplest_within, to_float
from solver_core.search.confirmation import as_printed, refutation
from solver_core.search.dynamics.orbits import STARTS, Averages, points_in
from solver_core.search.dynamics.simulation import Simulator
from solver_core.statement.dynamics.flow import Mode
from solver_core.statement.dynamics.trajectories import LongTimeAverage

# A bound is tight within this share of the average, and this share of the quantity's size, or of 1 if that is less.
RELATIVE, ABSOLUTE = 1e-4, 4e-6
# A trajectory is started again so far away, relative to its size. Only one that attracts has the same average then.
NUDGE = 0.02
# A degenerate equilibrium is placed no better than this.
PLACED = 1e-4


class Witness:
    """An equilibrium that the kernel confirms, or a trajectory that its neighbours tend to.

    Any other may be a slow transient, whose true average no simulation would reach.
    """

    def __init__(self, model: LongTimeAverage, point: Array) -> None:
        self.model, self.point, self.simulator = model, point, Simulator(model.flow)

    def meets(self, bound: float) -> bool:
        value = self.average
        return value is not None and abs(bound - value) <= RELATIVE * abs(value) + ABSOLUTE * self._unit

    def _quantity_at(self, points: Array) -> Array:
        return np.asarray(self.simulator.evaluator([self.model.quantity])(self.simulator.lifted(points))[0])

    @cached_property
    def _unit(self) -> float:
        samples = self._quantity_at(points_in(self.simulator, self.model.pieces, STARTS))
        return min(1.0, float(np.abs(samples).max(initial=0)))

    @cached_property
    def average(self) -> float | None:
        short = {v: simplest_within(x, PLACED * (1 + abs(x))) for v, x in enumerate(self.point.tolist())}
        for point in (as_printed(self.point), short):
            if refutation(self._at_rest, point) is not None:
                return float(self._quantity_at(np.array([[to_float(c)] for c in point.values()]))[0])
        return self._of_an_attractor()

    @cached_property
    def _at_rest(self) -> Goal:
        """A goal whose counterexamples are the equilibria in the set."""
        flow = self.model.flow

        def at_rest(mode: Mode) -> Formula:
            numerators, denominator, guard = mode
            steps = (
                p - Polynomial.monomial(v) * denominator if flow.is_discrete else p for v, p in enumerate(numerators)
            )
            return all_of([*guard.facts, Relation(denominator, "!="), *(Relation(step, "=") for step in steps)])

        facts = [any_of(all_of(piece.facts) for piece in self.model.pieces), any_of(map(at_rest, flow.modes))]
        for v, (low, high) in flow.parameters.items():
            facts += [Relation(Polynomial({(v,): side, (): -side * end})) for side, end in ((ONE, low), (-ONE, high))]
        return Goal((), FALSE, flow.variables).with_facts([*facts, *flow.definitions])

    def _of_an_attractor(self) -> float | None:
        count = self.simulator.count
        starts = np.repeat(self.point[:, None], 3, axis=1)
        starts[:count, 1:] *= 1 + NUDGE * np.outer(np.random.default_rng(0).uniform(0.5, 1, count), [1, -1])
        met = Averages(self.simulator, self.model.pieces, starts).met(self.model.quantity)
        values = [one.value for one in met if not one.is_equilibrium]
        is_shared = len(values) > 1 and np.ptp(values) <= RELATIVE * abs(values[0]) + ABSOLUTE * self._unit
        return values[0] if is_shared else None
