"""Changes to variables that are the slacks of the linear inequalities, so that the set lies in an orthant."""

from itertools import combinations, islice

from flint import fmpq_mat

from solver_core.derivation.argument import Argument
from solver_core.derivation.radicals import new_name
from solver_core.kernel.rules.substitute import Substitute
from solver_core.logic.formulas import Relation
from solver_core.logic.goal import Goal
from solver_core.polynomial.exact import ZERO, Polynomial

# No more choices of a basis among the inequalities are compared.
MOST_BASES = 500
LETTERS = "uvwpqrs"


def linear_facts(goal: Goal, variables: frozenset[int]) -> list[Relation]:
    """The inequalities in these variables whose slopes are fractions."""
    relations = (fact for fact in goal.facts if isinstance(fact, Relation) and fact.operator in (">=", ">"))
    linear = (fact for fact in relations if fact.polynomial.degree == 1 and fact.polynomial.variables <= variables)
    return [fact for fact in linear if fact.polynomial.without_constant().is_rational]


def with_slack(argument: Argument, slack: Polynomial, variable: int) -> Argument:
    """The variable gives way to a new one, which is the slack."""
    slope, goal = slack.terms[variable,], argument.goal
    rest = (slack - Polynomial.monomial(variable).scaled(slope)).scaled(-1 / slope)
    new = Polynomial.monomial(len(goal.names)).scaled(1 / slope)
    return argument.then(Substitute(variable, rest + new, new=new_name(goal, LETTERS)))


def best_basis(inequalities: list[Polynomial], variables: list[int]) -> list[Polynomial] | None:
    """As many independent ones as there are variables, which imply as many of the others as possible."""
    inequalities = sorted(dict.fromkeys(inequalities), key=len)
    inequalities = [g for g in inequalities if not _is_a_sum(g, inequalities)]
    slopes = {g: [g.terms.get((v,), ZERO) for v in variables] for g in inequalities}
    best, most = None, -1
    for basis in islice(combinations(inequalities, len(variables)), MOST_BASES):
        if not (matrix := fmpq_mat([slopes[g] for g in basis])).det():
            continue
        rows = (fmpq_mat(list(slopes.values())) * matrix.inv()).tolist()
        implied = sum(
            min(row) >= 0 and g.constant_term >= sum(c * b.constant_term for c, b in zip(row, basis, strict=True))
            for g, row in zip(inequalities, rows, strict=True)
        )
        if implied == len(inequalities):
            return list(basis)
        best, most = (list(basis), implied) if implied > most else (best, most)
    return best


def _is_a_sum(g: Polynomial, inequalities: list[Polynomial]) -> bool:
    """Of variables that are not negative."""
    return len(g) > 1 and all(c > 0 and (not m or Polynomial.monomial(*m) in inequalities) for m, c in g.terms.items())


def on_an_orthant(argument: Argument, variables: frozenset[int]) -> Argument | None:
    """None if the linear inequalities leave a whole line in the set."""
    inequalities = [
        fact.polynomial.scaled(1 / fact.polynomial.without_constant().size)
        for fact in linear_facts(argument.goal, variables)
    ]
    if not variables or (basis := best_basis(inequalities, sorted(variables))) is None:
        return None
    done: set[int] = set()
    while basis:
        slack = min(basis, key=lambda g: (len(g.variables - done), len(g)))
        basis.remove(slack)
        variable = max(slack.variables - done, key=lambda v: (slack.terms[v,] > 0, v))
        if len(slack) > 1 or slack.terms[variable,] < 0:
            argument = with_slack(argument, slack, variable)
            rule, variable = argument.links[-1].step.rule, len(argument.goal.names) - 1
            assert isinstance(rule, Substitute)
            basis = [g.substituted({rule.variable: rule.numerator}) for g in basis]
        done.add(variable)
    return argument
