"""The kind `lyapunov`: V is positive definite and does not grow along the flow."""

from dataclasses import dataclass, field, replace
from functools import cached_property

from flint import fmpq

from solver_core.arrays import power_of_two
from solver_core.errors import InvalidRequest, located, pointer_to
from solver_core.limits import Limits
from solver_core.polynomial.budget import Budget
from solver_core.polynomial.exact import ONE, UNIT, ZERO, Monomial, Polynomial, Rational, binary, squared_norm, to_float
from solver_core.polynomial.frame import Frame
from solver_core.polynomial.printer import polynomial_text
from solver_core.polynomial.ratio import Ratio, common_denominator
from solver_core.schema import request
from solver_core.statement.general import require_order
from solver_core.statement.on_set import PolynomialOnSet
from solver_core.statement.program import Claim, Expression, Region, SosProgram, monomials_between
from solver_core.statement.reader import Reader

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


def read_system(problem: request.Lyapunov, limits: Limits) -> DynamicalSystem:
    reader = Reader(limits)
    if problem.variables is not None and sorted(problem.variables) != sorted(problem.dynamics):
        raise InvalidRequest("`variables` must list exactly the states of `dynamics`", "/problem/variables")
    reader.declare(problem.variables or list(problem.dynamics), "/problem/dynamics")
    names, budget = reader.names, reader.scope.budget
    pointers = [pointer_to("problem", "dynamics", name) for name in names]
    flow = [reader.ratio(problem.dynamics[name], pointer) for name, pointer in zip(names, pointers, strict=True)]
    region, point = reader.region(problem.subject_to, "/problem/subject_to"), _equilibrium(problem, reader)
    for g in region.polynomials:
        if g.at(point) < 0 or (g.at(point) and g in region.equations):
            raise InvalidRequest("the equilibrium lies outside the set", "/problem/subject_to")
    for k, name in enumerate(names):
        with located(pointers[k]):
            flow[k] = _at_rest(flow[k], name, point, reader)
    with located("/problem/dynamics"):
        common = common_denominator(flow)
        denominator = Ratio(UNIT).over(common, budget)
        sign = 1 if denominator.at(point) > 0 else -1
        numerators = [ratio.over(common, budget) for ratio in flow]
    divisors = [factor if factor.at(point) > 0 else -factor for factor in common]
    if sign < 0:
        numerators, denominator = [-numerator for numerator in numerators], -denominator
    monomials = _monomials(problem, reader)
    with located("/problem/degree"):
        degree = max(map(len, monomials))
        spread = min(degree, len(names)) * (2**degree if any(point) else 1)
        budget.spend(
            len(monomials) * spread * (1 + max(map(len, numerators)) / 20), degree + max(p.degree for p in numerators)
        )
    system = DynamicalSystem(
        names,
        numerators,
        denominator,
        divisors,
        point,
        region,
        monomials,
        problem.asymptotic,
        problem.order,
        reader.scope.warnings,
        budget,
    )
    if problem.order is not None:
        require_order(replace(system, invariance_degree=0).program().claims[1], problem.order, limits, "/problem/order")
    return system


def _equilibrium(problem: request.Lyapunov, reader: Reader) -> list[Rational]:
    given, names, pointer = problem.equilibrium or {}, reader.names, "/problem/equilibrium"
    if isinstance(given, list):
        if len(given) != len(names):
            raise InvalidRequest(
                f"the equilibrium has {len(given)} entries, but there are {len(names)} states", pointer
            )
        return [reader.number(value, f"{pointer}/{k}") for k, value in enumerate(given)]
    for name in set(given) - set(names):
        raise InvalidRequest(f"{name[:40]!r} is not a state", pointer + pointer_to(name))
    return [reader.number(given[name], pointer + pointer_to(name)) if name in given else ZERO for name in names]


def _at_rest(flow: Ratio, name: str, point: list[Rational], reader: Reader) -> Ratio:
    for factor in flow.denominator:
        if not factor.at(point):
            raise InvalidRequest(
                f"the denominator {polynomial_text(factor, reader.names)[:80]} is zero at the equilibrium"
            )
    rate = flow.numerator.at(point) if any(point) else flow.numerator.constant_term
    if not rate:
        return flow
    magnitude = Polynomial({m: abs(c) for m, c in flow.numerator.terms.items()}).at([abs(c) for c in point])
    if abs(rate) > fmpq(1, 10**13) * magnitude:
        raise InvalidRequest(
            f"the point is not an equilibrium: d{name}/dt is not 0 there; give the right `equilibrium`"
        )
    reader.scope.warn(
        f"d{name}/dt is {to_float(rate):.1e} at the equilibrium; this rounding error was taken out of it."
    )
    return Ratio(flow.numerator - Polynomial.constant(rate), flow.denominator)


def _monomials(problem: request.Lyapunov, reader: Reader) -> list[Monomial]:
    if problem.monomials is not None:
        monomials = reader.monomials(problem.monomials, "/problem/monomials")
        if () in monomials:
            raise InvalidRequest("V is zero at the equilibrium, so it has no constant term", "/problem/monomials")
        return monomials
    if problem.degree % 2:
        raise InvalidRequest(f"the degree of V must be even, not {problem.degree}", "/problem/degree")
    with located("/problem/degree"):
        return monomials_between(range(len(reader.names)), 2, problem.degree, reader.scope.budget)
