"""The kind `barrier`: no trajectory from the initial set reaches the unsafe one, while it stays in the set.

A proof is a list of invariants. Each is a function F that starts at or below 0, and that falls by rate × F wherever the
earlier ones hold. By Gronwall's inequality it then stays so. The last one is called B.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import islice
from operator import and_
from typing import Any, Literal, NamedTuple, Self

from flint import fmpq

from solver_core.limits import Limits
from solver_core.logic.formulas import FALSE, Formula, Relation, variables_in
from solver_core.logic.goal import Goal, Proposition
from solver_core.logic.region import Region
from solver_core.polynomial.budget import Budget
from solver_core.polynomial.exact import ONE, UNIT, ZERO, Polynomial, Rational
from solver_core.reading.applications import unused_names
from solver_core.schema import request
from solver_core.statement.assertion import Assertion
from solver_core.statement.dynamics.reader import HIGHEST_FREE_DEGREE, FlowReader, function_monomials
from solver_core.statement.dynamics.trajectories import USUAL_DEGREE, WithinASet, shared_fields, with_orders
from solver_core.statement.program import Claim, Expression, SosProgram

MOST_INVARIANTS = 64
Comparison = Literal["<=", "<", "="]
# A certificate records a comparison by its place here.
COMPARISONS: tuple[Comparison, ...] = ("<=", "<", "=")


class Condition(NamedTuple):
    goal: Goal
    # The claim that it comes from, with that claim's program and values. An identity's error is relative to their data.
    source: tuple[Claim, SosProgram, list[Rational]] | None = None


def _condition(claim: Claim, program: SosProgram, values: list[Rational]) -> Condition:
    goal = claim.proposition(values, program.variables)
    assert isinstance(goal, Goal)
    return Condition(goal, (claim, program, values))


@dataclass(frozen=True)
class Invariant:
    """function (comparison) 0"""

    degree: int
    # Any function of the state is sound for a flow. For a map it must be a number up to 1, or for < below 1.
    rate: Polynomial = field(default_factory=Polynomial)
    comparison: Comparison = "<="
    # The piece of the initial set whose trajectories it is about, or None for all.
    start: int | None = None
    # The pieces of the unsafe set on which the function is at least 1.
    excludes: tuple[int, ...] = ()
    # 0 until it has been found.
    function: Polynomial = field(default_factory=Polynomial)
    # For a flow: the rate is still to be divided by the flow's denominator.
    is_numerator: bool = False

    @property
    def region(self) -> Region:
        below = [-self.function]
        return (
            Region(equations=below) if self.comparison == "=" else Region(below, [], below * (self.comparison == "<"))
        )


@dataclass(frozen=True, kw_only=True)
class Safety(WithinASet):
    # Each is a union of these pieces.
    initial: list[Region]
    unsafe: list[Region]
    # The problem's own, if it names one.
    degree: int | None
    feedback_degree: int
    limits: Limits
    # Choices that a certificate records.
    invariants: tuple[Invariant, ...] = ()

    def with_feedback(self, feedback: Mapping[int, Polynomial]) -> Self:
        return replace(self, flow=self.flow.closed_by(feedback, self.feedback_degree))

    def with_invariant(self, invariant: Invariant) -> Self:
        self._require_sound(invariant)
        return replace(self, invariants=(*self.invariants, invariant))

    def _require_sound(self, invariant: Invariant) -> None:
        rate, flow = invariant.rate, self.flow
        if len(self.invariants) >= MOST_INVARIANTS or not 0 < invariant.degree <= (self.degree or HIGHEST_FREE_DEGREE):
            raise ValueError("there are too many invariants, or one has a degree that the problem does not allow")
        if not rate.variables <= {*flow.states, *flow.arguments, *flow.parameters}:
            raise ValueError("a rate must be a function of the states and the parameters")
        if flow.is_discrete and invariant.is_numerator:
            raise ValueError("in discrete time a rate has no denominator")
        if flow.is_discrete and invariant.comparison != "=":
            room = ONE - rate.constant_term
            if not rate.is_constant or room < 0 or (not room and invariant.comparison == "<"):
                raise ValueError("in discrete time _rate must be a number, at most 1, and below 1 for a strict sign")
        is_of_one_start = invariant.start is not None
        if is_of_one_start and (invariant.start not in range(len(self.initial)) or invariant.excludes):
            raise ValueError("an invariant names a piece of the initial set that it cannot have")

    def known(self, start: int | None) -> Region:
        """What the invariants so far say of trajectories from this piece of the initial set, or from any."""
        return reduce(and_, (one.region for one in self.invariants if one.start in (None, start)), Region())

    def program(self, order: int | None = None, invariant: Invariant | None = None) -> SosProgram:
        """For the next invariant's function, by default a barrier for everything. Its sign is not yet strict."""
        invariant = invariant or Invariant(self.degree or USUAL_DEGREE, excludes=tuple(range(len(self.unsafe))))
        program, known = self.flow.blank_program(None, {}), self.known(invariant.start)
        function = program.add_unknown("B", function_monomials(self.flow, 0, invariant.degree, Budget(self.limits)))
        fields = {"order": order, "is_equation": invariant.comparison == "="}
        program.claims = self.along_the_flow(
            function, function * invariant.rate, known, invariant.is_numerator, **fields
        )
        for name, region in self._parts("initial", self._starts_of(invariant)):
            program.claims.append(self.claim(name, Expression.of(-function), region, **fields))
        for name, region in self._parts("unsafe", invariant.excludes):
            program.claims.append(
                self.claim(name, Expression.of(function - UNIT), region & known, order=order, margin=1.0)
            )
        return program

    def _starts_of(self, invariant: Invariant) -> Sequence[int]:
        return range(len(self.initial)) if invariant.start is None else [invariant.start]

    def _parts(self, key: str, chosen: Sequence[int]) -> list[tuple[str, Region]]:
        """The chosen pieces of the initial or the unsafe set, within each piece of the set."""
        own: list[Region] = getattr(self, key)
        return [(key + f"[{k}]" * (len(own) > 1), own[k] & piece) for k in chosen for piece in self.pieces]

    def conditions(self, invariant: Invariant) -> list[Condition]:
        """What makes it the next invariant."""
        program = self.program(None, invariant)
        monomials = program.unknowns["B"].monomials
        if not invariant.function.terms.keys() <= set(monomials):
            raise ValueError("an invariant has a term that its degree does not allow")
        values = [invariant.function.terms.get(monomial, ZERO) for monomial in monomials]
        found = [_condition(claim, program, values) for claim in program.claims]
        if invariant.comparison != "<":
            return found
        below = Relation(-invariant.function, ">")
        strict = [
            self._goal(name, region, below) for name, region in self._parts("initial", self._starts_of(invariant))
        ]
        return [one for one in found if not one.goal.label.startswith("initial")] + strict

    def _goal(self, name: str, region: Region, claim: Formula) -> Condition:
        facts = self.flow.with_facts(region, variables_in(claim)).facts
        return Condition(Goal(facts, claim, self.variables, name))

    def denominator_program(self) -> SosProgram:
        program = self.flow.blank_program(None, {})
        program.claims = self.denominators(program)
        return program

    @property
    def cases(self) -> Sequence[int | None]:
        """The pieces of the initial set, if the invariants tell them apart."""
        return range(len(self.initial)) if any(one.start is not None for one in self.invariants) else [None]

    @property
    def remaining(self) -> list[int]:
        """The pieces of the unsafe set that no invariant excludes by itself."""
        return [k for k in range(len(self.unsafe)) if not any(k in one.excludes for one in self.invariants)]

    def emptiness(self, piece: int, start: int | None) -> list[Condition]:
        """That no point of this piece of the unsafe set meets the invariants."""
        parts = self._parts("unsafe", [piece])
        return [self._goal(f"unreached {name}", region & self.known(start), FALSE) for name, region in parts]

    def input_ranges(self) -> list[Condition]:
        """That the feedback keeps its range wherever a trajectory can be."""
        places = [piece & self.known(start) for start in self.cases for piece in self.pieces]
        return [self._goal(name, place, Relation(room)) for name, room in self.flow.input_limits for place in places]

    def all_conditions(self, multiple: list[Rational]) -> list[Condition]:
        """`multiple` has the values of the denominator's program."""
        if not self.invariants:
            raise ValueError("there is no invariant")
        found: list[Condition] = []
        for k, invariant in enumerate(self.invariants):
            found += replace(self, invariants=self.invariants[:k]).conditions(invariant)
        program = self.denominator_program()
        signs = [_condition(claim, program, multiple) for claim in program.claims]
        # Stored certificates have these straight after the first claims about the flow.
        place = next(k for k, one in enumerate(found) if not one.goal.label.startswith("flow"))
        found[place:place] = signs
        found += [one for piece in self.remaining for start in self.cases for one in self.emptiness(piece, start)]
        return found + self.input_ranges()

    def names_of(self, count: int) -> list[str]:
        """Of the functions, which are also the ends of their choices' names."""
        return [*islice(unused_names(self.variables, "I"), count - 1), "B"]

    def assertion(self, multiple: list[Rational]) -> Assertion:
        goals: list[Proposition] = [one.goal for one in self.all_conditions(multiple)]
        laws = {self.variables[v]: law for v, law in self.flow.feedback.items()}
        names, helpers = self.names_of(len(self.invariants)), dict[str, Rational | Polynomial](self.choices())
        helpers |= self.denominator_program().named_values(multiple)
        helpers |= {"_invariants": fmpq(len(names))} if len(names) > 1 else {}
        for name, one in zip(names, self.invariants, strict=True):
            own = {
                "rate": one.rate.constant_term if one.rate.is_constant else one.rate,
                "degree": fmpq(one.degree),
                "comparison": fmpq(COMPARISONS.index(one.comparison)),
                "start": fmpq(-1 if one.start is None else one.start),
                "excludes": fmpq(sum(1 << k for k in one.excludes)),
                "numerator": fmpq(int(one.is_numerator)),
            }
            usual = self.usual_choices()
            helpers |= {
                choice_name(key, name): value for key, value in own.items() if key == "rate" or value != usual[key]
            }
        functions = {name: one.function for name, one in zip(names, self.invariants, strict=True)}
        return Assertion("solved", goals, self.variables, functions | laws).with_helpers(helpers)

    def usual_choices(self) -> dict[str, int]:
        """For those of an invariant that a certificate leaves out. `excludes` has a bit for each unsafe piece."""
        return {
            "degree": self.degree or USUAL_DEGREE,
            "comparison": 0,
            "start": -1,
            "numerator": 0,
            "excludes": (1 << len(self.unsafe)) - 1,
        }


def choice_name(key: str, function: str) -> str:
    return f"_{key}" if function == "B" else f"_{key}_{function}"


def read_barrier(problem: request.Barrier, limits: Limits) -> Safety:
    read = FlowReader(problem, limits)
    initial, unsafe = read.pieces_of("initial"), read.pieces_of("unsafe")
    own: dict[str, Any] = {"degree": problem.degree, "feedback_degree": problem.feedback_degree, "limits": limits}
    return with_orders(
        Safety(**shared_fields(problem, read, 0), **own, initial=initial, unsafe=unsafe), problem, limits
    )
