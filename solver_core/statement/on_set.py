"""The kinds `nonnegative`, `minimize` and `maximize`: one claim, or one objective, on one set."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count, islice
from typing import Any

from solver_core.errors import InvalidRequest
from solver_core.limits import Limits
from solver_core.logic.formulas import FALSE, Definition, Formula, Relation, Written, conjuncts
from solver_core.logic.goal import Fails, Goal, Unbounded
from solver_core.polynomial.exact import Polynomial, Rational, unknown
from solver_core.reading.applications import Applications, unused_names
from solver_core.schema import request
from solver_core.statement.assertion import Assertion
from solver_core.statement.complex_variables import joined, real_names
from solver_core.statement.echo import formula_echo, polynomial_echo, relation_echo, text_echo
from solver_core.statement.general import require_order
from solver_core.statement.polynomial_on_set import PolynomialOnSet
from solver_core.statement.reader import Reader

OnSetRequest = request.Nonnegative | request.Minimize | request.Maximize


@dataclass(frozen=True)
class ProblemOnSet:
    """The goal's variables are the user's, and then one for each function value, which a fact defines."""

    variables: list[str]
    # For an objective, the claim is that it is at least the one unknown.
    goal: Goal
    # None for a claim. To be maximised, it is held negated.
    objective: Polynomial | None
    is_negated: bool
    # The set as it was written: one formula for each text.
    hypotheses: list[Formula]
    order: int | None
    max_order: int | str | None
    text: str | None
    warnings: list[str]
    statement: dict[str, Any]
    # The names of each complex variable's real and imaginary part, which `variables` has in its place.
    parts: dict[str, tuple[str, str]]

    def named(self, point: Iterable[float]) -> dict[str, Any]:
        """As a result has it."""
        return joined({name: x + 0.0 for name, x in zip(self.variables, point, strict=False)}, self.parts)

    @cached_property
    def is_polynomial(self) -> bool:
        """Whether it has no function, no quotient, and no `or`."""
        return all(isinstance(fact, Relation) for fact in self.goal.facts) and isinstance(self.goal.claim, Relation)

    @property
    def may_branch(self) -> bool:
        """Whether an objective may be bounded by branch and cut."""
        is_allowed = bool(self.goal.integers or (self.max_order == "auto" and self.goal.facts))
        return is_allowed and self.objective is not None

    def truth(self) -> Assertion:
        return Assertion("solved", [self.goal], self.variables)

    def falsehood(self) -> Assertion:
        return Assertion("refuted", [Fails(self.goal)], self.variables)

    def bounded_by(self, bound: Rational) -> Assertion:
        """The bound is the objective's as it is held, so a lower one."""
        sign = -1 if self.is_negated else 1
        return Assertion("solved", [self.goal.with_unknowns([bound])], self.variables, {}, sign * bound, -sign)

    def emptiness(self) -> Assertion:
        return Assertion("infeasible", [replace(self.goal, claim=FALSE, label="empty set")], self.variables)

    def unboundedness(self) -> Assertion:
        assert self.objective is not None
        return Assertion("unbounded", [Unbounded(self.goal.facts, self.objective, self.goal.integers)], self.variables)


def read_on_set(problem: OnSetRequest, limits: Limits) -> ProblemOnSet:
    key = "polynomial" if problem.kind == "nonnegative" else "objective"
    reader, expression, pointer = Reader(limits), getattr(problem, key), f"/problem/{key}"
    if problem.variables is None:
        sets = {f"/problem/subject_to/{k}": text for k, text in enumerate(problem.subject_to)}
        reader.discover({pointer: expression} | sets, problem.complex)
    else:
        reader.declare(problem.variables)
    own_names = reader.names
    places = {reader.variable(name, f"/problem/integer/{k}") for k, name in enumerate(problem.integer)}
    integers = [own_names[v] for v in sorted(places)]
    parts = reader.split_into_parts(problem.complex, "/problem/complex") if problem.complex else {}
    scope, variables, is_negated = reader.scope, reader.names, problem.kind == "maximize"
    functions = scope.applications = Applications(count(len(variables)), scope.budget, scope.warn)
    objective = None
    if key == "polynomial" and reader.is_relation(expression):
        stated = claim = reader.formula(expression, pointer)
    else:
        polynomial = reader.polynomial(expression, pointer)
        is_text = isinstance(expression, str) and not parts
        written = Written(reader.tokens(expression).items[:-1], ">=", ["0"]) if is_text else None
        stated = claim = Relation(polynomial, ">=", written)
        if key == "objective":
            objective = -polynomial if is_negated else polynomial
            claim = Relation(objective - unknown(0), ">=", written)
    hypotheses = reader.facts(problem.subject_to, "/problem/subject_to")
    names = (*variables, *islice(unused_names(scope), len(functions.definitions)))
    whole = frozenset(scope.variables[name] for name in real_names(integers, parts))
    goal = Goal((), claim, names, key, whole).with_facts([*hypotheses, *functions.facts])
    statement: dict[str, Any] = {"kind": problem.kind, "variables": own_names}
    if parts:
        texts = [str(text).strip() for text in (expression, *problem.subject_to)]
        statement |= {key: texts[0], "subject_to": texts[1:], "complex": list(parts)}
    else:
        statement |= _echo(key, stated, hypotheses, reader)
    statement |= {"integer": integers} if integers else {}
    text = expression if isinstance(expression, str) and not (is_negated or parts) else None
    max_order = "auto" if problem.max_order is problem.order is None and _needs_steps(goal) else problem.max_order
    read = ProblemOnSet(
        variables,
        goal,
        objective,
        is_negated,
        hypotheses,
        problem.order,
        max_order,
        text,
        scope.warnings,
        statement,
        parts,
    )
    _require_orders(read, limits)
    return read


def _needs_steps(goal: Goal) -> bool:
    """Whether it is more than one inequality between quotients, on a set of such inequalities and equations."""
    for fact in goal.facts:
        is_quotient = isinstance(fact, Definition) and fact.function == "inverse"
        if not (is_quotient or (isinstance(fact, Relation) and fact.operator != "!=")):
            return True
    return bool(goal.integers) or not (isinstance(goal.claim, Relation) and goal.claim.operator == ">=")


def _require_orders(read: ProblemOnSet, limits: Limits) -> None:
    for name, order in (("order", read.order), ("max_order", read.max_order)):
        if isinstance(order, int):
            limits.require("max_degree", 2 * order, f"order {order} means degree {2 * order}", f"/problem/{name}")
        if isinstance(order, int) and read.is_polynomial and isinstance(claim := read.goal.claim, Relation):
            program = PolynomialOnSet(read.variables, claim.polynomial, read.goal.region).nonnegativity()
            require_order(program.claims[0], order, limits, f"/problem/{name}")
    if isinstance(read.max_order, int) and read.max_order < (read.order or 0):
        raise InvalidRequest(f"max_order {read.max_order} is below order {read.order}", "/problem/max_order")


def _echo(key: str, stated: Formula, hypotheses: list[Formula], reader: Reader) -> dict[str, Any]:
    """Polynomials are expanded. A problem with functions is left as it was written, so that it reads back the same."""
    scope, names = reader.scope, reader.names
    has_functions = scope.applications is not None and bool(scope.applications.definitions)

    def relation_text(relation: Relation) -> str:
        if not has_functions or relation.written is None:
            return relation_echo(relation, names)
        left, operator, right = relation.written
        return f"{text_echo(left, scope)} {operator} {text_echo(right, scope)}"

    if isinstance(stated, Relation) and stated.operator == ">=" and not (has_functions and stated.written):
        main = polynomial_echo(stated.polynomial, names)
    elif isinstance(stated, Relation) and stated.written and stated.written[1:] == (">=", ["0"]):
        main = text_echo(stated.written.left, scope)
    else:
        main = formula_echo(stated, relation_text if has_functions else lambda r: relation_echo(r, names, False))
    parts = [part for formula in hypotheses for part in conjuncts(formula)]
    if not has_functions:
        parts = sorted(Goal((), FALSE).with_facts(parts).facts, key=lambda part: getattr(part, "operator", "") == "=")
    return {key: main, "subject_to": [formula_echo(part, relation_text) for part in parts]}
