"""What the names in an expression stand for, and the functions that it may call."""

from collections.abc import Callable
from dataclasses import dataclass, field

from solver_core.errors import InvalidRequest
from solver_core.polynomial import irrational
from solver_core.polynomial.budget import Budget
from solver_core.polynomial.exact import ONE, Polynomial, known_part

CONSTANTS = {name: Polynomial.constant(irrational.PI) for name in ("pi", "π")}
_FOREIGN = (
    "sin cos tan cot sec sinh cosh tanh asin acos atan arcsin arccos arctan exp log ln log2 log10 abs sign min max"
)
FOREIGN_FUNCTIONS = frozenset(_FOREIGN.split())
NOT_NUMBERS = frozenset(["nan", "NaN", "inf", "Inf", "Infinity", "infinity"])


@dataclass
class Scope:
    variables: dict[str, int]
    budget: Budget
    # Unknowns and `let` names.
    definitions: dict[str, Polynomial] = field(default_factory=dict)
    # The name of each unknown coefficient's owner.
    owners: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def warn(self, warning: str) -> None:
        if warning not in self.warnings and len(self.warnings) < 20:
            self.warnings.append(warning)


def _variable(argument: Polynomial, function: str) -> int:
    if len(argument.variables) != 1 or argument != Polynomial.monomial(*argument.variables):
        raise InvalidRequest(f"the second argument of {function} must be a variable")
    return min(argument.variables)


def _sqrt(_: Budget, argument: Polynomial) -> Polynomial:
    if not argument.is_constant:
        raise InvalidRequest("sqrt needs a constant that is not negative")
    return Polynomial.constant(irrational.sqrt(argument.constant_term))


def _diff(budget: Budget, expression: Polynomial, variable: Polynomial) -> Polynomial:
    budget.spend(len(expression))
    return expression.gradient().get(_variable(variable, "diff"), Polynomial())


def _subs(budget: Budget, expression: Polynomial, variable: Polynomial, value: Polynomial) -> Polynomial:
    return budget.substitute(expression, _variable(variable, "subs"), value)


def _integrate(
    budget: Budget, expression: Polynomial, variable: Polynomial, low: Polynomial, high: Polynomial
) -> Polynomial:
    index = _variable(variable, "integrate")
    primitive = expression.antiderivative(index)
    return budget.substitute(primitive, index, high) - budget.substitute(primitive, index, low)


def _coeff(budget: Budget, expression: Polynomial, monomial: Polynomial) -> Polynomial:
    if list(monomial.terms.values()) != [ONE] or monomial.has_unknowns:
        raise InvalidRequest("the second argument of coeff must be a monomial, such as x^2*y")
    budget.spend(len(expression))
    (wanted,) = monomial.terms
    return Polynomial({m[: len(m) - len(wanted)]: c for m, c in expression.terms.items() if known_part(m) == wanted})


# Name -> (how it is called, what it does).
FUNCTIONS: dict[str, tuple[str, Callable[..., Polynomial]]] = {
    "sqrt": ("sqrt(constant)", _sqrt),
    "diff": ("diff(expression, variable)", _diff),
    "subs": ("subs(expression, variable, value)", _subs),
    "integrate": ("integrate(expression, variable, low, high)", _integrate),
    "coeff": ("coeff(expression, monomial)", _coeff),
}
