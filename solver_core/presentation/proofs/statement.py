"""The theorem that a proof file states: the user's own formulas, as they were written wherever its grammar allows."""

from contextlib import suppress
from typing import Any, NamedTuple

from solver_core.certificates.text import formula_out
from solver_core.errors import NoProof
from solver_core.limits import Limits
from solver_core.logic.definitions import domain, relations
from solver_core.logic.facts import Facts
from solver_core.logic.formulas import FALSE, And, Definition, Formula, Relation, conjuncts, definitions_in
from solver_core.logic.goal import Goal
from solver_core.polynomial.budget import Budget
from solver_core.polynomial.exact import Polynomial, Rational
from solver_core.presentation.notation import Notation, exact_text
from solver_core.presentation.proofs import checker
from solver_core.presentation.steps import applied
from solver_core.reading.applications import Applications
from solver_core.reading.scope import Scope
from solver_core.statement.echo import formula_echo, text_echo
from solver_core.statement.on_set import ProblemOnSet

# A text that is longer than this was written by a program, and is no clearer than its expansion.
LONGEST_AS_WRITTEN = 4000


class Sides(NamedTuple):
    left: str
    operator: str
    right: str

    @property
    def text(self) -> str:
        return " ".join(self)


def function_of(definition: Definition) -> str | int:
    """As the checker has it."""
    return definition.degree or definition.function


class Statement:
    """`hypotheses` has the user's, and then what makes each function defined, unless that is evident from those."""

    def __init__(self, problem: ProblemOnSet, goal: Goal, bound: Rational | None) -> None:
        """The bound is in the user's sense: a maximum's is an upper one."""
        self.problem, self.goal, self.bound = problem, goal, bound
        self.definitions, self.notation = definitions_in(goal.facts), Notation(goal.names)
        self.variables, self.integers = problem.variables, [goal.names[v] for v in sorted(problem.goal.integers)]
        self.hypotheses = [part for formula in problem.hypotheses for part in conjuncts(formula)]
        known = list(self.hypotheses)
        for definition in self.definitions:
            if definition in goal.facts and not Facts(known).holds(where := domain(definition)):
                self.hypotheses.append(where)
            known += relations(definition, goal.facts) if definition in goal.facts else []
        self._scope = Scope({name: v for v, name in enumerate(self.variables)}, Budget(Limits()))
        self._scope.applications = Applications(iter(()), self._scope.budget, self._scope.warn)
        self._in_full = list(goal.names)
        for definition in self.definitions:
            conditions = [formula_out(condition, self._in_full) for condition in definition.conditions]
            text = applied(
                definition.function, list(map(self.spelled_out, definition.arguments)), definition.degree, conditions
            )
            self._in_full[definition.variable] = f"({text})" if text.startswith("1/") or "^(1/" in text[-8:] else text
        self.reader = checker.Checker(self.variables)
        with suppress(checker.Invalid):
            for name in self.names():
                self.reader.define(*name)

    def names(self) -> list[tuple[str, str | int, list[str]]]:
        return [
            (self.goal.names[d.variable], function_of(d), list(map(self.notation.text, d.arguments)))
            for d in self.definitions
        ]

    def require_checkable(self, format: str) -> None:
        if any(definition.function == "piecewise" for definition in self.definitions):
            raise NoProof(
                f"a {format} proof cannot hold Piecewise. Use the format latex, or state each piece by itself"
            )

    def spelled_out(self, polynomial: Polynomial) -> str:
        """With each name replaced by the function's value that it stands for."""
        return self.notation.text(polynomial, names=self._in_full)

    def sides(self, relation: Relation) -> Sides:
        expanded = Sides(self.spelled_out(relation.polynomial), relation.operator, "0")
        written = relation.written
        if relation is self.goal.claim and self.bound is not None and self.problem.objective is not None:
            sign, operator = (-1, "<=") if self.problem.is_negated else (1, ">=")
            expanded = Sides(self.spelled_out(self.problem.objective.scaled(sign)), operator, exact_text(self.bound))
            own = getattr(self.problem.goal.claim, "written", None)
            guess = own and expanded._replace(left=self._plain(own.left))
        else:
            guess = written and Sides(self._plain(written.left), written.operator, self._plain(written.right))
        if guess and len(guess.text) <= LONGEST_AS_WRITTEN:
            with suppress(checker.Invalid, RecursionError, TypeError, ValueError):
                (operator, p), (other, q) = self.reader.formula(guess.text), self.reader.formula(expanded.text)
                return guess if operator == other and p == q else expanded
        return expanded

    def _plain(self, tokens: list[str]) -> str:
        text = text_echo(tokens, self._scope).translate(str.maketrans("{}", "()"))
        return text if any("[" in name for name in self.variables) else text.translate(str.maketrans("[]", "()"))

    def as_lists(self, formula: Formula) -> Any:
        """As the checker reads it."""
        if isinstance(formula, Relation):
            return self.sides(formula).text
        assert not isinstance(formula, Definition)
        return ["and" if isinstance(formula, And) else "or", *map(self.as_lists, formula.parts)]

    def text(self, formula: Formula) -> str:
        return formula_echo(formula, lambda relation: self.sides(relation).text)

    @property
    def is_of_emptiness(self) -> bool:
        return self.goal.claim == FALSE
