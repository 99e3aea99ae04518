"""The commands that check a proof, or write it to a file."""

import re
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import squarely
from solver_core.printable import printable
from squarely.cli.exits import Exit
from squarely.cli.options import ApiKey, AsJson, SolveFlags, Url
from squarely.errors import ApiError, InvalidRequest, local_mistakes


def _evidence_in(file: Path, other: Path | None) -> dict[str, Any]:
    """The problem and its evidence, under the keys of a verification, as far as the files hold them."""
    from squarely.files import read_document

    first = read_document(file)
    found = read_document(other) if other else first
    found = found["result"] if isinstance(found.get("result"), dict) else found
    if "status" in found and "stop_reason" in found:
        document = {"result": found}
    else:
        found = {"certificate": found} if "identities" in found else found
        document = {
            key: found[key] for key in ("certificate", "solution", "status", "counterexample") if found.get(key)
        }
    is_only_a_result = "problem" not in first and "result" in document and other is None
    return document if is_only_a_result else document | {"problem": first.get("problem", first)}


def verify(
    file: Annotated[Path, Argument(help="A result. Or the problem's file, which may hold the certificate too.")],
    evidence: Annotated[Path | None, Argument(help="A result, a job with its result, or a certificate.")] = None,
    numerical: Annotated[bool, Option("--numerical", help="Accept evidence that is not a proof.")] = False,
    url: Url = None,
    api_key: ApiKey = None,
    as_json: AsJson = False,
) -> None:
    """Check a result or a certificate, with no solver."""
    document = _evidence_in(file, evidence) | ({"evidence": "numerical"} if numerical else {})
    problem: Any = document.pop("problem") if "problem" in document else document.pop("result")
    if url is None:
        check = squarely.verify(problem, **document)
    else:
        with squarely.Client(url, api_key=api_key) as client:
            check = client.verify(problem, **document)
    errors = ", ".join(f"{name} {error:.1e}" for name, error in check.errors.items())
    how = "proved, with rounding errors bounded" if check.strict else f"numerically ({errors})"
    verdict = f"passed: {'exactly' if check.exact else how}" if check.passed else f"rejected: {check.reason}"
    print(check.model_dump_json() if as_json else printable(verdict))
    raise typer.Exit(Exit.OK if check.passed else Exit.REJECTED)


def _proof_from_files(file: Path, other: Path | None, format: Any) -> str:
    from solver_core.presentation.proofs import proof_file
    from solver_core.schema.validation import validated
    from squarely.cli.running import solved
    from squarely.settings import limits

    document = _evidence_in(file, other)
    with local_mistakes():
        if "result" in document:
            result = validated(squarely.Result, document["result"])
        elif other is None:
            result = solved({"problem": document["problem"]}, SolveFlags(exact=True))
        else:
            raise InvalidRequest(f"{other} must hold a result, as --json prints it")
        return proof_file(document.get("problem") or result.problem, result, format, limits())


def proof(
    source: Annotated[str, Argument(help="A job's id, a result's file, or a problem's file, which is then solved.")],
    result: Annotated[Path | None, Argument(help="The result for that problem's file.")] = None,
    format: Annotated[str | None, Option(help="python, coq or latex; by default as the output's name ends.")] = None,
    output: Annotated[Path | None, Option("--output", "-o", help="The file to write, in place of printing.")] = None,
    url: Url = None,
    api_key: ApiKey = None,
) -> None:
    """Write a proof that Python or Coq checks without Squarely, or LaTeX."""
    from solver_core.schema.result import PROOF_SUFFIXES

    by_suffix = {suffix: name for name, suffix in PROOF_SUFFIXES.items()}
    chosen: Any = format or by_suffix.get(output.suffix if output else "", "python")
    if re.fullmatch("[0-9a-f]{32}", source) and not Path(source).exists():
        try:
            with squarely.Client(url, api_key=api_key) as client:
                text = client.job(source).proof(chosen)
        except ApiError as error:
            raise (InvalidRequest(str(error)) if error.status == 409 else error) from None
    else:
        text = _proof_from_files(Path(source), result, chosen)
    if output is None:
        sys.stdout.buffer.write(text.encode())
        return
    try:
        output.write_text(text, "utf-8")
    except OSError as error:
        raise InvalidRequest(f"cannot write {output}: {error.strerror}") from None
