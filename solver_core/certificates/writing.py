"""The fields of a result that a verdict settles: its status, its numbers, its check and its certificate."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from flint import fmpq

from solver_core.certificates.steps import step_out
from solver_core.certificates.text import Style, identity_out, number_out, safely_rounded, value_out
from solver_core.derivation.identities import CUTOFF, claim_of
from solver_core.kernel.evidence import Proof
from solver_core.kernel.rules.cases import Cases
from solver_core.kernel.rules.identity import Identity, Unproved
from solver_core.kernel.theorem import Step, Theorem
from solver_core.kernel.verdict import Verdict
from solver_core.logic.formulas import FALSE, Relation, definitions_in
from solver_core.logic.goal import Goal, Proposition, SumOfSquares
from solver_core.polynomial.exact import UNIT, Polynomial, Rational, to_float
from solver_core.schema import result, steps
from solver_core.statement.assertion import Assertion
from solver_core.statement.program import SosProgram

# Where V is shown about a rounded equilibrium, the level gives up this share.
ROOM_FOR_ROUNDING = fmpq(1, 10**9)


def reported_level(assertion: Assertion) -> float | None:
    """A float for which the closed set V <= level is proved."""
    if assertion.level is None:
        return None
    level = safely_rounded(assertion.level * (1 - ROOM_FOR_ROUNDING if assertion.shown else 1), -1)
    return math.nextafter(level, 0) if level and assertion.is_level_open else level


def _as_matrices(values: dict[str, result.Number], assertion: Assertion) -> dict[str, result.Value]:
    """Each matrix takes the place of its entries."""
    owners = {entry: name for name, layout in assertion.layouts.items() for row in layout for entry in row}
    return {
        name: [[values[entry] for entry in row] for row in assertion.layouts[name]]
        if name in assertion.layouts
        else values[name]
        for name in dict.fromkeys(owners.get(entry, entry) for entry in values)
    }


def answer_of(assertion: Assertion) -> dict[str, Any]:
    """`objective`, `values`, `level` and `equilibrium`."""
    objective = None if assertion.bound is None else safely_rounded(assertion.bound, assertion.safe_side)
    shown = {name: value for name, value in assertion.values.items() if name not in assertion.helpers}
    values = {name: value_out(value, assertion.shown or assertion.variables, "floats") for name, value in shown.items()}
    answer = {
        "objective": objective and objective + 0.0,
        "values": _as_matrices(values, assertion),
        "level": reported_level(assertion),
    }
    point = assertion.equilibrium
    return answer if point is None else answer | {"equilibrium": {name: to_float(c) for name, c in point.items()}}


def check_of(verdict: Verdict, errors: dict[str, float]) -> result.Check:
    return result.Check(passed=True, exact=verdict.is_exact, strict=verdict.is_proved, errors=errors)


def own_polynomial(proposition: Proposition) -> Polynomial | None:
    """What a certificate with no steps is about."""
    if not isinstance(proposition, Goal):
        return proposition.polynomial if isinstance(proposition, SumOfSquares) else None
    if proposition.claim == FALSE:
        return -UNIT
    is_plain = isinstance(proposition.claim, Relation) and proposition.claim.operator in (">=", "=")
    return claim_of(proposition).polynomial if is_plain else None


def _as_one_identity(theorem: Theorem, proposition: Proposition) -> tuple[Step, Rational | None] | None:
    """Its one identity, and how far the cutoff is from the bound. None if the proof needs steps."""
    room, rule = None, theorem.step.rule
    if isinstance(proposition, Goal) and definitions_in(proposition.facts):
        return None
    if isinstance(rule, Cases) and rule.reason == CUTOFF and isinstance(proposition, Goal):
        below = rule.cases[0]
        assert isinstance(below, Relation)
        room, theorem = (below.polynomial + claim_of(proposition).polynomial).constant_term, theorem.premises[0]
    rule = theorem.step.rule
    own = [None, -UNIT] if isinstance(proposition, Goal) and proposition.claim == FALSE else [None]
    is_plain = isinstance(rule, Identity | Unproved) and rule.polynomial in own
    return (theorem.step, room) if is_plain and own_polynomial(proposition) is not None else None


def _identity(step: Step, about: Any, in_floats: bool, in_full: bool) -> result.Identity:
    assert isinstance(step.rule, Identity | Unproved)
    polynomial = own_polynomial(about) if step.rule.polynomial is None else step.rule.polynomial
    assert polynomial is not None
    return identity_out(about.label, polynomial, step.rule.decomposition, about.names, in_floats, in_full)


def _with_goals(theorem: Theorem, proposition: Proposition) -> Iterator[tuple[Step, Any]]:
    """Each step before those of its subgoals, with the proposition that it serves."""
    waiting: list[tuple[Theorem, Proposition]] = [(theorem, proposition)]
    while waiting:
        theorem, proposition = waiting.pop()
        yield theorem.step, proposition
        waiting += reversed(list(zip(theorem.premises, theorem.step.subgoals, strict=True)))


def with_steps(pairs: list[tuple[Theorem, Proposition]]) -> result.Certificate:
    """The main identities come first, and those of lemmas after them."""
    walked = [pair for theorem, proposition in pairs for pair in _with_goals(theorem, proposition)]
    leaves = [k for k, (step, _) in enumerate(walked) if isinstance(step.rule, Identity | Unproved)]
    leaves.sort(key=lambda k: walked[k][1].label == "lemma")
    places = {k: place for place, k in enumerate(leaves)}
    certificate = result.Certificate(identities=[])
    certificate.identities = [_identity(*walked[k], in_floats=False, in_full=True) for k in leaves]
    certificate.steps = [
        steps.IdentityStep(identity=places[k]) if k in places else step_out(step, goal)
        for k, (step, goal) in enumerate(walked)
    ]
    return certificate


def certificate_of(verdict: Verdict, in_floats: bool = False) -> result.Certificate | None:
    """`in_floats` is for one exact identity whose bound and Gram entries are all decimals."""
    assertion = verdict.assertion
    every = zip(verdict.theorems, assertion.propositions, strict=True)
    if (
        not (pairs := [pair for pair in every if isinstance(pair[1], Goal | SumOfSquares)])
        and assertion.status != "solved"
    ):
        return None
    plain = [one for pair in pairs if (one := _as_one_identity(*pair))]
    has_steps = len(plain) < len(pairs)
    if has_steps:
        certificate = with_steps(pairs)
    else:
        certificate = result.Certificate(identities=[])
        for (step, _), (_, proposition) in zip(plain, pairs, strict=True):
            certificate.identities.append(_identity(step, proposition, in_floats, in_full=False))
    certificate.exact = verdict.is_exact and (has_steps or not in_floats)
    style: Style = "exact" if certificate.exact else "short"
    _record_choices(certificate, assertion, style)
    for identity, (_, room) in () if has_steps else zip(certificate.identities, plain, strict=True):
        if room is not None and assertion.bound is not None:
            certificate.cutoff = number_out(assertion.bound - assertion.safe_side * room, style)
        elif room is not None:
            certificate.values[f"_cutoff{identity.name[len('level[') : -1]}"] = str(assertion.level + room)
    return certificate


def _record_choices(certificate: result.Certificate, assertion: Assertion, style: Style) -> None:
    values = {name: value_out(v, assertion.variables, style) for name, v in assertion.values.items()}
    certificate.values = _as_matrices(values, assertion)
    certificate.empty_set = assertion.status == "infeasible"
    certificate.level = None if assertion.level is None else number_out(assertion.level, style)
    if assertion.bound is not None:
        certificate.bound = number_out(assertion.bound, style)
        if assertion.values and style != "exact":
            certificate.bound = safely_rounded(assertion.bound, assertion.safe_side)


def unproved_answer(assertion: Assertion, program: SosProgram, proof: Proof) -> dict[str, Any]:
    """The numbers of an iterate, for a result that is undecided. They prove nothing."""
    certificate = result.Certificate(identities=[])
    for claim, parts in zip(program.claims, proof.decompositions, strict=True):
        polynomial = claim.expression.with_unknowns(proof.values)
        certificate.identities.append(identity_out(claim.name, polynomial, parts, program.variables, False, False))
    _record_choices(certificate, assertion, "short")
    return answer_of(replace(assertion, level=None)) | {"certificate": certificate}
