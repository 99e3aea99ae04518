"""Refines an equilibrium that is given to a few digits, and proves that there is one in a very small box."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction

import flint
from flint import arb, arb_mat, fmpq

from solver_core.errors import InvalidRequest
from solver_core.logic.formulas import Definition
from solver_core.logic.values import Value, value_of
from solver_core.polynomial import irrational
from solver_core.polynomial.exact import ZERO, Polynomial, Rational, decimal, to_float
from solver_core.polynomial.irrational import ball
from solver_core.statement.dynamics.equilibrium import simple_numbers_near
from solver_core.statement.dynamics.slopes import NotSmooth, Slopes, completed

# Bits: of the arithmetic, and of the box. It is so small that what it cannot tell from 0 is 0 as a float.
PRECISION, NARROW = 1600, 1300
MOST_STATES, NEWTON_STEPS = 40, 40
# A component is taken for a fraction with up to this denominator, if it is as near to one as the box is wide.
LARGEST_DENOMINATOR = 10**40
# A decimal may be off by so many units of its last place, or by this share.
LAST_PLACES, SHARE = 1.5, 0.01


def is_given_roughly(given: Sequence[Rational], true: Sequence[float]) -> bool:
    """Whether its digits explain how far the point is off. A whole number is as rough as the roughest decimal."""
    units = [_last_place(value) for value in given]
    return any(units) and all(
        abs(to_float(value) - x) <= max(LAST_PLACES * (unit or max(units)), SHARE * abs(x) * bool(unit))
        for value, x, unit in zip(given, true, units, strict=True)
    )


def _last_place(value: Rational) -> float:
    """0 for a number that is no decimal fraction."""
    is_fraction = isinstance(value, fmpq) and value.q > 1
    return next((10.0**-places for places in range(1, 30) if is_fraction and not 10**places % value.q), 0.0)


class Equations:
    """Polynomials that are to be 0, in the states and their functions. The `held` variables have fixed values."""

    def __init__(
        self, polynomials: list[Polynomial], definitions: list[Definition], held: Mapping[int, Rational]
    ) -> None:
        self.polynomials, self.definitions, self.held = polynomials, definitions, held

    def _linearised(
        self, polynomials: list[Polynomial], state: list[Value], moving: Sequence[int]
    ) -> tuple[arb_mat, arb_mat]:
        slopes = Slopes(dict(enumerate(state)) | dict(self.held), self.definitions, moving)
        jacobian = arb_mat([list(map(ball, slopes.of(p))) for p in polynomials])
        return arb_mat([[ball(value_of(p, slopes.values))] for p in polynomials]), jacobian

    def nearest(self, start: Sequence[Rational]) -> list[arb] | None:
        """By Gauss-Newton steps. None unless they end at a regular solution."""
        with flint.ctx.workprec(PRECISION), suppress(NotSmooth, ZeroDivisionError):
            x = [ball(value).mid() for value in start]
            for _ in range(NEWTON_STEPS if len(x) <= MOST_STATES else 0):
                values, jacobian = self._linearised(self.polynomials, x, range(len(x)))
                step = (jacobian.transpose() * jacobian).mid().solve(jacobian.transpose() * values, algorithm="approx")
                x = [(own - move).mid() for own, move in zip(x, step.entries(), strict=True)]
                if not all(abs(own) < 1e100 for own in x):
                    break
                if all(abs(miss) < arb(2) ** -(NARROW + 100) for miss in (*step.entries(), *values.entries())):
                    return x
        return None

    def proved(self, near: list[arb], names: Iterator[str]) -> tuple[list[Rational], dict[str, Rational]] | None:
        """A solution there, and the names of those components that are only enclosed."""
        with flint.ctx.workprec(PRECISION):
            for recognise in (_closed_form, _fraction):
                state = [x if (exact := recognise(x)) is None else exact for x in near]
                with suppress(NotSmooth, ZeroDivisionError, InvalidRequest):
                    if (box := self._enclosure(state)) is not None:
                        named = {v: next(names) for v, x in enumerate(box) if isinstance(x, arb)}
                        point = [irrational.enclosed(named[v], x) if v in named else x for v, x in enumerate(box)]
                        return point, {name: point[v] for v, name in named.items()}
        return None

    def _enclosure(self, state: list[Value]) -> list[Value] | None:
        """The exact components stay. Krawczyk's test shows that balls about the others hold a solution."""
        moving = [v for v, x in enumerate(state) if isinstance(x, arb)]
        box = [x + (1 + abs(x)) * arb(0, arb(2) ** -NARROW) if isinstance(x, arb) else x for x in state]
        values = completed(dict(enumerate(box)) | dict(self.held), self.definitions)
        exact = {v: Polynomial.constant(value) for v, value in values.items() if not isinstance(value, arb)}
        remaining = _independent([p.substituted(exact) for p in self.polynomials])
        if len(remaining) != len(moving):
            return None
        if not moving:
            return state
        misses, jacobian = self._linearised(remaining, state, moving)
        inverse, size = jacobian.mid().inv().mid(), len(moving)
        identity = arb_mat([[int(i == j) for j in range(size)] for i in range(size)])
        spread = arb_mat([[box[v] - state[v]] for v in moving])
        moves = (identity - inverse * self._linearised(remaining, box, moving)[1]) * spread - inverse * misses
        is_inside = all(
            box[v].contains_interior(state[v] + move) for v, move in zip(moving, moves.entries(), strict=True)
        )
        return box if is_inside else None


def _independent(polynomials: list[Polynomial]) -> list[Polynomial]:
    """As few as have the same span."""
    basis: list[tuple[tuple[int, ...], Polynomial]] = []
    kept = []
    for polynomial in polynomials:
        rest = polynomial
        for pivot, other in basis:
            rest = rest.scaled(other.terms[pivot]) - other.scaled(rest.terms[pivot]) if pivot in rest.terms else rest
        if rest:
            basis.append((max(rest.terms), rest))
            kept.append(polynomial)
    return kept


def _is_at(x: arb, value: Rational) -> bool:
    return bool(abs(x - ball(value)) < (1 + abs(x)) * arb(2) ** -NARROW)


def _fraction(x: arb) -> Rational | None:
    if _is_at(x, ZERO):
        return ZERO
    exact = x.mid().fmpq()
    near = fmpq(*Fraction(int(exact.p), int(exact.q)).limit_denominator(LARGEST_DENOMINATOR).as_integer_ratio())
    return near if _is_at(x, near) else None


def _closed_form(x: arb) -> Rational | None:
    if (fraction := _fraction(x)) is not None:
        return fraction
    return next((guess for guess in simple_numbers_near(decimal(float(x))) if _is_at(x, guess)), None)
