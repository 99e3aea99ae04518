"""Reads a system about its equilibrium, which is checked, and found exactly if it was given only roughly."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

from solver_core.errors import InvalidRequest, located, pointer_to
from solver_core.limits import Limits
from solver_core.logic.formulas import Definition
from solver_core.logic.region import Region
from solver_core.logic.values import is_true
from solver_core.polynomial.exact import ONE, ZERO, Monomial, Polynomial, Rational, to_float
from solver_core.polynomial.printer import number_text, polynomial_text
from solver_core.polynomial.ratio import Ratio, common_denominator
from solver_core.reading.applications import unused_names
from solver_core.schema import request
from solver_core.statement.dynamics.equilibrium import is_rounding_error, restored
from solver_core.statement.dynamics.flow import Flow
from solver_core.statement.dynamics.reader import FlowReader
from solver_core.statement.dynamics.refinement import Equations, is_given_roughly
from solver_core.statement.dynamics.slopes import completed, definitions_of


@dataclass(frozen=True)
class Rest:
    """Where the system rests. A number that is only enclosed has a name, and a state is then measured from it."""

    # In the user's states.
    location: dict[str, Rational]
    # The inputs that hold it there.
    inputs: dict[int, Rational]
    constants: dict[str, Rational]
    # Each variable in the user's states, if they differ. The enclosed numbers are rounded in these.
    shown: list[str] | None = None


class RestReader:
    """`flow`, `pieces`, `divisors` and `point` are in the same coordinates, with each angle taken from the point."""

    def __init__(self, problem: request.AboutAnEquilibrium, limits: Limits) -> None:
        self.read = FlowReader(problem, limits)
        given, self.constants = _given_point(problem, self.read), dict[str, Rational]()
        # For the message, if the point is none: the nearest equilibrium.
        self.hint = ""
        self.inputs = self._holding_inputs(given)
        self.point = restored(given, [*self._drifts(), *self._set_equations()], self._lifted)
        if self._moving_state(self.point) is not None:
            self.point = self._refined(given)
        as_written = self.read.statement()
        if is_turned := any(self.point[state] for state in self.read.angles.by_state):
            self.read = FlowReader(problem, limits, dict(enumerate(self.point)))
        read = self.read
        if self.point != given:
            how, text = ("about", _rounded) if self.constants else ("exactly", number_text)
            read.reader.scope.warn(f"The equilibrium was taken to be {how} ({', '.join(map(text, self.point))[:200]}).")
        self._move_by_rounding_errors()
        named = dict(zip(read.states, map(number_text, given if self.constants else self.point), strict=True))
        self.statement = (as_written if is_turned or self.constants else read.statement()) | {"equilibrium": named}
        self.rest = Rest(dict(zip(read.states, self.point, strict=True)), self.inputs, self.constants)
        self._orient(read.flow())
        if self.constants:
            self._measure_from_the_point()

    def fields(self) -> dict[str, Any]:
        """Of `AtRest`."""
        read, flow = self.read, replace(self.flow, rest=self.point)
        shared = {"flow": flow, "equilibrium": self.point, "pieces": self.pieces, "rest": self.rest}
        return shared | {"orders": [read.problem.order], "warnings": read.warnings, "budget": read.budget}

    def _lifted(self, state: list[Rational]) -> dict[int, Rational]:
        read, middle = self.read, {v: (low + high) / 2 for v, (low, high) in self.read.parameters.items()}
        values = completed(dict(enumerate(state)) | middle | self.inputs, self._definitions())
        for ratio, pointer in zip(read.ratios, read.pointers, strict=True):
            if not all(p.variables <= values.keys() for p in (ratio.numerator, *ratio.denominator)):
                raise InvalidRequest("a function in this equation is not defined at the equilibrium", pointer)
        return values

    def _definitions(self) -> list[Definition]:
        return definitions_of(list(self.read.angles.by_state.values()), list(self.read.functions.definitions.values()))

    def _set_equations(self) -> list[Polynomial]:
        (first, *others), declared = self.read.pieces, self.read.functions.definition_of
        return [] if others else [h for h in first.equations if not any(map(declared, h.variables))]

    def _drift(self, state: int) -> dict[Monomial, Polynomial]:
        """The coefficient of each monomial in the parameters. All are 0 where the state is at rest."""
        read, ratio = self.read, self.read.ratios[state]
        own = Ratio(Polynomial.monomial(state)).over(ratio.denominator, read.budget) if read.is_discrete else None
        drift = ratio.numerator if own is None else ratio.numerator - own
        if not read.parameters:
            return {(): drift}
        parts: dict[Monomial, dict[Monomial, Rational]] = {}
        for monomial, c in drift.terms.items():
            key, rest = (tuple(v for v in monomial if (v in read.parameters) == side) for side in (True, False))
            parts.setdefault(key, {})[rest] = c
        return {key: Polynomial(terms) for key, terms in parts.items()}

    def _drifts(self) -> list[Polynomial]:
        return [part for state in range(len(self.read.states)) for part in self._drift(state).values()]

    def _holding_inputs(self, point: list[Rational]) -> dict[int, Rational]:
        """Those that the equations determine are solved for. Any other is 0, or else well inside its range."""
        ranges = self.read.inputs
        self.inputs = inputs = {v: _inside(*ends) for v, ends in ranges.items()}
        if not ranges:
            return inputs
        held = {v: Polynomial.constant(c) for v, c in self._lifted(point).items() if v not in ranges}
        equations, solved = [part.substituted(held) for part in self._drifts()], dict[int, Polynomial]()
        for equation in equations:
            if (equation := equation.substituted(solved)).degree == 1:
                v = min(equation.variables)
                image = Polynomial.monomial(v) - equation.scaled(1 / equation.terms[(v,)])
                solved = {other: p.substituted({v: image}) for other, p in solved.items()} | {v: image}
        inputs = inputs | {v: image.at(inputs) for v, image in solved.items()}
        for v, (low, high) in ranges.items():
            if (low is not None and inputs[v] <= low) or (high is not None and inputs[v] >= high):
                name = self.read.names[v]
                detail = f"the equilibrium needs {name} = {to_float(inputs[v]):.6g}, which is not inside its range"
                raise InvalidRequest(detail, pointer_to("problem", "inputs", name))
        return inputs

    def _is_on_a_switch(self, values: dict[int, Rational]) -> bool:
        """There a mix of the modes may rest, although none of them does."""
        guards = (Region.of(case.guard).closure for case in self.read.cases)
        return sum(all(is_true(fact, values) for fact in guard.facts) for guard in guards) > 1

    def _moving_state(self, point: list[Rational]) -> tuple[int, Monomial] | None:
        """One that moves by more than a rounding error, and the monomial in the parameters that it moves with."""
        values = self._lifted(point)
        jumps = {d.variable for d in self.read.functions.definitions.values() if d.function == "piecewise"}
        may_slide = bool(jumps) and self._is_on_a_switch(values)
        for state in range(len(point)):
            for monomial, part in self._drift(state).items():
                is_moving = part.at(values) and not is_rounding_error(part, values)
                if is_moving and not (may_slide and not jumps.isdisjoint(part.variables)):
                    return state, monomial
        return None

    def _refined(self, given: list[Rational]) -> list[Rational]:
        read, middle = self.read, {v: (low + high) / 2 for v, (low, high) in self.read.parameters.items()}
        equations = Equations(self._drifts(), self._definitions(), middle | self.inputs)
        if (near := equations.nearest(given)) is None:
            return given
        names = unused_names(read.reader.scope, "eq")
        is_meant = is_given_roughly(given, [float(x) for x in near])
        is_fixed = not any(
            read.parameters.keys() & read.reader.scope.arguments_of(v) for p in self._drifts() for v in p.variables
        )
        if is_meant and is_fixed and (found := equations.proved(near, names)) is not None:
            point, self.constants = found
            return point
        self.hint = f", such as ({', '.join(f'{float(x) if abs(float(x)) > 1e-200 else 0:.10g}' for x in near)[:200]})"
        return given

    def _move_by_rounding_errors(self) -> None:
        read, values = self.read, self._lifted(self.point)
        if len(read.pieces) == 1:
            read.pieces[0] = _through(read.pieces[0], values, read)
        moving = None if self.constants else self._moving_state(self.point)
        for state, (name, ratio) in enumerate(zip(read.states, read.ratios, strict=True)):
            what = f"the step of {name}" if read.is_discrete else f"d{name}/dt"
            with located(read.pointers[state]):
                if zero := next((factor for factor in ratio.denominator if not factor.at(values)), None):
                    text = polynomial_text(zero, read.names)[:80]
                    raise InvalidRequest(f"the denominator {text} is zero at the equilibrium")
                if moving is not None and moving[0] == state:
                    cause = " for every value of the parameters" if moving[1] else ""
                    advice = f"give the right `equilibrium`{self.hint}"
                    raise InvalidRequest(f"the point is not an equilibrium: {what} is not 0 there{cause}; {advice}")
            for monomial, part in self._drift(state).items():
                # At an enclosed equilibrium the rate is proved to be 0, although its form does not show that.
                if (rate := part.at(values)) and (self.constants or is_rounding_error(part, values)):
                    ratio = read.ratios[state] = replace(
                        ratio, numerator=ratio.numerator - Polynomial({monomial: rate})
                    )
                    if not self.constants:
                        miss = f"{what} is {to_float(rate):.1e} at the equilibrium"
                        read.reader.scope.warn(f"{miss}; this rounding error was taken out of it.")

    def _orient(self, flow: Flow) -> None:
        """The denominator, and each of its factors, is made positive at the point."""
        read, values = self.read, self._lifted(self.point)
        common = common_denominator(read.ratios)
        signs = {factor: 1 if factor.at(values) > 0 else -1 for factor in common}
        is_negative = sum(exponent for factor, exponent in common.items() if signs[factor] < 0) % 2
        self.flow, self.pieces = flow.negated() if is_negative else flow, read.pieces
        self.divisors = [[case.image_of(factor).scaled(sign) for factor, sign in signs.items()] for case in read.cases]

    def _measure_from_the_point(self) -> None:
        """The coefficients of V can then be fractions."""
        flow, centre = self.flow, {v: c for v, c in enumerate(self.point) if c}

        def shifted(polynomial: Polynomial) -> Polynomial:
            return polynomial.shifted(centre)

        def renamed(name_of: Callable[[int], str]) -> list[str]:
            names = [name_of(v) if v in centre else name for v, name in enumerate(flow.variables)]
            for angle in flow.angles:
                inner = names[angle.state].removeprefix("(").removesuffix(")")
                names[angle.sine], names[angle.cosine] = f"sin({inner})", f"cos({inner})"
            return names

        prefix = next(p for p in ("Δ" * k for k in count(1)) if not any(name.startswith(p) for name in flow.variables))
        shown = renamed(lambda v: f"({flow.variables[v]} {'-+'[int(centre[v] < 0)]} {abs(to_float(centre[v]))!r})")
        if flow.is_discrete:
            steps = (
                [p - m.denominator.scaled(x) for p, x in zip(m.numerators, self.point, strict=True)] for m in flow.modes
            )
            flow = replace(
                flow, modes=[mode._replace(numerators=own) for mode, own in zip(flow.modes, steps, strict=True)]
            )
        angles = [angle._replace(offset=ZERO) for angle in flow.angles]
        moved = replace(flow.mapped(shifted), variables=renamed(lambda v: prefix + flow.variables[v]), angles=angles)
        self.flow, self.rest = moved.with_periodic_angles(), replace(self.rest, shown=shown)
        self.pieces, self.point = [piece.mapped(shifted) for piece in self.pieces], [ZERO] * len(self.point)
        self.divisors = [list(map(shifted, own)) for own in self.divisors]


def _rounded(value: Rational) -> str:
    return f"{to_float(value):.10g}"


def _inside(low: Rational | None, high: Rational | None) -> Rational:
    if (low is None or low < 0) and (high is None or high > 0):
        return ZERO
    return high - ONE if low is None else low + ONE if high is None else (low + high) / 2


def _given_point(problem: request.AboutAnEquilibrium, read: FlowReader) -> list[Rational]:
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


def _through(region: Region, point: dict[int, Rational], read: FlowReader) -> Region:
    """The region, moved by a rounding error if only that keeps the point out of it."""
    outside = InvalidRequest("the equilibrium lies outside the set", "/problem/subject_to")
    if not region.variables <= point.keys():
        raise outside

    def met(polynomial: Polynomial, is_missed: bool) -> Polynomial:
        if not is_missed:
            return polynomial
        if not is_rounding_error(polynomial, point):
            raise outside
        miss = abs(to_float(polynomial.at(point)))
        read.reader.scope.warn(f"The equilibrium misses the set by {miss:.1e}, so the set was moved.")
        return polynomial - Polynomial.constant(polynomial.at(point))

    return Region(
        [met(g, g.at(point) < 0) for g in region.inequalities], [met(h, bool(h.at(point))) for h in region.equations]
    )
