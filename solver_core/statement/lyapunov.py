"""The kind `lyapunov`: V is positive definite and does not grow along the flow."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from solver_core.arrays import power_of_two
from solver_core.polynomial.budget import Budget
from solver_core.polynomial.exact import ONE, UNIT, ZERO, Monomial, Polynomial, Rational, binary, squared_norm, to_float
from solver_core.polynomial.frame import Frame
from solver_core.statement.on_set import PolynomialOnSet
from solver_core.statement.program import Claim, Expression, Region, SosProgram, monomials_between

LARGEST_CHOICE, MOST_EXTRA_DEGREES = 1e150, 8


@dataclass(frozen=True)
class DynamicalSystem:
    """dx/dt = numerators / denominator, and each of `divisors` is positive at the equilibrium."""

    variables: list[str]
    numerators: list[Polynomial]
    denominator: Polynomial
    divisors: list[Polynomial]
    equilibrium: list[Rational]
    region: Region
    monomials: list[Monomial]
    asymptotic: bool
    order: int | None
    warnings: list[str]
    budget: Budget
    statement: dict[str, Any]
    # The rest are choices that a certificate records. Any positive numbers are sound.
    # The size of each state, where it is far from 1. It only shapes the margins.
    units: dict[int, Rational] = field(default_factory=dict)
    # For an equilibrium that is not interior: the radius of a ball about it, in those units. If there is a degree, the
    # region is invariant within that ball. If not, V must meet its conditions on the whole ball too.
    radius: Rational | None = None
    invariance_degree: int | None = None

    def choice_names(self) -> set[str]:
        return {"_radius", "_invariance", *(f"_unit{v}" for v in range(len(self.variables)))}

    def choices(self) -> dict[str, float | str]:
        chosen = {f"_unit{v}": unit for v, unit in self.units.items()}
        chosen |= {"_radius": self.radius, "_invariance": self.invariance_degree}
        return {name: str(value) for name, value in chosen.items() if value is not None}

    def with_choices(self, chosen: dict[str, Rational]) -> "DynamicalSystem":
        degree = chosen.pop("_invariance", None)
        if not all(1 / LARGEST_CHOICE < to_float(value) < LARGEST_CHOICE for value in chosen.values()):
            raise ValueError("the unit of a state, and a radius, must be positive")
        if degree is not None and degree not in range(MOST_EXTRA_DEGREES + 1):
            raise ValueError(f"_invariance must be a whole number from 0 to {MOST_EXTRA_DEGREES}")
        if not self.is_interior and "_radius" not in chosen:
            raise ValueError("the equilibrium is not interior, and nothing shows that trajectories stay in the region")
        units = {v: chosen[f"_unit{v}"] for v in range(len(self.variables)) if f"_unit{v}" in chosen}
        if self.is_interior:
            return replace(self, units=units)
        return replace(
            self, units=units, radius=chosen["_radius"], invariance_degree=None if degree is None else int(degree)
        )

    @cached_property
    def _frame(self) -> Frame:
        return Frame(dict(enumerate(self.equilibrium)), self.units)

    def _ball(self) -> Polynomial:
        assert self.radius is not None
        return self._frame.outside(Polynomial.constant(self.radius**2) - squared_norm(range(len(self.variables))))

    def _blank_program(self) -> SosProgram:
        return SosProgram(self.variables, centre=self._frame.centre, scale=self.units)

    def jacobian(self) -> list[list[Rational]]:
        denominator, states = self.denominator.at(self.equilibrium), range(len(self.variables))
        expanded = (numerator.shifted(self._frame.centre).terms for numerator in self.numerators)
        return [[terms.get((v,), ZERO) / denominator for v in states] for terms in expanded]

    @cached_property
    def is_interior(self) -> bool:
        return not self.region.equations and all(g.at(self.equilibrium) > 0 for g in self.region.inequalities)

    @property
    def is_quadratic(self) -> bool:
        return all(len(monomial) == 2 for monomial in self.monomials)

    def program(self, positive_everywhere: bool = False) -> SosProgram:
        """Both margins can be fixed without loss, since V may be scaled up."""
        program = self._blank_program()
        function = program.add_unknown("V", self.monomials)
        helpers: list[Claim] = []
        degree = max(map(len, self.monomials))
        least = to_float(max([ONE, *self.units.values()]) ** -2)
        floor = self._definite(program, "positive", degree, ONE, helpers)
        positive = Claim(
            "positive", Expression.of(function - floor), Region() if positive_everywhere else self.region, margin=least
        )
        products = [(-slope, self.numerators[v]) for v, slope in function.gradient().items()]
        rate = float("inf")
        if self.asymptotic:
            speeds = (self._frame.inside(p).size / self.units.get(v, ONE) for v, p in enumerate(self.numerators))
            rate = power_of_two(to_float(max(speeds)) / 64)
            highest = Expression(products).degree
            products.append((-self._definite(program, "falling", highest, binary(rate), helpers), UNIT))
        falling = Claim("decreasing", Expression(products), self.region, order=self.order, margin=rate * least)
        for k, divisor in enumerate(self.divisors):
            # A multiple that is at least 1 keeps the divisor from changing sign.
            multiple = program.add_unknown(f"_denominator{k}", is_helper=True)
            helpers.append(
                Claim(f"denominator[{k}]", Expression.of(multiple * divisor - UNIT), self.region, margin=1.0)
            )
        program.claims = [positive, falling, *helpers]
        if not self.is_interior and self.invariance_degree is None:
            ball = Region([self._ball()])
            program.claims += [
                replace(c, name=f"{c.name} nearby", region=ball, order=None) for c in (positive, falling)
            ]
        return program

    def invariance(self) -> SosProgram:
        """Claims that keep trajectories in the region, for as long as they stay near the equilibrium.

        Each equation has dh/dt = Σ m h, so it stays 0 (Gronwall). Each inequality that is 0 at the equilibrium has
        dg/dt >= m g + Σ s g' over the other such g', with s >= 0, so they all stay non-negative (comparison).
        Leaving out the positive denominator changes only the speed along a trajectory.
        """
        program, equations = self._blank_program(), self.region.equations
        active = [g for g in self.region.inequalities if not g.at(self.equilibrium)]
        nearby = Region([self._ball()], equations)
        for k, constraint in enumerate([*equations, *active]):
            is_equation = k < len(equations)
            rest = Polynomial.sum(slope * self.numerators[v] for v, slope in constraint.gradient().items())
            degree = max(rest.degree, constraint.degree) + (self.invariance_degree or 0)
            for j, other in enumerate(equations if is_equation else active):
                if other.degree <= degree:
                    monomials = monomials_between(range(len(self.variables)), 0, degree - other.degree, self.budget)
                    multiplier = program.add_unknown(f"_invariance{k}_{j}", monomials, is_helper=True)
                    rest = rest - multiplier * other
                    if not is_equation and other is not constraint:
                        program.claims.append(Claim(f"invariance[{k}][{j}]", Expression.of(multiplier), nearby))
            program.claims.append(
                Claim(f"invariance[{k}]", Expression.of(rest), Region() if is_equation else nearby, is_equation)
            )
        return program

    def _definite(self, program: SosProgram, name: str, degree: int, size: Rational, claims: list[Claim]) -> Polynomial:
        """Σ ε_ij (x_i - e_i)^2j with ε >= 0 and Σ_j ε_ij >= size: positive definite and radially unbounded."""
        shifted = [self._frame.outside(Polynomial.monomial(v)) for v in range(len(self.variables))]
        if degree < 4:
            return Polynomial.sum(x * x for x in shifted).scaled(size)
        parts = []
        for v, x in enumerate(shifted):
            shares = [program.add_unknown(f"_{name}{v}_{2 * j}", is_helper=True) for j in range(1, degree // 2 + 1)]
            parts += [(share * x ** (2 * j)).scaled(size) for j, share in enumerate(shares, 1)]
            for j, linear in enumerate([*shares, Polynomial.sum(shares) - UNIT]):
                claims.append(Claim(f"{name} margin[{v}][{j}]", Expression.of(linear), margin=1e-2))
        return Polynomial.sum(parts)

    def outside(self, function: Polynomial) -> list[PolynomialOnSet]:
        """V where each inequality fails. Below the least of its lower bounds there, level sets lie in the region."""
        return [PolynomialOnSet(self.variables, function, Region([-g])) for g in self.region.inequalities]
