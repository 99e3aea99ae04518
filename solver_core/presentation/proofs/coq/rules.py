"""Each step of a proof as a Coq lemma: the facts that it needs are absurd, by the lemmas for its subgoals."""

from collections.abc import Callable, Sequence
from functools import partial
from math import prod
from typing import NamedTuple

from solver_core.kernel.rules.cases import Cases
from solver_core.kernel.rules.enclose import Enclose
from solver_core.kernel.rules.lemma import Lemma
from solver_core.kernel.rules.name import Name
from solver_core.kernel.rules.substitute import Scale, Substitute
from solver_core.kernel.rules.symmetry import Permutation, Symmetry, permuted
from solver_core.logic.facts import Facts
from solver_core.logic.formulas import Definition, Formula, Or, Relation, all_of, atoms, conjuncts, negation
from solver_core.polynomial.exact import UNIT, Polynomial
from solver_core.presentation.proofs.coq.context import Context
from solver_core.presentation.proofs.coq.syntax import SUFFIXES, Syntax, grouped, wrapped
from solver_core.presentation.proofs.coq.table import Table, suits_a_table
from solver_core.presentation.proofs.coq.taylor import enclosure_lines
from solver_core.presentation.proofs.tree import Leaf, Node, Term, known_at


class Absurdity(NamedTuple):
    """A lemma that has been written: for all values of its variables, these facts give False."""

    name: str
    facts: list[Formula]

    def applied(self, arguments: Sequence[str], prove: Callable[[Formula], str]) -> str:
        instance = " ".join([self.name, *arguments])
        return f"apply ({instance}); [{' | '.join(map(prove, self.facts))}]." if self.facts else f"exact ({instance})."


def lemmas(root: Node, syntax: Syntax) -> tuple[list[str], Absurdity]:
    """Their texts, each after those that it uses, and the last."""
    texts, written = list[str](), dict[int, Absurdity]()
    for node in reversed(list(root.nodes())):
        children = [written[id(child)] for child in node.children]
        if isinstance(node.rule, Name) and node.children[0].goal.names == node.goal.names:
            # The name is one of the statement's, whose relations are known from the start.
            written[id(node)] = children[0]
        else:
            written[id(node)], text = StepLemma(node, children, syntax).written(f"step_{len(texts) + 1}")
            texts.append(text)
    return texts, written[id(root)]


class StepLemma:
    def __init__(self, node: Node, children: list[Absurdity], syntax: Syntax) -> None:
        self.node, self.children, self.known = node, children, known_at(node.goal)
        self.used: dict[Formula, str] = {}
        self.own = syntax.variables(node.goal.names)
        self.context = Context(
            syntax, syntax.variables((node.children or [node])[0].goal.names), self.known, self._name
        )
        self.lines, self.text = self.context.lines, self.context.text

    def _name(self, fact: Formula) -> str:
        return self.used.setdefault(fact, f"fact_{len(self.used) + 1}")

    def written(self, name: str) -> tuple[Absurdity, str]:
        match rule := self.node.rule:
            case Cases(cases):
                self._cases(cases, self._cover(Or(cases)))
            case Lemma(formula):
                self._cases((negation(formula), formula), [])
            case Name(definition):
                self._new_name(definition)
            case Enclose():
                self._enclose(rule)
            case Substitute():
                self._substitute(rule)
            case Scale():
                self._scale(rule)
            case Symmetry():
                self._symmetry(rule)
            case _:
                self._identity(self.node.leaf) if self.node.leaf else self._evident()
        premises = [wrapped(f"{self.text(fact)} ->") for fact in self.used]
        opening = f"intros {' '.join([*self.own, *self.used.values()])}".rstrip() + "."
        head = f"\nLemma {name} :" + f" forall {' '.join(self.own)} : R," * bool(self.own)
        text = "\n".join([head, *premises, "  False.", "Proof.", *map(wrapped, [opening, *self.lines]), "Qed."])
        return Absurdity(name, list(self.used)), text

    def _evident(self) -> None:
        goal, context = self.node.goal, self.context
        if goal.given.holds(goal.claim):
            absurd, support = conjuncts(negation(goal.claim)), context.support(goal.claim)
        else:
            absurd, support = (next(filter(context.facts.fails, self.known)),), []
        support += [name for fact in absurd for name in (self._name(fact), *context.support(fact))]
        self.lines.append(f"{context.linear(support)}.")

    def _term(self, term: Term) -> str:
        for fact in term.facts:
            self.context.asserted(Relation(fact))
        factors = [f"({self.text(fact)})" for fact in term.facts]
        factors += [] if term.root == UNIT else [f"({self.text(term.root)})^2"]
        number = self.context.syntax.number(term.coefficient)
        return " * ".join(factors if number == "1" and factors else [number, *factors])

    def _identity(self, leaf: Leaf) -> None:
        context, positive = self.context, []
        for p in dict.fromkeys(leaf.positive):
            count = leaf.positive.count(p)
            context.asserted(Relation(p, ">" if count % 2 else "!="))
            positive.append(f"({self.text(p)})" + f"^{count}" * (count > 1))
        for equation, _ in leaf.multiples:
            context.asserted(Relation(equation, "="))
        product, factor = " * ".join(positive) or "1", [self._term(term) for term in leaf.factor]
        for fact in dict.fromkeys(fact for term in leaf.terms for fact in term.facts):
            context.asserted(Relation(fact))
        self.lines += [f"assert (sign : 0 < {product}) by positive."]
        if suits_a_table(leaf):
            self.lines += Table(leaf, context).lines(" + ".join(factor))
        else:
            squares = grouped([self._term(term) for term in leaf.terms])
            multiples = grouped([f"({self.text(h)}) * ({self.text(by)})" for h, by in leaf.multiples])
            self.lines += [f"refine (by_identity ({' + '.join(factor)}) _", f"({squares})"]
            self.lines += [f"({multiples}) _ _ _ _ sign _).", "- algebra.", "- vanishes.", "- squares."]
        self.lines += ["- squares.", "- intro zero."]
        if len(factor) > 1:
            self.lines += [f"assert (0 <= {term}) by squares." for term in factor]
        if any(term.root == UNIT and not term.facts for term in leaf.factor):
            self.lines.append("lra.")
            return
        vanishing = sorted(prod(leaf.positive, start=UNIT).variables.union(*(p.variables for p in leaf.positive)))
        for v in vanishing:
            own = (t for t in leaf.factor if t.root.variables.union(*(f.variables for f in t.facts)) == {v})
            power, name = next(2 * t.root.degree + len(t.facts) for t in own), self.own[v]
            self.lines.append(f"assert (is_{name} : {name} = 0) by (apply (by_zero_power _ {power}); lra).")
        self.lines.append(
            "revert sign. " + "".join(f"rewrite ?is_{self.own[v]}. " for v in vanishing) + "clear; enclose; lra."
        )

    def _cover(self, some: Or) -> list[str]:
        support = self.context.support(some)
        if not self.context.facts.holds(some):
            outside = Facts(self.known + conjuncts(negation(some)))
            failing = [fact for fact in self.known if outside.fails(fact)][:1]
            support += [name for fact in failing for name in (self._name(fact), *self.context.support(fact))]
        return support

    def _cases(self, cases: Sequence[Formula], support: list[str]) -> None:
        context = self.context

        def applied(case: Formula, child: Absurdity) -> str:
            return child.applied(
                self.own, lambda fact: "exact case" if fact == case else context.tactic(fact, ["case"])
            )

        self._split(cases, support, [applied(case, child) for case, child in zip(cases, self.children, strict=True)])

    def _split(self, cases: Sequence[Formula], support: list[str], proofs: list[str]) -> None:
        pattern = "case"
        for _ in cases[1:]:
            pattern = f"[case | {pattern}]"
        self.lines.append(
            f"assert {self.text(Or(tuple(cases)))} as {pattern} by ({self.context.linear(support)})."
            if cases
            else f"{self.context.linear(support)}."
        )
        self.lines += [f"- {proof}" for proof in proofs]

    def _new_name(self, definition: Definition) -> None:
        context, (child,) = self.context, self.children
        equation, relations = context.introduce(definition), context.unfold(definition, [definition])

        def prove(fact: Formula) -> str:
            return f"exact {equation}" if fact == definition else context.tactic(fact, [relations])

        self.lines.append(child.applied(context.variables, prove))

    def _enclose(self, rule: Enclose) -> None:
        context, (child,), p = self.context, self.children, rule.definition.arguments[0]
        inside = [*rule.conditions, *[Relation(p, ">")] * (rule.definition.function == "log")]
        support = context.linear(name for condition in inside for name in context.support(condition))
        self.lines += enclosure_lines(rule, context)
        proof = (
            f"generalize (grows_0 ({self.text(p)}) ltac:({support})); rewrite {self._name(rule.definition)}; clear; lra"
        )
        bound = context.asserted(rule.bound, proof)
        self.lines.append(
            child.applied(self.own, lambda fact: f"exact {bound}" if fact == rule.bound else context.tactic(fact))
        )

    def _moved(self, fact: Formula, implication: Callable[[Relation], str | None]) -> str:
        """Proves a goal from the fact, given for each relation in it a proof that it implies its image."""
        if isinstance(fact, Relation):
            proof = implication(fact)
            return f"refine ({proof} {self._name(fact)})" if proof else f"exact {self._name(fact)}"
        proofs = filter(None, (implication(atom) for atom in atoms(fact) if isinstance(atom, Relation)))
        return "".join(f"generalize {proof}; " for proof in proofs) + f"clear - {self._name(fact)}; tauto"

    def _implication(self, relation: Relation, image: str, factor: str, equality: str) -> str:
        """Asserts it, from image = polynomial × factor."""
        name, before = f"moved_{len(self.lines)}", self.text(relation.polynomial)
        signed = "positive" if relation.operator[0] == ">" else "apply pow_nonzero; assumption"
        lemma = f"by_factor_{SUFFIXES[relation.operator]} ({image}) ({before}) ({factor})"
        self.lines.append(f"pose proof ({lemma} ltac:({equality}) ltac:({signed})) as {name}.")
        return name

    def _substitute(self, rule: Substitute) -> None:
        context, (child,), x = self.context, self.children, Polynomial.monomial(rule.variable)
        below, vanishing = rule.denominator, rule.denominator * x - rule.numerator
        context.asserted(Relation(below, "!="))
        signed = below.scaled(rule.sign or 1)
        if rule.sign:
            context.asserted(Relation(signed, ">"))
        equation = f"{self.text(x)} = {self.text(rule.numerator)}"
        if rule.new:
            parts = rule.numerator.by_power(len(self.own))
            value = (x - parts.get(0, Polynomial())).scaled(1 / parts[1].constant_term)
            new = context.variables[-1]
            self.lines.append(
                f"assert (exists {new}, {equation}) as [{new} equation] by (exists ({self.text(value)}); algebra)."
            )
        else:
            is_zero = context.asserted(Relation(vanishing, "="))
            self.lines += [f"assert (equation : {equation}) by ({context.linear([is_zero])})."] * (below == UNIT)

        def implication(relation: Relation) -> str | None:
            if rule.variable not in relation.polynomial.variables:
                return None
            image, power = rule.image(relation), max(relation.polynomial.by_power(rule.variable))
            assert isinstance(image, Relation)
            base, power = (
                (signed, power + (power % 2 and not rule.sign)) if relation.operator[0] == ">" else (below, power)
            )
            equality = "rewrite equation; algebra"
            if below != UNIT:
                rest = (relation.polynomial * base**power - image.polynomial).quotient(vanishing) or Polynomial()
                equality = f"refine (by_multiple _ _ _ ({self.text(rest)}) _ {is_zero}); algebra"
            return self._implication(relation, self.text(image.polynomial), f"({self.text(base)})^{power}", equality)

        sources = {part: fact for fact in reversed(self.known) for part in conjuncts(rule.image(fact))}

        def prove(fact: Formula) -> str:
            if isinstance(fact, Definition) and sources[fact] != fact:
                return f"generalize {self._name(sources[fact])}; rewrite equation; intros ->; f_equal; algebra"
            return self._moved(sources[fact], implication)

        self.lines.append(child.applied(context.variables, prove))

    def _scale(self, rule: Scale) -> None:
        context, (child,), (degree,) = self.context, self.children, rule.degrees(rule.form)
        is_positive = context.asserted(Relation(rule.form, ">"))
        self.lines.append(f"destruct (by_scaling {degree - 1} _ {is_positive}) as [scale [sign equation]].")
        self.lines.append("assert (stretched : scale <> 0) by (clear - sign; lra).")
        stretched = [f"({name} * scale^{rule.weights.get(v, 0)})" for v, name in enumerate(self.own)]

        def implication(relation: Relation) -> str:
            image, power = (
                context.syntax.polynomial(relation.polynomial, stretched),
                max(rule.degrees(relation.polynomial), default=0),
            )
            return self._implication(relation, image, f"scale^{power}", "algebra")

        def prove(fact: Formula) -> str:
            return self._moved(fact, implication) if fact in self.known else "clear - equation; lra"

        self.lines.append(child.applied(stretched, prove))

    def _symmetry(self, rule: Symmetry) -> None:
        (child,), cases, proofs = self.children, [], []
        compared = [Polynomial.monomial(v) for v in (rule.least, *rule.rivals)]
        for permutation in [{}, *rule.permutations]:
            least = Polynomial.monomial(permutation.get(rule.least, rule.least))
            cases.append(all_of(Relation(other - least) for other in compared if other != least))
            arguments = [self.own[permutation.get(v, v)] for v in range(len(self.own))]
            proofs.append(child.applied(arguments, partial(self._permuted, permutation)))
        self._split(cases, [], proofs)

    def _permuted(self, permutation: Permutation, fact: Formula) -> str:
        support = self.context.support(image := permuted(fact, permutation))
        return (
            f"rewrite {support[0]}; f_equal; algebra"
            if isinstance(image, Definition)
            else self.context.linear([*support, "case"])
        )
