"""Reads a dynamical system: its states, parameters and equations, its sets, and its equilibrium."""

import re
from collections.abc import Mapping
from dataclasses import replace
from math import comb
from typing import Any

from solver_core.errors import InvalidRequest, located, pointer_to
from solver_core.limits import Limits
from solver_core.logic.region import Region
from solver_core.polynomial.exact import UNIT, ZERO, Monomial, Polynomial, Rational, to_float
from solver_core.polynomial.printer import number_text, polynomial_text
from solver_core.polynomial.ratio import Ratio, common_denominator
from solver_core.polynomial.trigonometry import Angles
from solver_core.reading.names import spelling_key, state_of
from solver_core.reading.tokens import NAME, Tokens
from solver_core.schema import request
from solver_core.statement.dynamics.equilibrium import is_rounding_error, restored
from solver_core.statement.dynamics.flow import Flow
from solver_core.statement.echo import ratio_echo, union_echo
from solver_core.statement.general import require_order
from solver_core.statement.program import Claim, monomials_between
from solver_core.statement.reader import Reader, plain_name

# As in x(t), or Mathematica's x[t].
_OF_TIME = re.compile(rf"(\\\[[A-Za-z]+\]|\\?{NAME.pattern})(?:\(t\)|\[t\])")
# With max_order "auto", the order rises at most this far above the first.
AUTOMATIC_ORDERS = 2


class FlowReader:
    """Every text of the problem must be read before `flow` is asked for, since any may bring in an angle."""

    def __init__(
        self, problem: request.Dynamical, limits: Limits, offsets: Mapping[int, Rational] | None = None
    ) -> None:
        self.problem, self.reader, keys = problem, Reader(limits), _keys_by_state(problem)
        reader, self.is_discrete = self.reader, problem.time == "discrete"
        declared = [plain_name(name, (), f"/problem/variables/{k}") for k, name in enumerate(problem.variables or [])]
        if problem.variables is not None and sorted(declared) != sorted(keys):
            raise InvalidRequest("`variables` must list exactly the states of `dynamics`", "/problem/variables")
        reader.declare(declared or list(keys), "/problem/dynamics")
        self.states, self.budget, self.warnings = reader.names, reader.scope.budget, reader.scope.warnings
        self.parameters = self._parameters()
        self.angles = reader.scope.angles = Angles(len(self.states), len(reader.names), offsets)
        self.pointers = [pointer_to("problem", "dynamics", keys[name]) for name in self.states]
        texts = [problem.dynamics[keys[name]] for name in self.states]
        if "t" not in reader.scope:
            texts = [_OF_TIME.sub(self._timeless, t) if isinstance(t, str) and "t" in t else t for t in texts]
        self.ratios = [reader.ratio(text, pointer) for text, pointer in zip(texts, self.pointers, strict=True)]
        self.region = self._of_states(reader.region(problem.subject_to, "/problem/subject_to"), "subject_to")

    def _timeless(self, call: re.Match[str]) -> str:
        """Only a state is a function of time. Spaces take the place of its (t), which keeps mistakes' positions."""
        scope, (*_, name, _) = self.reader.scope, ["", *self.reader.tokens(call[1]).items]
        is_state = (name if name in scope else scope.spelled_otherwise(name)) in self.states
        return call[1] + "   " if is_state else call[0]

    def _parameters(self) -> dict[int, tuple[Rational, Rational]]:
        """One whose range is a single value is a constant."""
        ranges, scope = {}, self.reader.scope
        for key, ends in self.problem.parameters.items():
            pointer = pointer_to("problem", "parameters", key)
            name, (low, high) = plain_name(key, scope, pointer), (self.reader.number(end, pointer) for end in ends)
            if low > high:
                raise InvalidRequest(f"the range of {name} must be [low, high], but its ends are reversed", pointer)
            if low == high:
                scope.definitions[name] = Polynomial.constant(low)
            else:
                ranges[len(scope.variables)], scope.variables[name] = (low, high), len(scope.variables)
        return ranges

    def pieces_of(self, key: str) -> list[Region]:
        return [self._of_states(one, key) for one in self.reader.pieces(getattr(self.problem, key), f"/problem/{key}")]

    def _of_states(self, region: Region, key: str) -> Region:
        if any(not g.variables.isdisjoint(self.parameters) for g in region.polynomials):
            raise InvalidRequest("a set is one of states, and cannot depend on a parameter", f"/problem/{key}")
        return region

    @property
    def names(self) -> list[str]:
        return self.reader.names + self.angles.names(self.reader.names)

    def flow(self) -> Flow:
        with located("/problem/dynamics"):
            common = common_denominator(self.ratios)
            numerators = [ratio.over(common, self.budget) for ratio in self.ratios]
            denominator = Ratio(UNIT).over(common, self.budget)
        angles = list(self.angles.by_state.values())
        return Flow(self.names, numerators, denominator, self.is_discrete, self.parameters, angles)

    def statement(self, **sets: list[Region]) -> dict[str, Any]:
        names, problem = self.names, self.problem
        echo: dict[str, Any] = {
            "kind": problem.kind,
            "variables": self.states,
            "dynamics": {name: ratio_echo(ratio, names) for name, ratio in zip(self.states, self.ratios, strict=True)},
        } | {key: union_echo(pieces, names) for key, pieces in ({"subject_to": [self.region]} | sets).items()}
        if self.parameters:
            echo["parameters"] = {names[v]: list(map(number_text, ends)) for v, ends in self.parameters.items()}
        return echo | ({"time": "discrete"} if self.is_discrete else {})

    def monomials(self, flow: Flow, lowest: int, degree: int) -> list[Monomial]:
        """For a function of the state. 1 - cos counts as of degree 2, which it is near 0."""
        with located("/problem/degree"):
            found = monomials_between(flow.arguments, lowest, degree, self.budget)
        lone = [(angle.cosine,) for angle in flow.angles if lowest == 2 and angle.cosine in flow.arguments]
        return lone + list(filter(flow.is_reduced, found)) if flow.angles else found

    def even_monomials(self, flow: Flow, degree: int) -> list[Monomial]:
        """For a function that is positive definite about the equilibrium."""
        if degree % 2:
            raise InvalidRequest(f"the degree of V must be even, not {degree}", "/problem/degree")
        return self.monomials(flow, 2, degree)

    def afford(self, flow: Flow, monomials: list[Monomial], is_shifted: bool) -> None:
        """Refuses a function whose change along the flow would be too large to form."""
        degree, longest = max(map(len, monomials)), max(map(len, (*flow.numerators, flow.denominator)))
        highest = max(p.degree for p in (*flow.numerators, flow.denominator))
        with located("/problem/degree"):
            if flow.is_discrete:
                count = len(flow.variables)
                terms = min(longest**degree, comb(count + degree * highest, count))
                self.budget.spend(len(monomials) * terms, degree * highest)
            spread = min(degree, len(flow.states)) * (2**degree if is_shifted else 1)
            self.budget.spend(len(monomials) * spread * (1 + longest / 20), degree + highest)


def require_orders(problem: request.Dynamical, claim: Claim, limits: Limits) -> None:
    for name, order in (("order", problem.order), ("max_order", problem.max_order)):
        if isinstance(order, int):
            require_order(claim, order, limits, f"/problem/{name}")


def orders_for(problem: request.Dynamical, smallest: int) -> list[int | None]:
    """The orders to try. None is the smallest that fits."""
    first, last = max(smallest, problem.order or 0), problem.max_order
    if isinstance(last, int) and last < (problem.order or 0):
        raise InvalidRequest(f"max_order {last} is below order {problem.order}", "/problem/max_order")
    return [problem.order, *range(first + 1, 1 + (first + AUTOMATIC_ORDERS if isinstance(last, str) else last or 0))]


def read_at_rest(problem: request.AboutAnEquilibrium, limits: Limits) -> tuple[FlowReader, list[Rational], dict]:
    """The system with each angle taken from the equilibrium, which is exact; that equilibrium; and the statement."""
    read = FlowReader(problem, limits)
    given, flow = _equilibrium(problem, read), read.flow()
    vanishing = [part for k in flow.states for part in _by_parameters(_drift(read, k), flow).values()]
    point = restored(given, [*vanishing, *read.region.equations], flow.lifted)
    is_turned = any(point[angle.state] for angle in flow.angles)
    as_written = read.statement()
    if is_turned:
        read = FlowReader(problem, limits, dict(enumerate(point)))
    if point != given:
        read.reader.scope.warn(f"The equilibrium was taken to be exactly ({', '.join(map(number_text, point))[:200]}).")
    flow = read.flow()
    read.region = _through(read.region, flow.lifted(point), read.reader)
    for k in flow.states:
        with located(read.pointers[k]):
            read.ratios[k] = _at_rest(read, k, flow, flow.lifted(point))
    named = {name: number_text(value) for name, value in zip(read.states, point, strict=True)}
    return read, point, (as_written if is_turned else read.statement()) | {"equilibrium": named}


def _drift(read: FlowReader, state: int) -> Polynomial:
    """0 where the state is at rest."""
    ratio = read.ratios[state]
    if not read.is_discrete:
        return ratio.numerator
    return ratio.numerator - Ratio(Polynomial.monomial(state)).over(ratio.denominator, read.budget)


def _by_parameters(polynomial: Polynomial, flow: Flow) -> dict[Monomial, Polynomial]:
    """The coefficient of each monomial in the parameters."""
    if not flow.parameters:
        return {(): polynomial}
    parts: dict[Monomial, dict[Monomial, Rational]] = {}
    for monomial, c in polynomial.terms.items():
        own, rest = (tuple(v for v in monomial if (v in flow.parameters) == side) for side in (True, False))
        parts.setdefault(own, {})[rest] = c
    return {own: Polynomial(terms) for own, terms in parts.items()}


def _at_rest(read: FlowReader, state: int, flow: Flow, point: dict[int, Rational]) -> Ratio:
    ratio, name = read.ratios[state], read.states[state]
    middle = point | {v: (low + high) / 2 for v, (low, high) in flow.parameters.items()}
    for factor in ratio.denominator:
        if not factor.at(middle):
            text = polynomial_text(factor, flow.variables)[:80]
            raise InvalidRequest(f"the denominator {text} is zero at the equilibrium")
    what, numerator = f"the step of {name}" if flow.is_discrete else f"d{name}/dt", ratio.numerator
    for monomial, part in _by_parameters(_drift(read, state), flow).items():
        if not (rate := part.at(point) if any(point.values()) else part.constant_term):
            continue
        if not is_rounding_error(part, point):
            cause = " for every value of the parameters" if monomial else ""
            raise InvalidRequest(
                f"the point is not an equilibrium: {what} is not 0 there{cause}; give the right `equilibrium`"
            )
        read.reader.scope.warn(
            f"{what} is {to_float(rate):.1e} at the equilibrium; this rounding error was taken out of it."
        )
        numerator -= Polynomial({monomial: rate})
    return replace(ratio, numerator=numerator)


def with_positive_denominator(flow: Flow, point: Mapping[int, Rational]) -> Flow:
    """At this point, with the parameters in the middle of their ranges."""
    middle = {**point, **{v: (low + high) / 2 for v, (low, high) in flow.parameters.items()}}
    return flow if flow.denominator.at(middle) > 0 else negated(flow)


def negated(flow: Flow) -> Flow:
    """The same flow, over the negative of its denominator."""
    return replace(flow, numerators=[-numerator for numerator in flow.numerators], denominator=-flow.denominator)


def _keys_by_state(problem: request.Dynamical) -> dict[str, str]:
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


def _equilibrium(problem: request.AboutAnEquilibrium, read: FlowReader) -> list[Rational]:
    reader = read.reader
    given, names, pointer = problem.equilibrium or {}, read.states, "/problem/equilibrium"
    if isinstance(given, list):
        if len(given) != len(names):
            raise InvalidRequest(
                f"the equilibrium has {len(given)} entries, but there are {len(names)} states", pointer
            )
        return [reader.number(value, f"{pointer}/{k}") for k, value in enumerate(given)]
    values: dict[str, Rational] = {}
    for key, value in given.items():
        name = key if key in reader.scope else reader.scope.spelled_otherwise(key)
        if name not in names or name in values:
            raise InvalidRequest(f"{key[:40]!r} is not a state, or names one twice", pointer + pointer_to(key))
        values[name] = reader.number(value, pointer + pointer_to(key))
    return [values.get(name, ZERO) for name in names]


def _through(region: Region, point: dict[int, Rational], reader: Reader) -> Region:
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
