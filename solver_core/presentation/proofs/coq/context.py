"""The hypotheses of one Coq proof, and how to get from them whatever the kernel sees at a glance."""

from collections.abc import Callable, Iterable, Sequence

from solver_core.logic.definitions import domain, relations
from solver_core.logic.facts import ANY_SIGN, Facts
from solver_core.logic.formulas import And, Definition, Formula, Or, Relation, all_of
from solver_core.polynomial.exact import Polynomial
from solver_core.presentation.proofs.coq.syntax import Syntax, called


class Context:
    """`lines` is the proof so far. `hypothesis` gives a fact's name, and may add lines that establish it."""

    def __init__(
        self, syntax: Syntax, variables: list[str], facts: Sequence[Formula], hypothesis: Callable[[Formula], str]
    ) -> None:
        self.syntax, self.variables, self.hypothesis = syntax, variables, hypothesis
        self.facts, self._stated = Facts(facts), set(facts)
        self.lines: list[str] = []
        self._asserted: dict[Formula, str] = {}

    def text(self, what: Polynomial | Formula) -> str:
        if isinstance(what, Polynomial):
            return self.syntax.polynomial(what, self.variables)
        return self.syntax.formula(what, self.variables)

    def asserted(self, formula: Formula, proof: str | None = None) -> str:
        """The name of a hypothesis that is this very formula."""
        if formula in self._stated:
            return self.hypothesis(formula)
        if formula not in self._asserted:
            proof = proof or self.tactic(formula)
            # Finding that proof may have asserted this very formula.
            if formula in self._asserted:
                return self._asserted[formula]
            self._asserted[formula] = name = f"shown_{len(self._asserted) + 1}"
            self.lines.append(f"assert ({name} : {self.text(formula)}) by ({proof}).")
        return self._asserted[formula]

    def tactic(self, formula: Formula, also: Iterable[str] = ()) -> str:
        """It proves a goal that is the formula, if that holds by the facts and these further hypotheses."""
        if formula in self._stated:
            return f"exact {self.hypothesis(formula)}"
        return self.linear([*self.support(formula), *also])

    @staticmethod
    def linear(hypotheses: Iterable[str]) -> str:
        names = " ".join(dict.fromkeys(hypotheses))
        return f"clear{' - ' * bool(names)}{names}; lra"

    def support(self, formula: Formula) -> list[str]:
        """The hypotheses that bear on the formula."""
        if isinstance(formula, Relation):
            return self._about(formula.polynomial) + self._by_terms(formula.polynomial)
        stating = self.facts.stating(formula)
        if stating is not None and not isinstance(formula, And | Or):
            return [self.hypothesis(stating)]
        inner = [name for part in getattr(formula, "parts", ()) for name in self.support(part)]
        return inner + ([] if stating is None else [self.hypothesis(stating)])

    def _about(self, polynomial: Polynomial) -> list[str]:
        return [self.hypothesis(fact) for fact, _ in self.facts.about(polynomial)]

    def _by_terms(self, polynomial: Polynomial) -> list[str]:
        signs = self.facts.signs_of_terms(polynomial)
        is_plain = polynomial.is_rational and (polynomial.is_constant or len(polynomial) == polynomial.degree == 1)
        if signs == ANY_SIGN or is_plain:
            return []
        for x in map(Polynomial.monomial, sorted(polynomial.variables)):
            own, proof = self.facts.stated_signs(x), None
            for operator, excluded in ((">=", {-1}), (">", {-1, 0}), ("!=", {0})):
                if own.isdisjoint(excluded) and (operator == ">=" or 0 not in signs):
                    proof = proof or self.linear(self._about(x))
                    self.asserted(Relation(x, operator), proof)  # type: ignore[arg-type]
        signed = -polynomial if -1 in signs else polynomial
        return [
            self.asserted(Relation(signed), "squares")
            if 0 in signs
            else self.asserted(Relation(signed, ">"), "positive")
        ]

    def introduce(self, definition: Definition) -> str:
        """A variable for the function's value. It gives the name of the equation that says so."""
        name, equation = self.variables[definition.variable], self.text(definition)
        self.lines.append(f"assert (exists {name}, {equation}) as [{name} is_{name}] by (eexists; reflexivity).")
        return f"is_{name}"

    def unfold(self, definition: Definition, others: Sequence[Formula]) -> str:
        """The name of a hypothesis that has all the relations of a variable that has been introduced."""
        name, function, found = (
            self.variables[definition.variable],
            definition.function,
            relations(definition, tuple(others)),
        )
        arguments = list(map(self.text, definition.arguments))
        defined = [self.asserted(where)] if isinstance(where := domain(definition), Relation) else []
        lemma = {"inverse": "Rinv_l", "sin": "by_circle", "cos": "by_circle", "value": "eq_refl"}.get(
            function, f"by_{function}"
        )
        lemma = (
            "by_sqrt" if definition.degree == 2 else f"by_root {definition.degree - 1}" if definition.degree else lemma
        )
        instances = [f"{lemma} ({arguments[0]}) {' '.join(defined)}"]
        if function in ("min", "max"):
            firsts = (called(function, arguments[:k]) if k > 1 else arguments[0] for k in range(1, len(arguments)))
            instances = [f"{lemma} ({first}) ({second})" for first, second in zip(firsts, arguments[1:], strict=True)]
        own = [
            d
            for d in others
            if isinstance(d, Definition) and d.arguments == definition.arguments and d.function in ("sin", "cos")
        ]
        equations = [f"is_{self.variables[d.variable]}" for d in (own if function in ("sin", "cos") else [definition])]
        posed = "; ".join(f"generalize ({instance})" for instance in instances)
        rewritten = ", ".join(f"<- ?{equation}" for equation in equations) if function != "value" else "?plus_O_n"
        proof = f"{posed}; rewrite {rewritten}; {self.linear([*defined, *equations * (function == 'value')])}"
        self.lines.append(f"assert (has_{name} : {self.text(all_of(found))}) by ({proof}).")
        return f"has_{name}"
