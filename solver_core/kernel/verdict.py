"""A verdict: what a result asserts, with a theorem for each proposition that the assertion rests on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from solver_core.kernel.evidence import require
from solver_core.kernel.theorem import Sealed, Theorem
from solver_core.statement.assertion import Assertion


@dataclass(frozen=True, eq=False)
class Verdict(Sealed):
    """Solving and verifying both end here. They differ only in where the steps come from."""

    assertion: Assertion
    theorems: Sequence[Theorem]
    # The user asked for less than a proof.
    allows_unproved: bool = False

    def __post_init__(self) -> None:
        theorems, needed = tuple(self.theorems), self.assertion.propositions
        require(all(type(theorem) is Theorem for theorem in theorems), "that is no theorem")
        require(len(theorems) == len(needed), f"the problem needs {len(needed)} proofs, not {len(theorems)}")
        require(all(map(Theorem.shows, theorems, needed)), "a proof is of another claim than the problem's")
        object.__setattr__(self, "theorems", theorems)
        require(self.allows_unproved or self.is_proved, "a step has only numerical evidence")

    @property
    def status(self) -> Literal["solved", "refuted", "infeasible", "unbounded"]:
        return self.assertion.status

    @property
    def is_proved(self) -> bool:
        return not any(theorem.is_conditional for theorem in self.theorems)

    @property
    def is_exact(self) -> bool:
        return all(theorem.is_exact for theorem in self.theorems)
