"""Proves that a polynomial has no lower bound on a set, along a curve."""

from dataclasses import dataclass

from solver_core.polynomial.exact import ZERO, Polynomial, Rational
from solver_core.statement.program import Region

T, INVERSE_T = 0, 1


@dataclass(frozen=True)
class Curve:
    """x_i = base_i + direction_i × t^powers_i, as t grows."""

    base: list[Rational]
    direction: list[Rational]
    powers: list[int]


def escapes(curve: Curve, polynomial: Polynomial, region: Region) -> bool:
    """True only if the curve lies in the region for all large t, and the polynomial tends to -∞ along it."""
    power, coefficient = leading_term(curve, polynomial)
    if power <= 0 or coefficient >= 0 or any(leading_term(curve, h)[1] for h in region.equations):
        return False
    if not all(abs(leading_term(curve, pole)[1]) > 0 for pole in region.poles):
        return False
    return all(leading_term(curve, g)[1] >= 0 for g in region.inequalities)


def leading_term(curve: Curve, polynomial: Polynomial) -> tuple[int, Rational]:
    """The highest power of t in the polynomial along the curve, and its coefficient."""
    images = {}
    for v in polynomial.variables:
        power = curve.powers[v]
        moving = (T,) * power if power >= 0 else (INVERSE_T,) * -power
        images[v] = Polynomial.collect([((), curve.base[v]), (moving, curve.direction[v])])
    series: dict[int, Rational] = {}
    for monomial, coefficient in polynomial.substituted(images).terms.items():
        power = monomial.count(T) - monomial.count(INVERSE_T)
        series[power] = series.get(power, ZERO) + coefficient
    return max(((power, c) for power, c in series.items() if c), default=(0, ZERO))
