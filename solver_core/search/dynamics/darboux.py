"""Darboux polynomials: those whose change along the flow is a multiple of themselves, so that they keep their sign.

The multiple, or cofactor, is sought in floating point. Its polynomials then form a space that is found exactly.
"""

from collections.abc import Hashable, Iterator, Sequence
from itertools import combinations_with_replacement
from math import comb

import numpy as np
from flint import fmpq, fmpq_mat

from solver_core.arrays import Array
from solver_core.deadline import checkpoint
from solver_core.polynomial.exact import ONE, UNIT, ZERO, Monomial, Polynomial, graded, simplest_within, to_float
from solver_core.polynomial.factoring import factored
from solver_core.polynomial.irrational import Irrational
from solver_core.statement.dynamics.flow import Flow
from solver_core.statement.program import Expression

STARTS, STEPS = 48, 60
# The most entries in one start's Jacobian, and the most terms of a polynomial whose space is found exactly.
MOST_ENTRIES, MOST_TERMS = 40_000, 130
# A residual below this marks a cofactor. It is then taken for simple fractions within each of these, in turn.
SOLVED, TOLERANCES = 1e-7, (1e-9, 1e-6, 1e-4, 1e-2)
LARGEST_DENOMINATOR = 10**6
MOST_COFACTORS, MOST_SUMS = 12, 40


class Darboux:
    def __init__(self, flow: Flow, highest_degree: int) -> None:
        self.flow, self.highest_degree = flow, highest_degree
        # For each cofactor that has been tried: a basis of its polynomials.
        self.spaces: dict[Polynomial, list[Polynomial]] = {}
        self._changes: dict[Monomial, list[tuple[Polynomial, Polynomial]]] = {}
        count = len(flow.arguments)
        fitting = (
            degree for degree in range(1, min(highest_degree, 4) + 1) if comb(count + degree, count) <= MOST_TERMS
        )
        self.degree = max(fitting, default=1)
        # Whether a cofactor is still to be divided by the flow's denominator.
        self.gives_numerators = not flow.is_discrete and any(mode.denominator != UNIT for mode in flow.modes)

    def search(self) -> dict[Polynomial, list[Polynomial]]:
        """The spaces that hold more than constants, with those of sums of cofactors."""
        self._space(Polynomial())
        for degree in range(1, min(self.degree, 3 if len(self.flow.arguments) <= 2 else 2) + 1):
            for rough in self._rough_cofactors(degree):
                if len(self._found()) < MOST_COFACTORS:
                    any(self._space(cofactor) for cofactor in _simple_versions(rough))
        for factor in self.factors():
            if (cofactor := self.cofactor_of(factor)) is not None:
                self._space(cofactor)
        own = [cofactor for factor in self.factors() if (cofactor := self.cofactor_of(factor))]
        sums = (Polynomial.sum(parts) for count in (2, 3) for parts in combinations_with_replacement(own, count))
        for total in list(dict.fromkeys(sums))[: 0 if self.flow.is_discrete else MOST_SUMS]:
            self._space(total)
        return self._found()

    def _found(self) -> dict[Polynomial, list[Polynomial]]:
        return {cofactor: space for cofactor, space in self.spaces.items() if any(p.variables for p in space)}

    def factors(self) -> list[Polynomial]:
        """The irreducible factors of all that was found, which are Darboux polynomials too."""
        spaces = self._found().values()
        found = {factor: None for space in spaces for p in space for factor in factored(p)[1]}
        return sorted(found, key=lambda p: (p.degree, len(p)))

    def cofactor_of(self, polynomial: Polynomial) -> Polynomial | None:
        products, below = self.flow.by_mode[0].change(polynomial)
        own = polynomial * below if self.flow.is_discrete else polynomial
        cofactor = self._reduced(Expression(products).exact).quotient(own) if products else None
        return cofactor if cofactor is not None and (cofactor.is_constant or not self.flow.is_discrete) else None

    def _monomials(self, degree: int, variables: Sequence[int]) -> list[Monomial]:
        every = (m for own in range(degree + 1) for m in combinations_with_replacement(variables, own))
        return list(filter(self.flow.is_reduced, every))

    def _reduced(self, polynomial: Polynomial) -> Polynomial:
        """With 1 - sin² for each cos²."""
        for angle in self.flow.angles:
            square, cosine = UNIT - Polynomial.monomial(angle.sine, angle.sine), Polynomial.monomial(angle.cosine)
            parts = polynomial.by_power(angle.cosine).items()
            polynomial = Polynomial.sum(part * square ** (k // 2) * cosine ** (k % 2) for k, part in parts)
        return polynomial

    def _change(self, monomial: Monomial) -> list[tuple[Polynomial, Polynomial]]:
        """In each mode: the numerator of the monomial's change, and what a cofactor multiplies."""
        if monomial not in self._changes:
            own, self._changes[monomial] = Polynomial({monomial: ONE}), []
            for products, below in (one.change(own) for one in self.flow.by_mode):
                change = Polynomial.sum(left * right for left, right in products)
                self._changes[monomial].append(
                    (self._reduced(change), self._reduced(own * below if self.flow.is_discrete else own))
                )
        return self._changes[monomial]

    def _space(self, cofactor: Polynomial) -> bool:
        """Finds it, and says whether it holds more than constants."""
        if cofactor not in self.spaces:
            checkpoint()
            monomials = sorted(self._monomials(self.degree, self.flow.arguments), key=graded)
            columns = [[change - self._reduced(cofactor * own) for change, own in self._change(m)] for m in monomials]
            self.spaces[cofactor] = [
                Polynomial(dict(zip(monomials, null, strict=True))) for null in _null_space(columns)
            ]
        return any(p.variables for p in self.spaces[cofactor])

    def _rough_cofactors(self, degree: int) -> Iterator[dict[Monomial, float]]:
        flow = self.flow
        own = self._monomials(degree, flow.arguments)
        excess = max((change.degree - term.degree for m in own for change, term in self._change(m)), default=0)
        variables = [*flow.arguments, *flow.parameters]
        excess = 0 if flow.is_discrete else max(0, excess)
        if (
            comb(len(variables) + excess + degree, len(variables)) * (len(own) + comb(len(variables) + excess, excess))
            > MOST_ENTRIES
        ):
            return
        others, rows = self._monomials(excess, variables), dict[tuple[int, Monomial], int]()

        def entries(polynomials: Sequence[Polynomial]) -> list[tuple[int, float]]:
            terms = ((mode, m, c) for mode, p in enumerate(polynomials) for m, c in p.terms.items())
            return [(rows.setdefault((mode, m), len(rows)), to_float(c)) for mode, m, c in terms]

        changes = [entries([change for change, _ in self._change(m)]) for m in own]
        products = [
            [entries([self._reduced(term * Polynomial({n: ONE})) for _, term in self._change(m)]) for n in others]
            for m in own
        ]
        linear, bilinear = np.zeros((len(rows), len(own))), np.zeros((len(rows), len(own), len(others)))
        for i in range(len(own)):
            for row, value in changes[i]:
                linear[row, i] = value
            for j, own_entries in enumerate(products[i]):
                for row, value in own_entries:
                    bilinear[row, i, j] = value
        speed = float(np.median(np.abs(linear[linear != 0]))) if linear.any() else 1.0
        for cofactor in _solutions(linear / speed, bilinear):
            yield dict(zip(others, (speed * cofactor).tolist(), strict=True))


def _solutions(linear: Array, bilinear: Array) -> list[Array]:
    """The distinct q for which linear p = bilinear(p, q) with some p, by Levenberg and Marquardt's method."""
    generator, (rows, count, others) = np.random.default_rng(0), bilinear.shape
    p = generator.normal(size=(STARTS, count)) * (
        generator.random((STARTS, count)) < generator.uniform(0.3, 1, (STARTS, 1))
    )
    p[np.arange(STARTS), 1 + np.arange(STARTS) % (count - 1)] = 1
    # This keeps p from being 0, or a constant.
    anchors = np.c_[np.zeros(STARTS), p[:, 1:]] / (p[:, 1:] ** 2).sum(axis=1, keepdims=True)
    by_p, by_q = bilinear.transpose(1, 0, 2).reshape(count, -1), bilinear.transpose(2, 0, 1).reshape(others, -1)

    def linearised(x: Array) -> tuple[Array, Array]:
        times_p = (x[:, :count] @ by_p).reshape(-1, rows, others)
        operator = linear - (x[:, count:] @ by_q).reshape(-1, rows, count)
        residuals = np.c_[(operator @ x[:, :count, None])[..., 0], (anchors * x[:, :count]).sum(axis=1) - 1]
        last = np.c_[anchors, np.zeros((STARTS, others))][:, None]
        return residuals, np.concatenate([np.concatenate([operator, -times_p], axis=2), last], axis=1)

    times_p = (p @ by_p).reshape(-1, rows, others)
    x, damping = np.c_[p, (np.linalg.pinv(times_p) @ (p @ linear.T)[..., None])[..., 0]], np.full(STARTS, 1e-2)
    residuals, jacobian = linearised(x)
    for _ in range(STEPS):
        checkpoint()
        normal = jacobian.mT @ jacobian
        normal += (damping * normal.trace(axis1=1, axis2=2) / len(x.T))[:, None, None] * np.eye(len(x.T))
        trial = x - np.linalg.solve(normal, jacobian.mT @ residuals[..., None])[..., 0]
        new_residuals, new_jacobian = linearised(trial)
        is_better = (new_residuals**2).sum(axis=1) < (residuals**2).sum(axis=1)
        x[is_better], residuals[is_better], jacobian[is_better] = (
            trial[is_better],
            new_residuals[is_better],
            new_jacobian[is_better],
        )
        damping = np.clip(damping * np.where(is_better, 0.1, 5), 1e-15, 1e3)
    errors, found = np.abs(residuals).max(axis=1), list[Array]()
    for k in np.argsort(errors):
        if errors[k] < SOLVED and not any(np.allclose(x[k, count:], other, atol=1e-3) for other in found):
            found.append(x[k, count:])
    return found


def _simple_versions(rough: dict[Monomial, float]) -> Iterator[Polynomial]:
    size = max(1e-3, *map(abs, rough.values()))
    for tolerance in TOLERANCES:
        terms = {m: simplest_within(c, tolerance * size) for m, c in rough.items()}
        if all(c.q <= LARGEST_DENOMINATOR for c in terms.values()):
            yield Polynomial(terms)


def _null_space(columns: list[list[Polynomial]]) -> list[list[fmpq]]:
    """The fractions with which the columns add up to 0. Each basis vector ends as early as it can."""
    rows: dict[Hashable, list[fmpq]] = {}
    for k, column in enumerate(columns):
        for mode, monomial, c in ((mode, *term) for mode, p in enumerate(column) for term in p.terms.items()):
            for part, value in c.terms.items() if isinstance(c, Irrational) else [((1, ()), c)]:
                rows.setdefault((mode, monomial, part), [ZERO] * len(columns))[k] = value
    reduced, rank = fmpq_mat(list(rows.values()) or [[ZERO] * len(columns)]).rref()
    pivots = [next(k for k in range(len(columns)) if reduced[row, k]) for row in range(rank)]
    basis = []
    for free in sorted(set(range(len(columns))) - set(pivots)):
        basis.append([ONE if k == free else ZERO for k in range(len(columns))])
        for row, pivot in enumerate(pivots):
            basis[-1][pivot] = -reduced[row, free]
    return basis
