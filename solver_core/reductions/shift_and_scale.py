"""The program in a scaling's variables."""

from dataclasses import replace

import numpy as np

from solver_core.kernel.evidence import Decomposition, Proof, Square
from solver_core.polynomial.exact import ONE, graded, to_float
from solver_core.polynomial.scaling import Scaling
from solver_core.reductions.base import Reduction
from solver_core.statement.program import Expression, SosProgram


class ShiftAndScale(Reduction):
    def __init__(self, program: SosProgram, scaling: Scaling) -> None:
        super().__init__(program)
        self.scaling, self.changes_nothing = scaling, not (scaling.centre or scaling.scale)

    def apply(self) -> SosProgram:
        if self.changes_nothing:
            return self.program
        inside = self.scaling.inside
        claims = [
            replace(
                claim,
                expression=Expression([(inside(left), inside(right)) for left, right in claim.expression.products]),
                region=claim.region.mapped(inside),
            )
            for claim in self.program.claims
        ]
        return replace(self.program, claims=claims)

    def undo(self, proof: Proof) -> Proof:
        if self.changes_nothing:
            return proof
        outside = self.scaling.outside
        decompositions = [
            Decomposition(
                list(map(self._square_outside, d.squares)),
                [(outside(of), outside(by)) for of, by in d.multiples],
                outside(d.denominator),
            )
            for d in proof.decompositions
        ]
        return replace(proof, decompositions=decompositions)

    def _square_outside(self, square: Square) -> Square:
        """Each basis entry is made monic, which for a plain rescaling gives back the user's monomials."""
        entries = list(map(self.scaling.outside, square.basis))
        leads = [entry.terms[max(entry.terms, key=graded)] if entry else ONE for entry in entries]
        factors = np.array(leads, object) if square.is_exact else np.array(list(map(to_float, leads)))
        basis = [entry.scaled(1 / lead) for entry, lead in zip(entries, leads, strict=True)]
        return Square(self.scaling.outside(square.weight), basis, square.gram * np.outer(factors, factors))
