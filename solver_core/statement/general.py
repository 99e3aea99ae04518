"""The kind `program`: the user's own unknowns and constraints."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any, cast

from flint import fmpq

from solver_core.errors import InvalidRequest, located, pointer_to
from solver_core.limits import Limits
from solver_core.logic.formulas import Formula, Relation, conjuncts
from solver_core.polynomial.exact import Monomial, Polynomial, Rational, to_float
from solver_core.polynomial.irrational import rational_near
from solver_core.polynomial.printer import number_text
from solver_core.schema import request
from solver_core.statement.assertion import Assertion
from solver_core.statement.echo import polynomial_echo, text_echo
from solver_core.statement.program import Claim, Expression, SosProgram, monomials_between
from solver_core.statement.reader import Reader, plain_name

# Mirrored entries that differ by less than this share of the largest entry differ by rounding.
ASYMMETRY = 1e-13


@dataclass(frozen=True)
class Bisection:
    """A program whose objective is one scalar. With a value in its place, the rest is a feasibility problem."""

    problem: request.Program
    limits: Limits
    name: str
    low: Rational
    high: Rational
    warnings: list[str]
    statement: dict[str, Any] | None

    @property
    def maximize(self) -> bool:
        return self.problem.maximize is not None

    def feasibility(self, value: Rational, program: SosProgram, values: list[Rational]) -> Assertion:
        """The program is the one at this value."""
        feasible = program.feasibility(values)
        side = -1 if self.maximize else 1
        return replace(feasible, values=feasible.values | {self.name: value}, bound=value, safe_side=side)

    def joint_program(self) -> SosProgram | None:
        """With the scalar as one more unknown, if it multiplies no other."""
        try:
            program = _read(self.problem, self.limits, {})
        except InvalidRequest:
            return None
        scalar = program.unknowns[self.name].polynomial
        ends = (scalar - Polynomial.constant(self.low), Polynomial.constant(self.high) - scalar)
        return replace(program, claims=program.claims + [Claim("range", Expression.of(end)) for end in ends])

    def program(self, value: Rational) -> SosProgram:
        if not self.low <= value <= self.high:
            raise ValueError(f"{self.name} is outside its range")
        return _read(self.problem, self.limits, {self.name: value})


def read_program(problem: request.Program, limits: Limits) -> SosProgram | Bisection:
    if problem.bisect is None:
        return _read(problem, limits, {})
    ((name, ends),) = problem.bisect.items()
    pointer = pointer_to("problem", "bisect", name)
    if name not in problem.unknowns or problem.unknowns[name].type != "scalar":
        raise InvalidRequest(f"{name[:40]!r} must be an unknown of type scalar", pointer)
    if [e.strip() if isinstance(e, str) else e for e in (problem.minimize, problem.maximize) if e is not None] != [
        name
    ]:
        raise InvalidRequest(f"{name[:40]!r} by itself must be the objective, as `minimize` or `maximize`", pointer)
    low, high = (rational_near(Reader(limits).number(end, pointer)) for end in ends)
    if not low < high:
        raise InvalidRequest("the range must be [low, high], with low below high", pointer)
    # At this value no term is likely to cancel, so every mistake shows.
    typical = _read(problem, limits, {name: low + (high - low) * fmpq(37, 100)})
    statement = (typical.statement or {}) | {"bisect": {name: [number_text(low), number_text(high)]}}
    return Bisection(problem, limits, name, low, high, typical.warnings, statement)


def _read(problem: request.Program, limits: Limits, fixed: dict[str, Rational]) -> SosProgram:
    reader = Reader(limits)
    reader.declare(problem.variables)
    scope = reader.scope
    program = SosProgram(reader.names, warnings=scope.warnings)
    squares = []
    for key, declaration in problem.unknowns.items():
        pointer = pointer_to("problem", "unknowns", key)
        name = plain_name(key, scope, pointer)
        if key in fixed:
            scope.definitions[name] = Polynomial.constant(fixed[key])
            continue
        with located(pointer):
            scope.definitions[name] = program.add_unknown(name, _monomials(declaration, reader, pointer))
        scope.owners += [name] * len(program.unknowns[name].monomials)
        if declaration.type == "sos":
            squares.append(Claim(name, Expression.of(scope.definitions[name]), is_sum_of_squares=True))
    for key, expression in problem.let.items():
        pointer = pointer_to("problem", "let", key)
        name = plain_name(key, scope, pointer)
        scope.definitions[name] = reader.polynomial(expression, pointer)
    for k, constraint in enumerate(problem.constraints):
        program.claims += _claims(constraint, k, reader, program, set(scope))
    program.claims += squares
    if not fixed:
        _read_objective(problem, reader, program)
    program.statement = _statement(problem, reader)
    return program


def _statement(problem: request.Program, reader: Reader) -> dict[str, Any]:
    def echo(expression: request.Expression) -> str:
        if isinstance(expression, str):
            return text_echo(reader.tokens(expression).items, reader.scope)
        return polynomial_echo(reader.polynomial(expression, ""), reader.names)

    def constraint_echo(constraint: str | request.Constraint) -> Any:
        if isinstance(constraint, str):
            return echo(constraint)
        echoed: dict[str, Any] = {"subject_to": list(map(echo, constraint.subject_to))}
        if constraint.psd is None:
            return {"require": echo(constraint.require or "")} | echoed
        return {"psd": [list(map(echo, row)) for row in constraint.psd]} | echoed

    objectives = {"minimize": problem.minimize, "maximize": problem.maximize}
    return {
        "kind": "program",
        "variables": reader.names,
        "unknowns": {name: item.model_dump(mode="json", exclude_none=True) for name, item in problem.unknowns.items()},
        "let": {name: echo(expression) for name, expression in problem.let.items()},
        "constraints": list(map(constraint_echo, problem.constraints)),
    } | {sense: echo(expression) for sense, expression in objectives.items() if expression is not None}


def _monomials(declaration: request.Unknown, reader: Reader, pointer: str) -> list[Monomial] | None:
    given = (declaration.degree is not None) + (declaration.monomials is not None)
    if declaration.type == "scalar":
        if given:
            raise InvalidRequest("a scalar has neither a degree nor monomials")
        return None
    if given != 1:
        raise InvalidRequest(f"an unknown of type {declaration.type} needs either `degree` or `monomials`")
    if declaration.monomials is not None:
        return reader.monomials(declaration.monomials, f"{pointer}/monomials")
    low, high = declaration.degree if isinstance(declaration.degree, tuple) else (0, declaration.degree or 0)
    if low > high:
        raise InvalidRequest(f"the degrees [{low}, {high}] are not in order", f"{pointer}/degree")
    if declaration.type == "sos" and high % 2:
        raise InvalidRequest(f"a sum of squares has an even degree, not {high}", f"{pointer}/degree")
    monomials = monomials_between(range(len(reader.names)), low, high, reader.scope.budget)
    if not monomials:
        raise InvalidRequest("with no variables, no monomial has this degree", f"{pointer}/degree")
    return monomials


def _claims(
    constraint: str | request.Constraint, k: int, reader: Reader, program: SosProgram, taken: set[str]
) -> list[Claim]:
    pointer = text_pointer = f"/problem/constraints/{k}"
    if isinstance(constraint, str):
        constraint = request.Constraint(require=constraint)
    else:
        text_pointer += "/require"
    if (constraint.require is None) == (constraint.psd is None):
        raise InvalidRequest("a constraint needs either `require` or `psd`", pointer)
    pieces, name = reader.pieces(constraint.subject_to, f"{pointer}/subject_to"), f"constraints[{k}]"
    indices: tuple[int, ...] = ()
    if constraint.psd is not None:
        indices = _matrix_variables(len(constraint.psd), len(reader.names), program, taken)
        relations = [Relation(_quadratic_form(constraint.psd, indices, reader, f"{pointer}/psd"))]
    else:
        relations = _required(reader.formula(constraint.require or "", text_pointer), reader, text_pointer)
    claims = [
        Claim(
            name + f"[{j}]" * (len(relations) * len(pieces) > 1),
            Expression.of(relation.polynomial),
            region,
            relation.operator == "=",
            constraint.order,
            indices,
        )
        for j, (region, relation) in enumerate(product(pieces, relations))
    ]
    for claim in claims:
        require_order(claim, claim.order, reader.limits, f"{pointer}/order")
    return claims


def _required(formula: Formula, reader: Reader, pointer: str) -> list[Relation]:
    if not all(isinstance(part, Relation) and part.operator != "!=" for part in conjuncts(formula)):
        raise InvalidRequest(
            "a constraint with `or` or != is not convex in the unknowns; solve each case by itself", pointer
        )
    return [cast(Relation, reader.closed(part)) for part in conjuncts(formula)]


def require_order(claim: Claim, order: int | None, limits: Limits, pointer: str) -> None:
    if order is not None:
        limits.require("max_degree", 2 * order, f"order {order} means degree {2 * order}", pointer)
        if order < claim.smallest_order:
            raise InvalidRequest(f"order {order} is too low: the degrees need at least {claim.smallest_order}", pointer)


def _matrix_variables(size: int, first: int, program: SosProgram, taken: set[str]) -> tuple[int, ...]:
    while len(program.variables) < first + size:
        name = f"_y{len(program.variables) - first + 1}"
        while name in taken:
            name = "_" + name
        program.variables.append(name)
    return tuple(range(first, first + size))


def _quadratic_form(
    rows: list[list[request.Expression]], indices: tuple[int, ...], reader: Reader, pointer: str
) -> Polynomial:
    entries = {}
    for i, row in enumerate(rows):
        if len(row) != len(rows):
            raise InvalidRequest(
                f"the matrix has {len(rows)} rows, but this one has {len(row)} entries", f"{pointer}/{i}"
            )
        for j, entry in enumerate(row):
            entries[i, j] = reader.polynomial(entry, f"{pointer}/{i}/{j}")
    size = max(to_float(entry.size) for entry in entries.values())
    for (i, j), value in entries.items():
        if j < i and value != entries[j, i]:
            if to_float((value - entries[j, i]).size) > ASYMMETRY * size:
                raise InvalidRequest(
                    f"the matrix is not symmetric: [{i}][{j}] differs from [{j}][{i}]", f"{pointer}/{i}/{j}"
                )
            reader.scope.warn("A matrix is symmetric only up to rounding, so its symmetric part was taken.")
    return Polynomial.sum(entry * Polynomial.monomial(indices[i], indices[j]) for (i, j), entry in entries.items())


def _read_objective(problem: request.Program, reader: Reader, program: SosProgram) -> None:
    if problem.minimize is not None and problem.maximize is not None:
        raise InvalidRequest("give `minimize` or `maximize`, not both", "/problem/maximize")
    program.maximize = problem.maximize is not None
    expression = problem.maximize if program.maximize else problem.minimize
    if expression is not None:
        pointer = "/problem/maximize" if program.maximize else "/problem/minimize"
        program.objective = reader.polynomial(expression, pointer)
        if program.objective.variables:
            name = program.variables[min(program.objective.variables)]
            detail = f"the objective depends on the variable {name!r}; remove it with subs, integrate or coeff"
            raise InvalidRequest(detail, pointer)
