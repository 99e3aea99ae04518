"""An exact proof as a file that is checked without Squarely, or that goes into a paper."""

from typing import Any

from solver_core.errors import InvalidRequest, NoProof
from solver_core.limits import Limits
from solver_core.presentation.proofs.argument import Argument
from solver_core.presentation.proofs.coq import coq_file
from solver_core.presentation.proofs.latex import latex_file
from solver_core.presentation.proofs.script import python_file
from solver_core.schema import request
from solver_core.schema.result import PROOF_SUFFIXES, ResultRecord
from solver_core.schema.validation import validated

_WRITERS = {"python": python_file, "coq": coq_file, "latex": latex_file}


def proof_file(problem: Any, result: ResultRecord, format: str, limits: Limits | None = None) -> str:
    """Raises `NoProof`, with the reason, if the result holds none that can be written in this format."""
    if format not in PROOF_SUFFIXES:
        raise InvalidRequest(f"the format must be one of {', '.join(PROOF_SUFFIXES)}, not {format[:40]!r}")
    asked = validated(request.Request, {"problem": problem}).problem
    if not isinstance(asked, request.Nonnegative | request.Minimize | request.Maximize):
        raise NoProof(f"proof files are for nonnegative, minimize and maximize, and this problem is {asked.kind}")
    if result.status not in ("solved", "infeasible") or result.certificate is None:
        raise NoProof(f"the status is {result.status}, so there is no certificate to export")
    argument = Argument(asked, result.certificate, limits or Limits())
    if format != "latex" and (constant := argument.transcendental_constant()):
        raise NoProof(
            f"a {format} proof can hold fractions and their square roots, but not {constant[:60]}. "
            "Use the format latex, or state the problem with a fraction in its place"
        )
    return _WRITERS[format](argument)
