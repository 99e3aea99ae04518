"""Grows a region of attraction. Each round takes a step to a new V, and then seeks a certificate for its set.

V is always scaled so that the set is {V <= 1}.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from solver_core.arrays import power_of_two
from solver_core.attempts.attempt import Attempt
from solver_core.attempts.context import Context
from solver_core.kernel.evidence import Decomposition
from solver_core.kernel.squares.exact import expand
from solver_core.polynomial.exact import ONE, UNIT, ZERO, Polynomial, Rational, binary, decimal
from solver_core.search.dynamics.sublevel import Rays
from solver_core.search.scales import rounded
from solver_core.statement.dynamics.attraction import Attraction
from solver_core.strategy.dynamics.enlarging import Candidate, enlarged, solved
from solver_core.strategy.dynamics.feedback import rounded_values
from solver_core.strategy.dynamics.first_ellipsoid import Start
from solver_core.strategy.dynamics.stages import Stage, orders_of
from solver_core.strategy.dynamics.symmetry import symmetric_monomials

# The margins, as shares of V's least height and of its least fall, on the set's scale.
FLOOR, RATE = 1e-3, 1e-3
# For the first V nothing is known to be feasible, so these multiples of the sampled level are tried.
FIRST_LEVELS = (0.98, 0.9, 0.6, 0.25, 0.05, 1e-2, 1e-3, 1e-4, 1e-6)
# After a step the first of these is, and the second too if the step has been mended.
LEVELS = (0.998, 0.96)
# A step whose sampled level is below the first figure gets no certificate. Above the second, a shorter step mends it,
# up to so many times in a row. Otherwise it is taken back.
NEAR, MENDABLE, MOST_MENDINGS = 0.9, 0.5, 2
# The share by which a step may lower V: at first, at most, and the least that is worth a try.
FIRST_TRUST, MOST_TRUST, LEAST_TRUST = 0.5, 0.8, 0.05
# Growth has ended when a step adds less than this share to the set's width.
LEAST_GROWTH = 2e-3
MOST_ROUNDS = 40
# A stage that another will follow ends at this many times that growth.
IMPATIENCE = 10
# The bounds on a function's argument are wider than its range on the set by this share, at each end.
BOX_ROOM = 0.08
# An unbounded region is followed until the set is this many times as wide as it was at first.
WIDEST = 1e3


@dataclass(frozen=True)
class Estimate(Candidate):
    """{V <= 1} is a region of attraction, numerically, with certificates of these orders."""

    orders: list[int]
    volume: float
    # The proof, if those numbers gave one.
    attempt: Attempt | None


class Ascent:
    def __init__(self, start: Start, context: Context) -> None:
        self.context, self.function = context, start.function
        self.model, self.rays, self.widest_model = start.model, Rays(start.model, start.shape), start.model
        self.estimate: Estimate | None = None
        self._fit(self.rays.outline(self.function))

    def _fit(self, outline: np.ndarray) -> None:
        """Takes the units and the margins from the present set."""
        model, flow = self.model, self.model.flow
        variables = [Polynomial.monomial(v) for v in range(len(model.variables))]
        extents = np.abs(self.rays.ranges(variables, outline) - self.rays.origin).max(axis=0).tolist()
        sized = [*flow.states, *(d.variable for d in flow.functions if extents[d.variable] > 0)]
        units = {v: binary(power_of_two(extents[v])) for v in sized}
        for angle in flow.angles:
            units[angle.sine] = min(ONE, units[angle.state])
            units[angle.cosine] = units[angle.sine] ** 2
        rays = self.rays.fitted(outline)
        bare = replace(model, units=units, floor=ZERO, rate=ZERO)
        height, fall = Rays(bare, self.rays.shape).least_ratios(self.function, outline)
        floor, rate = (decimal(share * max(least, 1e-100), 1) for share, least in ((FLOOR, height), (RATE, fall)))
        self.model = replace(bare, floor=floor, rate=rate)
        self.rays = Rays(self.model, rays.shape)

    def rounds(self, stage: Stage, is_last: bool) -> Iterator[Estimate]:
        """Until the set stops growing."""
        self.model = replace(self.model, monomials=symmetric_monomials(self.widest_model.of_degree(stage.degree)))
        orders, start = orders_of(self.model, stage.extra), self.estimate
        # A V below its full degree gets the multipliers that the next V can have too.
        fitting = [order - (self.model.degree - self.function.degree) // 2 for order in orders]
        if start is None:
            start = self._certified(None, self.function, FIRST_LEVELS, fitting)
        elif fitting != start.orders:
            start = self._certified(start.model, self.function, (1.0, LEVELS[-1]), fitting)
        if start is not None:
            yield self._adopted(start)
            yield from self._steps(start, orders, LEAST_GROWTH * (1 if is_last else IMPATIENCE))

    def _steps(self, best: Estimate, orders: list[int], least_growth: float) -> Iterator[Estimate]:
        count, first_volume = len(self.model.flow.states), best.volume
        present: Candidate = best
        trust, mendings, must_be_proved = FIRST_TRUST, 0, False
        for _ in range(MOST_ROUNDS):
            if self.context.monitor.stop_reason or trust < LEAST_TRUST or best.volume > WIDEST**count * first_volume:
                return
            model = replace(self.model, flow=present.model.flow, box=self._box_about(present.function))
            step = enlarged(replace(present, model=model), orders, self.rays, trust / 3**mendings, self.context)
            if step is None:
                present, trust, mendings = best, trust / 3, 0
                continue
            with self.context.timed("recover"):
                # Measured again, since the rays follow the set and each choice of them has its own error.
                volume = self._volume(best.function)
                sampled = min(1, Rays(step.model, self.rays.shape).highest_level(step.function, 0.3, 30))
                levels = [level * sampled for level in LEVELS[: 1 + bool(mendings)] if sampled > NEAR]
                levels = [level for level in levels if self._volume(_over(step.function, level)) > volume]
            found = self._certified(step.model, step.function, levels, orders, must_be_proved)
            has_settled = self._volume((found or step).function) < (1 + least_growth) ** count * volume
            if found:
                yield self._adopted(found)
            if has_settled and not mendings:
                return
            if found:
                best, present = found, replace(found, multipliers=step.multipliers)
                trust = trust if mendings else min(MOST_TRUST, 1.5 * trust)
                mendings, must_be_proved = 0, found.attempt is not None
            elif sampled > MENDABLE and mendings < MOST_MENDINGS and not has_settled:
                present, mendings = step, mendings + 1
            else:
                present, trust, mendings = best, trust / 2, 0

    def _volume(self, function: Polynomial) -> float:
        return self.rays.volume(self.rays.outline(function))

    def _adopted(self, estimate: Estimate) -> Estimate:
        self.estimate, self.function = estimate, estimate.function
        self.model = replace(estimate.model, monomials=self.model.monomials)
        self.rays = Rays(self.model, self.rays.shape)
        self._fit(self.rays.outline(self.function))
        return estimate

    def _certified(
        self,
        model: Attraction | None,
        unscaled: Polynomial,
        levels: Sequence[float],
        orders: list[int],
        must_be_proved: bool = False,
    ) -> Estimate | None:
        """V scaled by the first level that has a certificate. With no model, each level gets a box of its own.

        At the border of feasibility an engine's word is not enough. So once the kernel has taken one round's
        numbers, it must take the next one's too.
        """
        for level in levels:
            if self.context.monitor.stop_reason:
                break
            function = self._shortened(_over(unscaled, level))
            own = model or replace(self.model, box=self._box_about(function))
            trial = solved(own.program(function, ONE, orders), self.context, strictly_feasible=True)
            if trial.solution and ((attempt := trial.proved(self.context, must_be_proved)) or not must_be_proved):
                inside = trial.solution.decompositions[1 : 1 + len(orders)]
                multipliers = [_multiplier(decomposition, UNIT - function) for decomposition in inside]
                return Estimate(own, function, multipliers, orders, self._volume(function), attempt)
        return None

    def global_function(self, degree: int) -> Polynomial | None:
        """A V that falls everywhere, if there seems to be one."""
        program = self.model.blank_program()
        function = program.add_unknown("V", self.widest_model.of_degree(degree).monomials)
        conditions = replace(self.model, box={}).conditions(function, ONE)
        program.claims = [conditions.positive, *conditions.inside]
        solution = solved(program, self.context).solution
        return self._shortened(function.with_unknowns(solution.values)) if solution else None

    def _box_about(self, function: Polynomial) -> dict[int, tuple[Rational, Rational]]:
        """For the functions' arguments, a little wider than the set needs."""
        if not (enclosed := self.model.enclosed):
            return {}
        ranges = self.rays.ranges([d.arguments[0] for d in enclosed], self.rays.outline(function))
        rooms = (BOX_ROOM * (ranges[1] - ranges[0]) + 1e-9 * np.abs(ranges).max(axis=0) + 1e-100).tolist()
        ends = zip(enclosed, *ranges.tolist(), rooms, strict=True)
        return {
            d.variable: (rounded(low - room, room / 8), rounded(high + room, room / 8)) for d, low, high, room in ends
        }

    def _shortened(self, function: Polynomial) -> Polynomial:
        inside = self.model.scaling.inside(function)
        return self.model.scaling.outside(
            Polynomial(dict(zip(inside.terms, rounded_values(list(inside.terms.values())), strict=True)))
        )


def _over(function: Polynomial, level: float) -> Polynomial:
    return function.scaled(decimal(1 / level))


def _multiplier(decomposition: Decomposition, weight: Polynomial) -> Polynomial:
    """The sum of squares that goes with this weight."""
    squares = [replace(s, weight=UNIT) for s in decomposition.squares if s.weight == weight]
    return Polynomial.sum(expand(square.with_exact_entries(decimal)) for square in squares)
