"""Evaluates several polynomials, and their derivatives, at many points at once."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.sparse

from solver_core.arrays import Array
from solver_core.polynomial.table import Terms, distinct, ranked, run_lengths, stacked


class Evaluator:
    """Points have shape (variables, count), and values (polynomials, count)."""

    def __init__(self, monomials: Array, coefficients: Array, owners: Array, count: int, variables: int) -> None:
        self.terms, self.owners, self.count, self.variables = (
            Terms.known(monomials, coefficients),
            owners,
            count,
            variables,
        )
        if len(monomials) * count < 4000:
            self.factors, self.matrix = monomials.T, (owners == np.arange(count)[:, None]) * coefficients
        else:
            first, ranks = distinct(monomials)
            self.factors = np.ascontiguousarray(monomials[first].T, np.intp)
            self.matrix = scipy.sparse.csr_array((coefficients, (owners, ranks)), shape=(count, len(first)))

    @classmethod
    def of(cls, terms: Terms, lengths: Sequence[int], variables: int) -> "Evaluator":
        owners = np.repeat(np.arange(len(lengths)), lengths)
        return cls(stacked([terms.monomials]), terms.coefficients, owners, len(lengths), variables)

    def _monomial_values(self, points: Array) -> Array:
        padded = np.concatenate([np.ones((1, *points.shape[1:])), points])
        return padded.take(self.factors, axis=0).prod(axis=0)

    def __call__(self, points: Array) -> Array:
        return self.matrix @ self._monomial_values(points)

    def magnitudes(self, points: Array) -> Array:
        """The sum of the terms' sizes, which sets the scale of rounding errors."""
        return abs(self.matrix) @ self._monomial_values(np.abs(points))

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
