"""Finds the permutations that leave a goal as it is, and orders the variables by them."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import combinations, permutations

from solver_core.derivation.argument import Argument
from solver_core.derivation.identities import claim_of
from solver_core.kernel.evidence import Rejected
from solver_core.kernel.rules.symmetry import Permutation, Symmetry, preserves
from solver_core.logic.formulas import (
    Definition,
)
from solver_core.polynomial.exact import Polynomial

# With more variables, only swaps and rotations are tried.
MOST_PERMUTED = 6


def candidates(variables: Sequence[int]) -> Iterator[Permutation]:
    """The simplest first."""
    count = len(variables)
    if count <= MOST_PERMUTED:
        images: Iterable[Sequence[int]] = permutations(variables)
    else:
        swaps = ([{v: w, w: v}.get(x, x) for x in variables] for v, w in combinations(variables, 2))
        images = [*swaps, *([*variables[k:], *variables[:k]] for k in range(1, count))]
    moves = ({v: w for v, w in zip(variables, image, strict=True) if v != w} for image in images)
    return iter(sorted(filter(None, moves), key=len))


def is_invariant(polynomial: Polynomial, permutation: Permutation) -> bool:
    terms = polynomial.terms
    return all(terms.get(tuple(sorted(permutation.get(v, v) for v in m))) == c for m, c in terms.items())


def with_names(permutation: Permutation, definitions: list[Definition]) -> Permutation | None:
    """Each name goes to that of the same function at the permuted arguments, if there is one."""
    moves, names = dict(permutation), {(d.function, d.degree, d.arguments): d.variable for d in definitions}
    for d in definitions:
        if (image := names.get((d.function, d.degree, tuple(p.renamed(moves) for p in d.arguments)))) is None:
            return None
        moves[d.variable] = image
    return moves


def ordered(argument: Argument) -> Argument:
    """Each variable in turn is the least of those that the remaining symmetries can put in its place."""
    goal, claim = argument.goal, claim_of(argument.goal).polynomial
    variables = sorted(claim.variables)
    group = [moves for moves in candidates(variables) if is_invariant(claim, moves) and preserves(moves, goal)]
    for least in variables:
        by_rival = {moves[least]: moves for moves in reversed(group) if least in moves}
        if by_rival:
            # What is not a whole group may bring in another variable.
            with suppress(Rejected):
                argument = argument.then(Symmetry(least, tuple(by_rival[v] for v in sorted(by_rival))))
        group = [moves for moves in group if least not in moves]
    return argument
