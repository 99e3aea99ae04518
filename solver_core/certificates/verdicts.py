"""From someone's evidence for a polynomial problem to a verdict. The problem is given as it was read."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

from solver_core.certificates.assertions import Source, as_chosen, assertion_in, rejecting, values_of
from solver_core.certificates.quotients import implied_proof
from solver_core.certificates.replay import Replay
from solver_core.certificates.text import CertificateReader, vocabulary_of
from solver_core.derivation.identities import cut_off
from solver_core.kernel.evidence import Rejected, as_goal, require
from solver_core.kernel.rules.curve import Curve
from solver_core.kernel.rules.eigenvalue import Eigenvalue
from solver_core.kernel.theorem import Theorem, by
from solver_core.kernel.verdict import Verdict
from solver_core.limits import Limits
from solver_core.logic.formulas import definitions_in
from solver_core.logic.goal import Goal, Proposition
from solver_core.polynomial.exact import ZERO, Rational, decimal
from solver_core.schema.result import Certificate
from solver_core.search.confirmation import distance_of, refutation
from solver_core.statement.assertion import Assertion
from solver_core.statement.complex_variables import split
from solver_core.statement.dynamics.about_rest import AtRest
from solver_core.statement.dynamics.instability import instability
from solver_core.statement.dynamics.lyapunov import DynamicalSystem
from solver_core.statement.on_set import ProblemOnSet

# A verdict, and what was measured on the way to it.
Found = tuple[Verdict, dict[str, float]]
EIGENVALUE_KEYS = ("eigenvalue_real", "eigenvalue_imag")


def by_certificate(problem: Any, model: Any, certificate: Certificate, allows_unproved: bool, limits: Limits) -> Found:
    assertion, sources = assertion_in(model, certificate, limits)
    replay = Replay(certificate, limits, allows_unproved, vocabulary_of(model))
    if certificate.steps:
        require(certificate.cutoff is None, "a certificate with steps has its cutoff among them")
        theorems = replay.all_by_steps(assertion.propositions)
    elif isinstance(model, ProblemOnSet) and definitions_in(model.goal.facts):
        goal, bound = as_goal(assertion.propositions[0]), -assertion.safe_side * (assertion.bound or ZERO)
        theorems = [implied_proof(problem, model, goal, bound, _room(assertion, goal, replay), replay)]
    else:
        theorems = _one_identity_each(assertion, assertion.propositions, sources, replay)
    return Verdict(assertion, theorems, allows_unproved), replay.errors


def _one_identity_each(
    assertion: Assertion, propositions: list[Proposition], sources: Sequence[Source | None], replay: Replay
) -> list[Theorem]:
    identities, theorems = replay.certificate.identities, []
    counts = f"{len(propositions)} identities, but the certificate has {len(identities)}"
    require(len(identities) == len(propositions), f"the problem needs {counts}")
    for proposition, identity, source in zip_longest(propositions, identities, sources):
        if isinstance(proposition, Goal) and (room := _room(assertion, proposition, replay)) is not None:
            argument = cut_off(proposition, room)
            theorems.append(argument.closed_by(replay.leaf(argument.goal, identity)))
        else:
            theorems.append(replay.leaf(proposition, identity, source))
    return theorems


def _room(assertion: Assertion, goal: Goal, replay: Replay) -> Rational | None:
    """How far beyond the bound, or the level, the certificate cuts the set off."""
    certificate, number = replay.certificate, replay.reader(()).number
    if goal.label == "objective" and certificate.cutoff is not None:
        return assertion.safe_side * (assertion.bound - number(certificate.cutoff))
    key = goal.label.replace("level[", "_cutoff").removesuffix("]")
    is_cut_off = assertion.is_level_open and goal.label.startswith("level[") and key in certificate.values
    return number(certificate.values[key]) - assertion.level if is_cut_off else None


def by_counterexample(model: Any, point: dict[str, Any], certificate: Certificate | None, limits: Limits) -> Found:
    if isinstance(model, AtRest):
        return _by_eigenvalue(model, split(point, {}), certificate, limits)
    require(isinstance(model, ProblemOnSet) and model.objective is None, "this kind of problem has no counterexamples")
    point = split(point, model.parts)
    require(
        point.keys() == set(model.variables), "the counterexample must give each variable of the problem, and no other"
    )
    theorem = refutation(model.goal, {v: decimal(point[name]) for v, name in enumerate(model.variables)})
    if theorem is None:
        raise Rejected("no point of the set at which the claim fails was proved to be there")
    return Verdict(model.falsehood(), [theorem]), {} if theorem.is_exact else {"distance": distance_of(theorem)}


def _by_eigenvalue(model: AtRest, point: dict[str, float], certificate: Certificate | None, limits: Limits) -> Found:
    names = {model.variables[v]: v for v in model.flow.parameters}
    require(
        point.keys() == {*names, *EIGENVALUE_KEYS}, "the counterexample must give an eigenvalue, and each parameter"
    )
    programs, values, certificate = [], [], certificate or Certificate(identities=[])
    with rejecting():
        if isinstance(model, DynamicalSystem) and "_invariance" in certificate.values:
            model = as_chosen(model, certificate, limits)
            programs = [] if model.is_interior else [model.invariance()]  # type: ignore[attr-defined]
            values = [
                value for program in programs for value in values_of(program, certificate, limits, vocabulary_of(model))
            ]
        assertion = instability(model, {v: decimal(point[name]) for name, v in names.items()}, values)
    *staying, unstable = assertion.propositions
    replay = Replay(certificate, limits, False, vocabulary_of(model))
    theorems = _one_identity_each(assertion, staying, [(c, p, values) for p in programs for c in p.claims], replay)
    eigenvalue = by(Eigenvalue(complex(*(point[key] for key in EIGENVALUE_KEYS))), unstable)
    return Verdict(assertion, [*theorems, eigenvalue]), {}


def by_escape(model: Any, texts: dict[str, str], limits: Limits) -> Found:
    require(isinstance(model, ProblemOnSet) and model.objective is not None, "this kind of problem has no escape curve")
    require(texts.keys() == set(model.variables), "the curve must give each variable of the problem, and no other")
    coordinates = [_coordinate(texts[name], limits) for name in model.variables]
    curve, assertion = Curve(*([c[k] for c in coordinates] for k in range(3))), model.unboundedness()
    return Verdict(assertion, [by(curve, assertion.propositions[0])]), {}


def _coordinate(text: str, limits: Limits) -> tuple[Rational, Rational, int]:
    """The base, direction and power in a + b*t^k, or in a + b/t^k."""
    terms = CertificateReader(["t", "s"], False, limits).polynomial(text.replace("/t", "*s")).terms
    moving = [monomial for monomial in terms if monomial]
    require(len(moving) <= 1 and len({v for m in moving for v in m}) <= 1, "a coordinate of the curve is not a + b*t^k")
    power = sum(len(monomial) * (-1 if monomial[0] else 1) for monomial in moving)
    return terms.get((), ZERO), terms[moving[0]] if moving else ZERO, power
