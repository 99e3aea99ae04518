"""An exact proof as a file that is checked without Squarely, or that goes into a paper."""

from typing import Any

import numpy as np

from solver_core.certificates.verdicts import by_certificate
from solver_core.errors import InvalidRequest, NoProof
from solver_core.kernel.evidence import Rejected
from solver_core.kernel.rules.tree import Tree
from solver_core.limits import Limits
from solver_core.presentation.proofs.coq import coq_file
from solver_core.presentation.proofs.latex import latex_file
from solver_core.presentation.proofs.script import python_file
from solver_core.presentation.proofs.statement import Statement
from solver_core.presentation.proofs.tree import irrational_numbers, is_rounding, tree_of, with_the_whole_bound
from solver_core.schema import request
from solver_core.schema.result import PROOF_SUFFIXES, ResultRecord
from solver_core.schema.validation import validated
from solver_core.statement.on_set import OnSetRequest, read_on_set

_WRITERS = {"python": python_file, "coq": coq_file, "latex": latex_file}


def proof_file(problem: Any, result: ResultRecord, format: str, limits: Limits | None = None) -> str:
    """Raises `NoProof`, with the reason, if the result holds none that can be written in this format."""
    if format not in PROOF_SUFFIXES:
        raise InvalidRequest(f"the format must be one of {', '.join(PROOF_SUFFIXES)}, not {format[:40]!r}")
    asked, limits = validated(request.Request, {"problem": problem}).problem, limits or Limits()
    if not isinstance(asked, OnSetRequest):
        raise NoProof(f"proof files are for nonnegative, minimize and maximize, and this problem is {asked.kind}")
    if result.status not in ("solved", "infeasible") or result.certificate is None:
        raise NoProof(f"the status is {result.status}, so there is no certificate to export")
    model = read_on_set(asked, limits)
    try:
        with np.errstate(all="ignore"):
            verdict = by_certificate(asked, model, result.certificate, True, limits)[0]
            root, bound = tree_of(verdict.theorems[0]), verdict.assertion.bound
    except Rejected as rejection:
        raise NoProof(f"the certificate does not fit this problem: {rejection}") from None
    if bound is not None and is_rounding((whole := with_the_whole_bound(root))[1], bound):
        root, bound = whole[0], bound - verdict.assertion.safe_side * whole[1]
    statement = Statement(model, root.goal, bound)
    if format == "coq" and any(isinstance(node.rule, Tree) for node in root.nodes()):
        raise NoProof(
            "a coq proof cannot hold branch and cut. Use the format python, or for a problem with no integers solve "
            'with "exact": true or a number as max_order'
        )
    if format != "latex":
        statement.require_checkable(format)
        constants = (
            atom.text
            for number in irrational_numbers(root)
            for _, atoms in number.terms
            for atom, _ in atoms
            if atom.degree != 3
        )
        if constant := next(constants, None):
            raise NoProof(
                f"a {format} proof can hold fractions and their square and cube roots, but not {constant[:60]}. "
                "Use the format latex, or state the problem with a fraction in its place"
            )
    return _WRITERS[format](statement, root)
