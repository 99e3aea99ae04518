"""A proof as a LaTeX document, whose theorem and proof can be pasted into a paper."""

from solver_core.polynomial.exact import ONE, UNIT
from solver_core.presentation.identities import bracketed
from solver_core.presentation.proofs.argument import Argument, Step, Term
from solver_core.presentation.typeset import latex

# Characters of polynomial text that fill a line.
LINE = 70
_HEAD = r"""\documentclass{article}
\usepackage{amsmath, amsthm}
\newtheorem*{theorem}{Theorem}
\allowdisplaybreaks
\begin{document}
"""


def _broken(text: str) -> list[str]:
    """Into lines, each but the first starting with a sign. Brackets may span lines, so they are not sized."""
    lines = [""]
    for piece in text.replace(" + ", "\n + ").replace(" - ", "\n - ").split("\n"):
        if lines[-1] and len(lines[-1]) + len(piece) > LINE and lines[-1].count("sqrt(") <= lines[-1].count(")"):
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


def _step(step: Step, argument: Argument) -> str:
    text = argument.notation.text
    left = text(step.polynomial)
    if step.factor != [Term(ONE)]:
        left = f"{bracketed(' + '.join(map(argument.term_text, step.factor)))}*({left})"
    terms = [argument.term_text(term) for term in step.terms if term.coefficient]
    terms += [f"{bracketed(text(h))}*{bracketed(text(by))}" for h, by in step.multiples]
    reasons = ["Squares are not negative"]
    if any(term.facts for term in step.terms):
        reasons.append("nor are the factors before them, by the hypotheses or an earlier step")
    if step.multiples:
        reasons.append("and the multiples of equations vanish")
    remark = ""
    if step.divisor or (step.factor != [Term(ONE)] and any(t.root == UNIT and not t.facts for t in step.factor)):
        remark = " The first factor on the left is positive."
    elif step.factor != [Term(ONE)]:
        remark = " The first factor on the left is positive except at the origin, where the second is not negative."
    identity = f"\\begin{{align*}}\n{aligned(left, '=', terms or ['0'])}\n\\end{{align*}}"
    return (
        f"Expanding shows that\n{identity}\n{', '.join(reasons)}.{remark} So ${latex(text(step.polynomial))} \\ge 0$.\n"
    )


def latex_file(argument: Argument) -> str:
    names, claim = argument.notation.variables, argument.claim
    conditions = [f"${latex(relation.text)}$" for relation in argument.hypotheses]
    divisors = dict.fromkeys(r.divisor for r in [*argument.hypotheses, *([claim] if claim else [])] if r.divisor)
    conditions += [f"${latex(divisor)} \\ne 0$" for divisor in divisors]
    points = (
        "real "
        + ", ".join(f"${latex(name)}$" for name in names)
        + (" with " + ", ".join(conditions) if conditions else "")
    )
    statement, opening, closing = f"There are no {points}.", "Suppose that there were. ", "That is absurd."
    if claim is not None:
        inequality = f"\\begin{{align*}}\n{aligned(claim.left, claim.operator, [claim.right])}.\n\\end{{align*}}"
        statement = f"For all {points},\n{inequality}" if names else inequality
        opening = "Suppose that the inequality is not strict, or fails. " if argument.supposes else ""
        closing = "That is the claim" + (", multiplied by the square of its divisor." if claim.divisor else ".")
    steps = "\n".join(_step(step, argument) for step in argument.steps)
    theorem = f"\\begin{{theorem}}\n{statement}\n\\end{{theorem}}"
    proof = f"\\begin{{proof}}\n{opening}{steps}{closing}\n\\end{{proof}}"
    return f"{_HEAD}\n{theorem}\n\n{proof}\n\n\\end{{document}}\n"
