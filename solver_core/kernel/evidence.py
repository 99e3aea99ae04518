"""What the kernel is shown: a certificate as polynomials and matrices."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solver_core.arrays import Array
from solver_core.logic.goal import Goal, Proposition
from solver_core.polynomial.exact import UNIT, Polynomial, Rational


@dataclass(frozen=True)
class Square:
    """weight × basis' gram basis. The Gram matrix holds floats, or exact numbers."""

    weight: Polynomial
    basis: list[Polynomial]
    gram: Array

    @property
    def is_exact(self) -> bool:
        return bool(self.gram.dtype == object)

    def with_exact_entries(self, reading: Callable[[float], Rational]) -> "Square":
        return Square(self.weight, self.basis, np.vectorize(reading, otypes=[object])((self.gram + self.gram.T) / 2))


@dataclass(frozen=True)
class Decomposition:
    """denominator × claim = Σ squares + Σ equation × multiplier"""

    squares: list[Square]
    multiples: list[tuple[Polynomial, Polynomial]]
    denominator: Polynomial = UNIT


@dataclass(frozen=True)
class Proof:
    """A value for each unknown coefficient of a program, and a decomposition for each of its claims."""

    values: list[Rational]
    decompositions: list[Decomposition]

    @property
    def is_exact(self) -> bool:
        """Whether it holds no float."""
        return all(square.is_exact for d in self.decompositions for square in d.squares)


class Rejected(Exception):
    """The evidence does not establish the claim; the message says why."""


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise Rejected(complaint)


@dataclass(frozen=True)
class Reduced:
    """What a rule leaves to be proved."""

    subgoals: tuple[Goal, ...] = ()
    # No float was involved.
    is_exact: bool = True
    # For the record: the largest coefficients of an identity's remainder and of its left side. No proof uses them.
    remainder: float = 0.0
    size: float = 0.0


def as_goal(proposition: Proposition) -> Goal:
    if not isinstance(proposition, Goal):
        raise Rejected("this claim needs another kind of step")
    return proposition
