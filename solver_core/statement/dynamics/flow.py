"""A system of differential or difference equations, in polynomials of its variables and of functions' values."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

from solver_core.logic.derivatives import Interval, around
from solver_core.logic.formulas import Definition, inputs_of
from solver_core.logic.region import Region
from solver_core.polynomial.exact import ONE, UNIT, Monomial, Polynomial, Rational, known_part
from solver_core.polynomial.trigonometry import Angle
from solver_core.statement.dynamics.circle import arcs, ranges_of, ties
from solver_core.statement.dynamics.enclosures import EVERYWHERE, facts_of, range_in, value_range
from solver_core.statement.dynamics.slopes import completed, definitions_of
from solver_core.statement.program import Expression, SosProgram

# Up to this many parameters, a claim that is affine in each is made at the corners of their box alone.
MOST_CORNERED = 3
Products = list[tuple[Polynomial, Polynomial]]
# None is an end that is infinite.
Range = tuple[Rational | None, Rational | None]


class Mode(NamedTuple):
    """Where the guard holds, each state's derivative, or its next value, is its numerator over the denominator."""

    numerators: list[Polynomial]
    denominator: Polynomial
    guard: Region

    @property
    def variables(self) -> frozenset[int]:
        return self.guard.variables.union(*(p.variables for p in (*self.numerators, self.denominator)))

    def mapped(self, image: Callable[[Polynomial], Polynomial]) -> "Mode":
        return Mode(list(map(image, self.numerators)), image(self.denominator), self.guard.mapped(image))


@dataclass(frozen=True)
class Flow:
    """The variables are the states, the parameters, the inputs, and then the sines, cosines and other functions.

    The guards are closed, and cover the space. Where several hold, the state may move as in any of those modes, or in a
    mix of them. So what is proved of every mode's change holds for sliding motions too.
    """

    variables: list[str]
    modes: list[Mode]
    is_discrete: bool = False
    parameters: dict[int, tuple[Rational, Rational]] = field(default_factory=dict)
    angles: list[Angle] = field(default_factory=list)
    # The angles that the equations know only by their sine and cosine.
    periodic: list[Angle] = field(default_factory=list)
    # None of these switches, and each comes before those that use it.
    functions: list[Definition] = field(default_factory=list)
    inputs: dict[int, Range] = field(default_factory=dict)
    # Once the loop is closed: each input as a function of the state, and the flow as it was before.
    feedback: dict[int, Polynomial] = field(default_factory=dict)
    plant: "Flow | None" = None
    # The state at which the inequalities for its functions are exact.
    rest: list[Rational] | None = None

    @classmethod
    def plain(cls, variables: list[str], rates: list[Polynomial], is_discrete: bool = False) -> "Flow":
        return cls(variables, [Mode(rates, UNIT, Region())], is_discrete)

    @property
    def states(self) -> range:
        return range(len(self.modes[0].numerators))

    @property
    def mode(self) -> Mode:
        """For a flow that has only one."""
        (mode,) = self.modes
        return mode

    @cached_property
    def by_mode(self) -> list["Flow"]:
        return [self] if len(self.modes) == 1 else [replace(self, modes=[mode]) for mode in self.modes]

    @property
    def polynomials(self) -> list[Polynomial]:
        return [p for mode in self.modes for p in (*mode.numerators, mode.denominator)]

    def needed_for(self, variables: Iterable[int]) -> frozenset[int]:
        """These, and those that the functions among them are functions of."""
        needed = frozenset(variables)
        for definition in reversed(self.functions):
            needed |= inputs_of(definition) if definition.variable in needed else frozenset()
        return needed

    @cached_property
    def used(self) -> frozenset[int]:
        """The variables that the equations depend on."""
        return self.needed_for(v for mode in self.modes for v in mode.variables)

    def with_periodic_angles(self) -> "Flow":
        return replace(self, periodic=[a for a in self.angles if not self.is_discrete and a.state not in self.used])

    @cached_property
    def coordinates(self) -> list[int]:
        """The variables that say where the system is. A periodic angle is a point on its circle."""
        hidden = {angle.state for angle in self.periodic}
        return [v for v in self.states if v not in hidden] + [v for a in self.periodic for v in (a.sine, a.cosine)]

    @cached_property
    def arguments(self) -> list[int]:
        """The variables of a function whose change along the flow is a polynomial. A next state's sine is none."""
        sines = [] if self.is_discrete else [v for angle in self.angles for v in (angle.sine, angle.cosine)]
        return sorted({*self.coordinates, *sines})

    def is_reduced(self, monomial: Monomial) -> bool:
        """cos² is 1 - sin², and so never needed."""
        return all(monomial.count(angle.cosine) < 2 for angle in self.angles)

    @property
    def middle(self) -> dict[int, Rational]:
        """Of the parameters' box."""
        return {v: (low + high) / 2 for v, (low, high) in self.parameters.items()}

    @property
    def definitions(self) -> list[Definition]:
        return definitions_of(self.angles, self.functions)

    def lifted(self, state: Sequence[Rational]) -> dict[int, Rational]:
        """The values of the states, and of the functions that are defined there, with the parameters in the middle."""
        values = completed(dict(enumerate(state)) | self.middle, self.definitions)
        return {v: value for v, value in values.items() if v not in self.parameters}

    def blank_program(self, centre: dict[int, Rational] | None, scale: Mapping[int, Rational]) -> SosProgram:
        """Parameters are centred and scaled along with the states."""
        halves = {v: (high - low) / 2 for v, (low, high) in self.parameters.items()}
        if centre is not None:
            centre = {
                v: c for v, c in (centre | {v: self.parameters[v][0] + h for v, h in halves.items()}).items() if c
            }
        return SosProgram(self.variables, centre=centre, scale=halves | dict(scale), angles=self.angles)

    def mapped(self, image: Callable[[Polynomial], Polynomial]) -> "Flow":
        functions = [replace(d, arguments=tuple(map(image, d.arguments))) for d in self.functions]
        return replace(self, modes=[mode.mapped(image) for mode in self.modes], functions=functions)

    def negated(self) -> "Flow":
        """The same flow, over the negatives of its denominators."""
        return replace(self, modes=[Mode([-p for p in m.numerators], -m.denominator, m.guard) for m in self.modes])

    def at(self, values: Mapping[int, Rational]) -> "Flow":
        """With these values for all parameters."""
        images = {v: Polynomial.constant(value) for v, value in values.items()}
        return replace(self.mapped(lambda p: p.substituted(images)), parameters={})

    def closed_by(self, feedback: Mapping[int, Polynomial], degree: int) -> "Flow":
        """In place of any feedback that it has."""
        plant = self.plant or self
        is_allowed = all(law.variables <= set(self.arguments) and law.degree <= degree for law in feedback.values())
        if feedback.keys() != self.inputs.keys() or not is_allowed:
            raise ValueError("each input must be a function of the states, of at most `feedback_degree`")
        return replace(plant.mapped(lambda p: p.substituted(feedback)), feedback=dict(feedback), plant=plant)

    @property
    def input_limits(self) -> list[tuple[str, Polynomial]]:
        """Polynomials that are not negative where the feedback keeps its range, each with a name."""
        return [
            (f"input {self.variables[v]}[{side}]", (law - Polynomial.constant(end)).scaled(1 - 2 * side))
            for v, law in self.feedback.items()
            for side, end in enumerate(self.inputs[v])
            if end is not None
        ]

    @cached_property
    def instances(self) -> list["Flow"]:
        """Each has one mode. A claim that is linear in the equations holds for this flow if it holds for these."""
        return [corner for one in self.by_mode for corner in one._corners()]

    def _corners(self) -> list["Flow"]:
        numerators, denominator, guard = self.mode
        inner = denominator.variables.union(guard.variables, *map(inputs_of, self.functions))
        if self.is_discrete or not (inner.isdisjoint(self.parameters) and 0 < len(self.parameters) <= MOST_CORNERED):
            return [self]
        if any(m.count(v) > 1 for numerator in numerators for m in numerator.terms for v in self.parameters):
            return [self]
        corners = [
            self.at(dict(zip(self.parameters, ends, strict=True))) for ends in product(*self.parameters.values())
        ]
        # Stored certificates have no corners if a term that vanishes at one would make an angle periodic there.
        periodic = self.with_periodic_angles().periodic
        return corners if all(corner.with_periodic_angles().periodic == periodic for corner in corners) else [self]

    def change(self, function: Polynomial) -> tuple[Products, Polynomial]:
        """The function's derivative along the flow, or its rise in one step, as Σ left × right over a denominator.

        That denominator has the sign of the mode's own, or is a square. The flow must have only one mode.
        """
        if self.is_discrete:
            products, below = self._next(function)
            return [*products, (-function, below)], below
        rates = dict(enumerate(self.mode.numerators))
        for angle in self.angles:
            rates[angle.sine] = Polynomial.monomial(angle.cosine) * rates[angle.state]
            rates[angle.cosine] = -Polynomial.monomial(angle.sine) * rates[angle.state]
        return [(slope, rates[v]) for v, slope in function.gradient().items()], self.mode.denominator

    def _next(self, function: Polynomial) -> tuple[Products, Polynomial]:
        degree = function.degree + function.degree % 2
        powers, images = [UNIT], dict[Monomial, Polynomial]({(): UNIT})
        for _ in range(degree):
            powers.append(powers[-1] * self.mode.denominator)

        def image(monomial: Monomial) -> Polynomial:
            if monomial not in images:
                images[monomial] = image(monomial[:-1]) * self.mode.numerators[monomial[-1]]
            return images[monomial]

        coefficients: dict[Monomial, dict[Monomial, Rational]] = {}
        for monomial, c in function.terms.items():
            known = known_part(monomial)
            coefficients.setdefault(known, {})[monomial[: len(monomial) - len(known)]] = c
        return [(Polynomial(c), image(m) * powers[degree - len(m)]) for m, c in coefficients.items()], powers[degree]

    def fall(self, function: Polynomial, at_least: Polynomial, is_numerator: bool = False) -> Expression:
        """Not negative exactly where the function falls by at least so much, if the denominator is positive.

        With `is_numerator`, that is `at_least` over the denominator.
        """
        products, below = self.change(function)
        rest = [(-at_least, UNIT if below == UNIT or is_numerator else below)] if at_least else []
        return Expression([*((-left, right) for left, right in products), *rest] or [(Polynomial(), UNIT)])

    def with_facts(
        self, region: Region, used: frozenset[int], is_near: bool = False, known: Region | None = None
    ) -> Region:
        """The region with what is true of every state in it, as far as that bears on it and on these variables.

        With `is_near`, a periodic angle is also taken to be within π of its offset. `known` holds there too, but
        serves only to enclose the functions.
        """
        used = self.needed_for(used | region.variables)
        inequalities, equations = list(region.inequalities), list(region.equations)
        if functions := [definition for definition in self.functions if definition.variable in used]:
            ranges, rest = self._argument_ranges(region & (known or Region())), self._at_rest
            for definition in functions:
                (argument,) = definition.arguments
                at_rest = argument.at(rest) if argument.variables <= rest.keys() else None
                facts = facts_of(definition, ranges[definition.variable], at_rest)
                inequalities, equations = inequalities + facts.inequalities, equations + facts.equations
        for v, (low, high) in self.parameters.items():
            if v in used:
                value = Polynomial.monomial(v)
                inequalities.append((value - Polynomial.constant(low)) * (Polynomial.constant(high) - value))
        for angle in self.angles:
            if angle.sine in used or angle.cosine in used:
                sine, cosine = Polynomial.monomial(angle.sine), Polynomial.monomial(angle.cosine)
                equations.append(sine * sine + cosine * cosine - UNIT)
                if angle.state in used:
                    inequalities += ties(angle) + arcs(angle, region)
                if angle.state in used and is_near and angle in self.periodic:
                    # For |t| <= π, 1 - cos t >= 2t²/π², and π²/2 < 5.
                    inequalities.append((UNIT - cosine).scaled(5) - angle.turn * angle.turn)
        return Region(inequalities, equations, region.nonzero)

    @cached_property
    def _at_rest(self) -> dict[int, Rational]:
        return {} if self.rest is None else self.lifted(self.rest) | self.middle

    def _argument_ranges(self, region: Region) -> dict[int, Interval]:
        """In the region, by each function's variable."""
        box = {v: (around(low)[0], around(high)[1]) for v, (low, high) in self.parameters.items()}
        box |= {v: (around(-ONE)[0], around(ONE)[1]) for angle in self.angles for v in (angle.sine, angle.cosine)}
        for v in self.states:
            ends = [
                (around(middle - radius)[0], around(middle + radius)[1])
                for middle, radius in ranges_of(v, region)
                if radius >= 0
            ]
            box[v] = range_in(
                Polynomial.monomial(v), region, {v: min(ends, key=lambda e: e[1] - e[0], default=EVERYWHERE)}
            )
        ranges = {}
        for definition in self.functions:
            ranges[definition.variable] = range_in(definition.arguments[0], region, box)
            box[definition.variable] = value_range(definition, ranges[definition.variable])
        return ranges

    def domain(self, used: frozenset[int]) -> list[tuple[Region, Definition]]:
        """Each function that is not defined everywhere, with a set outside which it is not needed.

        Those are the ones in the equations, and among the `used` variables. The set itself has no function in it.
        """
        values = {definition.variable for definition in self.functions}
        needs = [(Region(), self.needed_for(used))]
        for mode in self.modes:
            plain = Region([g for g in mode.guard.inequalities if g.variables.isdisjoint(values)])
            needs.append((plain, self.needed_for(mode.variables) - needs[0][1]))
        partial = [definition for definition in self.functions if definition.function in ("root", "log", "inverse")]
        return [
            (where, definition) for where, needed in needs for definition in partial if definition.variable in needed
        ]
