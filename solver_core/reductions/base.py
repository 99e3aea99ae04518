"""What a reduction is, and how several are chained."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import replace

from solver_core.arrays import Array
from solver_core.kernel.evidence import Proof
from solver_core.polynomial.exact import Polynomial
from solver_core.statement.program import Expression, SosProgram


class Reduction(ABC):
    """Made for one program. `apply` gives an easier one, and `undo` turns a proof of that into a proof of this."""

    def __init__(self, program: SosProgram) -> None:
        self.program = program

    @abstractmethod
    def apply(self) -> SosProgram: ...

    @abstractmethod
    def undo(self, proof: Proof) -> Proof: ...

    def lift(self, points: Array) -> Array:
        """Points, one a column, with any variables that were removed filled in."""
        return points

    def image_of(self, polynomial: Polynomial) -> Polynomial:
        """The same function on the set, without the variables that were removed."""
        return polynomial


class Chain:
    """Applies reductions in order, and undoes them in reverse."""

    def __init__(self, start: "SosProgram | Chain", steps: Iterable[Callable[[SosProgram], Reduction]]) -> None:
        """From a program, or from the end of another chain."""
        self.original: SosProgram = start.original if isinstance(start, Chain) else start
        self.reduced: SosProgram = start.reduced if isinstance(start, Chain) else start
        self.reductions: list[Reduction] = list(start.reductions) if isinstance(start, Chain) else []
        for step in steps:
            self.reductions.append(step(self.reduced))
            self.reduced = self.reductions[-1].apply()

    def lift(self, points: Array) -> Array:
        for reduction in reversed(self.reductions):
            points = reduction.lift(points)
        return points

    def image_of(self, polynomial: Polynomial) -> Polynomial:
        for reduction in self.reductions:
            polynomial = reduction.image_of(polynomial)
        return polynomial

    def undo(self, proof: Proof) -> Proof:
        for reduction in reversed(self.reductions):
            proof = reduction.undo(proof)
        return proof


class ChangeOfUnknowns(Reduction):
    """Writes some unknowns as affine expressions in new ones, which take over their indices."""

    def __init__(self, program: SosProgram, images: dict[int, Polynomial]) -> None:
        super().__init__(program)
        self.images = images

    def apply(self) -> SosProgram:
        if not self.images:
            return self.program
        claims = [
            replace(
                claim,
                expression=Expression(
                    [(left.substituted(self.images), right) for left, right in claim.expression.products]
                ),
            )
            for claim in self.program.claims
        ]
        objective = self.program.objective
        return replace(
            self.program, claims=claims, objective=None if objective is None else objective.substituted(self.images)
        )

    def undo(self, proof: Proof) -> Proof:
        values = list(proof.values)
        for index, image in self.images.items():
            values[-1 - index] = image.with_unknowns(proof.values).constant_term
        return replace(proof, values=values)
