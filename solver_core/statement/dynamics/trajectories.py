"""Claims about all trajectories within a set, and with them the kind `average`."""

from dataclasses import dataclass, replace
from typing import Any, Self

from solver_core.errors import InvalidRequest
from solver_core.limits import Limits
from solver_core.logic.formulas import Relation
from solver_core.logic.region import Region
from solver_core.polynomial.exact import ONE, UNIT, Monomial, Polynomial, Rational
from solver_core.schema import request
from solver_core.statement.assertion import Assertion
from solver_core.statement.dynamics.flow import Flow
from solver_core.statement.dynamics.reader import FlowReader, orders_for, require_orders
from solver_core.statement.echo import polynomial_echo
from solver_core.statement.program import Claim, Expression, SosProgram

USUAL_DEGREE = 4


@dataclass(frozen=True, kw_only=True)
class WithinASet:
    flow: Flow
    # The set is their union.
    pieces: list[Region]
    # Those of the unknown function.
    monomials: list[Monomial]
    orders: list[int | None]
    warnings: list[str]
    statement: dict[str, Any]
    # A choice that a certificate records, and proves: the sign of the flow's denominator on the set.
    sign: int = 1

    @property
    def variables(self) -> list[str]:
        return self.flow.variables

    @property
    def signed_flow(self) -> Flow:
        return self.flow if self.sign > 0 else self.flow.negated()

    def choice_names(self) -> set[str]:
        return {"_sign"}

    def choices(self) -> dict[str, Rational]:
        return {} if self.sign > 0 else {"_sign": -ONE}

    def with_choices(self, chosen: dict[str, Rational]) -> Self:
        if chosen.get("_sign", 1) not in (-1, 1):
            raise ValueError("_sign must be 1 or -1")
        return replace(self, sign=int(chosen.get("_sign", 1)))

    def claim(self, name: str, expression: Expression, region: Region, **fields: Any) -> Claim:
        return Claim(name, expression, self.flow.with_facts(region.closure, expression.variables), **fields)

    def along_the_flow(
        self, function: Polynomial, at_least: Polynomial, known: Region, is_numerator: bool = False, **fields: Any
    ) -> list[Claim]:
        """The claims that the function falls by at least so much, wherever in the set the known relations hold."""
        flow = self.signed_flow
        flows = flow.instances if at_least.variables.isdisjoint(flow.parameters) else flow.by_mode
        cases = [
            (one.fall(function, at_least, is_numerator), one.mode.guard & piece & known)
            for one in flows
            for piece in self.pieces
        ]
        return [self.claim("flow" + f"[{k}]" * (len(cases) > 1), *case, **fields) for k, case in enumerate(cases)]

    def denominators(self, program: SosProgram) -> list[Claim]:
        """The claims that the denominator keeps its sign on the set."""
        modes = [mode for mode in self.signed_flow.modes if mode.denominator != UNIT]
        if not modes:
            return []
        multiple = program.add_unknown("_denominator", is_helper=True)
        return [
            self.claim("denominator", Expression.of(multiple * mode.denominator - UNIT), mode.guard & piece, margin=1.0)
            for mode in modes
            for piece in self.pieces
        ] + [Claim("denominator's sign", Expression.of(multiple))]


@dataclass(frozen=True, kw_only=True)
class LongTimeAverage(WithinASet):
    """The change of a bounded V averages to 0. So if quantity + that change <= bound, the average is at most that."""

    quantity: Polynomial
    # The bound is an upper one.
    is_maximum: bool

    def program(self, order: int | None = None, scale: dict[int, Rational] | None = None) -> SosProgram:
        program = self.flow.blank_program(None, scale or {})
        function, bound = program.add_unknown("V", self.monomials), program.add_unknown("average", is_helper=True)
        program.objective, program.maximize = bound, not self.is_maximum
        excess = self.quantity - bound
        program.claims = self.along_the_flow(function, excess if self.is_maximum else -excess, Region(), order=order)
        program.claims += self.denominators(program)
        return program

    def assertion(self, values: list[Rational]) -> Assertion:
        return self.program().feasibility(values).with_helpers(self.choices())


def shared_fields(problem: request.Barrier | request.Average, read: FlowReader, lowest: int) -> dict[str, Any]:
    """Of `WithinASet`."""
    flow = read.flow()
    monomials = read.monomials(flow, lowest, problem.degree or USUAL_DEGREE)
    read.afford(flow, monomials, is_shifted=False)
    statement = read.statement() | ({"degree": problem.degree} if problem.degree else {})
    shared = {"flow": flow, "pieces": read.pieces, "monomials": monomials, "orders": [problem.order]}
    return shared | {"warnings": read.warnings, "statement": statement}


def with_orders(model: Any, problem: request.Dynamical, limits: Limits) -> Any:
    if problem.order is None and problem.max_order is None:
        return model
    claim = model.program().claims[0]
    require_orders(problem, claim, limits)
    return replace(model, orders=orders_for(problem, claim.smallest_order))


def read_average(problem: request.Average, limits: Limits) -> LongTimeAverage:
    if (problem.maximize is None) == (problem.minimize is None):
        raise InvalidRequest("give the quantity to average as either `maximize` or `minimize`", "/problem")
    key, read = "minimize" if problem.maximize is None else "maximize", FlowReader(problem, limits)
    quantity = read.reader.polynomial(getattr(problem, key), f"/problem/{key}")
    if read.has_functions(Relation(quantity)):
        raise InvalidRequest("the quantity must be a polynomial in the states and their sines", f"/problem/{key}")
    shared = shared_fields(problem, read, 1)
    shared["statement"][key] = polynomial_echo(quantity, read.names)
    return with_orders(LongTimeAverage(**shared, quantity=quantity, is_maximum=key == "maximize"), problem, limits)
