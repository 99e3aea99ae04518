"""A program's objective that is not linear: a convex quadratic in the unknowns, and logarithms of determinants."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import flint
from flint import arb

from solver_core.deadline import checkpoint
from solver_core.errors import InvalidRequest
from solver_core.polynomial.exact import Monomial, Polynomial, Rational, binary, decimal
from solver_core.polynomial.irrational import ball
from solver_core.polynomial.matrix import Matrix

# Bits for eliminations. A number that falls to this share of the data's size in one is 0, but for rounding.
PRECISION, CANCELLED = 512, 1e-80
# A logarithm is rounded down by this share of itself, which is a few floats' spacing.
LOGARITHM_MARGIN = 1e-15


class CompletedSquares(NamedTuple):
    """A quadratic as Σ root² + rest, rounded to floats. Each part is affine in the unknowns."""

    roots: list[Polynomial]
    rest: Polynomial


@dataclass(frozen=True)
class CurvedObjective:
    """sign × objective = quadratic - Σ weight × logdet(matrix), which is convex and is to be minimised."""

    sign: int
    quadratic: Polynomial
    logdets: list[tuple[Rational, Matrix]]

    @classmethod
    def of(cls, objective: Polynomial, logdets: Mapping[int, Matrix], maximize: bool) -> "CurvedObjective":
        """Each of the `logdets` stands in the objective as the unknown of its index."""
        sign, marks = -1 if maximize else 1, {-1 - k for k in logdets}
        terms = objective.scaled(sign).terms
        weights = {k: -terms.pop((-1 - k,)) for k in logdets if (-1 - k,) in terms}
        if not all(map(marks.isdisjoint, terms)):
            raise InvalidRequest("logdet may be multiplied only by a number")
        if any(weight < 0 for weight in weights.values()):
            raise InvalidRequest("logdet is concave, so it can only be maximised, or minimised with a minus sign")
        curved = cls(sign, Polynomial(terms), [(weight, logdets[k]) for k, weight in weights.items()])
        _ = curved.squares
        return curved

    def at(self, values: Sequence[Rational]) -> Rational:
        """Exact, or with a logarithm a hair on the safe side."""
        cost = self.quadratic.at({-1 - k: value for k, value in enumerate(values)})
        for weight, matrix in self.logdets:
            rows = [[entry.with_unknowns(values).constant_term for entry in row] for row in matrix.rows]
            cost -= weight * _logdet_from_below(rows)
        return self.sign * cost

    @cached_property
    def squares(self) -> CompletedSquares:
        with flint.ctx.workprec(PRECISION):
            if (found := _completed(self.quadratic)) is None:
                shape = "convex, so it cannot be minimised" if self.sign > 0 else "concave, so it cannot be maximised"
                advice = "With scalars alone, state the problem as the kind `minimize` or `maximize`"
                raise InvalidRequest(f"the objective is quadratic in the unknowns, but not {shape}. {advice}")
            return found


def _logdet_from_below(rows: list[list[Rational]]) -> Rational:
    """By elimination in ball arithmetic. Positive pivots also prove the matrix definite."""
    with flint.ctx.workprec(PRECISION + 4 * len(rows)):
        rest, total = [list(map(ball, row)) for row in rows], arb(0)
        while rest:
            (pivot, *top), *below = rest
            if not pivot > 0:
                raise ValueError("the matrix in logdet is not positive definite")
            total += pivot.log()
            rest = [[a - row[0] / pivot * b for a, b in zip(row[1:], top, strict=True)] for row in below]
        low = float(total.lower())
        return binary(low - LOGARITHM_MARGIN * abs(low))


def _completed(quadratic: Polynomial) -> CompletedSquares | None:
    """Completes the square in one unknown after another, the heaviest first. None if it is not convex."""
    # The symmetric matrix of the form, in the unknowns and 1.
    form: dict[Monomial, dict[Monomial, arb]] = {(): {}}
    for monomial, coefficient in quadratic.terms.items():
        a, b = monomial[:1], monomial[1:]
        form.setdefault(a, {})[b] = form.setdefault(b, {})[a] = ball(coefficient) / (1 if a == b else 2)
    zero, roots = arb(0), list[Polynomial]()
    floor = CANCELLED * max((abs(c) for c in quadratic.floats), default=0.0)
    while pivots := [a for a in form if a and form[a].get(a, zero) > floor]:
        checkpoint()
        row = form.pop(pivot := max(pivots, key=lambda a: float(form[a][a])))
        scale = row[pivot].sqrt()
        root = {a: (entry / scale).mid() for a, entry in row.items()}
        roots.append(Polynomial({a: decimal(float(entry)) for a, entry in root.items()}))
        del root[pivot]
        for a, left in root.items():
            own = form[a]
            del own[pivot]
            own |= {b: (own.get(b, zero) - left * right).mid() for b, right in root.items()}
    if any(abs(entry) > floor for a, row in form.items() for b, entry in row.items() if a and b):
        return None
    rest = {a: decimal(float(entry) * (2 if a else 1)) for a, entry in form[()].items() if abs(entry) > floor}
    return CompletedSquares(roots, Polynomial(rest))
