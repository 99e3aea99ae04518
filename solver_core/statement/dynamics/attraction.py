"""The kind `region_of_attraction`: every trajectory from {V <= level} keeps the limits and tends to the equilibrium."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from flint import fmpq

from solver_core.errors import InvalidRequest
from solver_core.limits import Limits
from solver_core.logic.region import Region
from solver_core.polynomial.exact import ONE, Polynomial, Rational
from solver_core.schema import request
from solver_core.statement.assertion import Assertion
from solver_core.statement.dynamics.about_rest import AtRest, are_moderate, on_far_side
from solver_core.statement.dynamics.reader import orders_for, read_at_rest, require_orders, with_positive_denominator
from solver_core.statement.program import Claim, Expression, SosProgram

# V must exceed the level by this share where an angle is π from the equilibrium, so that no trajectory goes round.
CLEARANCE = fmpq(1, 1000)
MOST_POWER = 4


class Conditions(NamedTuple):
    positive: Claim
    far_sides: list[Claim]
    # These need to hold only where V is at most the level. The claims that V falls come first.
    inside: list[Claim]


@dataclass(frozen=True, kw_only=True)
class Attraction(AtRest):
    """With r the distance from the equilibrium in the units, V >= floor × r², and V falls by rate × r^(2 × power).

    The first makes the set compact. The second makes it invariant, and leaves a trajectory nowhere else to go.
    """

    # Choices that a certificate records. Any positive numbers are sound.
    floor: Rational = field(default_factory=lambda: ONE)
    rate: Rational = field(default_factory=lambda: ONE)
    power: int = 1

    def choice_names(self) -> set[str]:
        return {"_floor", "_rate", "_power", *self.unit_names()}

    def choices(self) -> dict[str, Rational]:
        return super().choices() | {"_floor": self.floor, "_rate": self.rate, "_power": fmpq(self.power)}

    def with_choices(self, chosen: dict[str, Rational]) -> "Attraction":
        if not ({"_floor", "_rate", "_power"} <= chosen.keys() and are_moderate(chosen)):
            raise ValueError("_floor, _rate, _power and each unit must be given as positive numbers")
        if chosen["_power"] not in range(1, MOST_POWER + 1):
            raise ValueError(f"_power must be a whole number from 1 to {MOST_POWER}")
        margins = {"floor": chosen["_floor"], "rate": chosen["_rate"], "power": int(chosen["_power"])}
        return replace(self, units=self.units_from(chosen), **margins)

    def conditions(self, function: Polynomial, level: Rational) -> Conditions:
        flow, distance = self.flow, Polynomial.sum(x * x for x in self.offsets)

        def plain(name: str, polynomial: Polynomial) -> Claim:
            used = polynomial.variables | (frozenset() if name.startswith("far") else function.variables)
            return Claim(name, Expression.of(polynomial), flow.with_facts(Region(), used, is_near=True))

        falls = [one.fall(function, (distance**self.power).scaled(self.rate)) for one in flow.instances]
        inside = [
            self.zero_at_rest("decreasing" + f"[{k}]" * (len(falls) > 1), fall, Region())
            for k, fall in enumerate(falls)
        ]
        inside += [plain(f"subject_to[{k}]", g) for k, g in enumerate(self.region.inequalities)]
        if not flow.denominator.is_constant:
            inside.append(plain("denominator", flow.denominator.normalised() - Polynomial.constant(self.floor**2)))
        beyond = Polynomial.constant(level * (1 + CLEARANCE))
        return Conditions(
            self.zero_at_rest("positive", Expression.of(function - distance.scaled(self.floor)), Region()),
            [plain(f"far side of {self.variables[a.state]}", on_far_side(function, a) - beyond) for a in flow.periodic],
            inside,
        )

    def program(
        self, function: Polynomial, level: Rational | None, orders: Sequence[int | None] | None = None
    ) -> SosProgram:
        """With no level, the set is the whole space. `orders` has one for each claim that holds inside the set."""
        if not function.variables <= set(self.flow.arguments) or function.at(self.centre):
            raise ValueError("V must be a function of the states that is 0 at the equilibrium")
        if (level is None and self.flow.periodic) or (level is not None and not level > 0):
            raise ValueError("the level must be a positive number")
        program, conditions = self.blank_program(), self.conditions(function, ONE if level is None else level)
        within = [] if level is None else [Polynomial.constant(level) - function]
        inside = [
            replace(claim, region=Region([*within, *claim.region.inequalities], claim.region.equations), order=order)
            for claim, order in zip(conditions.inside, orders or [None] * len(conditions.inside), strict=True)
        ]
        program.claims = [conditions.positive, *inside, *conditions.far_sides]
        return program

    def attraction(self, function: Polynomial, level: Rational | None) -> Assertion:
        if function.degree > max(map(len, self.monomials)):
            raise ValueError("V has a higher degree than the problem allows")
        feasible = self.program(function, level).feasibility([])
        return replace(feasible, values={"V": function}, level=level).with_helpers(self.choices())


def read_attraction(problem: request.RegionOfAttraction, limits: Limits) -> Attraction:
    read, point, statement = read_at_rest(problem, limits)
    flow = read.flow()
    flow = with_positive_denominator(flow, flow.lifted(point))
    monomials = read.even_monomials(flow, problem.degree)
    read.afford(flow, monomials, any(point))
    model = Attraction(
        flow=flow,
        equilibrium=point,
        region=read.region,
        monomials=monomials,
        orders=[problem.order],
        warnings=read.warnings,
        budget=read.budget,
        statement=statement | {"degree": problem.degree},
    )
    if read.region.equations:
        detail = "a region has no volume on a set with equations; write an angle with sin and cos, or use `lyapunov`"
        raise InvalidRequest(detail, "/problem/subject_to")
    if not model.is_interior:
        raise InvalidRequest("the equilibrium must lie strictly inside the limits", "/problem/subject_to")
    if problem.order is None and problem.max_order is None:
        return model
    falling = model.conditions(model.blank_program().add_unknown("V", monomials), ONE).inside[0]
    require_orders(problem, falling, limits)
    return replace(model, orders=orders_for(problem, falling.smallest_order))
