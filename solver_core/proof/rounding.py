"""Rounds a numerical proof to rationals, and corrects it so that its identities hold exactly.

The unknowns, the multipliers' coefficients and the Gram entries are the variables of one rational linear system.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg
from flint import fmpq, fmpq_mat

from solver_core.arrays import Array, largest
from solver_core.conic.cones import Cones
from solver_core.conic.cones.psd import packing
from solver_core.conic.problem import ConicProblem
from solver_core.polynomial.exact import ONE, UNIT, ZERO, Monomial, Polynomial, Rational, to_float
from solver_core.proof.rational_psd import is_psd
from solver_core.proof.structure import Decomposition, Proof, Square

Multiply = Callable[[Polynomial, Polynomial], Polynomial]
MOST_COUPLED_ENTRIES = 20_000_000


@dataclass
class ExactSystem:
    """target = Σ squares + Σ multiples, for each target, with the bases and supports of `template`."""

    targets: list[Polynomial]
    template: Proof
    multiply: Multiply

    def __post_init__(self) -> None:
        self.rows: dict[tuple[int, Monomial], int] = {}
        self.columns: list[dict[int, Rational]] = [{} for _ in self.template.values]
        self.right_side: dict[int, Rational] = {}
        for k, target in enumerate(self.targets):
            for monomial, coefficient in target.terms.items():
                if monomial and monomial[0] < 0:
                    self.columns[-1 - monomial[0]][self._row(k, monomial[1:])] = -coefficient
                else:
                    self.right_side[self._row(k, monomial)] = coefficient
        for k, decomposition in enumerate(self.template.decompositions):
            for of, by in decomposition.multiples:
                self.columns += [
                    self._column(k, self.multiply(of, Polynomial({monomial: ONE}))) for monomial in by.terms
                ]
        self.free = len(self.columns)
        for k, square in self.squares:
            weighted = (
                square.basis if square.weight == UNIT else [self.multiply(square.weight, b) for b in square.basis]
            )
            for i, left in enumerate(weighted):
                doubled = left.scaled(2 * ONE)
                self.columns += [
                    self._column(k, self.multiply(doubled if j else left, b)) for j, b in enumerate(square.basis[i:])
                ]

    @cached_property
    def squares(self) -> list[tuple[int, Square]]:
        return [(k, square) for k, d in enumerate(self.template.decompositions) for square in d.squares if square.basis]

    def _row(self, target: int, monomial: Monomial) -> int:
        return self.rows.setdefault((target, monomial), len(self.rows))

    def _column(self, target: int, polynomial: Polynomial) -> dict[int, Rational]:
        return {self._row(target, monomial): c for monomial, c in polynomial.terms.items()}

    @cached_property
    def cones(self) -> Cones:
        return Cones(self.free, psd=tuple(len(square.basis) for _, square in self.squares))

    @cached_property
    def _packing_weights(self) -> Array:
        return np.concatenate([np.ones(self.free), *(packing(order).weights for order in self.cones.psd)])

    @cached_property
    def conic(self) -> ConicProblem:
        """The system in floating point, as a feasibility problem in which each target has size 1."""
        rows = [row for column in self.columns for row in column]
        cols = np.repeat(np.arange(len(self.columns)), [len(column) for column in self.columns])
        values = (
            np.array([to_float(c) for column in self.columns for c in column.values()]) / self._packing_weights[cols]
        )
        sizes = [
            to_float(max((abs(c) for m, c in t.terms.items() if not m or m[0] >= 0), default=t.size)) or 1.0
            for t in self.targets
        ]
        scale = 1 / np.array([sizes[target] for target, _ in self.rows])
        b = scale * [to_float(self.right_side.get(row, ZERO)) for row in range(len(self.rows))]
        a = scipy.sparse.csr_array((values * scale[rows], (rows, cols)), shape=(len(self.rows), len(self.columns)))
        return ConicProblem(a, b, np.zeros(len(self.columns)), self.cones)

    def start(self) -> Array:
        """The template's own numbers, as a point of `conic`."""
        multipliers = [c for d in self.template.decompositions for _, by in d.multiples for c in by.terms.values()]
        grams = [packing(len(square.basis)).pack(square.gram) for _, square in self.squares]
        return np.concatenate([[to_float(value) for value in self.template.values + multipliers], *grams])

    def grams(self, x: Array) -> list[Array]:
        ends = self.free + np.cumsum([order * (order + 1) // 2 for order in self.cones.psd], dtype=int)
        return [packing(n).unpack(x[end - n * (n + 1) // 2 : end]) for n, end in zip(self.cones.psd, ends, strict=True)]

    def projected(self, x: Array) -> Array:
        a, b = self.conic.a, self.conic.b
        norms = np.sqrt((a**2).sum(axis=0)) if a.nnz else np.ones(len(x))
        scale = 1 / np.where(norms > 0, norms, 1)
        for _ in range(2 if a.nnz else 0):
            x = x + scale * scipy.sparse.linalg.lsqr(a * scale, b - a @ x, atol=1e-10, btol=1e-10, iter_lim=3000)[0]
        return x

    def is_consistent(self) -> bool:
        return largest(self.conic.a @ self.projected(np.zeros(len(self.columns))) - self.conic.b) < 1e-9

    def round(self, x: Array, least_digits: int = 2) -> Proof | None:
        """The exact proof with the fewest digits near x, if there is one."""
        x = self.projected(x)
        grams = self.grams(x)
        sizes = [np.full(self.free, largest(x[: self.free]) or 1.0)]
        sizes += [np.full(len(gram) * (len(gram) + 1) // 2, largest(gram) or 1.0) for gram in grams]
        exponents = np.floor(np.log10(np.maximum(np.concatenate(sizes), 1e-280))).astype(int)
        if not np.isfinite(x).all() or any(np.linalg.eigvalsh(gram)[0] < -1e-4 * largest(gram) for gram in grams):
            return None
        for digits in (d for d in (2, 4, 7, 10, 13, 16) if d >= least_digits):
            whole = np.round(x / self._packing_weights * 10.0 ** (digits - exponents)).astype(np.int64).tolist()
            steps = {e: fmpq(10) ** (e - digits) for e in set(exponents.tolist())}
            entries = self._corrected([n * steps[e] for n, e in zip(whole, exponents.tolist(), strict=True)])
            if entries is None:
                return None
            rough = self.grams(np.array([to_float(entry) for entry in entries]) * self._packing_weights)
            if all(np.linalg.eigvalsh(gram)[0] >= -1e-14 * largest(gram) for gram in rough):
                proof = self._proof(entries)
                if all(is_psd(square.gram) for d in proof.decompositions for square in d.squares):
                    return proof
        return None

    @cached_property
    def _absorbers(self) -> dict[int, int]:
        """For each row that has one, a variable that appears in no other row."""
        return {next(iter(column)): j for j, column in enumerate(self.columns) if len(column) == 1}

    @cached_property
    def _pivots(self) -> tuple[list[int], list[int]]:
        """A well-conditioned square subsystem that spans the rows with no variable of their own."""
        coupled = np.array([row for row in range(len(self.rows)) if row not in self._absorbers], np.intp)
        part = self.conic.a[coupled]
        involved = np.unique(part.indices)
        if not len(involved) or len(coupled) * len(involved) > MOST_COUPLED_ENTRIES:
            return [], []
        dense = part[:, involved].toarray()
        dense /= np.abs(dense).max(axis=0)
        triangle, order = scipy.linalg.qr(dense, mode="r", pivoting=True)
        chosen = order[: np.count_nonzero(np.abs(triangle.diagonal()) > 1e-11 * abs(triangle[0, 0]))]
        rows = scipy.linalg.qr(dense[:, chosen].T, mode="r", pivoting=True)[1][: len(chosen)]
        return coupled[rows].tolist(), involved[chosen].tolist()

    def _corrected(self, entries: list[Rational]) -> list[Rational] | None:
        """None if the system has no solution."""
        residual = [self.right_side.get(row, ZERO) for row in range(len(self.rows))]

        def add(j: int, amount: Rational) -> None:
            for row, coefficient in self.columns[j].items():
                residual[row] -= coefficient * amount

        for j, entry in enumerate(entries):
            add(j, entry)
        rows, chosen = self._pivots
        if any(residual[row] for row in rows):
            matrix = fmpq_mat([[self.columns[j].get(row, ZERO) for j in chosen] for row in rows])
            try:
                changes = matrix.solve(fmpq_mat([[residual[row]] for row in rows])).entries()
            except ZeroDivisionError:
                return None
            for j, change in zip(chosen, changes, strict=True):
                entries[j] += change
                add(j, change)
        for row, j in self._absorbers.items():
            entries[j] += residual[row] / self.columns[j][row]
            residual[row] = ZERO
        return None if any(residual) else entries

    def _proof(self, entries: list[Rational]) -> Proof:
        values = iter(entries)
        proof = Proof([next(values) for _ in self.template.values], [], exact=True)
        for d in self.template.decompositions:
            multiples = [(of, Polynomial({monomial: next(values) for monomial in by.terms})) for of, by in d.multiples]
            proof.decompositions.append(Decomposition([], multiples, d.denominator))
        for k, square in self.squares:
            table = packing(len(square.basis))
            gram = np.array([next(values) for _ in table.rows], object)[table.position]
            proof.decompositions[k].squares.append(Square(square.weight, square.basis, gram))
        return proof
