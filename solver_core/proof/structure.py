"""A certificate as polynomials and matrices."""

from dataclasses import dataclass, field

from solver_core.arrays import Array
from solver_core.polynomial.exact import UNIT, Polynomial, Rational


@dataclass
class Square:
    """weight × basis' gram basis. In an exact proof the Gram matrix holds rationals."""

    weight: Polynomial
    basis: list[Polynomial]
    gram: Array


@dataclass
class Decomposition:
    """denominator × claim = Σ squares + Σ equation × multiplier"""

    squares: list[Square] = field(default_factory=list)
    multiples: list[tuple[Polynomial, Polynomial]] = field(default_factory=list)
    denominator: Polynomial = UNIT


@dataclass
class Proof:
    """A value for each unknown coefficient of a program, and a decomposition for each of its claims."""

    values: list[Rational]
    decompositions: list[Decomposition]
    exact: bool = False


class Rejected(Exception):
    """The evidence does not establish the claim; the message says why."""
