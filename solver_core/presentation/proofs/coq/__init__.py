"""A proof as a Coq theorem over the reals, which states the user's own formula."""

from solver_core.logic.definitions import domain, relations
from solver_core.logic.formulas import Definition, Formula, Relation, atoms, conjuncts, negation
from solver_core.presentation.proofs.checker import parsed
from solver_core.presentation.proofs.coq.context import Context
from solver_core.presentation.proofs.coq.prelude import with_prelude
from solver_core.presentation.proofs.coq.rules import Absurdity, lemmas
from solver_core.presentation.proofs.coq.syntax import SUFFIXES, Syntax, joined, wrapped
from solver_core.presentation.proofs.coq.written import Written
from solver_core.presentation.proofs.statement import Statement
from solver_core.presentation.proofs.tree import Node


class MainTheorem:
    """It turns what was written into the facts of the first step, each when it is first needed."""

    def __init__(self, statement: Statement, syntax: Syntax) -> None:
        self.statement, self.goal = statement, statement.goal
        self.given = {formula: f"given_{k}" for k, formula in enumerate(statement.hypotheses, 1)}
        # Each fact that is not given, and the name whose relation it is.
        self.sources = {fact: d for d in reversed(statement.definitions) for fact in relations(d, self.goal.facts)}
        self.sources = {fact: d for fact, d in self.sources.items() if fact not in self.given and fact != domain(d)}
        facts = [*self.given, *self.sources, *statement.definitions]
        self.context = Context(syntax, syntax.variables(self.goal.names), facts, self._hypothesis)
        self.written = Written(statement, self.context, self._relations)
        self._names: dict[Formula, str] = {}
        self._unfolded: dict[Definition, str] = {}

    def _sides(self, relation: Relation) -> tuple[object, str, object]:
        """The smaller side first."""
        left, operator, right = self.statement.sides(relation)
        left, right = (right, left) if operator[0] == ">" else (left, right)
        return parsed(left), operator.replace(">", "<").replace("!=", "<>"), parsed(right)

    def stated(self, formula: Formula) -> str:
        if isinstance(formula, Relation):
            left, operator, right = self._sides(formula)
            return f"{self.written.text(left)} {operator} {self.written.text(right)}"
        assert not isinstance(formula, Definition)
        return joined(formula, list(map(self.stated, formula.parts)))

    def _by_equivalence(self, formula: Formula, hypothesis: str) -> str:
        """Proves the formula as it was written from the formula as it was read, or the reverse."""
        posed = []
        for relation in (atom for atom in atoms(formula) if isinstance(atom, Relation)):
            left, _, right = self._sides(relation)
            texts = " ".join(
                f"({text})" for text in (*map(self.written.text, (left, right)), self.context.text(relation.polynomial))
            )
            posed.append(
                f"generalize (by_difference_{SUFFIXES[relation.operator]} {texts} "
                f"ltac:({self.written.equality(left, right)})); "
            )
        return f"{''.join(posed)}clear - {hypothesis}; tauto"

    def _relations(self, definition: Definition) -> str:
        if definition not in self._unfolded:
            self._unfolded[definition] = self.context.unfold(definition, self.goal.facts)
        return self._unfolded[definition]

    def _hypothesis(self, fact: Formula) -> str:
        context = self.context
        if isinstance(fact, Definition):
            return f"is_{context.variables[fact.variable]}"
        if fact not in self._names:
            if fact in self.given:
                own = next(formula for formula in self.given if formula == fact)
                proof = self._by_equivalence(own, self.given[fact])
            else:
                proof = context.linear([self._relations(self.sources[fact])])
            name = self._names[fact] = f"fact_{len(self._names) + 1}"
            context.lines.append(f"assert ({name} : {context.text(fact)}) by ({proof}).")
        return self._names[fact]

    def text(self, first: Absurdity) -> str:
        context, claim = self.context, self.goal.claim
        variables = context.variables[: len(self.statement.variables)]
        context.lines.append(f"intros {' '.join([*variables, *self.given.values()])}".rstrip() + ".")
        for definition in self.statement.definitions:
            context.introduce(definition)
        supposed = conjuncts(negation(claim))
        absurd = first.applied(
            context.variables, lambda f: context.linear(["case"]) if f in supposed else context.tactic(f)
        )
        holds = self._by_equivalence(claim, "case")
        either = f"assert ({context.text(negation(claim))} \\/ {context.text(claim)}) as [case | case] by (clear; lra)."
        premises = [wrapped(f"{self.stated(formula)} ->") for formula in self.given]
        head = "\nTheorem claim :" + f" forall {' '.join(variables)} : R," * bool(variables)
        proof = [*context.lines, either, f"- exfalso. {absurd}", f"- {holds}."]
        return "\n".join([head, *premises, wrapped(f"{self.stated(claim)}."), "Proof.", *map(wrapped, proof), "Qed.\n"])


def coq_file(statement: Statement, root: Node) -> str:
    syntax = Syntax()
    syntax.variables(statement.goal.names)
    texts, first = lemmas(root, syntax)
    body = "\n".join([*texts, MainTheorem(statement, syntax).text(first)])
    renamed = [f"{plain} is {name}" for name, plain in syntax.identifiers.items() if plain != name]
    return with_prelude(syntax.square_roots_and_tactics() + f"\n(* {', '.join(renamed)}. *)\n" * bool(renamed) + body)
