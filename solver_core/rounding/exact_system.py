"""Rounds a numerical proof to rationals, and corrects it so that its identities hold exactly.

The unknowns, the multipliers' coefficients and the Gram entries are the variables of one exact linear system.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse
from flint import fmpq

from solver_core.arrays import Array, largest
from solver_core.conic.cones import Cones
from solver_core.conic.cones.psd import packing
from solver_core.conic.problem import ConicProblem
from solver_core.conic.scaling import equilibrate, with_unit_rows
from solver_core.deadline import checkpoint
from solver_core.engines.admm.affine import normal_solver
from solver_core.kernel.evidence import Decomposition, Proof, Square
from solver_core.polynomial import chebyshev
from solver_core.polynomial.exact import ONE, UNIT, ZERO, Monomial, Polynomial, Rational, decimal, to_float
from solver_core.rounding.linear import Column, ExactEquations, as_floats
from solver_core.statement.program import SosProgram

# A claim's number, and one of its monomials.
Row = tuple[int, Monomial]
# Significant digits to round to, in turn. Few digits give a short proof, and can hit a singular one.
DIGITS = (2, 4, 7, 10, 13, 16)
# Relative to a Gram matrix's largest entry: an eigenvalue below the first is beyond repair, and one below the second
# is more than rounding in floats.
HOPELESS, CLEARLY_NEGATIVE = -1e-4, -1e-14
# The equations have a solution if least squares meets them to this accuracy.
CONSISTENT = 1e-9
REFINEMENTS = 3


def projected(problem: ConicProblem, x: Array) -> Array:
    """A nearby point with Ax = b, to rounding."""
    if not problem.a.nnz:
        return x
    scaling = with_unit_rows(problem, equilibrate(problem).columns)
    scaled = scaling.apply(problem)
    solve_normal, x = normal_solver(scaled.a), x / scaling.columns
    for _ in range(REFINEMENTS):
        x = x + solve_normal(scaled.b - scaled.a @ x) @ scaled.a
    return x * scaling.columns


class ExactSystem:
    """claim = Σ squares + Σ multiples, for each claim of the program, with the bases and supports of `template`.

    With `only`, just those rows are made exact, and the squares that do not reach them stay in floats.
    """

    def __init__(self, program: SosProgram, template: Proof, in_chebyshev: bool, only: set[Row] | None = None) -> None:
        self.program, self.template, self.in_chebyshev, self.only = program, template, in_chebyshev, only
        self.multiply = chebyshev.multiply if in_chebyshev else Polynomial.__mul__
        self.rows: dict[Row, int] = {}
        self.columns: list[Column] = [{} for _ in template.values]
        self.right_side: Column = {}
        self.sizes: list[float] = []
        for k, claim in enumerate(program.claims):
            self._add_target(k, chebyshev.encode(claim.expression.exact) if in_chebyshev else claim.expression.exact)
        for k, decomposition in enumerate(template.decompositions):
            for of, by in decomposition.multiples:
                self.columns += [self._column(k, self.multiply(of, Polynomial.monomial(*m))) for m in by.terms]
        self.free = len(self.columns)
        self.squares: list[tuple[int, Square]] = []
        for k, decomposition in enumerate(template.decompositions):
            for square in decomposition.squares:
                self._add_square(k, square)

    def _add_target(self, claim: int, target: Polynomial) -> None:
        known = [abs(c) for m, c in target.terms.items() if not m or m[0] >= 0]
        self.sizes.append(to_float(max(known, default=target.size)) or 1.0)
        for monomial, coefficient in target.terms.items():
            is_known = not monomial or monomial[0] >= 0
            key = claim, monomial if is_known else monomial[1:]
            if self.only is None or key in self.only:
                row = self.rows.setdefault(key, len(self.rows))
                if is_known:
                    self.right_side[row] = coefficient
                else:
                    self.columns[-1 - monomial[0]][row] = -coefficient

    def _add_square(self, claim: int, square: Square) -> None:
        if self.only is not None and square.weight.is_constant:
            return
        columns = []
        for i, entry in enumerate(square.basis):
            checkpoint()
            left = entry if square.weight == UNIT else self.multiply(square.weight, entry)
            doubled = left.scaled(2 * ONE)
            columns += [
                self._column(claim, self.multiply(doubled if j else left, b)) for j, b in enumerate(square.basis[i:])
            ]
        if any(columns):
            self.columns += columns
            self.squares.append((claim, square))

    def _column(self, claim: int, polynomial: Polynomial) -> Column:
        terms = (((claim, monomial), c) for monomial, c in polynomial.terms.items())
        return {
            self.rows.setdefault(key, len(self.rows)): c for key, c in terms if self.only is None or key in self.only
        }

    def on(self, template: Proof) -> "ExactSystem":
        return ExactSystem(self.program, template, self.in_chebyshev)

    @cached_property
    def cones(self) -> Cones:
        return Cones(self.free, psd=tuple(len(square.basis) for _, square in self.squares))

    @cached_property
    def _packing_weights(self) -> Array:
        return np.concatenate([np.ones(self.free), *(packing(order).weights for order in self.cones.psd)])

    @cached_property
    def _equations(self) -> ExactEquations:
        return ExactEquations(self.columns, [self.right_side.get(row, ZERO) for row in range(len(self.rows))])

    @cached_property
    def conic(self) -> ConicProblem:
        """The system in floating point, with each claim of size 1."""
        scale = 1 / np.array([self.sizes[claim] for claim, _ in self.rows])
        a = scipy.sparse.csr_array(as_floats(self.columns, len(self.rows)) * scale[:, None] / self._packing_weights)
        b = scale * list(map(to_float, self._equations.right_side))
        objective, cost = self.program.objective or Polynomial(), np.zeros(len(self.columns))
        for (index,), coefficient in objective.without_constant().terms.items():
            cost[-1 - index] = to_float(coefficient)
        unit = (min(1.0, largest(cost)) or 1.0) * (-1 if self.program.maximize else 1)
        a.sort_indices()
        return ConicProblem(a, b, cost / unit, self.cones, None, unit, to_float(objective.constant_term))

    def point_of(self, proof: Proof) -> Array:
        """The numbers of a proof that has the template's shape, as a point of `conic`."""
        multipliers = [
            given.terms.get(monomial, ZERO)
            for shape, d in zip(self.template.decompositions, proof.decompositions, strict=True)
            for (_, by), (_, given) in zip(shape.multiples, d.multiples, strict=True)
            for monomial in by.terms
        ]
        grams = [packing(len(square.basis)).pack(square.gram) for d in proof.decompositions for square in d.squares]
        return np.concatenate([list(map(to_float, proof.values + multipliers)), *grams])

    def grams(self, x: Array) -> list[Array]:
        ends = self.free + np.cumsum([order * (order + 1) // 2 for order in self.cones.psd], dtype=int)
        return [packing(n).unpack(x[end - n * (n + 1) // 2 : end]) for n, end in zip(self.cones.psd, ends, strict=True)]

    def is_consistent(self) -> bool:
        conic = self.conic
        return largest(conic.a @ projected(conic, np.zeros(len(self.columns))) - conic.b) < CONSISTENT

    def _stays_above(self, x: Array, floor: float) -> bool:
        return all(np.linalg.eigvalsh(gram)[0] >= floor * largest(gram) for gram in self.grams(x))

    def roundings(self, x: Array) -> Iterator[Proof]:
        """Exact identities near x whose Gram matrices look positive semidefinite, fewest digits first."""
        x = projected(self.conic, x)
        if not (np.isfinite(x).all() and self._stays_above(x, HOPELESS)):
            return
        sizes = [np.full(self.free, largest(x[: self.free]) or 1.0)]
        sizes += [np.full(len(gram) * (len(gram) + 1) // 2, largest(gram) or 1.0) for gram in self.grams(x)]
        exponents = np.floor(np.log10(np.maximum(np.concatenate(sizes), 1e-280))).astype(int)
        for digits in DIGITS if len(x) < 2000 else DIGITS[2:]:
            whole = np.round(x / self._packing_weights * 10.0 ** (digits - exponents)).astype(np.int64).tolist()
            steps = {e: fmpq(10) ** (e - digits) for e in set(exponents.tolist())}
            entries = self._equations.corrected([n * steps[e] for n, e in zip(whole, exponents.tolist(), strict=True)])
            if entries is None:
                return
            rough = np.array(list(map(to_float, entries))) * self._packing_weights
            if np.isfinite(rough).all() and self._stays_above(rough, CLEARLY_NEGATIVE):
                yield self._proof(entries)

    def repaired(self) -> Proof | None:
        """The template, with every digit kept, and changed as little as makes the rows exact."""
        multipliers = [c for d in self.template.decompositions for _, by in d.multiples for c in by.terms.values()]
        grams = [square.gram[np.triu_indices(len(square.basis))].tolist() for _, square in self.squares]
        entries = self._equations.corrected(
            [*self.template.values, *multipliers, *(decimal(e) for g in grams for e in g)]
        )
        return None if entries is None else self._proof(entries)

    def _proof(self, entries: list[Rational]) -> Proof:
        numbers = iter(entries)
        values = [next(numbers) for _ in self.template.values]
        multiples = [
            [(of, Polynomial({monomial: next(numbers) for monomial in by.terms})) for of, by in d.multiples]
            for d in self.template.decompositions
        ]
        exact = {}
        for _, square in self.squares:
            table = packing(len(square.basis))
            exact[id(square)] = replace(
                square, gram=np.array([next(numbers) for _ in table.rows], object)[table.position]
            )
        decompositions = [
            Decomposition([exact.get(id(square), square) for square in d.squares if square.basis], own)
            for d, own in zip(self.template.decompositions, multiples, strict=True)
        ]
        return Proof(values, decompositions)
