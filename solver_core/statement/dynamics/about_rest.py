"""What the kinds about an equilibrium share: a flow at rest, and sizes for its states."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations, product
from typing import Any, NamedTuple, Self

from solver_core.errors import InvalidRequest
from solver_core.logic.region import Region
from solver_core.polynomial.budget import Budget
from solver_core.polynomial.exact import Monomial, Polynomial, Rational, decimal, to_float
from solver_core.polynomial.scaling import Scaling
from solver_core.polynomial.trigonometry import Angle
from solver_core.statement.assertion import Assertion
from solver_core.statement.dynamics.flow import Flow
from solver_core.statement.dynamics.reader import HIGHEST_FREE_DEGREE, function_monomials
from solver_core.statement.dynamics.rest import Rest
from solver_core.statement.dynamics.switching import width_between
from solver_core.statement.program import Claim, Expression, SosProgram

LARGEST_CHOICE = 1e150
MOST_LIMITS = 256


class Limit(NamedTuple):
    """The polynomial must not be negative, but only where the region's relations hold."""

    polynomial: Polynomial
    where: Region


@dataclass(frozen=True, kw_only=True)
class AtRest:
    """The flow's denominator is positive at the equilibrium, and each angle's offset is its value there."""

    flow: Flow
    equilibrium: list[Rational]
    # The set is their union.
    pieces: list[Region]
    rest: Rest
    # The problem named none, so that V may have any degree.
    is_degree_free: bool
    feedback_degree: int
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
    def _middle(self) -> dict[int, Rational]:
        return self.centre | self.flow.middle

    @property
    def degree(self) -> int:
        return max(map(len, self.monomials))

    def of_degree(self, degree: int) -> Self:
        if degree % 2 or not 0 < degree <= (HIGHEST_FREE_DEGREE if self.is_degree_free else self.degree):
            raise ValueError("V has a degree that the problem does not allow")
        return replace(self, monomials=function_monomials(self.flow, 2, degree, Budget(self.budget.limits)))

    def with_feedback(self, feedback: Mapping[int, Polynomial]) -> Self:
        return replace(self, flow=self.flow.closed_by(feedback, self.feedback_degree))

    @property
    def is_unlimited(self) -> bool:
        return not all(self.pieces)

    @property
    def region(self) -> Region:
        """For a set that is no union."""
        (region,) = self.pieces
        return region

    @cached_property
    def limits(self) -> list[Limit]:
        """A point that meets them all lies in the set, if that has no equations."""
        if len(self.pieces) == 1:
            return [Limit(g, Region()) for g in self.region.inequalities]
        # Outside the union, one inequality of each piece fails.
        clauses: list[list[Polynomial]] = [[]]
        for piece in self.pieces:
            grown = (list(dict.fromkeys([*clause, g])) for clause, g in product(clauses, piece.inequalities))
            clauses = _shortest([clause for clause in grown if not _is_always_met(clause)])
            if len(clauses) > MOST_LIMITS:
                raise InvalidRequest("this union has too many pieces", "/problem/subject_to")
        ordered = (sorted(clause, key=lambda g: not self._is_kept_at_rest(g)) for clause in clauses)
        return [Limit(first, Region([-g for g in others])) for first, *others in ordered]

    def _is_kept_at_rest(self, g: Polynomial) -> bool:
        return g.variables <= self.centre.keys() and bool(g.at(self.centre) > 0)

    def stating(self, assertion: Assertion) -> Assertion:
        """With the feedback, the equilibrium, and the choices."""
        laws = {self.variables[v]: law for v, law in self.flow.feedback.items()}
        stated = replace(
            assertion, values=assertion.values | laws, equilibrium=self.rest.location, shown=self.rest.shown
        )
        # For a reader. The certificate's texts mean the enclosed numbers themselves.
        rounded = {f"_{name}": decimal(to_float(value)) for name, value in self.rest.constants.items()}
        return stated.with_helpers(self.choices() | rounded)

    @cached_property
    def scaling(self) -> Scaling:
        return Scaling(self.centre, self.units)

    @cached_property
    def offsets(self) -> list[Polynomial]:
        """Of each coordinate from the equilibrium, in its unit."""
        return [self.scaling.outside(Polynomial.monomial(v)) for v in self.flow.coordinates]

    @cached_property
    def is_interior(self) -> bool:
        return not any(piece.equations for piece in self.pieces) and self.is_free_to_move

    @property
    def is_free_to_move(self) -> bool:
        """Whether the equilibrium is off the boundary of each inequality."""
        return all(self._is_kept_at_rest(limit.polynomial) for limit in self.limits)

    def blank_program(self) -> SosProgram:
        return self.flow.blank_program(self.centre, self.units)

    def zero_at_rest(
        self, name: str, expression: Expression, region: Region, known: Region | None = None, **fields: Any
    ) -> Claim:
        """A claim whose expression is 0 at the equilibrium."""
        full, flow = self.flow.with_facts(region, expression.variables, known=known), self.flow
        pinned = frozenset(flow.arguments) | {v for angle in flow.angles for v in (angle.sine, angle.cosine)}
        pinned |= {definition.variable for definition in flow.functions if definition.variable in self.centre}
        is_plain = not (flow.angles or flow.parameters or flow.functions)
        is_near = all(g.variables <= self._middle.keys() and g.at(self._middle) >= 0 for g in region.inequalities)
        is_near = is_near and all(
            h.variables <= self._middle.keys() and not h.at(self._middle) for h in region.equations
        )
        return Claim(name, expression, full, vanishes_with=pinned if is_near and not is_plain else None, **fields)

    def choices(self) -> dict[str, Rational]:
        """What a certificate records besides the unknowns."""
        return {f"_unit{v}": unit for v, unit in self.units.items()}

    def units_from(self, chosen: dict[str, Rational]) -> dict[int, Rational]:
        return {v: chosen[f"_unit{v}"] for v in range(len(self.variables)) if f"_unit{v}" in chosen}

    def unit_names(self) -> set[str]:
        return {f"_unit{v}" for v in range(len(self.variables))}


def _is_always_met(clause: list[Polynomial]) -> bool:
    """Whether one of the polynomials is plainly not negative, wherever the point is."""
    widths = (width_between(g, h) for g, h in combinations(clause, 2))
    return any(width is not None and width >= 0 for width in widths)


def _shortest(clauses: list[list[Polynomial]]) -> list[list[Polynomial]]:
    """Without those that hold another."""
    kept: list[list[Polynomial]] = []
    for clause in sorted(clauses, key=len):
        if not any(set(other) <= set(clause) for other in kept):
            kept.append(clause)
    return kept


def on_far_side(function: Polynomial, angle: Angle) -> Polynomial:
    """Where the angle is π from the equilibrium."""
    return function.substituted({angle.sine: Polynomial(), angle.cosine: Polynomial.constant(-1)})


def are_moderate(chosen: dict[str, Rational]) -> bool:
    return all(1 / LARGEST_CHOICE < to_float(value) < LARGEST_CHOICE for value in chosen.values())
