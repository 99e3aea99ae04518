"""Makes a claim homogeneous, by a relation that says that some form is 1."""

from functools import partial
from typing import NamedTuple

from solver_core.derivation.argument import Argument, Prover, evident
from solver_core.derivation.identities import Term, claim_of, deduced, modulo
from solver_core.derivation.radicals import by_powers, is_positive, named
from solver_core.kernel.rules.lemma import Lemma
from solver_core.kernel.theorem import Theorem
from solver_core.logic.formulas import Relation, variables_in
from solver_core.logic.goal import Goal
from solver_core.polynomial.exact import ONE, UNIT, Polynomial


class Unit(NamedTuple):
    """above/below is homogeneous of this degree. The relation is above - below, compared with 0."""

    above: Polynomial
    below: Polynomial
    degree: int

    def homogeneous(self, polynomial: Polynomial) -> tuple[Polynomial, Polynomial] | None:
        """The form that equals the polynomial times a power of `below`, and that power."""
        parts = polynomial.by_degree()
        if any((polynomial.degree - degree) % self.degree for degree in parts):
            return None
        lacking = {(polynomial.degree - degree) // self.degree: part for degree, part in parts.items()}
        most = max(lacking, default=0)
        terms = (part * self.above**k * self.below ** (most - k) for k, part in lacking.items())
        return Polynomial.sum(terms), self.below**most


def unit_in(goal: Goal, relation: Relation) -> Unit | None:
    """If the relation compares two forms, of which the lower is positive."""
    if len(parts := relation.polynomial.by_degree()) != 2 or relation.operator == "!=":
        return None
    high, low = max(parts), min(parts)
    scale = 1 / parts[low].size
    for sign in (scale, -scale):
        if is_positive(goal, below := parts[low].scaled(-sign)) and (relation.operator == "=" or not low):
            return Unit(parts[high].scaled(sign), below, high - low)
    return None


def _without_the_scale(argument: Argument, form: Polynomial, finish: Prover, kept: frozenset[int]) -> Argument:
    """The facts that are not homogeneous are left behind, but for those about the `kept` names."""
    goal = argument.goal
    given = [
        fact
        for fact in goal.facts
        if variables_in(fact) & kept or (isinstance(fact, Relation) and fact.polynomial.is_homogeneous)
    ]
    return argument.reduced_to(
        Lemma(Relation(form, claim_of(goal).operator), tuple(given), reason="homogenise"), finish
    )


def by_an_equation(argument: Argument, unit: Unit) -> Argument | None:
    """The terms of lower degree are multiplied by above/below, which is 1. None if their degrees do not allow that."""
    if (found := unit.homogeneous(claim_of(argument.goal).polynomial)) is None:
        return None
    equation, (form, multiplier) = unit.above - unit.below, found
    argument = argument.noting(unit.below, operator=">")
    if not is_positive(argument.goal, unit.above):
        prove = partial(modulo, fact=unit.below, equation=equation)
        argument = argument.having(Relation(unit.above, ">"), prove, reason="routine")
    for fact in _needed(argument.goal):
        if (own := unit.homogeneous(fact.polynomial)) is not None and own[0]:
            prove = partial(modulo, fact=own[1] * fact.polynomial, equation=equation)
            argument = argument.having(Relation(own[0], fact.operator), prove, reason="routine")
    finish = partial(modulo, fact=form, equation=equation, multiplier=multiplier)
    return _without_the_scale(argument, form, finish, frozenset())


def _needed(goal: Goal) -> list[Relation]:
    """The inequalities that are not homogeneous, and say more than the signs of their terms."""
    relations = [fact for fact in goal.facts if isinstance(fact, Relation) and fact.operator in (">=", ">")]
    return [r for r in relations if not r.polynomial.is_homogeneous and -1 in goal.given.signs_of_terms(r.polynomial)]


def by_a_root(argument: Argument, unit: Unit) -> Argument | None:
    """The lower terms are multiplied by the form's root. If that is only bounded by 1, the claim must not gain."""
    goal, claim, k = argument.goal, claim_of(argument.goal), unit.degree
    if unit.below != UNIT or not goal.given.holds(Relation(unit.above)):
        return None
    argument, t = named(argument, "root", unit.above, k) if k > 1 else (argument, unit.above)
    form = Polynomial.sum(part * t ** (claim.polynomial.degree - d) for d, part in claim.polynomial.by_degree().items())
    gain, signs = (claim.polynomial - form).quotient(t - UNIT), goal.given.signs(unit.above - UNIT)
    if gain is None:
        return None
    side = -ONE if signs == {0} or 1 not in signs else ONE
    if signs != {0} and not argument.goal.given.holds(Relation(gain.scaled(side))):
        return None
    kept = t.variables if k > 1 else frozenset()

    def finish(own: Goal) -> Theorem:
        step = Argument(own)
        for low, high in [(UNIT, t)] * (-1 not in signs) + [(t, UNIT)] * (1 not in signs):
            fact = (unit.above - UNIT).scaled(ONE if high is t else -ONE)
            step = step.noting(fact)
            if k > 1:
                step = step.having(Relation(high**k - low**k), partial(modulo, fact=fact, equation=t**k - unit.above))
                step = step.having(Relation(high - low), partial(by_powers, low=low, high=high, k=k))
        if signs == {0}:
            return step.having(Relation(t - UNIT, "="), evident).finished(partial(modulo, fact=form, equation=t - UNIT))
        terms = [Term(ONE, form), Term(ONE, (t - UNIT) * gain)]
        return step.noting(gain.scaled(side)).finished(partial(deduced, terms=terms))

    return _without_the_scale(argument, form, finish, kept)


def by_a_new_variable(argument: Argument) -> Argument:
    """One that stands for 1, and is then only known to be positive."""
    argument, one = named(argument, "value", UNIT)
    found = by_an_equation(argument, Unit(one, UNIT, 1))
    assert found is not None
    return found
