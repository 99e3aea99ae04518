"""Evaluates several polynomials, and their derivatives, at many points at once."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.sparse

from solver_core.arrays import Array, Sparse, summed_by
from solver_core.polynomial.table import Terms, distinct, ranked, run_lengths, stacked

# Below this many, dense arrays are quicker than sparse ones.
FEW_TERMS = 4000


class Evaluator:
    """Points have shape (variables, count), and values (polynomials, count)."""

    def __init__(self, monomials: Array, coefficients: Array, owners: Array, count: int, variables: int) -> None:
        self.terms, self.owners, self.count, self.variables = (
            Terms.known(monomials, coefficients),
            owners,
            count,
            variables,
        )
        self.outer: tuple[Array, Array, Sparse] | None = None
        if len(monomials) * count < FEW_TERMS:
            self.factors, self.matrix = monomials.T, (owners == np.arange(count)[:, None]) * coefficients
            return
        if len(monomials) > FEW_TERMS and (cut := monomials.shape[1] // 2):
            # Each term is split in two, and terms with the same first half share one product.
            halves, ranks = distinct(monomials[:, :cut])
            first, groups = ranked(owners * len(halves) + ranks)
            summing = scipy.sparse.csr_array(
                (np.ones(len(first)), (owners[first], np.arange(len(first)))), (count, len(first))
            )
            self.outer = np.ascontiguousarray(monomials[halves, :cut].T, np.intp), ranks[first], summing
            monomials, owners, count = monomials[:, cut:], groups, len(first)
        first, ranks = distinct(monomials)
        self.factors = np.ascontiguousarray(monomials[first].T, np.intp)
        self.matrix = scipy.sparse.csr_array((coefficients, (owners, ranks)), shape=(count, len(first)))

    @classmethod
    def of(cls, terms: Terms, lengths: Sequence[int], variables: int) -> "Evaluator":
        owners = np.repeat(np.arange(len(lengths)), lengths)
        return cls(stacked([terms.monomials]), terms.coefficients, owners, len(lengths), variables)

    def _values(self, matrix: Array | Sparse, points: Array) -> Array:
        padded = np.empty((len(points) + 1, *points.shape[1:]))
        padded[0], padded[1:] = 1, points
        sums = matrix @ padded.take(self.factors, axis=0).prod(axis=0)
        if self.outer is None:
            return sums
        factors, half, summing = self.outer
        return summing @ (padded.take(factors, axis=0).prod(axis=0)[half] * sums)

    def __call__(self, points: Array) -> Array:
        return self._values(self.matrix, points)

    def magnitudes(self, points: Array) -> Array:
        """The sum of the terms' sizes, which sets the scale of rounding errors."""
        return self._values(abs(self.matrix), np.abs(points))

    @cached_property
    def derivatives(self) -> tuple["Evaluator", Array, Array]:
        """The partial derivatives that are not zero, with the polynomial and the variable of each."""
        monomials = self.terms.monomials
        exponents = run_lengths(monomials)
        term, place = np.nonzero(exponents)
        variable, lowered = monomials[term, place] - 1, monomials[term]
        lowered[np.arange(len(term)), place] = 0
        first, ranks = ranked(self.owners[term] * self.variables + variable)
        coefficients = self.terms.coefficients[term] * exponents[term, place]
        evaluator = Evaluator(np.sort(lowered, axis=1)[:, 1:], coefficients, ranks, len(first), self.variables)
        return evaluator, self.owners[term[first]], variable[first]

    @cached_property
    def _by_variable(self) -> tuple[Array, ...]:
        """For each variable of each term: itself, its power, the rest of the term, and its row of `changes`."""
        monomials = self.terms.monomials
        exponents = run_lengths(monomials)
        term, place = np.nonzero(exponents)
        own = monomials[term, place]
        first, pair = ranked(self.owners[term] * self.variables + own - 1)
        rest = np.where(monomials[term] == own[:, None], 0, monomials[term]).T
        return (
            own - 1,
            exponents[term, place],
            rest,
            self.terms.coefficients[term],
            pair,
            self.owners[term[first]],
            first,
        )

    def changes(self, point: Array, alternatives: Array) -> tuple[Array, Array, Array]:
        """By how much a polynomial changes if one variable takes each value of its row of alternatives.

        There is one row for each polynomial and each of its variables, and those two come with it.
        """
        variable, power, rest, coefficients, pair, owners, first = self._by_variable
        powers = np.cumprod([np.column_stack([point, alternatives])] * max(1, len(rest)), axis=0)
        moves = (powers[..., 1:] - powers[..., :1])[power - 1, variable]
        others = coefficients * np.r_[1.0, point][rest].prod(axis=0)
        return summed_by(pair, moves * others[:, None], len(first)), owners, variable[first]

    def jacobian(self, points: Array) -> Array:
        evaluator, polynomial, variable = self.derivatives
        result = np.zeros((self.count, *points.shape))
        result[polynomial, variable] = evaluator(points)
        return result

    def sparse_jacobian(self, point: Array) -> scipy.sparse.csr_array:
        evaluator, polynomial, variable = self.derivatives
        return scipy.sparse.csr_array((evaluator(point), (polynomial, variable)), shape=(self.count, self.variables))

    def hessian(self, points: Array) -> Array:
        """Of a single polynomial, with shape (count, variables, variables)."""
        slopes, _, first = self.derivatives
        evaluator, slope, second = slopes.derivatives
        result = np.zeros((points.shape[1], self.variables, self.variables))
        result[:, first[slope], second] = evaluator(points).T
        return result
