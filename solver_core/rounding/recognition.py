"""Recognises a float as a simple exact number: a fraction, or a combination of the data's own irrational constants."""

from collections.abc import Iterable
from itertools import combinations_with_replacement

from flint import fmpq, fmpz_mat

from solver_core.polynomial.exact import ONE, ZERO, Rational, simplest_within, to_float
from solver_core.polynomial.irrational import Irrational

# A float has too few digits to tell apart the multiples of more constants than the first, or the sums of the second.
MOST_CONSTANTS, MOST_SUMMED = 7, 3


def constants_in(numbers: Iterable[Rational]) -> list[Irrational]:
    """Such as sqrt(2) and pi, with no coefficient, and the products of the roots. Empty if they are too many."""
    terms = {term for number in numbers if isinstance(number, Irrational) for term in number.terms}
    constants = [Irrational({term: ONE}) for term in sorted(terms) if term != (1, ())]
    roots = [c for c in constants if all(atom.degree for _, atoms in c.terms for atom, _ in atoms)]
    for left, right in combinations_with_replacement(roots[:MOST_CONSTANTS], 2):
        product = left * right
        if isinstance(product, Irrational) and (own := Irrational(dict.fromkeys(product.terms, ONE))) not in constants:
            constants.append(own)
    return constants if len(constants) <= MOST_CONSTANTS else []


def recognised(value: float, tolerance: float, constants: list[Irrational]) -> Rational:
    """The shortest number that was found within the tolerance."""
    candidates = [simplest_within(value, tolerance)]
    for constant in constants:
        if size := to_float(constant):
            candidates.append(constant * simplest_within(value / size, tolerance / abs(size)))
    if (
        0 < len(constants) <= MOST_SUMMED
        and (combination := _by_lattice(value, tolerance, [ONE, *constants])) is not None
    ):
        candidates.append(combination)
    return min(candidates, key=_height)


def _by_lattice(value: float, tolerance: float, constants: list[Rational]) -> Rational | None:
    """From a short relation in whole numbers between the value and the constants."""
    numbers = [value, *map(to_float, constants)]
    if not all(abs(number) < 1 / tolerance for number in numbers):
        return None
    rows = [[int(i == j) for j in range(len(numbers))] + [round(x / tolerance)] for i, x in enumerate(numbers)]
    for multiple, *weights, _ in fmpz_mat(rows).lll().tolist():
        if multiple:
            found = sum((c * fmpq(-weight, multiple) for c, weight in zip(constants, weights, strict=True)), ZERO)
            if abs(to_float(found) - value) <= tolerance:
                return found
    return None


def _height(number: Rational) -> int:
    """About how many numbers are as simple: the common denominator times the numerators."""
    parts = list(number.terms.values()) if isinstance(number, Irrational) else [number]
    denominator = height = 1
    for part in parts:
        denominator = part.q.lcm(denominator)
    for part in parts:
        height *= 1 + abs((part * denominator).p)
    return int(denominator * height)
