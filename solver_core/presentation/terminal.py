"""A result as plain text."""

from collections.abc import Iterable, Iterator

from solver_core.presentation.identities import Shown, has_identities, reasoning, shown_identities, shown_proof
from solver_core.presentation.report import (
    Line,
    Part,
    answer_lines,
    as_read,
    attempt_rows,
    conic_lines,
    problem_lines,
    work_done,
)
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
        shown = (
            shown_identities(result, statement, 1)
            if len(result.certificate.identities) == 1 and not result.certificate.steps
            else []
        )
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


def attempt_lines(result: ResultRecord) -> list[str]:
    rows = [("  " * depth + what, outcome, seconds) for depth, what, outcome, seconds in attempt_rows(result)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [f"  {what:<{widths[0]}}  {outcome:<{widths[1]}}  {seconds:>{widths[2]}}" for what, outcome, seconds in rows]


def _proof_lines(proof: list[tuple[int, Shown | list[str]]]) -> Iterator[str]:
    yield from () if isinstance(proof[0][1], Shown) and proof[0][1].title else ("", "Proof:")
    for depth, item in proof:
        if isinstance(item, Shown) and item.title:
            yield from ("", f"Proof that {item.title}:")
        yield from (
            "  " * (depth + 1) + line for line in (identity_lines(item) if isinstance(item, Shown) else ["".join(item)])
        )


def in_full(result: ResultRecord, most_terms: int | None = None, with_attempts: bool = False) -> str:
    """A proof of more terms than `most_terms` is left out whole, since a part of it would be false."""
    statement = as_read(result)
    read = problem_lines if statement.get("kind", "conic") != "conic" else conic_lines
    lines = _labelled(read(statement)) if statement else []
    lines += [""] * bool(lines) + [f"{result.status}: {result.message}"]
    lines += [f"  {line}" for line in _labelled(answer_lines(result, statement))]
    lines += [f"  warning: {warning}" for warning in result.warnings]
    proof = shown_proof(result, statement)
    if (
        most_terms is not None
        and sum(len(item.terms) if isinstance(item, Shown) else 1 for _, item in proof) > most_terms
    ):
        lines += ["", "The proof is long. --explain shows it, and --json has every digit."]
    elif proof:
        lines += [*_proof_lines(proof), *filter(None, [reasoning(result, statement) * has_identities(proof)])]
    if with_attempts:
        lines += ["", "Attempts:", *attempt_lines(result)]
    return "\n".join(map(printable, [*lines, f"({work_done(result)})"]))
