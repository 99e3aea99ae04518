"""A proof as a LaTeX document, whose theorem and proof can be pasted into a paper."""

import math

from solver_core.certificates.steps import step_out
from solver_core.kernel.theorem import Step
from solver_core.logic.formulas import Relation
from solver_core.polynomial.exact import ONE, UNIT
from solver_core.presentation.identities import bracketed
from solver_core.presentation.notation import Notation, Words, exact_text
from solver_core.presentation.proofs.statement import Statement
from solver_core.presentation.proofs.tree import Leaf, Node, Term
from solver_core.presentation.steps import Outline
from solver_core.presentation.typeset import latex, latex_words
from solver_core.schema.steps import IdentityStep

# Characters of polynomial text that fill a line.
LINE = 70
# Steps within steps are indented no further than this.
DEEPEST = 6
_HEAD = r"""\documentclass{article}
\usepackage{amsmath, amsthm}
\newtheorem*{theorem}{Theorem}
\allowdisplaybreaks
\begin{document}
"""


def _is_inside_a_root(text: str) -> bool:
    """A root or an exponent is set as one piece, so no line may end within it."""
    is_root: list[bool] = []
    for k, character in enumerate(text):
        if character == "(":
            is_root.append(text[:k].endswith(("sqrt", "^")))
        elif character == ")" and is_root:
            is_root.pop()
    return any(is_root)


def _broken(text: str) -> list[str]:
    """Into lines, each but the first starting with a sign. Brackets may span lines, so they are not sized."""
    lines = [""]
    for piece in text.replace(" + ", "\n + ").replace(" - ", "\n - ").split("\n"):
        if lines[-1] and len(lines[-1]) + len(piece) > LINE and not _is_inside_a_root(lines[-1]):
            lines.append("")
        lines[-1] += piece
    return lines


def aligned(left: str, relation: str, terms: list[str]) -> str:
    """The body of an aligned environment: one term a line, unless all fits on one."""
    whole = f"{left} {relation} {' + '.join(terms)}".replace("+ -", "- ")
    if len(whole) <= LINE:
        return f"& {latex(whole)}"
    rows = [(r"\quad " * (k > 0), line) for k, line in enumerate(_broken(left))]
    for j, term in enumerate(terms):
        signed = f"{'+' if j else relation} {term}".replace("+ -", "- ")
        rows += [(r"\qquad\quad {}" if k else r"\quad {}", line) for k, line in enumerate(_broken(signed))]
    return " \\\\\n".join(f"& {indent}{latex(line)}" for indent, line in rows)


def _term_text(term: Term, notation: Notation) -> str:
    number, factors = exact_text(term.coefficient), [bracketed(notation.text(fact)) for fact in term.facts]
    factors += [] if term.root == UNIT else [f"({notation.text(term.root)})^2"]
    return "*".join(factors if number == "1" and factors else [number, *factors])


def _identity(leaf: Leaf, node: Node) -> str:
    notation = Notation(node.goal.names)
    left, has_factor = notation.text(leaf.polynomial), leaf.factor != [Term(ONE)]
    if has_factor:
        left = f"{bracketed(' + '.join(_term_text(term, notation) for term in leaf.factor))}*({left})"
    terms = [_term_text(term, notation) for term in leaf.terms if term.coefficient]
    terms += [f"{bracketed(notation.text(h))}*{bracketed(notation.text(by))}" for h, by in leaf.multiples]
    reasons = ["Squares are not negative"]
    if any(term.facts for term in leaf.terms):
        reasons.append("nor are the factors before them, by what has been assumed or shown")
    if leaf.multiples:
        reasons.append("and the multiples of equations vanish")
    remark = ""
    if has_factor and any(term.root == UNIT and not term.facts for term in leaf.factor):
        remark = " The first factor on the left is positive."
    elif has_factor:
        remark = " The first factor on the left is positive except at the origin, where the second is not negative."
    is_own = node.goal.claim == Relation(leaf.polynomial)
    ending = "That is what was to be shown." if is_own else "But it would be negative if the claim failed."
    identity = f"\\begin{{align*}}\n{aligned(left, '=', terms or ['0'])}\n\\end{{align*}}"
    return f"Expanding shows that\n{identity}\n{', '.join(reasons)}.{remark} So the left side is not negative. {ending}"


def _proof(root: Node) -> str:
    nodes = list(root.nodes())
    steps = [
        IdentityStep(identity=k) if node.leaf else step_out(Step(node.goal, node.rule), node.goal)
        for k, node in enumerate(nodes)
    ]
    identities = {k: _identity(node.leaf, node) for k, node in enumerate(nodes) if node.leaf}
    mentioned = [node.goal.names[v] for node in nodes if node.leaf for v in node.goal.variables if _uses(node.leaf, v)]
    paragraphs = []
    for depth, parts, place in Outline(steps, mentioned, math.inf).sentences:
        words = (latex_words(part) if isinstance(part, Words) else f"${latex(part)}$" for part in parts)
        text = "".join(words) if place is None else identities[place]
        paragraphs.append(f"{{\\leftskip={min(depth, DEEPEST)}em\\relax {text}\\par}}" if depth else text)
    return "\n\n".join(paragraphs)


def _uses(leaf: Leaf, variable: int) -> bool:
    parts = [leaf.polynomial, *(p for term in leaf.terms for p in (*term.facts, term.root)), *sum(leaf.multiples, ())]
    return any(variable in polynomial.variables for polynomial in parts)


def latex_file(statement: Statement, root: Node) -> str:
    names, claim = statement.variables, root.goal.claim
    conditions = [f"${latex(statement.text(hypothesis))}$" for hypothesis in statement.hypotheses]
    conditions += [f"${latex(name)}$ whole" for name in statement.integers]
    points = (
        "real "
        + ", ".join(f"${latex(name)}$" for name in names)
        + (" with " + ", ".join(conditions) if conditions else "")
    )
    if statement.is_of_emptiness:
        text = f"There are no {points}."
    else:
        sides = statement.sides(claim) if isinstance(claim, Relation) else None
        formula = aligned(sides.left, sides.operator, [sides.right]) if sides else f"& {latex(statement.text(claim))}"
        text = f"For all {points},\n" * bool(names) + f"\\begin{{align*}}\n{formula}.\n\\end{{align*}}"
    theorem = f"\\begin{{theorem}}\n{text}\n\\end{{theorem}}"
    return f"{_HEAD}\n{theorem}\n\n\\begin{{proof}}\n{_proof(root)}\n\\end{{proof}}\n\n\\end{{document}}\n"
