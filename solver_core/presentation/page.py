"""A result as HTML elements, for the dashboard and for notebooks."""

import base64
from collections.abc import Iterable
from typing import Any

from solver_core.errors import InvalidRequest
from solver_core.presentation.identities import Shown, has_identities, reasoning, shown_proof
from solver_core.presentation.plots import plot
from solver_core.presentation.plots.view import Choice
from solver_core.presentation.report import (
    Line,
    Part,
    Words,
    answer_lines,
    as_read,
    attempt_rows,
    conic_lines,
    problem_lines,
    work_done,
)
from solver_core.presentation.typeset import Element, elements, markup
from solver_core.schema.result import ResultRecord

# A notebook folds a proof away if it has more terms than this.
MOST_OPEN_TERMS = 12
# Steps within steps are indented no further than this.
DEEPEST = 8
_NOTEBOOK_STYLE = """
.squarely .math { font: 1.15em/1.7 "STIX Two Text", Cambria, "Times New Roman", serif; }
.squarely dl { display: grid; grid-template-columns: max-content 1fr; gap: 0 1.2em; align-items: baseline; }
.squarely dt, .squarely dd { float: none; width: auto; margin: 0; padding: 0; grid-column: 1; }
.squarely dd { grid-column: 2; }
.squarely dt, .squarely .quiet { opacity: .7; font-weight: normal; }
.squarely .within { padding-left: 1.2em; }
.squarely .identity p, .squarely .step { margin: 0; }
.squarely .term { padding-left: 3em; text-indent: -1.5em; }
.squarely .fraction { display: inline-grid; font-size: .8em; line-height: 1.1; text-align: center; text-indent: 0;
  vertical-align: middle; }
.squarely .fraction > :last-child, .squarely .radicand { border-top: 1px solid; }
.squarely .matrix { display: inline-grid; grid-auto-flow: column; gap: 0 1em; padding: 0 .4em; border: solid;
  border-width: 0 1px; border-radius: 6px; vertical-align: middle; }
.squarely .matrix > span { display: grid; text-align: center; }
.squarely .unseen { position: absolute; opacity: 0; }
"""


def _part(part: Part) -> Element:
    if isinstance(part, Words):
        return ["span", {}, str(part)]
    if isinstance(part, str):
        return ["span", {"class": "math"}, *elements(part)]
    cells: list[list[Element]] = [[["span", {}, *elements(entry)] for entry in row] for row in part]
    columns: list[Element] = [["span", {}, *column] for column in zip(*cells, strict=True)]
    return ["span", {"class": "math matrix"}, *columns]


def _table(lines: Iterable[Line]) -> Element | None:
    children, before = list[Element](), None
    for label, parts in lines:
        children += [["dt", {}, label[0].upper() + label[1:]]] if label != before else []
        children.append(["dd", {}, *map(_part, parts)])
        before = label
    return ["dl", {"class": "lines"}, *children] if children else None


def _identity(shown: Shown) -> Element:
    signs = ["=" if shown.is_exact else "≈", *("−" if term.startswith("-") else "+" for term in shown.terms[1:])]
    terms = [shown.terms[0], *(term.removeprefix("-") for term in shown.terms[1:])]
    return [
        "div",
        {"class": "identity"},
        *([["p", {"class": "title"}, f"Proof that {shown.title}"]] if shown.title else []),
        ["p", {"class": "math"}, *elements(shown.left)],
        *(["p", {"class": "math term"}, f"{s}\u00a0", *elements(term)] for s, term in zip(signs, terms, strict=True)),
        *([["p", {"class": "quiet"}, shown.note]] if shown.note else []),
    ]


def _indented(element: Element, depth: int) -> Element:
    for _ in range(min(depth, DEEPEST)):
        element = ["div", {"class": "within"}, element]
    return element


def _step(depth: int, item: Shown | list[str]) -> Element:
    return _indented(_identity(item) if isinstance(item, Shown) else ["p", {"class": "step"}, *map(_part, item)], depth)


def _attempts(result: ResultRecord) -> Element | None:
    rows = [
        ["tr", {}, ["td", {}, _indented(["span", {}, what], depth)], ["td", {}, outcome], ["td", {}, seconds]]
        for depth, what, outcome, seconds in attempt_rows(result)
    ]
    head: Element = ["tr", {}, *(["th", {}, title] for title in ("Tried", "Outcome", "Time"))]
    summary = ["summary", {}, f"{len(rows)} attempt{'s' * (len(rows) > 1)}"]
    return ["details", {}, summary, ["table", {"class": "attempts"}, head, *rows]] if rows else None


def sections(statement: dict[str, Any], result: ResultRecord | None) -> dict[str, Element | None]:
    """`problem`, `answer`, `proof` and `attempts`. Before there is a result, only the first."""
    read = conic_lines if statement.get("kind") == "conic" else problem_lines
    found = {"problem": _table(read(statement)) if statement else None, "answer": None, "proof": None}
    found["attempts"] = None
    if result is not None:
        found["answer"] = _table(answer_lines(result, statement))
        if proof := shown_proof(result, statement):
            why = ["p", {"class": "quiet"}, reasoning(result, statement) * has_identities(proof)]
            found["proof"] = ["div", {"class": "proof"}, *(_step(*item) for item in proof), why]
        found["attempts"] = _attempts(result)
    return found


class Picture(str):
    """The text of an SVG file."""

    def _repr_svg_(self) -> str:
        return str(self)

    def __repr__(self) -> str:
        return f"<an SVG picture of {len(self):,} characters>"


def picture(result: ResultRecord, choice: Choice) -> Picture:
    if (drawing := plot(as_read(result), result, choice)) is None:
        raise InvalidRequest("there is nothing to plot: that needs polynomials of moderate size, in 1 to 30 variables")
    return Picture(markup(drawing.figure))


def notebook_html(result: ResultRecord) -> str:
    statement = as_read(result)
    parts = sections(statement, result)
    verdict = ["p", {}, ["b", {}, result.status.replace("_", " ").capitalize()], f": {result.message}"]
    children = [parts["problem"], verdict, *(["p", {}, f"Warning: {w}"] for w in result.warnings), parts["answer"]]
    if proof := parts["proof"]:
        is_long = sum(len(identity) for identity in proof[2:]) > MOST_OPEN_TERMS
        children.append(["details", {}, ["summary", {}, "The proof"], proof] if is_long else proof)
    if drawing := plot(statement, result):
        # Notebooks strip an inline figure from output that they do not trust, but not an image.
        source = base64.b64encode(markup(drawing.figure).encode()).decode()
        children.append(["img", {"src": f"data:image/svg+xml;base64,{source}", "alt": drawing.figure[1]["aria-label"]}])
    children.append(["p", {"class": "quiet"}, work_done(result)])
    body = markup(["div", {"class": "squarely"}, *filter(None, children)]).replace("</img>", "")
    return f"<style>{_NOTEBOOK_STYLE}</style>{body}"
