"""Turns the definitions of a goal's names into relations, and clears its denominators."""

from collections.abc import Callable
from math import comb

from solver_core.derivation.argument import Argument
from solver_core.derivation.identities import by_a_weaker_constant, with_room
from solver_core.kernel.rules.lemma import Lemma
from solver_core.kernel.rules.name import Name
from solver_core.kernel.rules.substitute import Substitute
from solver_core.kernel.theorem import Step, Theorem
from solver_core.limits import Limits
from solver_core.logic.definitions import TRANSCENDENTAL, relations
from solver_core.logic.formulas import Definition, Formula, Relation, atoms, definitions_in, inputs_of, variables_in
from solver_core.logic.goal import Goal
from solver_core.polynomial.budget import Budget
from solver_core.polynomial.exact import UNIT, Polynomial

# Proves a goal if it can.
Attempter = Callable[[Goal], Theorem | None]


def folded(goal: Goal) -> list[Definition]:
    """The definitions that hold on the set, and whose relations are not yet among the facts."""
    stated = set(goal.facts)
    return [
        definition
        for definition in definitions_in(goal.facts)
        if goal.given.holds(definition)
        and not (definition in stated and all(map(goal.given.holds, relations(definition, goal.facts))))
    ]


def unfolded(argument: Argument) -> Argument:
    for definition in folded(argument.goal):
        argument = argument.then(Name(definition))
    return argument


def facts_for(goal: Goal, claim: Formula) -> tuple[Formula, ...]:
    """Without those about the names that the claim does not depend on."""
    needed, idle = set(variables_in(claim)), set[int]()
    for definition in reversed(definitions_in(goal.facts)):
        if definition.variable in needed:
            needed |= inputs_of(definition)
        else:
            idle.add(definition.variable)
    return tuple(fact for fact in goal.facts if idle.isdisjoint(variables_in(fact)))


def with_evident_sign(argument: Argument, polynomial: Polynomial) -> Argument:
    """With the lemmas that show its sign, if it is a fact plus a number, or its variables have lower bounds."""

    def is_signed(step: Argument) -> bool:
        return not step.goal.given.signs(polynomial) >= {-1, 1}

    def is_above_a_fact(lemma: Polynomial) -> bool:
        return any(with_room(lemma, g) for g in argument.goal.region.inequalities)

    if is_signed(argument):
        return argument
    for signed in filter(is_above_a_fact, (polynomial, -polynomial)):
        return argument.having(Relation(signed), by_a_weaker_constant, reason="sign")
    bounded = argument
    for x in map(Polynomial.monomial, sorted(polynomial.variables)):
        if not argument.goal.given.holds(Relation(x)) and is_above_a_fact(x):
            bounded = bounded.having(Relation(x), by_a_weaker_constant, reason="sign")
    return bounded if is_signed(bounded) else argument


def require_room(goal: Goal, rule: Substitute, limits: Limits) -> None:
    """Refuses a substitution that would expand too far."""
    budget, spread = Budget(limits), len(rule.numerator) + len(rule.denominator) - 1
    rise = max(rule.numerator.degree - 1, rule.denominator.degree)
    for atom in (atom for formula in (*goal.facts, goal.claim) for atom in atoms(formula)):
        for p in [atom.polynomial] if isinstance(atom, Relation) else atom.arguments:
            if rule.variable in p.variables:
                power = max(monomial.count(rule.variable) for monomial in p.terms) + (rule.sign == 0)
                count, degree = (
                    len(p.variables | rule.numerator.variables | rule.denominator.variables),
                    p.degree + power * rise,
                )
                budget.spend(min(len(p) * comb(spread + power, power), comb(count + degree, count)), degree)


def reciprocals(goal: Goal) -> list[Definition]:
    """Those that can be cleared. Within a transcendental function, a quotient must keep its name."""
    definitions, kept = definitions_in(goal.facts), frozenset[int]()
    for definition in reversed(definitions):
        if definition.function in TRANSCENDENTAL or definition.variable in kept or definition not in goal.facts:
            kept |= inputs_of(definition) | {definition.variable}
    return [d for d in definitions if d.function == "inverse" and d.variable not in kept]


def cleared(argument: Argument, limits: Limits, prove_sign: Attempter | None = None) -> Argument:
    """Unfolded, and with no reciprocals. A denominator whose sign is not proved is squared."""
    argument = unfolded(argument)
    pending = {d.variable: d.value * d.arguments[0] - UNIT for d in reciprocals(argument.goal)}
    while pending:
        # An inner quotient goes before the one that holds it, and an evident sign before one that needs a proof.
        ready = [v for v, equation in pending.items() if len(equation.variables & pending.keys()) == 1]
        signed = ((v, with_evident_sign(argument, pending[v].by_power(v)[1])) for v in ready)
        variable, argument = next(
            ((v, step) for v, step in signed if _sign(step.goal, pending[v].by_power(v)[1])), (ready[0], argument)
        )
        parts = pending.pop(variable).by_power(variable)
        if prove_sign and not _sign(argument.goal, parts[1]):
            argument = _with_proved_sign(argument, parts[1], prove_sign)
        rule = Substitute(variable, -parts[0], parts[1], _sign(argument.goal, parts[1]))
        require_room(argument.goal, rule, limits)
        argument = argument.then(rule)
        pending = {v: h.with_quotient(variable, rule.numerator, rule.denominator)[0] for v, h in pending.items()}
    return argument


def _sign(goal: Goal, denominator: Polynomial) -> int:
    signs = goal.given.signs(denominator)
    return 1 if signs <= {1} else -1 if signs <= {-1} else 0


def _with_proved_sign(argument: Argument, denominator: Polynomial, prove: Attempter) -> Argument:
    for signed in (denominator, -denominator):
        step = Step(argument.goal, Lemma(Relation(signed), reason="sign"))
        if theorem := prove(step.subgoals[0]):
            return argument.linked(step, theorem, None)
    return argument
