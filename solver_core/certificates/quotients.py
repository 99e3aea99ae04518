"""The steps that a certificate for a problem with quotients implies, if it has none of its own.

Stored results put everything over one denominator: the first identity is about the numerator, `_sign0` and so on are
the signs of the denominator's factors, and the other identities prove those. The kernel checks each step as usual.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from math import prod
from typing import Any

from solver_core.certificates.replay import Replay
from solver_core.derivation.argument import Argument
from solver_core.derivation.factors import by_factors
from solver_core.derivation.identities import cut_off
from solver_core.derivation.names import cleared, with_evident_sign
from solver_core.kernel.evidence import Rejected, require
from solver_core.kernel.theorem import Theorem
from solver_core.logic.formulas import FALSE, TRUE, Formula, Operator, Relation, Written
from solver_core.logic.goal import Goal
from solver_core.polynomial.exact import UNIT, Polynomial, Rational
from solver_core.polynomial.ratio import Ratio
from solver_core.reading.relations import RelationParser
from solver_core.statement.on_set import OnSetRequest, ProblemOnSet
from solver_core.statement.reader import Reader


class _OneQuotient(RelationParser):
    found: list[tuple[Ratio, Operator]]

    def _relation(self, difference: Ratio, operator: Operator, written: Written | None) -> Formula:
        self.found.append((difference, operator))
        return TRUE


def _quotients(text: str, reader: Reader) -> list[tuple[Ratio, Operator]]:
    parser = _OneQuotient(reader.tokens(text), reader.scope, "fractions")
    parser.found = []
    parser.formula()
    return parser.found


def _multiplier(ratio: Ratio, sign_of: Callable[[Polynomial], int]) -> Polynomial:
    """It makes the denominator positive. A factor with the sign 0 is squared."""
    odd = [factor for factor, exponent in ratio.denominator.items() if exponent % 2]
    return prod((Polynomial.constant(sign) if (sign := sign_of(f)) else f for f in odd), start=UNIT)


def _evident_sign(factor: Polynomial, plain: Goal) -> int:
    signs = with_evident_sign(Argument(plain), factor).goal.given.signs(factor)
    return 1 if -1 not in signs else -1 if 1 not in signs else 0


def implied_proof(
    problem: OnSetRequest, model: ProblemOnSet, goal: Goal, bound: Rational, room: Rational | None, replay: Replay
) -> Theorem:
    """`room` is how far the cutoff is above the bound, both as the objective is held."""
    require(replay.certificate.identities, "the certificate has no identity")
    try:
        return _over_one_denominator(problem, model, goal, bound, room, replay)
    except Rejected:
        with suppress(Rejected):
            return _cleared_in_turn(goal, replay)
        raise


def _cleared_in_turn(goal: Goal, replay: Replay) -> Theorem:
    """For a certificate whose steps were dropped by a client that does not know the field."""
    main, *others = replay.certificate.identities

    def by_another(lemma: Goal) -> Theorem | None:
        inner = cleared(Argument(lemma), replay.limits)
        for identity in others:
            with suppress(Rejected):
                return inner.closed_by(replay.leaf(inner.goal, identity, is_stated=True))
        return None

    argument = cleared(Argument(goal), replay.limits, by_another)
    return argument.closed_by(replay.leaf(argument.goal, main, is_stated=True))


def _over_one_denominator(
    problem: OnSetRequest, model: ProblemOnSet, goal: Goal, bound: Rational, room: Rational | None, replay: Replay
) -> Theorem:
    reader, (main, *others) = Reader(replay.limits, is_typed=False), replay.certificate.identities
    reader.declare(model.variables)
    expression = problem.polynomial if problem.kind == "nonnegative" else problem.objective
    try:
        is_relation = isinstance(expression, str) and reader.is_relation(expression)
        ratio = _quotients(str(expression), reader)[0][0] if is_relation else reader.ratio(expression, "", "fractions")
        hypotheses = [pair for text in problem.subject_to for pair in _quotients(text, reader)]
    except (ValueError, IndexError):
        raise Rejected("this problem needs a certificate with `steps`") from None
    argument = _with_hypotheses(cleared(Argument(goal), replay.limits), ratio, hypotheses)
    if goal.claim == FALSE:
        return argument.closed_by(replay.leaf(argument.goal, main))
    odd = [factor for factor, exponent in ratio.denominator.items() if exponent % 2]
    signs: dict[Polynomial, Any] = {f: replay.certificate.values.get(f"_sign{k}", 0) for k, f in enumerate(odd)}
    require(all(sign in (-1, 0, 1) for sign in signs.values()), "the sign of a denominator must be 1, -1 or 0")
    signed = [factor.scaled(int(sign)) for factor, sign in signs.items() if sign]
    require(len(signed) == len(others), f"the problem needs {1 + len(signed)} identities")
    for factor, identity in zip(signed, others, strict=True):
        argument = argument.having(Relation(factor), partial(replay.leaf, identity=identity), reason="sign")
    below = prod((factor**exponent for factor, exponent in ratio.denominator.items()), start=UNIT)
    excess = ratio.numerator.scaled(-1 if model.is_negated else 1) - below.scaled(bound)

    def by_main(lemma: Goal) -> Theorem:
        inner = Argument(lemma) if room is None else cut_off(lemma, room)
        return inner.closed_by(replay.leaf(inner.goal, main))

    argument = argument.having(Relation(excess * _multiplier(ratio, lambda f: int(signs[f]))), by_main)
    return argument.closed_by(by_factors(argument.goal))


def _with_hypotheses(argument: Argument, claim: Ratio, hypotheses: list[tuple[Ratio, Operator]]) -> Argument:
    """Each as it was cleared: by the signs that are evident from the inequalities which have no quotient."""
    for factor in (factor for ratio in (claim, *(pair[0] for pair in hypotheses)) for factor in ratio.denominator):
        argument = with_evident_sign(argument.having(Relation(factor, "!="), by_factors), factor)
    whole = (Relation(ratio.numerator) for ratio, operator in hypotheses if operator != "=" and not ratio.denominator)
    plain = Goal(tuple(whole), FALSE)
    for ratio, operator in hypotheses:
        if ratio.denominator and ratio.numerator:
            multiplier = UNIT if operator == "=" else _multiplier(ratio, partial(_evident_sign, plain=plain))
            argument = argument.having(
                Relation(ratio.numerator * multiplier, "=" if operator == "=" else ">="), by_factors
            )
    return argument
