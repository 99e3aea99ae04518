"""The commands that solve or verify."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from squarely.cli.exits import Exit, printable
from squarely.cli.options import ApiKey, AsJson, SolveFlags, Url, with_solve_flags
from squarely.errors import InvalidRequest

SubjectTo = Annotated[list[str] | None, Option("--subject-to", "--on", help="A relation of the set; may be repeated.")]
Order = Annotated[int | None, Option(help="Half the certificate's degree.")]
MaxOrder = Annotated[str | None, Option(help="Raise the order up to this number, or auto.")]


def _run(flags: SolveFlags, kind: str, **fields: Any) -> None:
    from squarely.cli.running import run

    if (most := fields.get("max_order")) and most.isascii() and most.isdigit() and len(most) < 10:
        fields["max_order"] = int(most)
    problem = {"kind": kind} | {name: value for name, value in fields.items() if value is not None}
    raise typer.Exit(run({"problem": problem}, flags))


@with_solve_flags
def minimize(
    flags: SolveFlags,
    objective: Annotated[str, Argument(help='Such as "x^4 - x".')],
    subject_to: SubjectTo = None,
    order: Order = None,
    max_order: MaxOrder = None,
) -> None:
    """Find a polynomial's global minimum, with a certificate."""
    _run(flags, "minimize", objective=objective, subject_to=subject_to, order=order, max_order=max_order)


@with_solve_flags
def maximize(
    flags: SolveFlags,
    objective: Annotated[str, Argument(help='Such as "x - x^4".')],
    subject_to: SubjectTo = None,
    order: Order = None,
    max_order: MaxOrder = None,
) -> None:
    """Find a polynomial's global maximum, with a certificate."""
    _run(flags, "maximize", objective=objective, subject_to=subject_to, order=order, max_order=max_order)


@with_solve_flags
def nonnegative(
    flags: SolveFlags,
    polynomial: Annotated[str, Argument(help='Such as "x^2 - 2*x + 1".')],
    subject_to: SubjectTo = None,
    order: Order = None,
    max_order: MaxOrder = None,
) -> None:
    """Prove that a polynomial is never negative, or refute it."""
    _run(flags, "nonnegative", polynomial=polynomial, subject_to=subject_to, order=order, max_order=max_order)


@with_solve_flags
def lyapunov(
    flags: SolveFlags,
    equations: Annotated[list[str], Argument(help='One for each state, such as "x\' = -x + y".')],
    subject_to: SubjectTo = None,
    degree: Annotated[int, Option(help="The degree of V.")] = 2,
    asymptotic: Annotated[bool, Option("--asymptotic", help="Ask that V strictly falls.")] = False,
    order: Order = None,
) -> None:
    """Find a Lyapunov function for the origin."""
    dynamics = {}
    for equation in equations:
        left, _, right = map(str.strip, equation.partition("="))
        if not (left and right) or left in dynamics:
            raise InvalidRequest(f'{equation!r} must be the one equation of its state, as in "x\' = -x + y"')
        dynamics[left] = right
    _run(flags, "lyapunov", dynamics=dynamics, subject_to=subject_to, degree=degree, asymptotic=asymptotic, order=order)


@with_solve_flags
def solve(
    flags: SolveFlags,
    file: Annotated[
        Path, Argument(help="Request JSON, SDPA, SeDuMi, AMPL .nl or POEMA, plain or gzipped; - for stdin.")
    ],
) -> None:
    """Solve the problem in a file."""
    from squarely.cli.running import read_document, run

    raise typer.Exit(run({"name": file.name} | read_document(file), flags))


def verify(
    file: Annotated[Path, Argument(help="The problem's file. It may hold the certificate too.")],
    evidence: Annotated[Path | None, Argument(help="A result, a job with its result, or a certificate.")] = None,
    numerical: Annotated[bool, Option("--numerical", help="Accept evidence that is not a proof.")] = False,
    url: Url = None,
    api_key: ApiKey = None,
    as_json: AsJson = False,
) -> None:
    """Check a certificate against a problem, with no solver."""
    import solver_core
    from squarely.cli.running import limits, local_mistakes, read_document

    request = read_document(file)
    found = read_document(evidence) if evidence else request
    found = found["result"] if isinstance(found.get("result"), dict) else found
    found = {"certificate": found} if "identities" in found else found
    document = {key: found[key] for key in ("certificate", "solution", "status", "counterexample") if found.get(key)}
    document["problem"] = request.get("problem", request)
    document |= {"evidence": "numerical"} if numerical else {}
    if url is None:
        with local_mistakes():
            check = solver_core.verify(document, limits())
    else:
        from squarely.client.client import Client

        with Client(url, api_key=api_key) as client:
            check = client.verify(**document)
    errors = ", ".join(f"{name} {error:.1e}" for name, error in check.errors.items())
    how = (
        "exactly"
        if check.exact
        else "proved, with rounding errors bounded"
        if check.strict
        else f"numerically ({errors})"
    )
    verdict = f"passed: {how}" if check.passed else f"rejected: {check.reason}"
    print(check.model_dump_json() if as_json else printable(verdict))
    raise typer.Exit(Exit.OK if check.passed else Exit.REJECTED)
