"""The kind `program`: the user's own unknowns and constraints."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any, cast

from flint import fmpq

from solver_core.errors import InvalidRequest, located, pointer_to
from solver_core.limits import Limits
from solver_core.logic.formulas import TRUE, Formula, Relation, conjuncts
from solver_core.polynomial.budget import degree_in_unknowns
from solver_core.polynomial.exact import Polynomial, Rational, squared_norm, to_float
from solver_core.polynomial.irrational import rational_near
from solver_core.polynomial.matrix import Matrix
from solver_core.polynomial.printer import number_text
from solver_core.reading.matrices import Semidefinite, holds_matrices
from solver_core.schema import request
from solver_core.statement.assertion import Assertion
from solver_core.statement.echo import polynomial_echo, text_echo
from solver_core.statement.objective import CurvedObjective
from solver_core.statement.program import Claim, Expression, SosProgram
from solver_core.statement.reader import Reader, plain_name
from solver_core.statement.semidefinite import STRICT_MARGIN, matrix_variables, quadratic_form, symmetrised
from solver_core.statement.unknowns import declare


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
    program, scope.has_matrix_algebra = SosProgram(reader.names, warnings=scope.warnings), True
    squares = []
    for key, declaration in problem.unknowns.items():
        pointer = pointer_to("problem", "unknowns", key)
        name = plain_name(key, scope, pointer)
        if key in fixed:
            scope.definitions[name] = Polynomial.constant(fixed[key])
            continue
        with located(pointer):
            declare(name, declaration, reader, program, pointer)
        if declaration.type == "sos":
            squares.append(Claim(name, Expression.of(scope.definitions[name]), is_sum_of_squares=True))
    # A definition may serve the objective, which may be quadratic.
    scope.budget.most_unknowns = 2
    for key, expression in problem.let.items():
        pointer = pointer_to("problem", "let", key)
        name, value = plain_name(key, scope, pointer), reader.matrix(expression, pointer)
        if value.is_scalar and not (value.is_unsized or isinstance(expression, list)):
            scope.definitions[name] = value.first
        else:
            scope.matrices[name] = value
    scope.budget.most_unknowns = 1
    for k, constraint in enumerate(problem.constraints):
        program.claims += _claims(constraint, k, reader, program, set(scope))
    program.claims += squares
    if not fixed:
        _read_objective(problem, reader, program)
    program.statement = _statement(problem, reader)
    return program


def _statement(problem: request.Program, reader: Reader) -> dict[str, Any]:
    def echo(expression: request.ExpressionOrRows) -> Any:
        if isinstance(expression, list):
            return [list(map(echo, row)) for row in expression]
        if isinstance(expression, str):
            tokens = reader.tokens(expression)
            # In a matrix, even a space may have a meaning.
            return expression.strip() if holds_matrices(tokens, reader.scope) else text_echo(tokens.items, reader.scope)
        return polynomial_echo(reader.polynomial(expression, ""), reader.names)

    def constraint_echo(constraint: str | request.Constraint) -> Any:
        if isinstance(constraint, str):
            return echo(constraint)
        echoed: dict[str, Any] = {"subject_to": list(map(echo, constraint.subject_to))}
        if constraint.psd is None:
            return {"require": echo(constraint.require or "")} | echoed
        return {"psd": echo(constraint.psd)} | echoed

    objectives = {"minimize": problem.minimize, "maximize": problem.maximize}
    return {
        "kind": "program",
        "variables": reader.names,
        "unknowns": {name: item.model_dump(mode="json", exclude_none=True) for name, item in problem.unknowns.items()},
        "let": {name: echo(expression) for name, expression in problem.let.items()},
        "constraints": list(map(constraint_echo, problem.constraints)),
    } | {sense: echo(expression) for sense, expression in objectives.items() if expression is not None}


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
    formula: Formula
    if constraint.psd is not None:
        formula, matrices = TRUE, [Semidefinite(_rows(constraint.psd, reader, f"{pointer}/psd"))]
    else:
        formula, matrices = reader.requirements(constraint.require or "", text_pointer)
    # Each relation, with the indices of y if it is about y'My.
    relations: list[tuple[Relation, tuple[int, ...]]] = [(one, ()) for one in _required(formula, reader, text_pointer)]
    for matrix, is_strict in matrices:
        indices = matrix_variables(len(matrix.rows), len(reader.names), program.variables, taken)
        with located(text_pointer):
            form = quadratic_form(symmetrised(matrix, reader.scope), indices)
        if is_strict:
            reader.scope.warn(
                f"A strict matrix inequality was read as one that holds by {to_float(STRICT_MARGIN):g}*I."
            )
            form -= squared_norm(indices).scaled(STRICT_MARGIN)
        relations.append((Relation(form), indices))
    for relation, _ in relations:
        _require_affine(relation.polynomial, reader, pointer)
    claims = [
        Claim(
            name + f"[{j}]" * (len(relations) * len(pieces) > 1),
            Expression.of(relation.polynomial),
            region,
            relation.operator == "=",
            constraint.order,
            indices,
        )
        for j, (region, (relation, indices)) in enumerate(product(pieces, relations))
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


def _require_affine(polynomial: Polynomial, reader: Reader, pointer: str) -> None:
    """A definition may have brought in a product."""
    if twice := next((monomial for monomial in polynomial.terms if monomial[1:] and monomial[1] < 0), None):
        raise InvalidRequest(reader.scope.why_not_affine(-1 - twice[1], -1 - twice[0]), pointer)


def _rows(rows: list[list[request.Expression]], reader: Reader, pointer: str) -> Matrix:
    """The matrix of a `psd` constraint. Its entries may be blocks."""
    for i, row in enumerate(rows):
        if len(row) != len(rows):
            raise InvalidRequest(
                f"the matrix has {len(rows)} rows, but this one has {len(row)} entries", f"{pointer}/{i}"
            )
    with located(pointer):
        matrix = reader.matrix(rows, pointer)
        matrix.require_square("`psd`")
        return symmetrised(matrix, reader.scope, pointer if len(matrix.rows) == len(rows) else None)


def _read_objective(problem: request.Program, reader: Reader, program: SosProgram) -> None:
    if problem.minimize is not None and problem.maximize is not None:
        raise InvalidRequest("give `minimize` or `maximize`, not both", "/problem/maximize")
    program.maximize, scope = problem.maximize is not None, reader.scope
    if (expression := problem.maximize if program.maximize else problem.minimize) is None:
        return
    scope.budget.most_unknowns, scope.logdets = 2, {}
    with located(pointer := "/problem/maximize" if program.maximize else "/problem/minimize"):
        objective = reader.polynomial(expression, pointer)
        logdets = {k: symmetrised(matrix, scope) for k, matrix in scope.logdets.items()}
        entries = [entry for matrix in logdets.values() for entry in matrix.entries]
        if used := objective.variables.union(*(entry.variables for entry in entries)):
            name = program.variables[min(used)]
            raise InvalidRequest(
                f"the objective depends on the variable {name!r}; remove it with subs, integrate or coeff"
            )
        if any(degree_in_unknowns(entry) > 1 or any((-1 - k,) in entry.terms for k in logdets) for entry in entries):
            raise InvalidRequest("the matrix in logdet must be affine in the unknowns")
        if logdets or degree_in_unknowns(objective) > 1:
            program.curved = CurvedObjective.of(objective, logdets, program.maximize)
        else:
            program.objective = objective
