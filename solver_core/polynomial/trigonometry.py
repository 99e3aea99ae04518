"""sin and cos of whole multiples of states, as polynomials in each state's own sine and cosine."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from solver_core.errors import InvalidRequest
from solver_core.polynomial import irrational
from solver_core.polynomial.budget import Budget
from solver_core.polynomial.exact import ZERO, Polynomial, Rational, is_whole
from solver_core.polynomial.printer import polynomial_text


class Angle(NamedTuple):
    """The variables `sine` and `cosine` are those of the state less the offset."""

    state: int
    sine: int
    cosine: int
    offset: Rational

    @property
    def turn(self) -> Polynomial:
        return Polynomial.monomial(self.state) - Polynomial.constant(self.offset)


class Angles:
    """A state gets its two variables when it is first used as an angle. `numbers` gives their indices."""

    def __init__(self, states: int, numbers: Iterator[int], offsets: Mapping[int, Rational] | None = None) -> None:
        self.states, self.numbers, self.offsets = states, numbers, offsets or {}
        self.by_state: dict[int, Angle] = {}

    @classmethod
    def holding(cls, angles: Sequence[Angle]) -> "Angles":
        """Just these, and no further ones."""
        fixed = cls(0, iter(()))
        fixed.by_state = {angle.state: angle for angle in angles}
        return fixed

    def names(self, names: Sequence[str]) -> list[str]:
        turns = [polynomial_text(angle.turn, names) for angle in self.by_state.values()]
        return [f"{function}({turn})" for turn in turns for function in ("sin", "cos")]

    def _angle(self, state: int) -> Angle:
        if state not in self.by_state:
            if not 0 <= state < self.states:
                raise InvalidRequest("only a state can be an angle, and not a parameter or another sine")
            self.by_state[state] = Angle(state, next(self.numbers), next(self.numbers), self.offsets.get(state, ZERO))
        return self.by_state[state]

    def can_expand(self, argument: Polynomial) -> bool:
        are_whole = all(is_whole(c) for monomial, c in argument.terms.items() if monomial)
        return argument.degree == 1 and are_whole and max(argument.variables) < self.states

    def expand(self, function: str, argument: Polynomial, budget: Budget) -> Polynomial:
        """By the addition theorems, one whole turn of one state at a time."""
        multiples = {monomial[0]: c for monomial, c in argument.terms.items() if monomial}
        if argument.degree > 1 or any(isinstance(c, irrational.Irrational) or c.q != 1 for c in multiples.values()):
            raise InvalidRequest(
                f"{function} needs a sum of whole multiples of states and a constant, as in 2*a - b + 1"
            )
        budget.require_room(0, int(min(sum(abs(c.p) for c in multiples.values()), 10**9)))
        angles = {self._angle(state): int(multiple.p) for state, multiple in sorted(multiples.items())}
        phase = sum((multiple * angle.offset for angle, multiple in angles.items()), argument.constant_term)
        turns = [(Polynomial.monomial(a.sine), Polynomial.monomial(a.cosine), k) for a, k in angles.items()]
        return sum_of_angles(phase, turns, budget)[function == "cos"]


def sum_of_angles(
    phase: Rational, turns: list[tuple[Polynomial, Polynomial, int]], budget: Budget
) -> tuple[Polynomial, Polynomial]:
    """The sine and cosine of the phase plus multiples of angles, each given by its sine and cosine."""
    sine, cosine = Polynomial.constant(irrational.sin(phase)), Polynomial.constant(irrational.cos(phase))
    for own_sine, c, multiple in turns:
        s = own_sine.scaled(1 if multiple > 0 else -1)
        for _ in range(abs(multiple)):
            sine, cosine = (
                budget.multiply(sine, c) + budget.multiply(cosine, s),
                budget.multiply(cosine, c) - budget.multiply(sine, s),
            )
    return sine, cosine
