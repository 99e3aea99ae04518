"""The kind `lyapunov`: V is positive definite and does not grow along the flow."""

from dataclasses import dataclass, replace
from functools import cached_property

from solver_core.arrays import power_of_two
from solver_core.errors import InvalidRequest
from solver_core.limits import Limits
from solver_core.logic.formulas import Relation
from solver_core.logic.goal import Goal
from solver_core.logic.region import Region
from solver_core.polynomial.exact import ONE, UNIT, Monomial, Polynomial, Rational, binary, to_float
from solver_core.polynomial.printer import monomial_text
from solver_core.polynomial.ratio import common_denominator
from solver_core.schema import request
from solver_core.statement.assertion import Assertion
from solver_core.statement.dynamics.about_rest import AtRest, are_moderate, on_far_side
from solver_core.statement.dynamics.flow import Flow
from solver_core.statement.dynamics.reader import (
    FlowReader,
    orders_for,
    read_at_rest,
    require_orders,
    with_positive_denominator,
)
from solver_core.statement.polynomial_on_set import PolynomialOnSet
from solver_core.statement.program import Claim, Expression, SosProgram, monomials_between

MOST_EXTRA_DEGREES = 8


@dataclass(frozen=True, kw_only=True)
class DynamicalSystem(AtRest):
    # The denominator's factors, each positive at the equilibrium.
    divisors: list[Polynomial]
    asymptotic: bool
    # Further choices that a certificate records. Any positive numbers are sound.
    # For an equilibrium that is not interior: the radius of a ball about it, in the units. If there is a degree, the
    # region is invariant within that ball. If not, V must meet its conditions on the whole ball too.
    radius: Rational | None = None
    invariance_degree: int | None = None

    def choice_names(self) -> set[str]:
        return {"_radius", "_invariance", *self.unit_names()}

    def choices(self) -> dict[str, Rational]:
        chosen = super().choices() | {"_radius": self.radius, "_invariance": self.invariance_degree}
        return {name: ONE * value for name, value in chosen.items() if value is not None}

    def with_choices(self, chosen: dict[str, Rational]) -> "DynamicalSystem":
        degree = chosen.pop("_invariance", None)
        if not are_moderate(chosen):
            raise ValueError("the unit of a state, and a radius, must be positive")
        if degree is not None and degree not in range(MOST_EXTRA_DEGREES + 1):
            raise ValueError(f"_invariance must be a whole number from 0 to {MOST_EXTRA_DEGREES}")
        if not self.is_interior and "_radius" not in chosen:
            raise ValueError("the equilibrium is not interior, and nothing shows that trajectories stay in the region")
        if degree is not None and not self.may_prove_invariance:
            raise ValueError("the invariance of a set with sines cannot be shown in discrete time")
        if self.is_interior:
            return replace(self, units=self.units_from(chosen))
        degree = None if degree is None else int(degree)
        return replace(self, units=self.units_from(chosen), radius=chosen["_radius"], invariance_degree=degree)

    def _ball(self) -> Polynomial:
        assert self.radius is not None
        return Polynomial.constant(self.radius**2) - Polynomial.sum(x * x for x in self.offsets)

    @property
    def is_quadratic(self) -> bool:
        return all(len(monomial) == 2 for monomial in self.monomials)

    @property
    def may_prove_invariance(self) -> bool:
        return not self.flow.is_discrete or all(g.variables <= set(self.flow.states) for g in self.region.polynomials)

    def stability(self, values: list[Rational], invariance: list[Rational], level: Rational | None = None) -> Assertion:
        """From the values of `program`, and of `invariance` if that is needed. V < level must lie in the region."""
        feasible = self._program.feasibility(values).with_helpers(self.choices())
        propositions = list(feasible.propositions)
        if self.invariance_degree is not None:
            staying = self.invariance().feasibility(invariance)
            propositions, feasible = propositions + staying.propositions, feasible.with_helpers(staying.values)
        if level is not None and not (self.is_interior and level > 0):
            raise ValueError("a level must be positive, and needs an interior equilibrium")
        for k, outside in enumerate(self.outside(feasible.values["V"]) if level is not None else ()):
            above = Relation(outside.polynomial - Polynomial.constant(level))
            propositions.append(Goal(outside.region.facts, above, self.variables, f"level[{k}]"))
        return replace(feasible, propositions=propositions, level=level, is_level_open=True)

    def program(self, positive_everywhere: bool = False, order: int | None = None) -> SosProgram:
        """A proof for a V that is positive everywhere is one for the region too."""
        (positive, *rest), count = self._program.claims, len(self.flow.instances)
        if positive_everywhere:
            positive = self.zero_at_rest(positive.name, positive.expression, Region(), margin=positive.margin)
        falling = [replace(claim, order=order) for claim in rest[:count]]
        return replace(self._program, claims=[positive, *falling, *rest[count:]])

    @cached_property
    def _program(self) -> SosProgram:
        """Both margins can be fixed without loss, since V may be scaled up."""
        program, flow = self.blank_program(), self.flow
        function = program.add_unknown("V", self.monomials)
        helpers: list[Claim] = []
        least = to_float(max([ONE, *self.units.values()]) ** -2)
        above_floor = Expression.of(function - self._definite(program, "positive", function.degree, ONE, helpers))
        rate, falls = float("inf"), [instance.fall(function, Polynomial()) for instance in flow.instances]
        if self.asymptotic:
            speeds = (self.scaling.inside(p).size / self.units.get(v, ONE) for v, p in enumerate(flow.numerators))
            rate = power_of_two((1.0 if flow.is_discrete else to_float(max(speeds))) / 64)
            floor = self._definite(program, "falling", max(fall.degree for fall in falls), binary(rate), helpers)
            falls = [Expression([*fall.products, (-floor, UNIT)]) for fall in falls]

        def conditions(suffix: str, where: Region) -> list[Claim]:
            names = [f"decreasing[{k}]" for k in range(len(falls))] if len(falls) > 1 else ["decreasing"]
            return [self.zero_at_rest(f"positive{suffix}", above_floor, where, margin=least)] + [
                self.zero_at_rest(name + suffix, fall, where, margin=rate * least)
                for name, fall in zip(names, falls, strict=True)
            ]

        for k, divisor in enumerate(self.divisors):
            # A multiple that is at least 1 keeps the divisor from changing sign.
            multiple = program.add_unknown(f"_denominator{k}", is_helper=True)
            where = flow.with_facts(self.region, divisor.variables)
            helpers.append(Claim(f"denominator[{k}]", Expression.of(multiple * divisor - UNIT), where, margin=1.0))
        program.claims = conditions("", self.region) + helpers
        if not self.is_interior and self.invariance_degree is None:
            program.claims += conditions(" nearby", Region([self._ball()]))
        return program

    def invariance(self) -> SosProgram:
        """Claims that keep trajectories in the region, for as long as they stay near the equilibrium.

        Each equation has dh/dt = Σ m h, so it stays 0 (Gronwall). Each inequality that is 0 at the equilibrium has
        dg/dt >= m g + Σ s g' over the other such g', with s >= 0, so they all stay non-negative (comparison).
        Leaving out the positive denominator changes only the speed along a trajectory. In discrete time the next
        value stands for the derivative, and m >= 0 too.
        """
        program, flow, equations = self.blank_program(), self.flow, self.region.equations
        active = [g for g in self.region.inequalities if not g.at(self.centre)]
        for k, constraint in enumerate([*equations, *active]):
            is_equation, (products, below) = k < len(equations), flow.change(constraint)
            rest = Expression([*products, (constraint.scaled(int(flow.is_discrete)), below)]).exact
            degree = max(rest.degree, constraint.degree) + (self.invariance_degree or 0)
            used = rest.variables.union(flow.states)
            nearby = flow.with_facts(Region([self._ball()], equations), used)
            for j, other in enumerate(equations if is_equation else active):
                if other.degree <= degree:
                    monomials = monomials_between(sorted(used), 0, degree - other.degree, self.budget)
                    multiplier = program.add_unknown(f"_invariance{k}_{j}", monomials, is_helper=True)
                    rest = rest - multiplier * other
                    if not is_equation and (other is not constraint or flow.is_discrete):
                        program.claims.append(Claim(f"invariance[{k}][{j}]", Expression.of(multiplier), nearby))
            circles = Region(equations=flow.with_facts(Region(), used).equations)
            program.claims.append(
                Claim(f"invariance[{k}]", Expression.of(rest), circles if is_equation else nearby, is_equation)
            )
        return program

    def _definite(self, program: SosProgram, name: str, degree: int, size: Rational, claims: list[Claim]) -> Polynomial:
        """Σ ε_ij (x_i - e_i)^2j with ε >= 0 and Σ_j ε_ij >= size: positive definite and radially unbounded."""
        if degree < 4:
            return Polynomial.sum(x * x for x in self.offsets).scaled(size)
        parts = []
        for v, x in zip(self.flow.coordinates, self.offsets, strict=True):
            shares = [program.add_unknown(f"_{name}{v}_{2 * j}", is_helper=True) for j in range(1, degree // 2 + 1)]
            parts += [(share * x ** (2 * j)).scaled(size) for j, share in enumerate(shares, 1)]
            for j, linear in enumerate([*shares, Polynomial.sum(shares) - UNIT]):
                claims.append(Claim(f"{name} margin[{v}][{j}]", Expression.of(linear), margin=1e-2))
        return Polynomial.sum(parts)

    def outside(self, function: Polynomial) -> list[PolynomialOnSet]:
        """V where each inequality fails, and where each periodic angle is π from the equilibrium.

        Below the least of its lower bounds there, level sets lie in the region, and no trajectory in them goes round.
        """
        flow, places = self.flow, [(function, Region([-g])) for g in self.region.inequalities]
        places += [(on_far_side(function, angle), Region()) for angle in flow.periodic]
        return [
            PolynomialOnSet(self.variables, v, flow.with_facts(where, v.variables, is_near=True), angles=flow.angles)
            for v, where in places
        ]


def read_system(problem: request.Lyapunov, limits: Limits) -> DynamicalSystem:
    read, point, statement = read_at_rest(problem, limits)
    flow = read.flow()
    flow = with_positive_denominator(flow, flow.lifted(point))
    monomials = _monomials(problem, read, flow)
    read.afford(flow, monomials, any(point))
    statement["asymptotic"] = problem.asymptotic
    if problem.monomials:
        statement["monomials"] = [monomial_text(m, flow.variables) for m in monomials]
    else:
        statement["degree"] = max(map(len, monomials))
    middle = flow.lifted(point) | {v: (low + high) / 2 for v, (low, high) in flow.parameters.items()}
    system = DynamicalSystem(
        flow=flow,
        equilibrium=point,
        region=read.region,
        monomials=monomials,
        orders=[problem.order],
        warnings=read.warnings,
        budget=read.budget,
        statement=statement,
        divisors=[factor if factor.at(middle) > 0 else -factor for factor in common_denominator(read.ratios)],
        asymptotic=problem.asymptotic,
    )
    if problem.order is None and problem.max_order is None:
        return system
    falling = replace(system, invariance_degree=0).program().claims[1]
    require_orders(problem, falling, limits)
    return replace(system, orders=orders_for(problem, falling.smallest_order))


def _monomials(problem: request.Lyapunov, read: FlowReader, flow: Flow) -> list[Monomial]:
    if problem.monomials is None:
        return read.even_monomials(flow, problem.degree)
    monomials = read.reader.monomials(problem.monomials, "/problem/monomials")
    if () in monomials:
        raise InvalidRequest("V is zero at the equilibrium, so it has no constant term", "/problem/monomials")
    allowed = set(flow.arguments)
    if stray := [v for monomial in monomials for v in monomial if v not in allowed]:
        fitting = ", ".join(read.names[v] for v in flow.arguments)
        detail = f"V cannot depend on {read.names[stray[0]][:40]} here, but only on {fitting[:200]}"
        raise InvalidRequest(detail, "/problem/monomials")
    return monomials
