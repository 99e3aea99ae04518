"""Reads a dynamical system: its states, its flow, its region and its equilibrium."""

import re
from dataclasses import replace

from solver_core.errors import InvalidRequest, located, pointer_to
from solver_core.limits import Limits
from solver_core.polynomial.exact import UNIT, ZERO, Monomial, Polynomial, Rational, to_float
from solver_core.polynomial.names import spelling_key, state_of
from solver_core.polynomial.printer import monomial_text, number_text, polynomial_text
from solver_core.polynomial.ratio import Ratio, common_denominator
from solver_core.polynomial.tokens import NAME, Tokens
from solver_core.schema import request
from solver_core.statement.echo import ratio_echo, region_echo
from solver_core.statement.equilibrium import is_rounding_error, restored
from solver_core.statement.general import require_order
from solver_core.statement.lyapunov import DynamicalSystem
from solver_core.statement.program import Region, monomials_between
from solver_core.statement.reader import Reader, plain_name

# As in x(t), or Mathematica's x[t]. Spaces take its place, which keeps the positions of mistakes.
_OF_TIME = re.compile(r"(?<=[\w\]])(?:\(t\)|\[t\])")


def read_system(problem: request.Lyapunov, limits: Limits) -> DynamicalSystem:
    reader, keys = Reader(limits), _keys_by_state(problem)
    declared = [plain_name(name, (), f"/problem/variables/{k}") for k, name in enumerate(problem.variables or [])]
    if problem.variables is not None and sorted(declared) != sorted(keys):
        raise InvalidRequest("`variables` must list exactly the states of `dynamics`", "/problem/variables")
    reader.declare(declared or list(keys), "/problem/dynamics")
    names, budget = reader.names, reader.scope.budget
    pointers = [pointer_to("problem", "dynamics", keys[name]) for name in names]
    texts = [problem.dynamics[keys[name]] for name in names]
    texts = [_OF_TIME.sub("   ", text) if isinstance(text, str) and "t" not in names else text for text in texts]
    flow = [reader.ratio(text, pointer) for text, pointer in zip(texts, pointers, strict=True)]
    region, given = reader.region(problem.subject_to, "/problem/subject_to"), _equilibrium(problem, reader)
    point = restored(given, [*(ratio.numerator for ratio in flow), *region.equations])
    if point != given:
        reader.scope.warn(f"The equilibrium was taken to be exactly ({', '.join(map(number_text, point))[:200]}).")
    region = _through(region, point, reader)
    for k, name in enumerate(names):
        with located(pointers[k]):
            flow[k] = _at_rest(flow[k], name, point, reader)
    with located("/problem/dynamics"):
        common = common_denominator(flow)
        denominator = Ratio(UNIT).over(common, budget)
        numerators = [ratio.over(common, budget) for ratio in flow]
    divisors = [factor if factor.at(point) > 0 else -factor for factor in common]
    if denominator.at(point) < 0:
        numerators, denominator = [-numerator for numerator in numerators], -denominator
    monomials = _monomials(problem, reader)
    with located("/problem/degree"):
        degree = max(map(len, monomials))
        spread = min(degree, len(names)) * (2**degree if any(point) else 1)
        budget.spend(
            len(monomials) * spread * (1 + max(map(len, numerators)) / 20), degree + max(p.degree for p in numerators)
        )
    statement = {
        "kind": "lyapunov",
        "variables": names,
        "dynamics": {name: ratio_echo(ratio, names) for name, ratio in zip(names, flow, strict=True)},
        "subject_to": region_echo(region, names),
        "equilibrium": {name: number_text(value) for name, value in zip(names, point, strict=True)},
        "asymptotic": problem.asymptotic,
    } | ({"monomials": [monomial_text(m, names) for m in monomials]} if problem.monomials else {"degree": degree})
    system = DynamicalSystem(
        names,
        numerators,
        denominator,
        divisors,
        point,
        region,
        monomials,
        problem.asymptotic,
        problem.order,
        reader.scope.warnings,
        budget,
        statement,
    )
    if problem.order is not None:
        require_order(replace(system, invariance_degree=0).program().claims[1], problem.order, limits, "/problem/order")
    return system


def _keys_by_state(problem: request.Lyapunov) -> dict[str, str]:
    """A key is its state, or its state's derivative. xdot is a state if the problem uses it as one."""
    keys, states = list(problem.dynamics), list(map(state_of, problem.dynamics))
    is_name = [bool(NAME.fullmatch(key)) for key in keys]
    are_derivatives = all(states)
    if are_derivatives and any(is_name):
        texts = [text for text in (*problem.dynamics.values(), *problem.subject_to) if isinstance(text, str)]
        used = set(map(spelling_key, set(problem.variables or ()).union(*(Tokens(text).names() for text in texts))))
        are_derivatives = used.isdisjoint(map(spelling_key, keys)) and not used.isdisjoint(
            spelling_key(s or "") for s in states
        )
    found: dict[str, str] = {}
    for key, state, may_be_state in zip(keys, states, is_name, strict=True):
        name = state if state and (are_derivatives or not may_be_state) else key
        found[plain_name(name, found, "/problem/dynamics")] = key
    return found


def _equilibrium(problem: request.Lyapunov, reader: Reader) -> list[Rational]:
    given, names, pointer = problem.equilibrium or {}, reader.names, "/problem/equilibrium"
    if isinstance(given, list):
        if len(given) != len(names):
            raise InvalidRequest(
                f"the equilibrium has {len(given)} entries, but there are {len(names)} states", pointer
            )
        return [reader.number(value, f"{pointer}/{k}") for k, value in enumerate(given)]
    values: dict[str, Rational] = {}
    for key, value in given.items():
        name = key if key in reader.scope else reader.scope.spelled_otherwise(key)
        if name is None or name in values:
            raise InvalidRequest(f"{key[:40]!r} is not a state, or names one twice", pointer + pointer_to(key))
        values[name] = reader.number(value, pointer + pointer_to(key))
    return [values.get(name, ZERO) for name in names]


def _through(region: Region, point: list[Rational], reader: Reader) -> Region:
    """The region, moved by a rounding error if only that keeps the point out of it."""

    def met(polynomial: Polynomial, is_missed: bool) -> Polynomial:
        if not is_missed:
            return polynomial
        if not is_rounding_error(polynomial, point):
            raise InvalidRequest("the equilibrium lies outside the set", "/problem/subject_to")
        reader.scope.warn(
            f"The equilibrium misses the set by {abs(to_float(polynomial.at(point))):.1e}, so the set was moved."
        )
        return polynomial - Polynomial.constant(polynomial.at(point))

    return Region(
        [met(g, g.at(point) < 0) for g in region.inequalities], [met(h, bool(h.at(point))) for h in region.equations]
    )


def _at_rest(flow: Ratio, name: str, point: list[Rational], reader: Reader) -> Ratio:
    for factor in flow.denominator:
        if not factor.at(point):
            raise InvalidRequest(
                f"the denominator {polynomial_text(factor, reader.names)[:80]} is zero at the equilibrium"
            )
    rate = flow.numerator.at(point) if any(point) else flow.numerator.constant_term
    if not rate:
        return flow
    if not is_rounding_error(flow.numerator, point):
        raise InvalidRequest(
            f"the point is not an equilibrium: d{name}/dt is not 0 there; give the right `equilibrium`"
        )
    reader.scope.warn(
        f"d{name}/dt is {to_float(rate):.1e} at the equilibrium; this rounding error was taken out of it."
    )
    return Ratio(flow.numerator - Polynomial.constant(rate), flow.denominator)


def _monomials(problem: request.Lyapunov, reader: Reader) -> list[Monomial]:
    if problem.monomials is not None:
        monomials = reader.monomials(problem.monomials, "/problem/monomials")
        if () in monomials:
            raise InvalidRequest("V is zero at the equilibrium, so it has no constant term", "/problem/monomials")
        return monomials
    if problem.degree % 2:
        raise InvalidRequest(f"the degree of V must be even, not {problem.degree}", "/problem/degree")
    with located("/problem/degree"):
        return monomials_between(range(len(reader.names)), 2, problem.degree, reader.scope.budget)
