"""The part of a Python proof file that checks polynomial bounds on functions. It has only the standard library."""

from __future__ import annotations

from decimal import Context
from fractions import Fraction
from math import factorial, inf
from typing import Any

# An interval's ends are fractions, or infinite.
Interval = tuple[Any, Any]
TINY = Fraction(1, 10**50)
# Each derivative of a function of s is a polynomial in s, A and B. These are the derivatives of A and B, by exponents.
SLOPES: dict[str, tuple[dict, dict]] = {
    "exp": ({(0, 1, 0): 1}, {}),
    "sin": ({(0, 0, 1): 1}, {(0, 1, 0): -1}),
    "tanh": ({(0, 0, 0): 1, (0, 2, 0): -1}, {}),
    "log": ({(0, 0, 1): 1}, {(0, 0, 2): -1}),
    "atan": ({(0, 0, 1): 1}, {(1, 0, 2): -2}),
}


def series(s: Fraction, signs: tuple[int, ...]) -> Interval:
    """The sum of sign * s^k/k!, with the signs repeating."""
    total, term, k = Fraction(0), Fraction(1), 0
    while k < 2 * abs(s) or abs(term) > TINY:
        total, term, k = total + signs[k % len(signs)] * term, term * s / (k + 1), k + 1
    return total - 2 * abs(term), total + 2 * abs(term)


def rising(function: str, s: Any) -> Interval:
    """The value of exp, tanh, log or atan."""
    if abs(s) == inf or (function == "log" and s <= 0):
        limit = {"exp": max(0, s), "tanh": 1 if s > 0 else -1}.get(function, inf if s > 0 else -inf)
        return limit, limit
    if function in ("exp", "tanh"):
        low, high = series(abs(s) * (1 if function == "exp" else 2), (1,))
        low, high = (low, high) if s >= 0 else (1 / high, 1 / low)
        return (low, high) if function == "exp" else (1 - 2 / (low + 1), 1 - 2 / (high + 1))
    if function == "log":
        value = Fraction(Context(prec=80).ln(s.numerator)) - Fraction(Context(prec=80).ln(s.denominator))
        return value - TINY * (s != 1), value + TINY * (s != 1)
    if abs(s) > 1:
        (least, most), (low, high) = rising("atan", s / abs(s)), rising("atan", 1 / s)
        return 2 * least - high, 2 * most - low
    # Euler's series, each of whose terms is less than half of the one before.
    total, term, k = Fraction(0), s / (1 + s * s), 0
    while abs(term) > TINY:
        total, term, k = total + term, term * (2 * k + 2) / (2 * k + 3) * s * s / (1 + s * s), k + 1
    return total - 2 * abs(term), total + 2 * abs(term)


def raised(interval: Interval, k: int) -> Interval:
    low, high = sorted(end**k for end in interval)
    return (0 if k and k % 2 == 0 and interval[0] < 0 < interval[1] else low, high) if k else (1, 1)


def ranges(function: str, low: Any, high: Any) -> list[Interval]:
    """Those of s, A and B. Neither a sine nor a cosine changes faster than its argument."""
    if function == "sin":
        if inf in (-low, high):
            return [(low, high), (-1, 1), (-1, 1)]
        waves, radius = (series((low + high) / 2, signs) for signs in ((0, 1, 0, -1), (1, 0, -1, 0))), (high - low) / 2
        return [(low, high), *((max(-1, least - radius), min(1, most + radius)) for least, most in waves)]
    least, most = (max(low, 0), high) if function == "log" else (1 + end for end in raised((low, high), 2))
    inverse = 0 if most == inf else Fraction(1) / most, Fraction(1) / least if least else inf
    return [(low, high), (rising(function, low)[0], rising(function, high)[1]), inverse]


def least_of(polynomial: dict, box: list[Interval]) -> Any:
    total = 0
    for exponents, coefficient in polynomial.items():
        ends = [coefficient]
        for interval, k in zip(box, exponents):  # noqa: B905
            ends = [x * y if x and y else 0 for x in (min(ends), max(ends)) for y in raised(interval, k)]
        total += min(ends)
    return total


def is_a_bound(function: str, start: Fraction, direction: int, end: Any, side: int, coefficients: list) -> bool:
    """Function less polynomial has that side's sign, if each derivative has at the start, and the last all the way."""
    derivative: dict = {(0, 0, 1) if function == "cos" else (0, 1, 0): 1}
    function = "sin" if function == "cos" else function
    for k, coefficient in enumerate(coefficients):
        cuts: list[Any] = [start, start] if k + 1 < len(coefficients) else [start, direction * inf]
        cuts = [start + (end - start) * j / 8 for j in range(9)] if end is not None and cuts[1] != start else cuts
        sign = side * direction**k
        signed = {exponents: sign * c for exponents, c in derivative.items()}
        least = min(least_of(signed, ranges(function, *sorted(cuts[j : j + 2]))) for j in range(len(cuts) - 1))
        if not least >= sign * factorial(k) * coefficient:
            return False
        before, derivative = derivative, {}
        for exponents, c in before.items():
            for v, slope in enumerate(({(0, 0, 0): 1}, *SLOPES[function])):
                for more, d in slope.items() if exponents[v] else ():
                    key = tuple(exponents[j] + more[j] - (j == v) for j in range(3))
                    derivative[key] = derivative.get(key, 0) + c * d * exponents[v]
    return function != "log" or (start > 0 and (end is None or end > 0))
