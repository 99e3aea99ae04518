"""What a result asserts, and what must be proved for that."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from solver_core.logic.goal import Proposition
from solver_core.polynomial.exact import Polynomial, Rational


@dataclass(frozen=True)
class Assertion:
    """Only `statement` makes these: from a problem, and from the numbers and functions that an answer chose."""

    status: Literal["solved", "refuted", "infeasible", "unbounded"]
    propositions: list[Proposition]
    variables: list[str]
    # All that was chosen.
    values: dict[str, Rational | Polynomial] = field(default_factory=dict)
    # The objective, and the side to which it may be rounded: -1 if every lower number is as true.
    bound: Rational | None = None
    safe_side: int = -1
    # The set V <= level is as the kind claims. If it is open, only V < level is.
    level: Rational | None = None
    is_level_open: bool = False
    # Those of the values that belong to the proof, and are no part of the answer.
    helpers: frozenset[str] = frozenset()
    # The state that the values are about.
    equilibrium: Mapping[str, Rational] | None = None
    # If the variables are measured from a point that is only enclosed: each in the user's own, with the point rounded.
    shown: list[str] | None = None
    # Each matrix, as the names of the values that are its entries.
    layouts: Mapping[str, list[list[str]]] = field(default_factory=dict)

    def with_helpers(self, values: Mapping[str, Rational | Polynomial]) -> "Assertion":
        return replace(self, values={**self.values, **values}, helpers=self.helpers.union(values))
