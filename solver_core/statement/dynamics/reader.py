"""Reads a dynamical system: its states, parameters, inputs and equations, and its sets."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import count
from math import comb
from typing import Any

from solver_core.errors import InvalidRequest, located, pointer_to
from solver_core.limits import Limits
from solver_core.logic.formulas import (
    FALSE,
    And,
    Definition,
    Formula,
    Relation,
    any_of,
    conjuncts,
    inputs_of,
    negation,
    variables_in,
)
from solver_core.logic.goal import Goal
from solver_core.logic.region import Region
from solver_core.polynomial.budget import Budget
from solver_core.polynomial.exact import UNIT, Monomial, Polynomial, Rational
from solver_core.polynomial.printer import number_text
from solver_core.polynomial.ratio import Ratio, common_denominator
from solver_core.polynomial.trigonometry import Angles
from solver_core.reading.applications import Applications, unused_names
from solver_core.reading.names import INFINITIES, spelling_key, state_of
from solver_core.reading.tokens import NAME, Tokens
from solver_core.schema import request
from solver_core.statement.dynamics.flow import Flow, Mode, Range
from solver_core.statement.dynamics.switching import SWITCHING, Case, Switching
from solver_core.statement.echo import formula_echo, ratio_echo, relation_echo, text_echo, union_echo
from solver_core.statement.general import require_order
from solver_core.statement.program import Claim, monomials_between
from solver_core.statement.reader import Reader, conjunctions, plain_name

# As in x(t), or Mathematica's x[t].
_OF_TIME = re.compile(rf"(\\\[[A-Za-z]+\]|\\?{NAME.pattern})(?:\(t\)|\[t\])")
# With max_order "auto", the order rises at most this far above the first.
AUTOMATIC_ORDERS = 2
# Where a problem names no degree, a certificate's function may have up to this one.
HIGHEST_FREE_DEGREE = 12


class FlowReader:
    """Every text of the problem must be read before `flow` is asked for, since any may bring in a function."""

    def __init__(
        self, problem: request.Dynamical, limits: Limits, offsets: Mapping[int, Rational] | None = None
    ) -> None:
        self.problem, self.reader, keys = problem, Reader(limits), _keys_by_state(problem)
        reader, scope, self.is_discrete = self.reader, self.reader.scope, problem.time == "discrete"
        declared = [plain_name(name, (), f"/problem/variables/{k}") for k, name in enumerate(problem.variables or [])]
        if problem.variables is not None and sorted(declared) != sorted(keys):
            raise InvalidRequest("`variables` must list exactly the states of `dynamics`", "/problem/variables")
        reader.declare(declared or list(keys), "/problem/dynamics")
        scope.advice = "; if it is a constant, give its value or its range in `parameters`"
        self.states, self.budget, self.warnings = reader.names, scope.budget, scope.warnings
        total = len(keys) + len(problem.parameters) + len(getattr(problem, "inputs", ()))
        limits.require("max_variables", total, f"there are {total} states, parameters and inputs", "/problem")
        self.parameters, self.inputs = self._parameters(), self._inputs()
        numbers = count(len(reader.names))
        self.angles = scope.angles = Angles(len(self.states), numbers, offsets)
        self.functions = scope.applications = Applications(numbers, scope.budget, scope.warn)
        self.pointers = [pointer_to("problem", "dynamics", keys[name]) for name in self.states]
        self.texts = [problem.dynamics[keys[name]] for name in self.states]
        if "t" not in reader.scope:
            self.texts = [_OF_TIME.sub(self._timeless, t) if isinstance(t, str) and "t" in t else t for t in self.texts]
        self.ratios = [reader.ratio(text, pointer) for text, pointer in zip(self.texts, self.pointers, strict=True)]
        self.cases = self._cases()
        # Each set that has been read, by its key: as it was written, and in pieces.
        self.written: dict[str, list[Formula]] = {}
        self.sets: dict[str, list[Region]] = {}
        self.pieces = self.pieces_of("subject_to", is_closed=problem.kind != "barrier")

    def _timeless(self, call: re.Match[str]) -> str:
        """For a state or an input. Spaces take the place of its (t), which keeps mistakes' positions."""
        scope, (*_, name, _) = self.reader.scope, ["", *self.reader.tokens(call[1]).items]
        own = name if name in scope else scope.spelled_otherwise(name)
        is_state = own in self.states or scope.variables.get(own or "") in self.inputs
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

    def _inputs(self) -> dict[int, Range]:
        ranges, scope = {}, self.reader.scope
        for key, ends in getattr(self.problem, "inputs", {}).items():
            pointer = pointer_to("problem", "inputs", key)
            name, (low, high) = plain_name(key, scope, pointer), (self._end(end, pointer) for end in ends)
            is_reversed = _sign_of_infinity(ends[0]) > 0 or _sign_of_infinity(ends[1]) < 0
            if is_reversed or (low is not None and high is not None and low >= high):
                raise InvalidRequest(f"the range of {name} must be [low, high], with low below high", pointer)
            ranges[len(scope.variables)], scope.variables[name] = (low, high), len(scope.variables)
        return ranges

    def _end(self, end: request.Expression, pointer: str) -> Rational | None:
        return None if _sign_of_infinity(end) else self.reader.number(end, pointer)

    def _cases(self) -> list[Case]:
        switching = Switching(self.functions, "/problem/dynamics")
        for definition in list(self.functions.definitions.values()):
            if definition.conditions and switching.pieces(negation(any_of(definition.conditions))):
                detail = "a Piecewise must give a value everywhere; end it with (value, True)"
                raise InvalidRequest(detail, "/problem/dynamics")
        return switching.cases(
            {v for ratio in self.ratios for p in (ratio.numerator, *ratio.denominator) for v in p.variables}
        )

    def pieces_of(self, key: str, is_closed: bool = False) -> list[Region]:
        """Their union is the set, or with `is_closed` its closure."""
        pointer = f"/problem/{key}"
        self.written[key] = self.reader.facts(getattr(self.problem, key), pointer)
        formula = And(tuple(map(self.reader.closed, self.written[key]) if is_closed else self.written[key]))
        used = variables_in(formula).union(*map(self.reader.scope.arguments_of, variables_in(formula)))
        if not used.isdisjoint([*self.parameters, *self.inputs]):
            what = "an input" if used.isdisjoint(self.parameters) else "a parameter"
            raise InvalidRequest(f"a set is one of states, and cannot depend on {what}", pointer)
        pieces: Sequence[Sequence[Formula]] = conjunctions(formula, pointer)
        if len(pieces) != 1 or self.has_functions(formula):
            pieces = Switching(self.functions, pointer).pieces(formula)
        regions = [Goal((), FALSE).with_facts(piece).region for piece in pieces] or [Region([-UNIT])]
        self.sets[key] = [region.closure for region in regions] if is_closed else regions
        return self.sets[key]

    def has_functions(self, formula: Formula) -> bool:
        return any(self.functions.definition_of(v) for v in variables_in(formula))

    @property
    def names(self) -> list[str]:
        declared, angles = self.reader.names, self.angles.by_state.values()
        waves = dict(zip((v for a in angles for v in (a.sine, a.cosine)), self.angles.names(declared), strict=True))
        others, total = unused_names(self.reader.scope), len(declared) + len(waves) + len(self.functions.definitions)
        return declared + [waves.get(v) or next(others) for v in range(len(declared), total)]

    def flow(self) -> Flow:
        with located("/problem/dynamics"):
            common = common_denominator(self.ratios)
            numerators = [ratio.over(common, self.budget) for ratio in self.ratios]
            denominator = Ratio(UNIT).over(common, self.budget)
        modes = [
            Mode(list(map(case.image_of, numerators)), case.image_of(denominator), Region.of(case.guard).closure)
            for case in self.cases
        ]
        angles, smooth, switching = list(self.angles.by_state.values()), list[Definition](), set[int]()
        for definition in self.functions.definitions.values():
            if definition.function in SWITCHING or not switching.isdisjoint(inputs_of(definition)):
                switching.add(definition.variable)
            else:
                smooth.append(definition)
        flow = Flow(self.names, modes, self.is_discrete, self.parameters, angles, [], smooth, self.inputs)
        return flow.with_periodic_angles()

    def statement(self) -> dict[str, Any]:
        names, problem = self.names, self.problem
        rates = map(partial(self._rate_echo, names), self.texts, self.ratios)
        echo: dict[str, Any] = {
            "kind": problem.kind,
            "variables": self.states,
            "dynamics": dict(zip(self.states, rates, strict=True)),
        } | {key: self._set_echo(key) for key in self.sets}
        if self.parameters:
            echo["parameters"] = {names[v]: list(map(number_text, ends)) for v, ends in self.parameters.items()}
        if self.inputs:
            echo["inputs"] = {
                names[v]: ["-inf" if low is None else number_text(low), "inf" if high is None else number_text(high)]
                for v, (low, high) in self.inputs.items()
            }
            echo["feedback_degree"] = getattr(problem, "feedback_degree", 1)
        return echo | ({"time": "discrete"} if self.is_discrete else {})

    def _rate_echo(self, names: list[str], text: request.Expression, ratio: Ratio) -> str:
        """What holds a function is left as it was written, so that it reads back the same."""
        if isinstance(text, str) and self.functions.definitions:
            return self._as_written(self.reader.tokens(text).items[:-1])
        return ratio_echo(ratio, names)

    def _as_written(self, tokens: list[str]) -> str:
        """A parameter that has one value is no longer listed, so the value stands for it."""
        scope = self.reader.scope
        fixed = {name: Tokens(f"({number_text(p.constant_term)})").items[:-1] for name, p in scope.definitions.items()}
        spelled = (token if token in scope else scope.spelled_otherwise(token) or token for token in tokens)
        return text_echo([part for token in spelled for part in fixed.get(token, [token])], scope)

    def _set_echo(self, key: str) -> list[str]:
        names, pieces, written = self.names, self.sets[key], self.written[key]
        if not (self.functions.definitions or any(piece.nonzero for piece in pieces)):
            return union_echo(pieces, names)

        def relation_text(relation: Relation) -> str:
            if relation.written is None or not self.functions.definitions:
                return relation_echo(relation, names)
            left, operator, right = relation.written
            return f"{self._as_written(left)} {operator} {self._as_written(right)}"

        return [formula_echo(part, relation_text) for formula in written for part in conjuncts(formula)]

    def monomials(self, flow: Flow, lowest: int, degree: int) -> list[Monomial]:
        with located("/problem/degree"):
            return function_monomials(flow, lowest, degree, self.budget)

    def even_monomials(self, flow: Flow, degree: int) -> list[Monomial]:
        """For a function that is positive definite about the equilibrium."""
        if degree % 2:
            raise InvalidRequest(f"the degree of V must be even, not {degree}", "/problem/degree")
        return self.monomials(flow, 2, degree)

    def afford(self, flow: Flow, monomials: list[Monomial], is_shifted: bool) -> None:
        """Refuses a function whose change along the flow would be too large to form."""
        degree, longest = max(map(len, monomials)), max(map(len, flow.polynomials))
        highest = max(p.degree for p in flow.polynomials)
        with located("/problem/degree"):
            if flow.is_discrete:
                count = len(flow.variables)
                terms = min(longest**degree, comb(count + degree * highest, count))
                self.budget.spend(len(monomials) * terms, degree * highest)
            spread = min(degree, len(flow.states)) * (2**degree if is_shifted else 1)
            self.budget.spend(len(monomials) * spread * (1 + longest / 20), degree + highest)


def function_monomials(flow: Flow, lowest: int, degree: int, budget: Budget) -> list[Monomial]:
    """For a function of the state. 1 - cos counts as of degree 2, which it is near 0."""
    found = monomials_between(flow.arguments, lowest, degree, budget)
    lone = [(angle.cosine,) for angle in flow.angles if lowest == 2 and angle.cosine in flow.arguments]
    return lone + list(filter(flow.is_reduced, found)) if flow.angles else found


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


def _sign_of_infinity(end: request.Expression) -> int:
    """0 for a finite end."""
    text = str(end).strip().replace("−", "-")
    return 0 if text.lstrip("+-") not in INFINITIES else -1 if text[0] == "-" else 1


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
