"""A system of differential or difference equations, in polynomials of its states, its parameters, and sines."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product

from solver_core.logic.region import Region
from solver_core.polynomial import irrational
from solver_core.polynomial.exact import UNIT, ZERO, Monomial, Polynomial, Rational, known_part
from solver_core.polynomial.trigonometry import Angle
from solver_core.statement.dynamics.circle import arcs, ties
from solver_core.statement.program import Expression, SosProgram

# Up to this many parameters, a claim that is affine in each is made at the corners of their box alone.
MOST_CORNERED = 3
Products = list[tuple[Polynomial, Polynomial]]


@dataclass(frozen=True)
class Flow:
    """Each state's derivative, or its next value, is its numerator over the denominator.

    The variables are the states, then the parameters, then a sine and a cosine for each angle.
    """

    variables: list[str]
    numerators: list[Polynomial]
    denominator: Polynomial = UNIT
    is_discrete: bool = False
    parameters: dict[int, tuple[Rational, Rational]] = field(default_factory=dict)
    angles: list[Angle] = field(default_factory=list)

    @property
    def states(self) -> range:
        return range(len(self.numerators))

    @cached_property
    def periodic(self) -> list[Angle]:
        """The angles that the equations know only by their sine and cosine."""
        used = frozenset().union(*(p.variables for p in (*self.numerators, self.denominator)))
        return [] if self.is_discrete else [angle for angle in self.angles if angle.state not in used]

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

    def lifted(self, state: Sequence[Rational]) -> dict[int, Rational]:
        """The values of all variables but the parameters."""
        point = dict(enumerate(state))
        for angle in self.angles:
            turn = state[angle.state] - angle.offset
            point |= {angle.sine: irrational.sin(turn), angle.cosine: irrational.cos(turn)}
        return point

    def blank_program(self, centre: dict[int, Rational] | None, scale: Mapping[int, Rational]) -> SosProgram:
        """Parameters are centred and scaled along with the states."""
        halves = {v: (high - low) / 2 for v, (low, high) in self.parameters.items()}
        if centre is not None:
            centre = {
                v: c for v, c in (centre | {v: self.parameters[v][0] + h for v, h in halves.items()}).items() if c
            }
        return SosProgram(self.variables, centre=centre, scale=halves | dict(scale), angles=self.angles)

    def at(self, values: Mapping[int, Rational]) -> "Flow":
        """With these values for all parameters."""
        images = {v: Polynomial.constant(value) for v, value in values.items()}
        numerators = [numerator.substituted(images) for numerator in self.numerators]
        return replace(self, numerators=numerators, denominator=self.denominator.substituted(images), parameters={})

    @cached_property
    def instances(self) -> list["Flow"]:
        """A claim that is linear in the equations holds for this flow if it holds for each of these."""
        monomials = (m for numerator in self.numerators for m in numerator.terms)
        is_affine = not self.is_discrete and self.denominator.variables.isdisjoint(self.parameters)
        if not (is_affine and 0 < len(self.parameters) <= MOST_CORNERED):
            return [self]
        if any(m.count(v) > 1 for m in monomials for v in self.parameters):
            return [self]
        corners = [
            self.at(dict(zip(self.parameters, ends, strict=True))) for ends in product(*self.parameters.values())
        ]
        # A term that vanishes at one corner must not make an angle periodic there.
        return corners if all(corner.periodic == self.periodic for corner in corners) else [self]

    def change(self, function: Polynomial) -> tuple[Products, Polynomial]:
        """The function's derivative along the flow, or its rise in one step, as Σ left × right over a denominator.

        That denominator has the sign of the flow's own, or is a square.
        """
        if self.is_discrete:
            products, below = self._next(function)
            return [*products, (-function, below)], below
        rates = dict(enumerate(self.numerators))
        for angle in self.angles:
            rates[angle.sine] = Polynomial.monomial(angle.cosine) * rates[angle.state]
            rates[angle.cosine] = -Polynomial.monomial(angle.sine) * rates[angle.state]
        return [(slope, rates[v]) for v, slope in function.gradient().items()], self.denominator

    def _next(self, function: Polynomial) -> tuple[Products, Polynomial]:
        degree = function.degree + function.degree % 2
        powers, images = [UNIT], dict[Monomial, Polynomial]({(): UNIT})
        for _ in range(degree):
            powers.append(powers[-1] * self.denominator)

        def image(monomial: Monomial) -> Polynomial:
            if monomial not in images:
                images[monomial] = image(monomial[:-1]) * self.numerators[monomial[-1]]
            return images[monomial]

        coefficients: dict[Monomial, dict[Monomial, Rational]] = {}
        for monomial, c in function.terms.items():
            known = known_part(monomial)
            coefficients.setdefault(known, {})[monomial[: len(monomial) - len(known)]] = c
        return [(Polynomial(c), image(m) * powers[degree - len(m)]) for m, c in coefficients.items()], powers[degree]

    def fall(self, function: Polynomial, at_least: Polynomial) -> Expression:
        """Not negative exactly where the function falls by at least so much, if the denominator is positive."""
        products, below = self.change(function)
        rest = [(-at_least, UNIT if below == UNIT else below)] if at_least else []
        return Expression([*((-left, right) for left, right in products), *rest] or [(Polynomial(), UNIT)])

    def with_facts(self, region: Region, used: frozenset[int], is_near: bool = False) -> Region:
        """The region with what is true of every state in it, as far as that bears on it and on these variables.

        With `is_near`, a periodic angle is also taken to be within π of its offset.
        """
        used = used.union(*(g.variables for g in region.polynomials))
        inequalities, equations = list(region.inequalities), list(region.equations)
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

    def jacobian(self, equilibrium: Sequence[Rational]) -> list[list[Rational]]:
        """For a flow with no parameters, at a state in which each angle is at its offset."""
        centre = {v: c for v, c in self.lifted(equilibrium).items() if c}
        below = self.denominator.shifted(centre)
        rows = [numerator.shifted(centre) for numerator in self.numerators]
        if self.is_discrete:
            rows = [row - below.scaled(value) for row, value in zip(rows, equilibrium, strict=True)]
        return [[slope / below.constant_term for slope in self.slopes(row)] for row in rows]

    def slopes(self, centred: Polynomial) -> list[Rational]:
        """The derivatives by each state, of a polynomial that is written about such a state."""
        slopes = [centred.terms.get((v,), ZERO) for v in self.states]
        for angle in self.angles:
            slopes[angle.state] += centred.terms.get((angle.sine,), ZERO)
        return slopes
