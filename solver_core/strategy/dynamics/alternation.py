"""Grows a region of attraction. Its claims are bilinear, so V and the multipliers are sought in turn.

V is always scaled so that the set is {V <= 1}. A new V need only be feasible: one that is well inside the cone leaves
room for the next level to rise, where an optimal one would leave none.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import comb

import numpy as np
from flint import fmpq

from solver_core.arrays import power_of_two
from solver_core.attempts.context import Context
from solver_core.attempts.numerical import try_numerically
from solver_core.kernel.evidence import Decomposition, Proof
from solver_core.kernel.squares.exact import expand
from solver_core.logic.region import Region
from solver_core.polynomial.exact import ONE, UNIT, ZERO, Polynomial, Rational, binary, decimal, to_float
from solver_core.polynomial.scaling import Scaling
from solver_core.search.dynamics.sublevel import Rays
from solver_core.search.scales import rounded
from solver_core.statement.dynamics.attraction import Attraction
from solver_core.statement.program import Claim, Expression, SosProgram
from solver_core.strategy.dynamics.feedback import (
    found_laws,
    is_affine_in_its_inputs,
    multiplied_out,
    rounded_values,
    unknown_laws,
)
from solver_core.strategy.dynamics.first_ellipsoid import Start
from solver_core.strategy.dynamics.symmetry import symmetric_monomials

# The old set at this level must lie in the new one. Without that slack the first V would be the only one.
KEPT_LEVEL = fmpq(98, 100)
# The margins, as shares of V's least height and of its least fall, on the set's scale.
FLOOR, RATE = 1e-3, 1e-3
# The level rises by at most this factor in a round. The shares of the sampled room that are tried, in turn.
LARGEST_RISE, SHARES_OF_ROOM = 4.0, (0.95, 0.6, 0.3, 0.0)
# For the first V nothing is known to be feasible, so these multiples of the sampled level are tried.
FIRST_LEVELS = (0.98, 0.9, 0.6, 0.25, 0.05, 1e-2, 1e-3, 1e-4, 1e-6)
# Growth has ended when this many rounds together add less than this share to the set's width.
WINDOW, LEAST_GROWTH = 4, 1.5e-3
MOST_ROUNDS = 60
# An order that another will follow ends at this many times that growth.
IMPATIENCE = 10
# At the least order the set only creeps. Unless an order is named, the next one is used: from the start up to this many
# rows in a claim, and after the least order up to that many.
QUICK_ROWS, MOST_ROWS = 600, 4000
# With a feedback to choose, the first level that is tried is higher by up to this share.
MOST_BOLDNESS = 0.4
# The bounds on a function's argument are wider than its range on the set by this share, at each end.
BOX_ROOM = 0.08
# An unbounded region is followed until the set is this many times as wide as it was at first.
WIDEST = 1e3


@dataclass(frozen=True)
class Estimate:
    """{V <= 1} is a region of attraction, numerically, with certificates of these orders."""

    model: Attraction
    function: Polynomial
    orders: list[int]
    volume: float


class Alternation:
    def __init__(self, start: Start, context: Context) -> None:
        self.context, self.function = context, start.function
        self.model, self.rays = start.model, Rays(start.model, start.shape)
        # The levels that were tried in vain in the last round.
        self.failures = 0
        self.has_a_level, self.boldness, self.widest_model = False, MOST_BOLDNESS / 4, start.model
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

    def rounds(self, degree: int, extra: int, is_last: bool) -> Iterator[Estimate]:
        """Until the set stops growing. Each round's set may be a little smaller than the last."""
        self.model = replace(self.model, monomials=symmetric_monomials(self.widest_model.of_degree(degree)))
        orders, volumes, count = orders_of(self.model, extra), list[float](), len(self.model.flow.states)
        levels, first_share = [1.0] * self.has_a_level + list(FIRST_LEVELS), 0
        while len(volumes) < MOST_ROUNDS and not self.context.monitor.stop_reason:
            if (multipliers := self._raise_level(levels, orders)) is None:
                return
            outline = self.rays.outline(self.function)
            volumes.append(self.rays.volume(outline))
            yield Estimate(self.model, self.function, self._fitting(orders, self.function), volumes[-1])
            has_settled = max(volumes[-WINDOW:]) < (1 + LEAST_GROWTH * (1 if is_last else IMPATIENCE)) ** count * max(
                volumes[:-WINDOW], default=0
            )
            if has_settled or volumes[-1] > WIDEST**count * volumes[0]:
                return
            self._fit(outline)
            if (function := self._next_function(multipliers)) is None:
                return
            self.function = function
            with self.context.timed("recover"):
                room = min(LARGEST_RISE, self.rays.highest_level(function, 0.3, 30)) - 1
            # Where the samples promised too much, they will again.
            first_share = min(max(0, first_share + self.failures - 1), len(SHARES_OF_ROOM) - 2)
            levels = [1 + share * room for share in SHARES_OF_ROOM[first_share:]] if room > 0 else [1 + 1.01 * room]
            levels.append(to_float(KEPT_LEVEL) * min(levels))
            if is_affine_in_its_inputs(self.model.flow):
                # The samples know only the present feedback, and the next one may allow more.
                self.boldness = self.boldness / 2 if self.failures else min(2 * self.boldness, MOST_BOLDNESS)
                levels.insert(0, levels[0] * (1 + self.boldness))

    def global_function(self, degree: int) -> Polynomial | None:
        """A V that falls everywhere, if there seems to be one."""
        program = self.model.blank_program()
        function = program.add_unknown("V", self.widest_model.of_degree(degree).monomials)
        conditions = replace(self.model, box={}).conditions(function, ONE)
        program.claims = [conditions.positive, *conditions.inside]
        solution = self._solve(program)
        return self._shortened(function.with_unknowns(solution.values)) if solution else None

    def _fitting(self, orders: list[int], function: Polynomial) -> list[int]:
        """A V below its full degree gets the multipliers that the next V can have too."""
        return [order - (max(map(len, self.model.monomials)) - function.degree) // 2 for order in orders]

    def _solve(self, program: SosProgram) -> Proof | None:
        return try_numerically(program, Scaling(program.centre or {}, program.scale), self.context).solution

    def _raise_level(self, levels: list[float], orders: list[int]) -> list[Polynomial] | None:
        """Scales V by the first level that has multipliers, and gives those."""
        for failures, level in enumerate(levels):
            function = self._shortened(self.function.scaled(decimal(1 / level)))
            model, laws, holder = replace(self.model, box=self._box_about(function)), {}, self.model.blank_program()
            if is_affine_in_its_inputs(model.flow):
                laws = unknown_laws(holder, model.flow, model.feedback_degree, model.rest.inputs)
            claims = (
                (model.with_feedback(laws) if laws else model)
                .program(function, ONE, self._fitting(orders, function))
                .claims[1:]
            )
            if solution := self._solve(replace(holder, claims=multiplied_out(claims) if laws else claims)):
                self.model = model.with_feedback(found_laws(laws, holder, solution.values)) if laws else model
                self.function, self.failures, self.has_a_level = function, failures, True
                self.rays = Rays(self.model, self.rays.shape)
                return [_multiplier(d, UNIT - function) for d in solution.decompositions[: len(orders)]]
            if self.context.monitor.stop_reason:
                break
        return None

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

    def _next_function(self, multipliers: list[Polynomial]) -> Polynomial | None:
        model, program = self.model, self.model.blank_program()
        function = program.add_unknown("V", model.monomials)
        conditions, old = model.conditions(function, ONE), Polynomial.constant(KEPT_LEVEL) - self.function
        inside = [
            replace(claim, expression=Expression([*claim.expression.products, (function - UNIT, multiplier)]))
            for claim, multiplier in zip(conditions.inside, multipliers, strict=True)
        ]
        around = model.flow.with_facts(Region([old]), function.variables)
        # One ellipsoid lies in another only if a constant multiplier shows it.
        is_ellipsoid = function.degree == 2 and not model.flow.angles
        contains = Claim(
            "contains", Expression.of(UNIT - function), around, order=function.degree // 2 + (not is_ellipsoid)
        )
        program.claims = [conditions.positive, *inside, *conditions.far_sides, contains]
        solution = self._solve(program)
        return function.with_unknowns(solution.values) if solution else None


def _boxed(model: Attraction) -> Attraction:
    """With some box, so that it has all the claims that a round has."""
    return model.with_a_narrow_box(fmpq(1, 1000))


def orders_of(model: Attraction, extra: int) -> list[int]:
    """Each claim's multiplier must reach the claim's own degree, and for the fall of V vanish at the equilibrium."""
    function = model.blank_program().add_unknown("V", model.monomials)
    inside, named = _boxed(model).conditions(function, ONE).inside, model.orders[0] or 0
    falling = [max(function.degree // 2 + 1, claim.smallest_order, named) + extra for claim in inside]
    # The ties between an angle and its sine make a claim on a limit large, and already raise its order.
    others = [max(function.degree // 2 + extra * (not claim.region), claim.smallest_order) for claim in inside]
    values = {definition.variable for definition in model.flow.functions}
    others = [order + (not values.isdisjoint(claim.variables)) for order, claim in zip(others, inside, strict=True)]
    count = len(model.flow.instances)
    return falling[:count] + others[count:]


def stages(model: Attraction) -> list[tuple[int, int]]:
    """The degrees of V in turn, each with what is added to its least orders."""
    degrees = list(range(2, model.degree + 1, 2))
    while model.is_degree_free and len(degrees) > 1 and _rows(model.of_degree(degrees[-1]), 0) > MOST_ROWS:
        degrees.pop()
    *lower, last = degrees
    return [(degree, 0) for degree in lower] + [(last, extra) for extra in extra_orders(model.of_degree(last))]


def _rows(model: Attraction, extra: int) -> int:
    """Of the largest claim."""
    claim = typical_round(model).claims[1]
    return comb(len(claim.variables) + 2 * ((claim.order or 0) + extra), len(claim.variables))


def extra_orders(model: Attraction) -> range:
    """By how much the least orders are raised, in turn."""
    claim, named, highest = typical_round(model).claims[1], model.orders[0], model.orders[-1]
    least, rows = claim.order or 0, _rows(model, 1)
    last = highest - least if highest is not None else int(rows <= MOST_ROWS)
    return range(int(named is None and last > 0 and rows <= QUICK_ROWS), max(0, last) + 1)


def typical_round(model: Attraction) -> SosProgram:
    """A program of the size that each round solves."""
    program, distance = model.blank_program(), Polynomial.sum(x * x for x in model.offsets)
    conditions = _boxed(model).conditions(program.add_unknown("V", model.monomials), ONE)
    program.claims = [conditions.positive] + [
        replace(
            claim, region=Region([UNIT - distance, *claim.region.inequalities], claim.region.equations), order=order
        )
        for claim, order in zip(conditions.inside, orders_of(model, 0), strict=True)
    ]
    return program


def _multiplier(decomposition: Decomposition, weight: Polynomial) -> Polynomial:
    """The sum of squares that goes with this weight."""
    squares = [replace(s, weight=UNIT) for s in decomposition.squares if s.weight == weight]
    return Polynomial.sum(expand(square.with_exact_entries(decimal)) for square in squares)
