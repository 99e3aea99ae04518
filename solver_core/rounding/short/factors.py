"""Fits factors of a given rank to a polynomial, and reads simple fractions off their ranges."""

from itertools import combinations_with_replacement, takewhile

import numpy as np
import scipy.linalg
from flint import fmpq

from solver_core.arrays import Array, largest
from solver_core.kernel.evidence import Decomposition, Square
from solver_core.polynomial.exact import Monomial, Polynomial, Rational, simplest_within, to_float
from solver_core.reductions.monomial_basis import in_monomials

# Relative eigenvalues: below the first all are noise, and above the second none is taken for 0.
NOISE, SURELY_POSITIVE = 1e-14, 1e-2
# The ratio between neighbouring eigenvalues that counts as a gap, and how many gaps are tried.
GAP, MOST_GAPS = 20, 2
# A fit stops at the first relative residual, and is of use below the second.
CONVERGED, FITTED = 1e-14, 1e-10
# A fit is given up if this many steps have not halved its residual.
PATIENCE, MOST_STEPS = 4, 60
# How near a fraction must be, and the denominator beyond which one would be that near by chance. The second pair is for
# a polynomial with zeros, where a factor is off by the square root of the residual.
FRACTIONS = ((1e-11, 30_000), (2e-6, 200))
# An entry of a unit vector that is smaller than this is no pivot.
LEAST_PIVOT = 1e-4


class Coefficients:
    """Polynomials as vectors of floats. Rows are numbered as they are met."""

    def __init__(self) -> None:
        self.rows: dict[Monomial, int] = {}

    def entries(self, polynomial: Polynomial, times: Monomial = ()) -> list[tuple[int, float]]:
        return [
            (self.rows.setdefault(tuple(sorted(monomial + times)), len(self.rows)), to_float(c))
            for monomial, c in polynomial.terms.items()
        ]

    def matrix(self, columns: list[list[tuple[int, float]]]) -> Array:
        """To be called once all entries have been made."""
        matrix = np.zeros((len(self.rows), len(columns)))
        for j, column in enumerate(columns):
            for row, value in column:
                matrix[row, j] = value
        return matrix


def symmetric(columns: Array, order: int) -> Array:
    """From a column for each pair i <= j, to the shape (rows, order, order)."""
    place = np.zeros((order, order), np.intp)
    place[np.triu_indices(order)] = np.arange(columns.shape[1])
    return columns[:, np.maximum(place, place.T)]


class Fit:
    """Σ weight × |factor' monomials|² = target, up to multiples of the equations."""

    # The engine's solution, and then random ones.
    STARTS = 4

    def __init__(self, target: Polynomial, near: Decomposition) -> None:
        self.multiples = [(of, monomial) for of, by in near.multiples for monomial in by.terms]
        self.weights, self.monomials, self.spectra = list[Polynomial](), list[list[Monomial]](), []
        table, products, self.size = Coefficients(), [], to_float(target.size)
        for square in near.squares:
            monomials, mixing, gram = in_monomials(square)
            if monomials:
                self.weights.append(square.weight)
                self.monomials.append(monomials)
                self.spectra.append(np.linalg.eigh(mixing.T @ gram @ mixing * self._unit(square.weight)))
                pairs = combinations_with_replacement(monomials, 2)
                products.append([table.entries(square.weight.normalised(), m + n) for m, n in pairs])
        free, wanted = [table.entries(of.normalised(), m) for of, m in self.multiples], table.entries(target)
        # What the multiples can supply need not be fitted.
        kept = scipy.linalg.null_space(table.matrix(free).T).T if free else np.eye(len(table.rows))
        self.target = kept @ table.matrix([wanted])[:, 0] / self.size
        self.forms = [symmetric(kept @ table.matrix(p), len(m)) for p, m in zip(products, self.monomials, strict=True)]
        self.levels = np.sort(np.concatenate([values for values, _ in self.spectra] or [np.zeros(0)]))[::-1]
        self.full_rank = int((self.levels > NOISE * largest(self.levels)).sum())

    def _unit(self, weight: Polynomial) -> float:
        """Of a Gram matrix, when its weight and the target have size 1."""
        return to_float(weight.size) / self.size

    def likely_ranks(self) -> list[int]:
        """Of the face that holds all solutions."""
        levels = np.maximum(np.r_[self.levels, 0] / max(1.0, largest(self.levels)), NOISE)
        gaps = np.where(levels[1:] < SURELY_POSITIVE, levels[:-1] / levels[1:], 0)
        ranks = [int(k) + 1 for k in np.argsort(-gaps)[: MOST_GAPS + 1] if gaps[k] > GAP]
        # A bound that was lowered to make room leaves only the last gap, to the eigenvalues that are not there.
        return sorted(ranks) or [0]

    def _start(self, rank: int, start: int) -> list[Array]:
        if not rank:
            return [vectors[:, :0] for _, vectors in self.spectra]
        generator, factors = np.random.default_rng(start), []
        # A random start also shares the rank out differently among the blocks.
        merits = [np.maximum(v, 0) * (generator.exponential(size=len(v)) if start else 1) for v, _ in self.spectra]
        least = np.sort(np.concatenate(merits))[-rank]
        for (values, vectors), merit in zip(self.spectra, merits, strict=True):
            whole, count = vectors * np.sqrt(np.maximum(values, 0)), int((merit >= least).sum())
            mixed = whole @ generator.normal(size=(len(values), count)) / np.sqrt(max(count, 1))
            factors.append(mixed if start else whole[:, len(values) - count :])
        return factors

    def _linearised(self, factors: list[Array]) -> tuple[Array, Array]:
        halves = [
            (form @ factor).reshape(len(form), factor.size) for form, factor in zip(self.forms, factors, strict=True)
        ]
        half = np.hstack([np.zeros((len(self.target), 0)), *halves])
        return half @ np.concatenate([[], *(factor.ravel() for factor in factors)]) - self.target, 2 * half

    def _fitted(self, factors: list[Array]) -> list[Array] | None:
        """Levenberg and Marquardt's method."""
        (residual, jacobian), damping = self._linearised(factors), 0.1
        sizes, ends = [np.linalg.norm(residual)], np.cumsum([factor.size for factor in factors])[:-1]
        while sizes[-1] > CONVERGED and len(sizes) < MOST_STEPS and jacobian.size:
            if len(sizes) > PATIENCE and sizes[-1] > sizes[-1 - PATIENCE] / 2:
                break
            normal = jacobian.T @ jacobian
            normal[np.diag_indices(len(normal))] += damping * sizes[-1] + NOISE
            steps = np.split(np.linalg.solve(normal, residual @ jacobian), ends)
            trial = [factor - step.reshape(factor.shape) for factor, step in zip(factors, steps, strict=True)]
            linearised = self._linearised(trial)
            if np.linalg.norm(linearised[0]) < sizes[-1]:
                factors, (residual, jacobian), damping = trial, linearised, damping / 2
            else:
                damping *= 8
            sizes.append(np.linalg.norm(residual))
        return factors if sizes[-1] < FITTED else None

    def on_simple_face(self, rank: int, start: int) -> list[Square] | None:
        """A solution of this rank, over bases with small fractions. Its Gram matrices are in floats."""
        if (factors := self._fitted(self._start(rank, start))) is None:
            return None
        blocks = []
        for weight, monomials, factor in zip(self.weights, self.monomials, factors, strict=True):
            pivots, rows = _echelon(factor)
            fractions = []
            for row in rows.tolist():
                fractions.append(list(takewhile(lambda c: c is not None, map(_fraction, row))))
                if len(fractions[-1]) < len(row):
                    return None
            basis = [Polynomial(dict(zip(monomials, row, strict=True))) for row in fractions]
            blocks += [Square(weight, basis, factor[pivots] @ factor[pivots].T / self._unit(weight))] if basis else []
        return blocks


def _fraction(value: float) -> Rational | None:
    if abs(value - round(value)) < FRACTIONS[-1][0]:
        return fmpq(round(value))
    for tolerance, denominator in FRACTIONS:
        if (fraction := simplest_within(value, tolerance * (1 + abs(value)))).q <= denominator:
            return fraction
    return None


def _echelon(factor: Array) -> tuple[list[int], Array]:
    """The pivots and the reduced echelon form of the range, which is the same for every factor that has it."""
    if not factor.size:
        return [], np.zeros((0, len(factor)))
    vectors, sizes, _ = np.linalg.svd(factor, full_matrices=False)
    rows, pivots = vectors[:, sizes > LEAST_PIVOT].T.copy(), list[int]()
    for column in range(len(factor)):
        k = len(pivots)
        if k < len(rows) and largest(rows[k:, column]) > LEAST_PIVOT:
            best = k + int(np.abs(rows[k:, column]).argmax())
            rows[[k, best]] = rows[[best, k]]
            pivot_row = rows[k] / rows[k, column]
            rows -= np.outer(rows[:, column], pivot_row)
            rows[k] = pivot_row
            pivots.append(column)
    return pivots, rows[: len(pivots)]
