"""A proof as a Python script."""

import json
import re
from collections.abc import Iterator
from importlib.resources import files
from typing import Any

from pydantic import BaseModel

from solver_core.certificates.tree import move_out
from solver_core.derivation.identities import claim_of
from solver_core.kernel.boxes.rows import Row, Rows
from solver_core.kernel.rules.cases import Cases
from solver_core.kernel.rules.enclose import Enclose
from solver_core.kernel.rules.lemma import Lemma
from solver_core.kernel.rules.name import Name
from solver_core.kernel.rules.substitute import Scale, Substitute
from solver_core.kernel.rules.symmetry import Symmetry
from solver_core.kernel.rules.tree import Tree
from solver_core.logic.formulas import FALSE, And, Definition, Formula, Relation
from solver_core.logic.goal import Goal
from solver_core.polynomial.exact import ONE, Polynomial
from solver_core.presentation.notation import Notation, exact_text
from solver_core.presentation.proofs.statement import Statement, function_of
from solver_core.presentation.proofs.tree import Leaf, Node, Term, known_at

_HEAD = '''"""A proof of CLAIM, for all real values of VARIABLES that meet HYPOTHESES.

Run this file with Python 3.9 or later. It needs only the standard library, computes in exact fractions, and exits with
the status 0 only if the proof is right. Squarely wrote it, but nothing here relies on that.

The proof supposes that the claim fails. NAMES gives each root, quotient or other function's value a variable. Each step
is followed by the steps for each case that it leaves, and each case ends in something absurd, mostly an identity:

    factor * (product of `positive`) + sum of coefficient * facts * root^2 + sum of equation * multiplier = 0

A square is written (coefficient, facts, root), and no fact is negative. A `tree` is branch and bound: see the
class Branching, if the proof has one.
"""

from __future__ import annotations
'''
_FUTURE = "from __future__ import annotations\n"
_OWN_IMPORT = re.compile(r"^from solver_core\S* import (?:\([^)]*\)|.*)\n", re.M)


def _literal(value: Any) -> str:
    """JSON's strings and lists are Python's too."""
    return json.dumps(value, ensure_ascii=False)


class _Writer:
    def __init__(self, node: Node) -> None:
        self.node, self.names = node, (node.children[0] if node.children else node).goal.names
        self.notation = Notation(self.names)

    def text(self, polynomial: Polynomial) -> str:
        return self.notation.text(polynomial)

    def formula(self, formula: Formula) -> Any:
        if isinstance(formula, Relation):
            return f"{self.text(formula.polynomial)} {formula.operator} 0"
        assert not isinstance(formula, Definition)
        return ["and" if isinstance(formula, And) else "or", *map(self.formula, formula.parts)]

    def facts(self, goal: Goal) -> list[Any]:
        return [self.formula(fact) for fact in known_at(goal) if not isinstance(fact, Definition)]

    def terms(self, terms: list[Term]) -> list[list[Any]]:
        return [
            [exact_text(term.coefficient), list(map(self.text, term.facts)), self.text(term.root)] for term in terms
        ]

    def identity(self, leaf: Leaf) -> dict[str, Any]:
        step = {"rule": "identity", "positive": list(map(self.text, leaf.positive)), "squares": self.terms(leaf.terms)}
        step |= {"multiples": [list(map(self.text, pair)) for pair in leaf.multiples]} if leaf.multiples else {}
        return step | ({"factor": self.terms(leaf.factor)} if leaf.factor != [Term(ONE)] else {})

    def tree(self, tree: Tree) -> dict[str, Any]:
        goal, sums = self.node.goal, [value for _, value in tree.sums]
        names = [*goal.names, *(name for name, _ in tree.sums)]
        text = Notation(names).text

        def row(row: Row) -> list[Any]:
            terms = [
                [exact_text(c), [text(-claim_of(goal).polynomial if f is None else f) for f in facts], text(root)]
                for facts, root, c in row.terms
            ]
            return [
                terms,
                [list(map(text, pair)) for pair in row.multiples],
                text(row.concludes) if row.concludes else "",
            ]

        reasons = Rows(goal, sums, tree.products).whole.items()
        return {
            "rule": "tree",
            "variables": list(goal.names),
            "sums": [[name, text(value)] for name, value in tree.sums],
            "products": list(tree.products),
            "whole": [[names[v], text(equation), roots] for v, (equation, roots) in reasons if equation],
            "constraints": list(map(row, tree.constraints)),
            "cuts": list(map(row, tree.cuts)),
            "moves": [m.model_dump() if isinstance(m, BaseModel) else m for m in map(move_out, tree.moves)],
        }

    def step(self) -> dict[str, Any] | None:
        """None for the name of something in the statement, which the checker has from the start."""
        node, names = self.node, self.names
        match node.rule:
            case Cases(cases):
                return {"rule": "cases", "cases": list(map(self.formula, cases))}
            case Lemma(formula, given):
                used = {} if given is None else {"given": self.facts(Goal(node.children[0].goal.facts, FALSE))}
                return {"rule": "lemma", "claim": self.formula(formula)} | used
            case Name(definition, name):
                arguments = list(map(self.text, definition.arguments))
                step = {"rule": "name", "name": name, "function": function_of(definition), "arguments": arguments}
                return step if len(names) > len(node.goal.names) else None
            case Enclose(definition, start, direction, end, side, coefficients):
                interval = {"start": str(start), "direction": direction, "end": "" if end is None else str(end)}
                bound = {"side": side, "coefficients": list(map(str, coefficients))}
                return {"rule": "enclose", "name": names[definition.variable]} | interval | bound
            case Substitute(variable, numerator, denominator, sign, new):
                parts = {"by": self.text(numerator), "over": self.text(denominator), "sign": sign, "new": new}
                return {"rule": "substitute", "name": names[variable]} | parts
            case Scale(weights, form):
                return {"rule": "scale", "weights": {names[v]: k for v, k in weights.items()}, "form": self.text(form)}
            case Symmetry(least, permutations):
                moves = [{names[v]: names[image] for v, image in permutation.items()} for permutation in permutations]
                return {
                    "rule": "symmetry",
                    "least": names[least],
                    "permutations": moves,
                    "given": self.facts(node.goal),
                }
            case Tree() as tree:
                return self.tree(tree)
        return self.identity(node.leaf) if node.leaf else {"rule": "evident"}


def _step_lines(step: dict[str, Any]) -> Iterator[str]:
    if step["rule"] == "tree":
        yield "    {"
        for key, value in step.items():
            if key in ("constraints", "cuts", "moves"):
                items = ("None" if item is None else _literal(item) for item in value)
                yield from (f'        "{key}": [', *(f"            {item}," for item in items), "        ],")
            else:
                yield f'        "{key}": {_literal(value)},'
        yield "    },"
        return
    if step["rule"] != "identity":
        yield f"    {_literal(step)},"
        return
    yield "    {"
    for key, value in step.items():
        if key in ("rule", "positive"):
            yield f'        "{key}": {_literal(value)},'
        else:
            yield from (
                f'        "{key}": [',
                *(f"            ({_literal(row)[1:-1]})," for row in value),
                "        ],",
            )
    yield "    },"


def python_file(statement: Statement, root: Node) -> str:
    rules = {type(node.rule) for node in root.nodes()}
    parts = [*["taylor"] * bool(rules & {Enclose, Tree}), "checker", *["boxes", "branching"] * (Tree in rules)]
    sources = (files(__package__).joinpath(f"{part}.py").read_text("utf-8").partition(_FUTURE)[2] for part in parts)
    checker, integers = _OWN_IMPORT.sub("", "\n".join(sources)), statement.integers
    steps = filter(None, (_Writer(node).step() for node in root.nodes()))
    lines = [
        _HEAD,
        f"VARIABLES = {_literal(statement.variables)}",
        *[f"INTEGERS = {_literal(integers)}  # These take only whole values."] * bool(integers),
        f"HYPOTHESES = {_literal(list(map(statement.as_lists, statement.hypotheses)))}",
        *(["# No point meets the hypotheses, so even this follows from them."] * statement.is_of_emptiness),
        f"CLAIM = {_literal('-1 >= 0' if statement.is_of_emptiness else statement.as_lists(root.goal.claim))}",
        f"NAMES = {_literal(statement.names())}",
        "STEPS = [",
        *(line for step in steps for line in _step_lines(step)),
        "]\n",
        "# What follows is the checker. Nothing in it is special to this proof.",
        checker,
        '\nif __name__ == "__main__":',
        f"    main(VARIABLES, HYPOTHESES, CLAIM, NAMES, STEPS{', INTEGERS' * bool(integers)})\n",
    ]
    return "\n".join(lines)
