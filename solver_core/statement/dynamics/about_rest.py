"""What the kinds about an equilibrium share: a flow at rest, and sizes for its states."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from solver_core.logic.region import Region
from solver_core.polynomial.budget import Budget
from solver_core.polynomial.exact import Monomial, Polynomial, Rational, to_float
from solver_core.polynomial.scaling import Scaling
from solver_core.polynomial.trigonometry import Angle
from solver_core.statement.dynamics.flow import Flow
from solver_core.statement.program import Claim, Expression, SosProgram

LARGEST_CHOICE = 1e150


@dataclass(frozen=True, kw_only=True)
class AtRest:
    """The flow's denominator is positive at the equilibrium, and each angle's offset is its value there."""

    flow: Flow
    equilibrium: list[Rational]
    region: Region
    # V's, about the equilibrium.
    monomials: list[Monomial]
    # Those to try. None is the smallest that fits.
    orders: list[int | None]
    warnings: list[str]
    budget: Budget
    statement: dict[str, Any]
    # A choice that a certificate records: each variable's size, where it is far from 1. It only shapes the margins.
    units: dict[int, Rational] = field(default_factory=dict)

    @property
    def variables(self) -> list[str]:
        return self.flow.variables

    @cached_property
    def centre(self) -> dict[int, Rational]:
        return self.flow.lifted(self.equilibrium)

    @cached_property
    def scaling(self) -> Scaling:
        return Scaling(self.centre, self.units)

    @cached_property
    def offsets(self) -> list[Polynomial]:
        """Of each coordinate from the equilibrium, in its unit."""
        return [self.scaling.outside(Polynomial.monomial(v)) for v in self.flow.coordinates]

    @cached_property
    def is_interior(self) -> bool:
        return not self.region.equations and all(g.at(self.centre) > 0 for g in self.region.inequalities)

    def blank_program(self) -> SosProgram:
        return self.flow.blank_program(self.centre, self.units)

    def zero_at_rest(self, name: str, expression: Expression, region: Region, **fields: Any) -> Claim:
        """A claim whose expression is 0 at the equilibrium."""
        full, flow = self.flow.with_facts(region, expression.variables), self.flow
        pinned = frozenset(flow.arguments) | {v for angle in flow.angles for v in (angle.sine, angle.cosine)}
        return Claim(name, expression, full, vanishes_with=pinned if flow.angles or flow.parameters else None, **fields)

    def choices(self) -> dict[str, Rational]:
        """What a certificate records besides the unknowns."""
        return {f"_unit{v}": unit for v, unit in self.units.items()}

    def units_from(self, chosen: dict[str, Rational]) -> dict[int, Rational]:
        return {v: chosen[f"_unit{v}"] for v in range(len(self.variables)) if f"_unit{v}" in chosen}

    def unit_names(self) -> set[str]:
        return {f"_unit{v}" for v in range(len(self.variables))}


def on_far_side(function: Polynomial, angle: Angle) -> Polynomial:
    """Where the angle is π from the equilibrium."""
    return function.substituted({angle.sine: Polynomial(), angle.cosine: Polynomial.constant(-1)})


def are_moderate(chosen: dict[str, Rational]) -> bool:
    return all(1 / LARGEST_CHOICE < to_float(value) < LARGEST_CHOICE for value in chosen.values())
