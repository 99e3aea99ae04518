"""Puts a = t^k, where that makes the roots of monomials polynomials."""

from functools import partial
from math import gcd, lcm

from solver_core.attempts.goal_task import GoalTask
from solver_core.attempts.scheduler import Moves, Offer
from solver_core.derivation.argument import Argument
from solver_core.derivation.names import unfolded
from solver_core.derivation.orthant import on_an_orthant
from solver_core.derivation.radicals import equal_by_powers, named, with_positive_names
from solver_core.kernel.rules.substitute import Substitute
from solver_core.logic.formulas import SIGNS, Definition, Formula, Relation, definitions_in, inputs_of
from solver_core.logic.goal import Goal
from solver_core.polynomial import irrational
from solver_core.polynomial.exact import Polynomial, powers
from solver_core.tactics.inequalities.shapes import is_inequality

# Estimated seconds. One root is more simply isolated.
HEAD_START = 0.02
HIGHEST_POWER = 6


def _roots(goal: Goal) -> list[Definition]:
    return [definition for definition in definitions_in(goal.facts) if definition.function == "root"]


def _monomial_roots(goal: Goal) -> list[Definition]:
    """Of variables that no definition gives, and that are not negative."""
    definitions = definitions_in(goal.facts)
    free = goal.variables - {definition.variable for definition in definitions}
    signed = {v for v in free if goal.given.holds(Relation(Polynomial.monomial(v)))}
    roots = (d for d in definitions if d.function == "root" and d in goal.facts and len(d.arguments[0]) == 1)
    return [d for d in roots if d.arguments[0].variables <= signed and min(d.arguments[0].terms.values()) > 0]


def _with_slacks_as_variables(argument: Argument) -> Argument:
    """If a root is that of a linear inequality's slack, as are those of b + c - a in a triangle."""
    goal = argument.goal
    definitions = definitions_in(goal.facts)
    radicands = [d.arguments[0] for d in definitions if d.function == "root" and d.arguments[0].degree == 1]
    if not any(-1 in goal.given.signs_of_terms(radicand) for radicand in radicands):
        return argument
    return on_an_orthant(argument, goal.variables - {d.variable for d in definitions}) or argument


def _tidied(argument: Argument) -> Argument:
    """Without a root that now stands for itself, and the facts that only repeat the variables' signs."""
    given = argument.goal.given

    def is_idle(fact: Formula) -> bool:
        if isinstance(fact, Relation):
            is_a_product = len(fact.polynomial) == 1 and fact.polynomial.degree > 1
            return is_a_product and given.signs_of_terms(fact.polynomial) <= SIGNS[fact.operator]
        return isinstance(fact, Definition) and fact.variable in inputs_of(fact)

    return argument.using([fact for fact in argument.goal.facts if not is_idle(fact)])


def rationalised(argument: Argument) -> Argument | None:
    argument = _with_slacks_as_variables(unfolded(argument))
    roots, exponents = _monomial_roots(argument.goal), dict[int, int]()
    for root in roots:
        for v, power in powers(*root.arguments[0].terms):
            exponents[v] = lcm(exponents.get(v, 1), root.degree // gcd(root.degree, power))
    if not roots or max(exponents.values(), default=1) > HIGHEST_POWER:
        return None
    images = {}
    for v, k in sorted(exponents.items()):
        if k > 1:
            argument, images[v] = named(argument, "root", Polynomial.monomial(v), k, "xyzw")
    argument = with_positive_names(argument)
    for root in (root for root in roots if root.value not in images.values()):
        ((monomial, coefficient),) = root.arguments[0].terms.items()
        value = Polynomial.constant(irrational.root(coefficient, root.degree))
        for v, power in powers(monomial):
            value *= images.get(v, Polynomial.monomial(v)) ** (power * exponents[v] // root.degree)
        images[root.variable] = value
    for v in (v for v in exponents if v in images):
        argument = argument.then(Substitute(v, images[v] ** exponents[v]))
    for root in (root for root in roots if root.variable in images):
        prove = partial(equal_by_powers, left=root.value, right=images[root.variable], k=root.degree)
        argument = argument.having(Relation(root.value - images[root.variable], "="), prove, reason="routine")
        argument = argument.then(Substitute(root.variable, images[root.variable]))
    return _tidied(argument)


def power_substitution(task: GoalTask) -> Moves:
    if not is_inequality(task) or not _roots(task.goal):
        return
    # The task that this one serves has had the same chance.
    if task.parent and is_inequality(task.parent[0]) and set(_roots(task.goal)) <= set(_roots(task.parent[0].goal)):
        return
    yield Offer(HEAD_START, None)
    if argument := rationalised(Argument(task.goal)):
        yield Offer()
        task.settle((yield from task.proof_of(argument, True, task.means.without("powers"))))
