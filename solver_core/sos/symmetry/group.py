"""Finds the permutations of a program's variables and unknowns that map it to itself."""

from collections.abc import Iterator

import numpy as np

from solver_core.arrays import Array, group_by
from solver_core.polynomial.exact import Polynomial
from solver_core.polynomial.table import KNOWN, Terms, degrees, run_lengths, stacked
from solver_core.statement.program import SosProgram

# A symmetry is worth using only if, on average, it can put at least so many variables in each one's place.
LEAST_ORBIT = 3
REFINEMENTS = 3
# Up to so many terms, a graph is searched for a group that is not a product of whole symmetric groups.
MOST_TERMS_IN_A_GRAPH = 200_000
# Coefficients count as equal if they agree in these bits.
COEFFICIENT_BITS = 40


def mixed(keys: Array) -> Array:
    """A hash of each 64-bit key, so that a sum of them tells one collection from another."""
    keys = (keys ^ (keys >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(1)
    return (keys ^ (keys >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)


def sums_by(groups: Array, keys: Array, count: int) -> Array:
    sums = np.zeros(count, np.uint64)
    np.add.at(sums, groups, keys)
    return sums


class Structure:
    """A program's terms. Its symbols are the variables and then the unknowns, counted from 1 as in a table's rows.

    Given a word for each symbol, every part has a key, and a permutation of the words only permutes the keys.
    """

    def __init__(self, program: SosProgram) -> None:
        self.variables, self.count = len(program.variables), len(program.variables) + program.unknown_count
        self.used = np.array(sorted({v + 1 for c in program.claims for v in (*c.variables, *c.matrix_variables)}), int)
        # Each polynomial with its claim and its role. The objective has a claim to itself.
        parts = [(Terms.of(program.objective or Polynomial()), len(program.claims), 0)]
        for k, claim in enumerate(program.claims):
            parts.append((claim.expression.terms, k, 3 + claim.is_equation + 2 * (claim.order or 0)))
            parts += [(Terms.of(g), k, 1) for g in claim.region.inequalities]
            parts += [(Terms.of(h), k, 2) for h in claim.region.equations]
        self.tables = [table for table, _, _ in parts]
        self.claim, self.role = (np.array([part[k] for part in parts]) for k in (1, 2))

    def terms(self, most_degree: int | None = None) -> tuple[Array, Array, Array]:
        """Each term's symbols, its coefficient's key, and its polynomial."""
        tables = [t if most_degree is None else t[degrees(t.monomials) <= most_degree] for t in self.tables]
        unknowns = np.concatenate([table.unknowns for table in tables])
        symbols = np.column_stack(
            [stacked([t.monomials for t in tables]), np.where(unknowns == KNOWN, 0, self.variables + 1 + unknowns)]
        )
        keys = coefficient_keys(np.concatenate([table.coefficients for table in tables]))
        return symbols, keys, np.repeat(np.arange(len(tables)), list(map(len, tables)))

    def keys(self, words: Array, terms: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        """Of each term within its polynomial and its claim, and of each claim."""
        symbols, coefficients, owner = terms
        own = mixed(words[symbols].sum(axis=1, dtype=np.uint64) + coefficients)
        polynomials = mixed(sums_by(owner, own, len(self.role)) + self.role.astype(np.uint64))
        claims = mixed(sums_by(self.claim, polynomials, self.claim[0] + 1))
        return mixed(own + mixed(polynomials + claims[self.claim])[owner]), claims


def coefficient_keys(coefficients: Array) -> Array:
    dropped = np.uint64(52 - COEFFICIENT_BITS)
    return mixed((coefficients.view(np.uint64) + (np.uint64(1) << dropped - np.uint64(1))) >> dropped)


class Group:
    """`generators` has each symbol's image under each generator. It is empty if there is too little symmetry."""

    def __init__(self, program: SosProgram) -> None:
        self.structure = structure = Structure(program)
        self.words = np.random.default_rng(0).integers(1, 2**63, structure.count + 1, np.uint64)
        self.words[0] = 0
        self.generators: list[Array] = []
        # The terms of low degree are few, and nearly always tell the variables apart.
        if self._colours(structure.terms(2)) is not None:
            self.terms = structure.terms()
            if (colours := self._colours(self.terms)) is not None:
                self.generators = self._of_whole_classes(colours) or self._of_the_graph(colours)

    def claim_keys(self, permutation: Array | slice) -> Array:
        return self.structure.keys(self.words[permutation], self.terms)[1]

    def _colours(self, terms: tuple[Array, Array, Array]) -> Array | None:
        """No symmetry swaps symbols of different colours. None if there are too many colours."""
        structure, symbols = self.structure, terms[0]
        colours = mixed(np.searchsorted([0, structure.variables], np.arange(structure.count + 1)).astype(np.uint64))
        for _ in range(REFINEMENTS):
            keys = structure.keys(colours, terms)[0]
            colours = mixed(colours + sum(sums_by(column, keys, len(colours)) for column in symbols.T))
            if LEAST_ORBIT * len(np.unique(colours[structure.used])) > len(structure.used) + LEAST_ORBIT - 1:
                return None
        return colours

    def _of_whole_classes(self, colours: Array) -> list[Array]:
        """The usual case needs no search: each class of variables may be shuffled at will."""
        used, own = self.structure.used, np.sort(self.claim_keys(slice(None)))
        candidates = [p for members in group_by(colours[used]) for p in _swap_and_cycle(used[members], len(colours))]
        return candidates if all(np.array_equal(np.sort(self.claim_keys(p)), own) for p in candidates) else []

    def _of_the_graph(self, colours: Array) -> list[Array]:
        """Its vertices are the symbols, their powers, the terms, the polynomials and the claims."""
        (symbols, coefficients, owner), structure = self.terms, self.structure
        if len(symbols) > MOST_TERMS_IN_A_GRAPH:
            return []
        import igraph

        exponents = run_lengths(symbols)
        term, place = np.nonzero(exponents)
        powers, power = np.unique(
            np.column_stack([symbols[term, place], exponents[term, place]]), axis=0, return_inverse=True
        )
        # A symbol that no claim has stays where it is.
        is_idle = np.bincount(powers[:, 0], minlength=len(colours)) == 0
        colours = np.where(is_idle, self.words, colours)
        kinds = [colours, powers[:, 1], coefficients, structure.role, np.zeros(structure.claim[0] + 1)]
        starts = np.cumsum([0, *map(len, kinds)])
        links = [
            (powers[:, 0], starts[1] + np.arange(len(powers))),
            (starts[1] + power.ravel(), starts[2] + term),
            (starts[2] + np.arange(len(owner)), starts[3] + owner),
            (starts[3] + np.arange(len(structure.claim)), starts[4] + structure.claim),
        ]
        graph = igraph.Graph(int(starts[-1]), np.vstack([np.column_stack(link) for link in links]).tolist())
        labels = np.concatenate(
            [start + np.unique(kind, return_inverse=True)[1] for start, kind in zip(starts, kinds, strict=False)]
        )
        found = graph.automorphism_group(sh="fsm", color=labels.tolist())
        return [np.array(images[: len(colours)]) for images in found]


def _swap_and_cycle(members: Array, count: int) -> Iterator[Array]:
    """Together they generate all permutations of the members."""
    for moved in (members[:2], members)[: min(2, len(members) - 1)]:
        permutation = np.arange(count)
        permutation[moved] = np.roll(moved, 1)
        yield permutation
