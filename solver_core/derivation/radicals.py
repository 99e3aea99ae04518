"""Steps about roots: their signs, and comparing two quantities by their powers."""

from functools import partial
from itertools import chain, count
from math import comb

from flint import fmpq

from solver_core.derivation.argument import Argument, evident
from solver_core.derivation.identities import Term, by_terms, claim_of, modulo
from solver_core.kernel.rules.identity import is_evident
from solver_core.kernel.rules.name import Name
from solver_core.kernel.theorem import Theorem
from solver_core.logic.formulas import Definition, Relation, definitions_in
from solver_core.logic.goal import Goal
from solver_core.polynomial.exact import ONE, UNIT, Polynomial


def new_name(goal: Goal, letters: str = "") -> str:
    """The first of the letters that is free, or else a numbered one."""
    numbered = (f"{letters[:1] or 't'}{k}" for k in count(1))
    return next(name for name in chain(letters, numbered) if name not in goal.names)


def named(
    argument: Argument, function: str, inner: Polynomial, degree: int = 0, letters: str = ""
) -> tuple[Argument, Polynomial]:
    """With a name for the function's value, and that name. One that is there already is used again."""
    goal = argument.goal
    own = (d for d in definitions_in(goal.facts) if (d.function, d.arguments, d.degree) == (function, (inner,), degree))
    if known := next(filter(goal.given.holds, own), None):
        return argument, known.value
    definition = Definition(len(goal.names), function, (inner,), degree)
    return argument.then(Name(definition, new_name(goal, letters))), definition.value


def is_positive(goal: Goal, polynomial: Polynomial) -> bool:
    return goal.given.holds(Relation(polynomial, ">"))


def with_positive_names(argument: Argument) -> Argument:
    """For a goal that is unfolded. A name for what is evidently positive, or for its root or reciprocal, is so too."""
    for definition in definitions_in(argument.goal.facts):
        t, p, goal = definition.value, definition.arguments[0], argument.goal
        if (
            definition.function not in ("value", "root", "inverse")
            or definition not in goal.facts
            or is_positive(goal, t)
        ):
            continue
        if is_positive(goal, p):
            argument = argument.having(Relation(t, ">"), partial(_is_positive_too, definition), reason="routine")
        elif definition.function == "value" and goal.given.holds(Relation(p)) and not goal.given.holds(Relation(t)):
            argument = argument.noting(p).having(Relation(t), partial(modulo, fact=p, equation=t - p), reason="routine")
    return argument


def _is_positive_too(definition: Definition, goal: Goal) -> Theorem:
    t, p, k = definition.value, definition.arguments[0], definition.degree or definition.function == "value"
    fact, equation, multiplier = (p, t**k - p, t ** (k - 1)) if k else (UNIT, t * p - UNIT, p)
    return Argument(goal).noting(p, operator=">").finished(lambda own: modulo(own, fact, equation, multiplier))


def by_powers(goal: Goal, low: Polynomial, high: Polynomial, k: int) -> Theorem:
    """The claim is low <= high, or strictly so. The same of their k-th powers is a fact, and high >= 0 is evident."""
    if is_evident(goal):
        return evident(goal)
    argument, excess, fact = Argument(goal).noting(high), low - high, high**k - low**k
    # By the binomial theorem for low = high + excess, these add up to 0.
    terms = [Term(ONE, excess**k), Term(ONE, fact)]
    terms += [Term(fmpq(comb(k, j)), high**j * excess ** (k - j)) for j in range(1, k) if high]
    positive = terms.pop(1 if claim_of(goal).operator == ">" else 0)
    return argument.closed_by(by_terms(argument.goal, [t for t in terms if t.weight], polynomial=-positive.weight))


def equal_by_powers(goal: Goal, left: Polynomial, right: Polynomial, k: int) -> Theorem:
    """Neither is negative, and that their k-th powers are equal is a fact."""
    argument = Argument(goal)
    for low, high in ((left, right), (right, left)):
        argument = argument.noting(high**k - low**k)
        argument = argument.having(Relation(high - low), partial(by_powers, low=low, high=high, k=k))
    return argument.finished(evident)


def radical(goal: Goal, variable: int, outer: set[int]) -> tuple[int, Polynomial, Polynomial] | None:
    """(k, above, below), if it is the k-th root of above/below, with `below` positive and no `outer` root in it."""
    is_named = any(definition.variable == variable for definition in definitions_in(goal.facts))
    for equation in goal.region.equations:
        parts = equation.by_power(variable)
        if len(parts) != 2 or 0 not in parts or outer & equation.variables or (k := max(parts)) < 2:
            continue
        if k % 2 or goal.given.holds(Relation(Polynomial.monomial(variable))):
            for sign in (ONE, -ONE):
                above, below = parts[0].scaled(-sign), parts[k].scaled(sign)
                if is_positive(goal, below) and (is_named or goal.given.holds(Relation(above))):
                    return k, above, below
    return None
