"""The kinds `nonnegative`, `minimize` and `maximize`: one polynomial, or one ratio, on one set."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from solver_core.errors import InvalidRequest, located
from solver_core.limits import Limits
from solver_core.polynomial.budget import Budget
from solver_core.polynomial.exact import UNIT, Polynomial, Rational
from solver_core.polynomial.ratio import Ratio
from solver_core.polynomial.trigonometry import Angle
from solver_core.schema import request
from solver_core.statement.echo import ratio_echo, region_echo
from solver_core.statement.general import require_order
from solver_core.statement.program import Claim, Expression, Region, SosProgram
from solver_core.statement.reader import Reader
from solver_core.statement.signs import cleared

# With max_order "auto", the order rises at most this far above the first.
AUTOMATIC_ORDERS = 6


@dataclass(frozen=True)
class PolynomialOnSet:
    """polynomial / denominator, with the denominator >= 0 on the set. To be maximised, it is held negated."""

    variables: list[str]
    polynomial: Polynomial
    region: Region
    denominator: Polynomial = UNIT
    is_negated: bool = False
    # As asked: None for the smallest that fits.
    order: int | None = None
    max_order: int | str | None = None
    # The polynomial as it was written, which may show its squares.
    text: str | None = None
    # For a ratio: the ratio, and the sign on the set that is claimed for each of its odd factors. 0 claims none.
    ratio: Ratio | None = None
    signs: dict[Polynomial, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    statement: dict[str, Any] | None = None
    angles: list[Angle] = field(default_factory=list)

    @property
    def orders(self) -> Sequence[int]:
        smallest = (max(p.degree for p in (self.polynomial, self.denominator, *self.region.polynomials)) + 1) // 2
        first = max(smallest, self.order or 0)
        last = first + AUTOMATIC_ORDERS if isinstance(self.max_order, str) else max(first, self.max_order or 0)
        return range(first, last + 1)

    def with_signs(self, signs: Sequence[int], limits: Limits) -> "PolynomialOnSet":
        """The ratio cleared of fractions by these signs, each of which must then be proved by `sign_claims`."""
        if self.ratio is None:
            return self
        chosen = dict(zip(self.signs, signs, strict=True))
        numerator, denominator = cleared(self.ratio, chosen, Budget(limits))
        return replace(self, polynomial=numerator, denominator=denominator, signs=chosen)

    def sign_claims(self) -> list["PolynomialOnSet"]:
        return [PolynomialOnSet(self.variables, f.scaled(sign), self.region) for f, sign in self.signs.items() if sign]

    def nonnegativity(self, order: int | None = None) -> SosProgram:
        claim = Claim("polynomial", Expression.of(self.polynomial), self.region, order=order)
        return SosProgram(self.variables, claims=[claim])

    def lower_bound(self, order: int | None = None, cutoff: Rational | None = None) -> SosProgram:
        """A bound that holds up to the cutoff, and is no higher than it, holds beyond it too."""
        program, region = SosProgram(self.variables, maximize=True, cutoff=cutoff, angles=self.angles), self.region
        program.objective = bound = program.add_unknown("bound", is_helper=True)
        if cutoff is not None:
            region = replace(
                region, inequalities=[*region.inequalities, self.denominator.scaled(cutoff) - self.polynomial]
            )
        expression = Expression.of(self.polynomial - bound * self.denominator)
        program.claims.append(Claim("objective", expression, region, order=order, is_bound=self.denominator == UNIT))
        return program

    def emptiness(self, order: int | None = None) -> SosProgram:
        """Only an empty set can have -1 >= 0 on it."""
        return SosProgram(self.variables, claims=[Claim("empty set", Expression.of(-UNIT), self.region, order=order)])


def read_on_set(problem: request.Nonnegative | request.Minimize | request.Maximize, limits: Limits) -> PolynomialOnSet:
    """A ratio comes back with no sign claimed."""
    reader = Reader(limits)
    key, expression = (
        ("polynomial", problem.polynomial) if problem.kind == "nonnegative" else ("objective", problem.objective)
    )
    pointer = f"/problem/{key}"
    if problem.variables is None:
        reader.discover(
            {pointer: expression} | {f"/problem/subject_to/{k}": t for k, t in enumerate(problem.subject_to)}
        )
    else:
        reader.declare(problem.variables)
    if problem.kind == "nonnegative" and reader.is_relation(expression):
        ratio = _one_inequality(str(expression), pointer, reader)
    else:
        ratio = reader.ratio(expression, pointer, "fractions")
    region, names = reader.region(problem.subject_to, "/problem/subject_to", "fractions"), reader.names
    statement = {
        "kind": problem.kind,
        "variables": names,
        key: ratio_echo(ratio, names),
        "subject_to": region_echo(region, names),
    }
    is_negated = problem.kind == "maximize"
    ratio = Ratio(-ratio.numerator, ratio.denominator) if is_negated else ratio
    model = PolynomialOnSet(
        names,
        ratio.numerator,
        replace(region, poles=list(dict.fromkeys([*region.poles, *ratio.denominator]))),
        is_negated=is_negated,
        order=problem.order,
        max_order=problem.max_order,
        text=expression if isinstance(expression, str) and not is_negated else None,
        ratio=ratio if ratio.denominator else None,
        signs={factor: 0 for factor, exponent in ratio.denominator.items() if exponent % 2},
        warnings=reader.scope.warnings,
        statement=statement,
    )
    for name, order in (("order", problem.order), ("max_order", problem.max_order)):
        if isinstance(order, int):
            require_order(model.nonnegativity().claims[0], order, limits, f"/problem/{name}")
    if isinstance(problem.max_order, int) and problem.max_order < (problem.order or 0):
        raise InvalidRequest(f"max_order {problem.max_order} is below order {problem.order}", "/problem/max_order")
    with located(pointer):
        return model.with_signs([0] * len(model.signs), limits)


def _one_inequality(text: str, pointer: str, reader: Reader) -> Ratio:
    relations = reader.relations(text, pointer, "fractions")
    if [relation.kind for relation in relations] != [">="]:
        raise InvalidRequest(
            "the claim must be one inequality; for an equation or several, use the kind `program`", pointer
        )
    return relations[0].expression
