"""A result as plain text."""

from collections.abc import Iterable, Iterator

from solver_core.presentation.identities import Shown, reasoning, shown_identities
from solver_core.presentation.report import Line, Part, answer_lines, as_read, conic_lines, problem_lines, work_done
from solver_core.printable import printable
from solver_core.schema.result import ResultRecord

# In brief, a result has at most so many lines of answer and terms of proof, and no line is longer than this.
BRIEF_LINES, BRIEF_TERMS, BRIEF_WIDTH = 6, 5, 200


def _part(part: Part) -> str:
    return part if isinstance(part, str) else f"[{'; '.join(', '.join(row) for row in part)}]"


def _labelled(lines: Iterable[Line]) -> list[str]:
    texts, before = [], None
    for label, parts in lines:
        texts.append((f"{label}: " if label != before else " " * (len(label) + 2)) + "".join(map(_part, parts)))
        before = label
    return texts


def identity_lines(shown: Shown) -> Iterator[str]:
    yield shown.left
    for k, term in enumerate(shown.terms):
        sign = ("=" if shown.is_exact else "≈") if k == 0 else "-" if term.startswith("-") else "+"
        yield f"  {sign} {term.removeprefix('-') if k else term}"
    if shown.note:
        yield shown.note


def in_brief(result: ResultRecord) -> str:
    statement = as_read(result)
    answer = _labelled(answer_lines(result, statement))
    lines = answer[:BRIEF_LINES] + ["…"] * (len(answer) > BRIEF_LINES)
    if result.certificate is not None and result.status != "undecided":
        shown = shown_identities(result, statement, 1) if len(result.certificate.identities) == 1 else []
        identity = list(identity_lines(shown[0])) if shown and shown[0].is_exact and not shown[0].note else []
        if identity and len(identity) <= 1 + BRIEF_TERMS and max(map(len, identity)) <= BRIEF_WIDTH:
            lines += [f"proof: {identity[0]}", *(f"     {line}" for line in identity[1:])]
        else:
            lines.append("proof: see .explain() and .certificate")
    lines += [f"warning: {warning}" for warning in result.warnings[:BRIEF_LINES]]
    lines = [
        f"  {line}" if len(line) <= BRIEF_WIDTH else f"  {line[:BRIEF_WIDTH].rpartition(' ')[0]} …" for line in lines
    ]
    return "\n".join(map(printable, [f"{result.status}: {result.message}", *lines]))


def in_full(result: ResultRecord, most_terms: int | None = None) -> str:
    """An identity of more terms than `most_terms` is left out whole, since a part of it would be false."""
    statement = as_read(result)
    read = problem_lines if statement.get("kind", "conic") != "conic" else conic_lines
    lines = _labelled(read(statement)) if statement else []
    lines += [""] * bool(lines) + [f"{result.status}: {result.message}"]
    lines += [f"  {line}" for line in _labelled(answer_lines(result, statement))]
    lines += [f"  warning: {warning}" for warning in result.warnings]
    identities = shown_identities(result, statement) if result.status != "undecided" else []
    if most_terms is not None and sum(len(shown.terms) for shown in identities) > most_terms:
        lines += ["", "The proof is long. --explain shows it, and --json has every digit."]
    elif identities:
        for shown in identities:
            lines += ["", f"Proof that {shown.title}:", *(f"  {line}" for line in identity_lines(shown))]
        lines.append(reasoning(result, statement))
    return "\n".join(map(printable, [*lines, f"({work_done(result)})"]))
