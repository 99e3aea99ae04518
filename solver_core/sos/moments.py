"""The dual solution as moments of a measure: where it says the minimisers are, and its values for the user."""

from collections.abc import Callable
from itertools import combinations_with_replacement
from math import comb

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from solver_core.arrays import Array
from solver_core.polynomial import chebyshev
from solver_core.polynomial.exact import ONE, Monomial, Polynomial, to_float
from solver_core.polynomial.printer import monomial_texts
from solver_core.polynomial.table import degrees, distinct, monomial_rows, monomial_tuples, stacked
from solver_core.sos.basis import fingerprints
from solver_core.sos.compiler import Compiled

MOST_ATOMS, LARGEST_PENCIL = 64, 130
MOST_RESTORED = 500
SAMPLES, MOST_SAMPLED = 8, 1000

# Scattered starts are this many times as far from the mean as the moments say, so that they leave its basin.
SCATTER = 2.0


class Moments:
    """Of one claim, in the scaling's variables. A moment with no row is zero by symmetry, or was not needed."""

    def __init__(self, compiled: Compiled, y: Array, claim: int = 0) -> None:
        lowered, matching = compiled.lowered, compiled.matching
        self.compiled, self.claim, self.scaling = compiled, claim, compiled.scaling
        self.count = len(compiled.program.variables)
        self.rows = lowered.rows_by_key[lowered.row_claims[lowered.rows_by_key] == claim]
        self.keys, self.values = matching.row_keys[lowered.rows[self.rows]], lowered.moments(y)[self.rows]
        self.offset = matching.claim_key(np.array([claim]))
        if self.scaling.chebyshev:
            self.values = self._of_each(chebyshev.encode)

    @property
    def monomials(self) -> Array:
        return self.compiled.lowered.row_monomials[self.rows]

    def _of_each(self, image: Callable[[Polynomial], Polynomial]) -> Array:
        monomials = monomial_tuples(self.monomials)
        known = dict(zip(monomials, self.values.tolist(), strict=True))
        images = (image(Polynomial({monomial: ONE})).terms for monomial in monomials)
        return np.array([sum(to_float(c) * known.get(m, 0.0) for m, c in terms.items()) for terms in images])

    def at(self, keys: Array) -> Array:
        if not len(self.keys):
            return np.zeros(keys.shape)
        places = np.searchsorted(self.keys, keys + self.offset) % len(self.keys)
        return np.where(self.keys[places] == keys + self.offset, self.values[places], 0.0)

    def for_user(self) -> dict[str, float]:
        monomials, variables = self.monomials, self.compiled.program.variables
        if self.scaling.centre:
            values = self._of_each(self.scaling.inside)
        else:
            values = self.values * np.r_[1.0, self.scaling.arrays(self.count)[1]][monomials].prod(axis=1)
        if restored := self._restored(monomials, values):
            monomials, values = (
                stacked([monomials, monomial_rows(list(restored))]),
                np.r_[values, list(restored.values())],
            )
        order = distinct(monomials)[0]
        return dict(
            zip(monomial_texts(monomials[order], variables), np.nan_to_num(values[order]).tolist(), strict=True)
        )

    def _restored(self, monomials: Array, values: Array) -> dict[Monomial, float]:
        """The moments that hold an eliminated variable, up to a degree at which they are still few."""
        chain, used = self.compiled.chain, self.compiled.chain.original.claims[self.claim].variables
        if not (gone := set(used) - set(self.compiled.program.claims[self.claim].variables)):
            return {}
        known = dict(zip(monomial_tuples(monomials), values.tolist(), strict=True))
        fitting = [
            k for k in range(1, 2 * chain.original.order + 1) if k == 1 or comb(len(used) + k, k) <= MOST_RESTORED
        ]
        wanted = (m for k in fitting for m in combinations_with_replacement(used, k) if not gone.isdisjoint(m))
        images = {monomial: chain.image_of(Polynomial({monomial: ONE})).terms for monomial in wanted}
        return {m: sum(to_float(c) * known.get(n, 0.0) for n, c in terms.items()) for m, terms in images.items()}

    def spread(self) -> tuple[Array, Array]:
        """Each variable's mean and standard deviation."""
        singles = fingerprints(np.arange(1, self.count + 1)[:, None])
        mass = self.at(np.zeros(1, np.uint64))[0]
        mass = mass if mass > 0 else 1.0
        mean = self.at(singles) / mass
        return mean, np.sqrt(np.maximum(self.at(2 * singles) / mass - mean**2, 0))

    def likely_minimisers(self, is_quick: bool = False) -> Array:
        """Starts for local descent, in the user's coordinates, one a column."""
        mean, deviation = self.spread()
        starts = [mean[:, None]]
        if deviation.max(initial=0) > 1e-2:
            is_sampled = self._has_choices and self.count <= MOST_SAMPLED
            # Samples need all second moments, and are then the better starts.
            if not (is_sampled and self.count > LARGEST_PENCIL and len(self.rows) > self.count**2 / 4):
                signs = self._correlated_signs(mean)
                starts += [(mean + sign * signs * deviation)[:, None] for sign in (1, -1)]
            starts += [self._samples(mean, SAMPLES, 0)] if is_sampled else []
            starts += self._atoms(is_quick) if self.count <= LARGEST_PENCIL else []
        points = np.concatenate(starts, axis=1)
        return self._as_given(points[:, np.sort(np.unique(np.round(points, 3), axis=1, return_index=True)[1])])

    def scattered_starts(self, number: int, seed: int) -> Array:
        """The same, at random about where the moments are."""
        return self._as_given(self._samples(self.spread()[0], number, seed, SCATTER))

    def _as_given(self, points: Array) -> Array:
        centre, scale = self.scaling.arrays(self.count)
        return self.compiled.chain.lift(centre[:, None] + scale[:, None] * points)

    @property
    def _has_choices(self) -> bool:
        equations = self.compiled.program.claims[self.claim].region.equations
        return any(len(h.variables) == 1 < h.degree or len(h) == 1 for h in equations)

    def _samples(self, mean: Array, number: int, seed: int, widening: float = 1.0) -> Array:
        """From the normal distribution with these moments, to be rounded (Goemans and Williamson)."""
        singles = fingerprints(np.arange(1, self.count + 1)[:, None])
        rows, cols = np.tril_indices(self.count)
        # Only the lower triangle is read.
        second = np.zeros((self.count, self.count))
        second[rows, cols] = self.at(singles[rows] + singles[cols]) / (self.at(np.zeros(1, np.uint64))[0] or 1.0)
        second = np.nan_to_num(second)
        values, axes = np.linalg.eigh(np.where(second != 0, second - np.nan_to_num(np.outer(mean, mean)), 0))
        noise = widening * np.random.default_rng(seed).standard_normal((self.count, number))
        return mean[:, None] + (axes * np.sqrt(np.maximum(values, 0))) @ noise

    def looseness(self, variables: list[int]) -> float:
        """How far these variables' moments up to degree 2 are from those of one point, or of it and its negative."""
        keys = np.r_[np.uint64(0), fingerprints(np.array(variables, int)[:, None] + 1)]
        matrix = np.nan_to_num(self.at(keys[:, None] + keys))
        spectrum = np.linalg.eigvalsh(matrix if matrix[0, 1:].any() else matrix[1:, 1:])
        return float(spectrum[:-1].sum() / max(spectrum.sum(), np.finfo(float).tiny))

    def _correlated_signs(self, mean: Array) -> Array:
        """Signs that agree with the strongest covariances, along a spanning tree. This needs only sparse moments."""
        monomials = self.monomials
        if monomials.shape[1] < 2 or self.count < 4:
            return np.ones(self.count)
        mixed = (degrees(monomials) == 2) & (monomials[:, -1] != monomials[:, -2])
        i, j = monomials[mixed, -2] - 1, monomials[mixed, -1] - 1
        covariance = self.values[mixed] / (self.at(np.zeros(1, np.uint64))[0] or 1.0) - mean[i] * mean[j]
        agreement = dict(
            zip(zip(i.tolist(), j.tolist(), strict=True), np.where(covariance < 0, -1.0, 1.0), strict=True)
        )
        # One more vertex, weakly tied to all, joins the components.
        root, everyone = self.count, np.arange(self.count)
        lengths = np.r_[1 / (1e-9 + np.abs(np.nan_to_num(covariance))), np.full(root, 1e10)]
        graph = scipy.sparse.csr_matrix(
            (lengths, (np.r_[i, everyone], np.r_[j, np.full(root, root)])), (root + 1, root + 1)
        )
        tree = scipy.sparse.csgraph.minimum_spanning_tree(graph)
        order, parents = scipy.sparse.csgraph.breadth_first_order(tree, root, directed=False)
        signs = np.ones(root + 1)
        for v, parent in zip(order[1:].tolist(), parents[order[1:]].tolist(), strict=True):
            signs[v] = signs[parent] * agreement.get((min(v, parent), max(v, parent)), 1.0)
        return signs[:-1]

    def _atoms(self, is_quick: bool) -> list[Array]:
        """If a truncated moment matrix is flat, its multiplication operators commute and have the atoms as eigenvalues.

        Every truncation is tried, since points from one that is not flat fail the descent that follows. The
        heaviest atoms come first.
        """
        matching = self.compiled.matching
        elements = matching.grams.monomials[(matching.gram_claim == self.claim) & self.compiled.presolved.elements]
        singles, found = fingerprints(np.arange(1, self.count + 1)[:, None]), list[Array]()
        mixing = np.random.default_rng(0).standard_normal(self.count)
        for degree in range(1, 1 + (1 if is_quick else elements.shape[1])):
            keys = np.unique(fingerprints(elements[degrees(elements) <= degree]))
            if len(keys) > LARGEST_PENCIL or sum(atoms.shape[1] for atoms in found) > MOST_ATOMS:
                break
            products = keys[:, None] + keys
            values, vectors = np.linalg.eigh(np.nan_to_num(self.at(products)))
            kept = values > 1e-4 * values.max(initial=0)
            if 0 < kept.sum() <= MOST_ATOMS:
                whitening = vectors[:, kept] / np.sqrt(values[kept])
                operators = whitening.T @ np.nan_to_num(self.at(products + singles[:, None, None])) @ whitening
                axes = np.linalg.eigh(np.tensordot(mixing, operators, 1))[1]
                masses = (np.nan_to_num(self.at(keys)) @ whitening @ axes) ** 2
                found.append(((operators @ axes) * axes).sum(axis=1)[:, np.argsort(-masses)])
        return found
