"""The kind `region_of_attraction`: every trajectory from {V <= level} keeps the limits and tends to the equilibrium."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from flint import fmpq

from solver_core.errors import InvalidRequest
from solver_core.limits import Limits
from solver_core.logic.definitions import TRANSCENDENTAL
from solver_core.logic.formulas import Definition
from solver_core.logic.region import Region
from solver_core.polynomial.exact import ONE, Polynomial, Rational
from solver_core.polynomial.irrational import rational_near
from solver_core.schema import request
from solver_core.statement.assertion import Assertion
from solver_core.statement.dynamics.about_rest import AtRest, are_moderate, on_far_side
from solver_core.statement.dynamics.reader import HIGHEST_FREE_DEGREE, orders_for, require_orders
from solver_core.statement.dynamics.rest import RestReader
from solver_core.statement.program import Claim, Expression, SosProgram

# V must exceed the level by this share where an angle is π from the equilibrium, so that no trajectory goes round.
CLEARANCE = fmpq(1, 1000)
MOST_POWER = 4
USUAL_DEGREE = 4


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
    # Bounds on the arguments of functions, by their variables. They are proved on the set, and tighten the enclosures.
    box: dict[int, tuple[Rational, Rational]] = field(default_factory=dict)

    def choice_names(self) -> set[str]:
        return {
            "_floor",
            "_rate",
            "_power",
            *self.unit_names(),
            *(name for d in self.enclosed for name in _ends(d.variable)),
        }

    def choices(self) -> dict[str, Rational]:
        ends = {name: end for v, own in self.box.items() for name, end in zip(_ends(v), own, strict=True)}
        return super().choices() | {"_floor": self.floor, "_rate": self.rate, "_power": fmpq(self.power)} | ends

    def with_choices(self, chosen: dict[str, Rational]) -> "Attraction":
        ends = {d.variable: [chosen.pop(name, None) for name in _ends(d.variable)] for d in self.enclosed}
        box = {v: (low, high) for v, (low, high) in ends.items() if low is not None and high is not None}
        if not ({"_floor", "_rate", "_power"} <= chosen.keys() and are_moderate(chosen)):
            raise ValueError("_floor, _rate, _power and each unit must be given as positive numbers")
        if chosen["_power"] not in range(1, MOST_POWER + 1):
            raise ValueError(f"_power must be a whole number from 1 to {MOST_POWER}")
        margins = {"floor": chosen["_floor"], "rate": chosen["_rate"], "power": int(chosen["_power"])}
        return replace(self, units=self.units_from(chosen), box=box, **margins)

    @property
    def enclosed(self) -> list[Definition]:
        """The functions that only inequalities tie to their arguments."""
        flow = self.flow
        needed = flow.used | flow.needed_for(v for piece in self.pieces for v in piece.variables)
        return [d for d in flow.functions if d.function in TRANSCENDENTAL and d.variable in needed]

    def with_a_narrow_box(self, reach: Rational) -> "Attraction":
        """Each argument within this of its value at rest."""
        values = self.centre | self.flow.middle
        arguments = {d.variable: d.arguments[0] for d in self.enclosed}
        middles = {
            v: rational_near(p.at(values)) if p.variables <= values.keys() else ONE for v, p in arguments.items()
        }
        return replace(self, box={v: (middle - reach, middle + reach) for v, middle in middles.items()})

    def conditions(self, function: Polynomial, level: Rational) -> Conditions:
        flow, distance = self.flow, Polynomial.sum(x * x for x in self.offsets)

        def plain(name: str, polynomial: Polynomial, where: Region | None = None, box: Region | None = None) -> Claim:
            used = polynomial.variables | (frozenset() if name.startswith("far") else function.variables)
            region = flow.with_facts(where or Region(), used, is_near=True, known=box)
            return Claim(name, Expression.of(polynomial), region)

        def positive(polynomial: Polynomial) -> Polynomial:
            return polynomial.normalised() - Polynomial.constant(self.floor**2)

        ends = [
            (d.arguments[0] - Polynomial.constant(end)).scaled(side)
            for d in self.enclosed
            if d.variable in self.box
            for side, end in zip((1, -1), self.box[d.variable], strict=True)
        ]
        box, at_least, count = Region(ends), (distance**self.power).scaled(self.rate), len(flow.instances)
        inside = [
            self.zero_at_rest("decreasing" + f"[{k}]" * (count > 1), one.fall(function, at_least), one.mode.guard, box)
            for k, one in enumerate(flow.instances)
        ]
        inside += [plain(f"subject_to[{k}]", g, where, box) for k, (g, where) in enumerate(self.limits)]
        inside += [
            plain("denominator", positive(mode.denominator), mode.guard, box)
            for mode in flow.modes
            if not (mode.denominator.is_constant and mode.denominator.constant_term > 0)
        ]
        inside += [plain(name, room) for name, room in flow.input_limits]
        inside += [plain(f"range[{k}]", g, None, Region(ends[: k - k % 2])) for k, g in enumerate(ends)]
        for k, (where, definition) in enumerate(flow.domain(frozenset().union(*(p.variables for p in self.pieces)))):
            (argument,), values = definition.arguments, self.centre | flow.middle
            is_negative = argument.variables <= values.keys() and argument.at(values) < 0
            argument = -argument if is_negative and definition.function == "inverse" else argument
            inside.append(
                plain(f"domain[{k}]", argument if definition.function == "root" else positive(argument), where)
            )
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
        if function.degree > (HIGHEST_FREE_DEGREE if self.is_degree_free else self.degree):
            raise ValueError("V has a higher degree than the problem allows")
        feasible = self.program(function, level).feasibility([])
        return self.stating(replace(feasible, values={"V": function}, level=level))


def _ends(variable: int) -> tuple[str, str]:
    return f"_low{variable}", f"_high{variable}"


def read_attraction(problem: request.RegionOfAttraction, limits: Limits) -> Attraction:
    about = RestReader(problem, limits)
    monomials = about.read.even_monomials(about.flow, problem.degree or USUAL_DEGREE)
    about.read.afford(about.flow, monomials, any(about.point))
    model = Attraction(
        **about.fields(),
        monomials=monomials,
        is_degree_free=problem.degree is None,
        feedback_degree=problem.feedback_degree,
        statement=about.statement | ({"degree": problem.degree} if problem.degree else {}),
    )
    if any(piece.equations for piece in model.pieces):
        detail = "a region has no volume on a set with equations; write an angle with sin and cos, or use `lyapunov`"
        raise InvalidRequest(detail, "/problem/subject_to")
    if not model.is_interior:
        raise InvalidRequest("the equilibrium must lie strictly inside the limits", "/problem/subject_to")
    if problem.order is None and problem.max_order is None:
        return model
    falling = model.conditions(model.blank_program().add_unknown("V", monomials), ONE).inside[0]
    require_orders(problem, falling, limits)
    return replace(model, orders=orders_for(problem, falling.smallest_order))
