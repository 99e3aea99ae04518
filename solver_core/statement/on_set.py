"""The kinds `nonnegative` and `minimize`: one polynomial on one set."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from solver_core.errors import InvalidRequest
from solver_core.limits import Limits
from solver_core.polynomial.exact import UNIT, Polynomial
from solver_core.schema import request
from solver_core.statement.general import require_order
from solver_core.statement.program import Claim, Expression, Region, SosProgram
from solver_core.statement.reader import Reader


@dataclass
class PolynomialOnSet:
    variables: list[str]
    polynomial: Polynomial
    region: Region
    warnings: list[str] = field(default_factory=list)
    orders: Sequence[int | None] = (None,)
    # Neither `order` nor `max_order` was given.
    is_order_free: bool = True
    # The polynomial as it was written, which may show its squares.
    text: str | None = None

    def nonnegativity(self, order: int | None = None) -> SosProgram:
        claim = Claim("polynomial", Expression.of(self.polynomial), self.region, order=order)
        return SosProgram(self.variables, claims=[claim])

    def lower_bound(self, order: int | None = None) -> SosProgram:
        program = SosProgram(self.variables, maximize=True)
        program.objective = bound = program.add_unknown("bound", is_helper=True)
        program.claims.append(
            Claim("objective", Expression.of(self.polynomial - bound), self.region, order=order, is_bound=True)
        )
        return program

    def emptiness(self, order: int | None = None) -> SosProgram:
        """Only an empty set can have -1 >= 0 on it."""
        return SosProgram(self.variables, claims=[Claim("empty set", Expression.of(-UNIT), self.region, order=order)])


def read_on_set(problem: request.Nonnegative | request.Minimize, limits: Limits) -> PolynomialOnSet:
    reader = Reader(limits)
    if isinstance(problem, request.Minimize):
        pointer, expression = "/problem/objective", problem.objective
    else:
        pointer, expression = "/problem/polynomial", problem.polynomial
    if problem.variables is None:
        reader.discover(
            {pointer: expression} | {f"/problem/subject_to/{k}": t for k, t in enumerate(problem.subject_to)}
        )
    else:
        reader.declare(problem.variables)
    polynomial = reader.polynomial(expression, pointer)
    region = reader.region(problem.subject_to, "/problem/subject_to")
    model = PolynomialOnSet(reader.names, polynomial, region, reader.scope.warnings)
    smallest = (max(p.degree for p in (polynomial, *region.polynomials)) + 1) // 2
    for name in ("order", "max_order"):
        if getattr(problem, name) is not None:
            require_order(model.nonnegativity().claims[0], getattr(problem, name), limits, f"/problem/{name}")
    first = smallest if problem.order is None else problem.order
    if problem.max_order is not None and problem.max_order < first:
        raise InvalidRequest(f"max_order {problem.max_order} is below order {first}", "/problem/max_order")
    model.orders = range(first, max(first, problem.max_order or 0) + 1)
    model.is_order_free = problem.order is None and problem.max_order is None
    model.text = expression if isinstance(expression, str) else None
    return model
