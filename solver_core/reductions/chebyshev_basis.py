"""Coefficients are matched in Chebyshev polynomials, which stay well conditioned at high degrees."""

from dataclasses import replace

from solver_core.kernel.evidence import Decomposition, Proof, Square
from solver_core.polynomial.chebyshev import decode
from solver_core.reductions.base import Reduction
from solver_core.statement.program import SosProgram


class ChebyshevBasis(Reduction):
    def apply(self) -> SosProgram:
        """The compiler encodes the claims itself, after presolving them in monomials."""
        return self.program

    def undo(self, proof: Proof) -> Proof:
        decompositions = [
            Decomposition(
                [Square(decode(s.weight), list(map(decode, s.basis)), s.gram) for s in d.squares],
                [(decode(of), decode(by)) for of, by in d.multiples],
                d.denominator,
            )
            for d in proof.decompositions
        ]
        return replace(proof, decompositions=decompositions)
