"""One large semidefinite block's share of the Schur complement."""

from functools import cached_property
from itertools import pairwise

import numpy as np
import scipy.sparse

from solver_core.arrays import Array, Sparse, largest
from solver_core.conic.cones.psd import Packing

# Entries of a temporary that still fits the cache.
CHUNK = 100_000
# A row is thin if it has at most this many eigenvalues above this share of the largest.
THIN_RANK, NEGLIGIBLE = 4, 1e-14
# Gathering one entry of a product costs as much as forming this many.
GATHERING = 30


class LargeBlock:
    """Light rows meet through entries of WW', thin ones through eigenvectors, and heavy ones by a product each."""

    def __init__(self, table: Packing, columns: Sparse) -> None:
        self.table, counts = table, np.diff(columns.indptr)
        # An off-diagonal entry stands for two, and a diagonal one for one.
        self.halves = np.where(table.rows == table.cols, 0.5, np.sqrt(0.5))
        most = 2 if table.order > 40 else 8
        self.light = np.flatnonzero((counts > 0) & (counts <= most))
        self._sort_by_rank(columns, np.flatnonzero(counts > most))
        # Adding to a contiguous square is several times faster, so short gaps are bridged with empty rows.
        self.span = self.light
        if len(self.light) and 2 * (self.light[-1] - self.light[0]) < 3 * len(self.light):
            self.span = np.arange(self.light[0], self.light[-1] + 1)
        light = columns[self.light]
        self.first, self.second = table.rows[light.indices], table.cols[light.indices]
        weights = light.data * self.halves[light.indices] * np.sqrt(2)
        pointers = light.indptr[np.r_[np.searchsorted(self.light, self.span), len(self.light)]]
        self.summing = scipy.sparse.csr_array((weights, np.arange(light.nnz), pointers), (len(self.span), light.nnz))
        self.touched = np.flatnonzero(counts)
        touched = columns[self.touched]
        weights = 2 * touched.data * self.halves[touched.indices]
        shape = len(self.touched), table.order**2
        self.reading = scipy.sparse.csr_array((weights, table.flat[touched.indices], touched.indptr), shape)
        read, place = np.unique(touched.indices, return_inverse=True)
        self.read = table.rows[read], table.cols[read]
        self.reading_few = scipy.sparse.csr_array((weights, place, touched.indptr), (len(self.touched), len(read)))

    def _sort_by_rank(self, columns: Sparse, rows: Array) -> None:
        pieces = {row: self._piece(columns, row) for row in rows.tolist()}
        spectra = {row: found for row, (_, piece) in pieces.items() if (found := _few_eigenpairs(piece))}
        self.thin, self.heavy = np.array(list(spectra), np.intp), np.setdiff1d(rows, list(spectra))
        self.pieces = [pieces[row] for row in self.heavy.tolist()]
        owners = np.repeat(np.arange(len(spectra)), [len(values) for values, _ in spectra.values()])
        weights = np.concatenate([np.zeros(0), *(values for values, _ in spectra.values())])
        self.eigenvalues = scipy.sparse.csr_array(
            (weights, (owners, np.arange(len(owners)))), (len(spectra), len(owners))
        )
        self.eigenvectors = np.zeros((self.table.order, len(owners)))
        for k, (row, (_, vectors)) in enumerate(spectra.items()):
            self.eigenvectors[pieces[row][0][:, None], np.flatnonzero(owners == k)] = vectors

    def _piece(self, columns: Sparse, row: int) -> tuple[Array, Array]:
        """The row's matrix, cut down to the indices that it uses."""
        span = slice(columns.indptr[row], columns.indptr[row + 1])
        where = columns.indices[span]
        used, local = np.unique(np.r_[self.table.rows[where], self.table.cols[where]], return_inverse=True)
        piece = np.zeros((len(used), len(used)))
        piece[local[: len(where)], local[len(where) :]] = columns.data[span] * self.halves[where]
        return used, piece + piece.T

    def add_to(self, schur: Array, factor: Array) -> None:
        weight = factor @ factor.T
        if len(self.light):
            self._add_light(schur, weight)
        if len(self.thin):
            self._add_thin(schur, weight)
        if len(self.heavy):
            products = np.array([self._heavy_row(weight[used], piece) for used, piece in self.pieces])
            _add(schur, self.heavy, self.touched, products)
            for others in (self.light, self.thin):
                _add(schur, others, self.heavy, products[:, np.searchsorted(self.touched, others)].T)

    def _heavy_row(self, band: Array, piece: Array) -> Array:
        """The products of W piece W with every row. Only the entries that the rows read are formed, if they are few."""
        if GATHERING * len(self.read[0]) < self.table.order**2:
            return self.reading_few @ np.einsum("ki,ki->i", band[:, self.read[0]], (piece @ band)[:, self.read[1]])
        return self.reading @ (band.T @ (piece @ band)).ravel()

    def _add_thin(self, schur: Array, weight: Array) -> None:
        images = weight @ self.eigenvectors
        _add(schur, self.thin, self.thin, self.eigenvalues @ (self.eigenvalues @ (self.eigenvectors.T @ images) ** 2).T)
        if len(self.light):
            mixed = np.sqrt(2) * (self.eigenvalues @ (self.summing @ (images[self.first] * images[self.second])).T)
            _add(schur, self.thin, self.span, mixed)
            _add(schur, self.span, self.thin, mixed.T)

    @cached_property
    def _light_chunks(self) -> list[tuple[int, int, Sparse]]:
        """Ranges of light rows, each with the matrix that sums the entries of its rows."""
        pointers, step = self.summing.indptr, max(1, CHUNK // len(self.first))
        ranges = pairwise([*range(0, len(self.span), step), len(self.span)])
        return [(start, stop, self.summing[start:stop, pointers[start] : pointers[stop]]) for start, stop in ranges]

    def _add_light(self, schur: Array, weight: Array) -> None:
        at_first, at_second = weight[self.first], weight[self.second]
        pointers = self.summing.indptr
        for start, stop, own in self._light_chunks:
            entries, onward = slice(pointers[start], pointers[stop]), slice(pointers[start], None)
            first, second = self.first[entries], self.second[entries]
            kernel = at_first[onward].take(first, axis=1) * at_second[onward].take(second, axis=1)
            kernel += at_first[onward].take(second, axis=1) * at_second[onward].take(first, axis=1)
            # Only these rows' products with themselves and with later rows are formed. The rest is their mirror image.
            summed = own @ (self.summing[start:, onward] @ kernel).T
            _add(schur, self.span[start:stop], self.span[start:], summed)
            _add(schur, self.span[stop:], self.span[start:stop], summed[:, stop - start :].T)


def _few_eigenpairs(matrix: Array) -> tuple[Array, Array] | None:
    """The eigenvalues that are not 0, and their vectors, if there are few."""
    probes = np.cos(np.outer(np.arange(1, len(matrix) + 1) ** 2.0, np.arange(1, THIN_RANK + 2)))
    basis = np.linalg.qr(matrix @ probes)[0]
    values, vectors = np.linalg.eigh(basis.T @ matrix @ basis)
    is_kept = np.abs(values) > NEGLIGIBLE * largest(values)
    if np.count_nonzero(is_kept) > THIN_RANK:
        return None
    values, vectors = values[is_kept], basis @ vectors[:, is_kept]
    is_exact = largest(matrix - (vectors * values) @ vectors.T) <= NEGLIGIBLE * largest(values)
    return (values, vectors) if is_exact else None


def _add(matrix: Array, rows: Array, cols: Array, values: Array) -> None:
    if values.size and rows[-1] - rows[0] == len(rows) - 1 and cols[-1] - cols[0] == len(cols) - 1:
        matrix[rows[0] : rows[-1] + 1, cols[0] : cols[-1] + 1] += values
    else:
        matrix[np.ix_(rows, cols)] += values
