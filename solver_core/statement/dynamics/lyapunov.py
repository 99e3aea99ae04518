"""The kind `lyapunov`: V is positive definite and does not grow along the flow."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

from solver_core.arrays import power_of_two
from solver_core.errors import InvalidRequest
from solver_core.limits import Limits
from solver_core.logic.formulas import Relation
from solver_core.logic.goal import Goal
from solver_core.logic.region import Region
from solver_core.polynomial.exact import ONE, UNIT, Monomial, Polynomial, Rational, binary, is_whole, to_float
from solver_core.polynomial.printer import monomial_text
from solver_core.schema import request
from solver_core.statement.assertion import Assertion
from solver_core.statement.dynamics.about_rest import AtRest, are_moderate, on_far_side
from solver_core.statement.dynamics.reader import (
    orders_for,
    require_orders,
)
from solver_core.statement.dynamics.rest import RestReader
from solver_core.statement.polynomial_on_set import PolynomialOnSet
from solver_core.statement.program import Claim, Expression, SosProgram, monomials_between

USUAL_DEGREE, MOST_EXTRA_DEGREES = 2, 8


@dataclass(frozen=True, kw_only=True)
class DynamicalSystem(AtRest):
    # For each mode: the denominator's factors, each positive at the equilibrium.
    divisors: list[list[Polynomial]]
    asymptotic: bool
    # Further choices that a certificate records. Any positive numbers are sound.
    # For an equilibrium that is not interior: the radius of a ball about it, in the units. If there is a degree, the
    # region is invariant within that ball. If not, V must meet its conditions on the whole ball too.
    radius: Rational | None = None
    invariance_degree: int | None = None

    def choice_names(self) -> set[str]:
        return {"_radius", "_invariance", "_degree", *self.unit_names()}

    def choices(self) -> dict[str, Rational]:
        chosen = super().choices() | {"_radius": self.radius, "_invariance": self.invariance_degree}
        chosen |= {"_degree": self.degree} if self.is_degree_free and self.degree != USUAL_DEGREE else {}
        return {name: ONE * value for name, value in chosen.items() if value is not None}

    def with_choices(self, chosen: dict[str, Rational]) -> "DynamicalSystem":
        if (own := chosen.pop("_degree", None)) is not None:
            if not (self.is_degree_free and is_whole(own)):
                raise ValueError("V has a degree that the problem does not allow")
            return self.of_degree(int(own.p)).with_choices(chosen)
        degree = chosen.pop("_invariance", None)
        if not are_moderate(chosen):
            raise ValueError("the unit of a state, and a radius, must be positive")
        if degree is not None and degree not in range(MOST_EXTRA_DEGREES + 1):
            raise ValueError(f"_invariance must be a whole number from 0 to {MOST_EXTRA_DEGREES}")
        if not self.is_interior and "_radius" not in chosen:
            raise ValueError("the equilibrium is not interior, and nothing shows that trajectories stay in the region")
        if degree is not None and not self.may_prove_invariance:
            raise ValueError("the invariance of this set cannot be shown for this system")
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
        flow = self.flow
        differentiable = {*flow.states, *(v for a in flow.angles if not flow.is_discrete for v in (a.sine, a.cosine))}
        is_polynomial = len(flow.modes) == 1 and not (flow.inputs or flow.functions)
        return is_polynomial and self.region.variables <= differentiable

    def stability(self, values: list[Rational], invariance: list[Rational], level: Rational | None = None) -> Assertion:
        """From the values of `program`, and of `invariance` if that is needed. V < level must lie in the region."""
        feasible = self.stating(self._program.feasibility(values))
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

        def adjusted(claim: Claim) -> Claim:
            if positive_everywhere and re.fullmatch(r"positive(\[\d+\])?", claim.name):
                return self.zero_at_rest(claim.name, claim.expression, Region(), margin=claim.margin)
            return replace(claim, order=order) if re.fullmatch(r"decreasing(\[\d+\])*", claim.name) else claim

        return replace(self._program, claims=list(map(adjusted, self._program.claims)))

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
            rates = (pair for mode in flow.modes for pair in enumerate(mode.numerators))
            speeds = (self.scaling.inside(p).size / self.units.get(v, ONE) for v, p in rates)
            rate = power_of_two((1.0 if flow.is_discrete else to_float(max(speeds))) / 64)
            floor = self._definite(program, "falling", max(fall.degree for fall in falls), binary(rate), helpers)
            falls = [Expression([*fall.products, (-floor, UNIT)]) for fall in falls]

        def conditions(suffix: str, where: Region) -> list[Claim]:
            names = [f"decreasing[{k}]" for k in range(len(falls))] if len(falls) > 1 else ["decreasing"]
            return [self.zero_at_rest(f"positive{suffix}", above_floor, where, margin=least)] + [
                self.zero_at_rest(name + suffix, fall, where & one.mode.guard, margin=rate * least)
                for name, fall, one in zip(names, falls, flow.instances, strict=True)
            ]

        for k, (divisor, where) in enumerate(self.divisors_on_the_set()):
            # A multiple that is at least 1 keeps the divisor from changing sign.
            multiple = program.add_unknown(f"_denominator{k}", is_helper=True)
            helpers.append(Claim(f"denominator[{k}]", Expression.of(multiple * divisor - UNIT), where, margin=1.0))
            # Otherwise the equilibrium itself shows the sign.
            if len(flow.modes) > 1 or len(self.pieces) > 1 or flow.inputs:
                helpers.append(Claim(f"denominator's sign[{k}]", Expression.of(multiple)))
        for (name, room), piece in product(flow.input_limits, self.pieces):
            helpers.append(Claim(name, Expression.of(room), flow.with_facts(piece, room.variables)))
        suffixes = [f"[{k}]" * (len(self.pieces) > 1) for k in range(len(self.pieces))]
        program.claims = [claim for pair in zip(suffixes, self.pieces, strict=True) for claim in conditions(*pair)]
        program.claims += helpers
        if not self.is_interior and self.invariance_degree is None:
            program.claims += conditions(" nearby", Region([self._ball()]))
        return program

    def divisors_on_the_set(self) -> list[tuple[Polynomial, Region]]:
        flow = self.flow
        closed = [[divisor.substituted(flow.feedback) for divisor in own] for own in self.divisors]
        return [
            (divisor, flow.with_facts(piece & mode.guard, divisor.variables))
            for piece in self.pieces
            for mode, own in zip(flow.modes, closed, strict=True)
            for divisor in own
        ]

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
        """V where each limit fails, where a function is not defined, and where an angle is π from the equilibrium.

        Below the least of its lower bounds there, level sets lie in the region, and no trajectory in them goes round.
        """
        flow, places = self.flow, [(function, Region([-g]) & where) for g, where in self.limits]
        for where, definition in flow.domain(frozenset().union(*(piece.variables for piece in self.pieces))):
            (argument,) = definition.arguments
            edge = Region(equations=[argument]) if definition.function == "inverse" else Region([-argument])
            places.append((function, where & edge))
        places += [(on_far_side(function, angle), Region()) for angle in flow.periodic]
        return [
            PolynomialOnSet(self.variables, v, flow.with_facts(where, v.variables, is_near=True), angles=flow.angles)
            for v, where in places
        ]


def read_system(problem: request.Lyapunov, limits: Limits) -> DynamicalSystem:
    about = RestReader(problem, limits)
    read, flow, statement = about.read, about.flow, about.statement
    monomials = _monomials(problem, about)
    read.afford(flow, monomials, any(about.point))
    statement["asymptotic"] = problem.asymptotic
    if problem.monomials:
        statement["monomials"] = [monomial_text(m, read.names) for m in monomials]
    elif problem.degree:
        statement["degree"] = problem.degree
    system = DynamicalSystem(
        **about.fields(),
        monomials=monomials,
        is_degree_free=problem.degree is None and problem.monomials is None,
        feedback_degree=problem.feedback_degree,
        statement=statement,
        divisors=about.divisors,
        asymptotic=problem.asymptotic,
    )
    if len(system.pieces) > 1 and not system.is_interior:
        raise InvalidRequest("in a union, the equilibrium must lie strictly inside the set", "/problem/subject_to")
    if problem.order is None and problem.max_order is None:
        return system
    falling = replace(system, invariance_degree=0).program().claims[1]
    require_orders(problem, falling, limits)
    return replace(system, orders=orders_for(problem, falling.smallest_order))


def _monomials(problem: request.Lyapunov, about: RestReader) -> list[Monomial]:
    read, flow = about.read, about.flow
    if problem.monomials is None:
        return read.even_monomials(flow, problem.degree or USUAL_DEGREE)
    monomials = read.reader.monomials(problem.monomials, "/problem/monomials")
    if () in monomials:
        raise InvalidRequest("V is zero at the equilibrium, so it has no constant term", "/problem/monomials")
    allowed = set(flow.arguments)
    if stray := [v for monomial in monomials for v in monomial if v not in allowed]:
        fitting = ", ".join(read.names[v] for v in flow.arguments)
        detail = f"V cannot depend on {read.names[stray[0]][:40]} here, but only on {fitting[:200]}"
        raise InvalidRequest(detail, "/problem/monomials")
    return monomials
