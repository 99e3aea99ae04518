"""diff, subs, integrate and coeff. A sine is held as a variable of its own, but must not pass for a constant here."""

from bisect import bisect_left

from solver_core.errors import InvalidRequest
from solver_core.polynomial.exact import Polynomial
from solver_core.reading.scope import Scope


def _variable(scope: Scope, argument: Polynomial, function: str) -> int:
    if not (argument.is_monomial and argument.degree == 1 and _are_declared(scope, argument)) or argument.has_unknowns:
        raise InvalidRequest(f"the second argument of {function} must be a variable")
    return min(argument.variables)


def _are_declared(scope: Scope, polynomial: Polynomial) -> bool:
    return all(v < len(scope.variables) for v in polynomial.variables)


def _require_polynomial(scope: Scope, expression: Polynomial, variables: list[int], function: str) -> None:
    if any(not scope.arguments_of(v).isdisjoint(variables) for v in expression.variables):
        raise InvalidRequest(f"{function} needs a polynomial in its variable, with no sin, root or quotient of it")


def _derivative(scope: Scope, expression: Polynomial, variable: int) -> Polynomial:
    scope.budget.spend(len(expression))
    slopes, zero = expression.gradient(), Polynomial()
    if scope.angles is None or (angle := scope.angles.by_state.get(variable)) is None:
        _require_polynomial(scope, expression, [variable], "diff")
        return slopes.get(variable, zero)
    others = Polynomial.monomial(*expression.variables - {angle.sine, angle.cosine})
    _require_polynomial(scope, others, [variable], "diff")
    sine, cosine = Polynomial.monomial(angle.sine), Polynomial.monomial(angle.cosine)
    return slopes.get(variable, zero) + slopes.get(angle.sine, zero) * cosine - slopes.get(angle.cosine, zero) * sine


def diff(scope: Scope, expression: Polynomial, *by: Polynomial) -> Polynomial:
    """Each variable may be followed by a count, as in diff(V, x, 2)."""
    variable = None
    for argument in by:
        count = argument.constant_term
        if variable is not None and argument.is_constant and count in range(1, scope.budget.limits.max_degree):
            repeats, again = int(count.p) - 1, None
        else:
            variable = again = _variable(scope, argument, "diff")
            repeats = 1
        for _ in range(repeats):
            expression = _derivative(scope, expression, variable)
        variable = again
    return expression


def subs(scope: Scope, expression: Polynomial, *pairs: Polynomial) -> Polynomial:
    """All at once, by way of variables that nothing else uses."""
    variables, values = [_variable(scope, argument, "subs") for argument in pairs[::2]], pairs[1::2]
    if len(set(variables)) < len(variables):
        raise InvalidRequest("subs names a variable twice")
    _require_polynomial(scope, expression, variables, "subs")
    spare = 1 + max(variables + [v for p in (expression, *values) for v in p.variables])
    expression = expression.substituted({v: Polynomial.monomial(spare + k) for k, v in enumerate(variables)})
    for k, value in enumerate(values):
        expression = scope.budget.substitute(expression, spare + k, value)
    return expression


def integrate(
    scope: Scope, expression: Polynomial, variable: Polynomial, low: Polynomial, high: Polynomial
) -> Polynomial:
    index = _variable(scope, variable, "integrate")
    _require_polynomial(scope, expression, [index], "integrate")
    primitive = expression.antiderivative(index)
    return scope.budget.substitute(primitive, index, high) - scope.budget.substitute(primitive, index, low)


def coeff(scope: Scope, expression: Polynomial, monomial: Polynomial) -> Polynomial:
    if not monomial.is_monomial or monomial.has_unknowns or not _are_declared(scope, monomial):
        raise InvalidRequest("the second argument of coeff must be a monomial, such as x^2*y")
    if not _are_declared(scope, expression):
        raise InvalidRequest("coeff needs a polynomial, with no sin, root or quotient in it")
    scope.budget.spend(len(expression))
    (wanted,) = monomial.terms
    terms = ((m, bisect_left(m, 0), c) for m, c in expression.terms.items())
    return Polynomial({m[:unknowns]: c for m, unknowns, c in terms if m[unknowns:] == wanted})
