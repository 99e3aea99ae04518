"""The kinds `barrier` and `average`, whose claims are about all trajectories within a set."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

from solver_core.errors import InvalidRequest
from solver_core.limits import Limits
from solver_core.logic.region import Region
from solver_core.polynomial.exact import ONE, UNIT, ZERO, Monomial, Polynomial, Rational
from solver_core.schema import request
from solver_core.statement.assertion import Assertion
from solver_core.statement.dynamics.flow import Flow
from solver_core.statement.dynamics.reader import FlowReader, negated, orders_for, require_orders
from solver_core.statement.echo import polynomial_echo
from solver_core.statement.program import Claim, Expression, SosProgram


@dataclass(frozen=True, kw_only=True)
class WithinASet:
    flow: Flow
    region: Region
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
        return self.flow if self.sign > 0 else negated(self.flow)

    def choice_names(self) -> set[str]:
        return {"_sign"}

    def choices(self) -> dict[str, Rational]:
        return {} if self.sign > 0 else {"_sign": -ONE}

    def program(self, order: int | None = None, scale: dict[int, Rational] | None = None) -> SosProgram:
        raise NotImplementedError

    def assertion(self, values: list[Rational]) -> Assertion:
        return self.program().feasibility(values).with_helpers(self.choices())

    def with_choices(self, chosen: dict[str, Rational]) -> Self:
        if chosen.get("_sign", 1) not in (-1, 1):
            raise ValueError("_sign must be 1 or -1")
        return replace(self, sign=int(chosen.get("_sign", 1)))

    def claim(self, name: str, expression: Expression, on: Region | None = None, **fields: Any) -> Claim:
        """On the set, or on its intersection with another."""
        on = on or Region()
        both = Region(on.inequalities + self.region.inequalities, on.equations + self.region.equations)
        return Claim(name, expression, self.flow.with_facts(both, expression.variables), **fields)

    def along_the_flow(
        self, program: SosProgram, function: Polynomial, at_least: Polynomial, order: int | None
    ) -> list[Claim]:
        """The claims that the function falls by at least so much."""
        flow = self.signed_flow
        flows = flow.instances if at_least.variables.isdisjoint(flow.parameters) else [flow]
        claims = [
            self.claim("flow" + f"[{k}]" * (len(flows) > 1), one.fall(function, at_least), order=order)
            for k, one in enumerate(flows)
        ]
        if flow.denominator != UNIT:
            multiple = program.add_unknown("_denominator", is_helper=True)
            claims.append(self.claim("denominator", Expression.of(multiple * flow.denominator - UNIT), margin=1.0))
            claims.append(Claim("denominator's sign", Expression.of(multiple)))
        return claims


@dataclass(frozen=True, kw_only=True)
class Safety(WithinASet):
    """B <= 0 on the initial set, B >= 1 on the unsafe one, and B falls by rate × B, so that it never rises above 0."""

    # Each is a union of these pieces.
    initial: list[Region]
    unsafe: list[Region]
    # A choice that a certificate records. Any number is sound for a flow, and any up to 1 for a map.
    rate: Rational = field(default_factory=lambda: ZERO)

    def choice_names(self) -> set[str]:
        return {"_rate", *super().choice_names()}

    def choices(self) -> dict[str, Rational]:
        return super().choices() | {"_rate": self.rate}

    def with_choices(self, chosen: dict[str, Rational]) -> Self:
        if self.flow.is_discrete and chosen.get("_rate", ZERO) > 1:
            raise ValueError("in discrete time _rate must be at most 1")
        return replace(super().with_choices(chosen), rate=chosen.get("_rate", ZERO))

    def program(self, order: int | None = None, scale: dict[int, Rational] | None = None) -> SosProgram:
        program = self.flow.blank_program(None, scale or {})
        function = program.add_unknown("B", self.monomials)
        program.claims = [
            *self.along_the_flow(program, function, function.scaled(self.rate), order),
            *self._on_each("initial", Expression.of(-function), self.initial, order=order),
            *self._on_each("unsafe", Expression.of(function - UNIT), self.unsafe, order=order, margin=1.0),
        ]
        return program

    def _on_each(self, name: str, expression: Expression, pieces: list[Region], **fields: Any) -> list[Claim]:
        return [
            self.claim(name + f"[{k}]" * (len(pieces) > 1), expression, on, **fields) for k, on in enumerate(pieces)
        ]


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
        program.claims = self.along_the_flow(program, function, excess if self.is_maximum else -excess, order)
        return program


def _shared(
    problem: request.Barrier | request.Average, read: FlowReader, lowest: int, **sets: list[Region]
) -> dict[str, Any]:
    flow = read.flow()
    monomials = read.monomials(flow, lowest, problem.degree)
    read.afford(flow, monomials, is_shifted=False)
    statement = read.statement(**sets) | {"degree": problem.degree}
    shared = {"flow": flow, "region": read.region, "monomials": monomials, "orders": [problem.order]}
    return shared | {"warnings": read.warnings, "statement": statement}


def _with_orders(model: Any, problem: request.Dynamical, limits: Limits) -> Any:
    if problem.order is None and problem.max_order is None:
        return model
    claim = model.program().claims[0]
    require_orders(problem, claim, limits)
    return replace(model, orders=orders_for(problem, claim.smallest_order))


def read_barrier(problem: request.Barrier, limits: Limits) -> Safety:
    read = FlowReader(problem, limits)
    sets = {key: read.pieces_of(key) for key in ("initial", "unsafe")}
    return _with_orders(Safety(**_shared(problem, read, 0, **sets), **sets), problem, limits)  # type: ignore[arg-type]


def read_average(problem: request.Average, limits: Limits) -> LongTimeAverage:
    if (problem.maximize is None) == (problem.minimize is None):
        raise InvalidRequest("give the quantity to average as either `maximize` or `minimize`", "/problem")
    key, read = "minimize" if problem.maximize is None else "maximize", FlowReader(problem, limits)
    quantity = read.reader.polynomial(getattr(problem, key), f"/problem/{key}")
    shared = _shared(problem, read, 1)
    shared["statement"][key] = polynomial_echo(quantity, read.names)
    return _with_orders(LongTimeAverage(**shared, quantity=quantity, is_maximum=key == "maximize"), problem, limits)
