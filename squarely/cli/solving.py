"""The commands that solve a polynomial problem, or a file."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from squarely.cli.fields import (
    Complex,
    Degree,
    Equilibrium,
    Integer,
    Maximize,
    MaxOrder,
    Minimize,
    Order,
    SubjectTo,
    Variables,
    items,
    problem_fields,
    run_kind,
)
from squarely.cli.options import SolveFlags, with_solve_flags
from squarely.cli.quick_start import defer_unused_imports
from squarely.errors import InvalidRequest

_COUNT = "([0-9]{1,9})"
_TYPE = rf"(?:(symmetric|matrix) +{_COUNT}(?: *(?:x|×|by) *{_COUNT})?|(\w+))"
_UNKNOWN = re.compile(rf"\s*([^\s:]+)\s*(?::\s*{_TYPE}(?: +(?:degree +)?{_COUNT}(?: to {_COUNT})?| +in (.+))?)?\s*")


@with_solve_flags
def minimize(
    flags: SolveFlags,
    objective: Annotated[str, Argument(help='Such as "x^4 - x".')],
    subject_to: SubjectTo = None,
    variables: Variables = None,
    order: Order = None,
    max_order: MaxOrder = None,
    integer: Integer = None,
    complex: Complex = None,
) -> None:
    """Find a polynomial's global minimum, with a certificate."""
    where = {"subject_to": subject_to, "variables": variables, "integer": integer, "complex": complex}
    run_kind("minimize", flags, objective=objective, order=order, max_order=max_order, **where)


@with_solve_flags
def maximize(
    flags: SolveFlags,
    objective: Annotated[str, Argument(help='Such as "x - x^4".')],
    subject_to: SubjectTo = None,
    variables: Variables = None,
    order: Order = None,
    max_order: MaxOrder = None,
    integer: Integer = None,
    complex: Complex = None,
) -> None:
    """Find a polynomial's global maximum, with a certificate."""
    where = {"subject_to": subject_to, "variables": variables, "integer": integer, "complex": complex}
    run_kind("maximize", flags, objective=objective, order=order, max_order=max_order, **where)


@with_solve_flags
def nonnegative(
    flags: SolveFlags,
    polynomial: Annotated[str, Argument(help='Such as "x^2 - 2*x + 1".')],
    subject_to: SubjectTo = None,
    variables: Variables = None,
    order: Order = None,
    max_order: MaxOrder = None,
    integer: Integer = None,
    complex: Complex = None,
) -> None:
    """Prove that a polynomial is never negative, or refute it."""
    where = {"subject_to": subject_to, "variables": variables, "integer": integer, "complex": complex}
    run_kind("nonnegative", flags, polynomial=polynomial, order=order, max_order=max_order, **where)


def _unknowns(texts: list[str]) -> dict[str, dict[str, Any]]:
    found: dict[str, dict[str, Any]] = {}
    for text in texts:
        match = _UNKNOWN.fullmatch(text)
        if not match or match[1] in found:
            raise InvalidRequest(
                f'{text!r} must declare a new unknown, as in "a", "p: polynomial 2 to 4" or "P: symmetric 3"'
            )
        name, matrix, rows, columns, kind, degree, highest, monomials = match.groups()
        found[name] = {"type": matrix or kind or "scalar"} | ({"monomials": items(monomials)} if monomials else {})
        if matrix:
            found[name]["size"] = [int(rows), int(columns)] if columns else int(rows)
        if degree:
            found[name]["degree"] = [int(degree), int(highest)] if highest else int(degree)
    return found


def _constraint(text: str, order: int | None) -> dict[str, Any]:
    claim, _, where = map(str.strip, text.partition(" where "))
    matrix = re.fullmatch(r"\[(.*)\]\s*psd", claim, re.I | re.S)
    required = {"psd": list(map(items, matrix[1].split(";")))} if matrix else {"require": claim}
    return required | {"subject_to": [where] if where else [], "order": order}


@with_solve_flags
def program(
    flags: SolveFlags,
    constraints: Annotated[list[str], Argument(help='Such as "p >= 1 where x >= 2" or "[a, 1; 1, b] >> 0".')],
    unknown: Annotated[
        list[str],
        Option(help='"a", "p: polynomial 2 to 4", "s: sos in 1, x^2", "P: symmetric 3" or "K: matrix 1x3 degree 2".'),
    ],
    variables: Variables = None,
    let: Annotated[list[str] | None, Option(help='Such as "q = diff(p, x)"; may be repeated.')] = None,
    minimize: Minimize = None,
    maximize: Maximize = None,
    bisect: Annotated[str | None, Option(help='The objective\'s range, such as "rate in [0, 10]".')] = None,
    order: Order = None,
) -> None:
    """Solve a sum-of-squares program."""
    parts = {"unknowns": _unknowns(unknown), "let": let, "constraints": [_constraint(c, order) for c in constraints]}
    run_kind("program", flags, variables=variables or "", minimize=minimize, maximize=maximize, bisect=bisect, **parts)


@with_solve_flags
def solve(
    flags: SolveFlags,
    files: Annotated[
        list[Path], Argument(help="Request JSON, SDPA, SeDuMi, AMPL .nl or POEMA, plain or gzipped; - for stdin.")
    ],
    variables: Variables = None,
    order: Order = None,
    max_order: MaxOrder = None,
    degree: Degree = None,
    equilibrium: Equilibrium = None,
) -> None:
    """Solve the problem in each file. A flag takes the place of the file's own field."""
    defer_unused_imports()
    from squarely.cli.running import run
    from squarely.files import read_document

    fields = problem_fields(
        variables=variables, order=order, max_order=max_order, degree=degree, equilibrium=equilibrium
    )
    requests = []
    for file in files:
        try:
            requests.append({"name": file.name} | read_document(file))
        except InvalidRequest as error:
            raise InvalidRequest(f"{file}: {error}" if len(files) > 1 else str(error), errors=error.errors) from None
        if isinstance(problem := requests[-1].get("problem"), dict):
            problem |= fields
    if len(requests) == 1:
        raise typer.Exit(run(requests[0], flags))
    from squarely.cli.batches import run_all

    raise typer.Exit(run_all(requests, flags))
