"""Products of inequalities as further weights. They hold on the set, yet no sum of squares may be able to show it."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, islice

from solver_core.kernel.evidence import Proof
from solver_core.logic.region import Region
from solver_core.reductions.base import Reduction
from solver_core.statement.program import SosProgram

Factors = tuple[int, ...]
MOST_PRODUCTS = 12_000
# With at most this many inequalities, products of three are taken too.
FEW_INEQUALITIES = 8


class Products(Reduction):
    """For a program with one claim. A scalar product is multiplied by a number, and the others by a sum of squares."""

    def __init__(self, program: SosProgram, products: list[Factors], scalar_products: list[Factors]) -> None:
        super().__init__(program)
        self.products, self.scalar_products = products, scalar_products

    def apply(self) -> SosProgram:
        (claim,) = self.program.claims
        region = replace(claim.region, products=self.products, scalar_products=self.scalar_products)
        return replace(self.program, claims=[replace(claim, region=region)])

    def undo(self, proof: Proof) -> Proof:
        return proof


def products_within(region: Region, cliques: list[list[int]], degree: int) -> list[Factors]:
    """Those of at most this degree whose factors share a clique. None if there are too many."""
    inequalities, known = region.inequalities, {tuple(sorted(pair)) for pair in region.bound_pairs}
    usable = [k for k, g in enumerate(inequalities) if 0 < g.degree < degree]
    by_variable: dict[int, list[int]] = {}
    for k in usable:
        by_variable.setdefault(min(inequalities[k].variables), []).append(k)

    def candidates() -> Iterator[Factors]:
        for clique in map(set, cliques):
            members = sorted(k for v in clique for k in by_variable.get(v, ()) if inequalities[k].variables <= clique)
            for count in (2, 3) if len(usable) <= FEW_INEQUALITIES else (2,):
                yield from (f for f in combinations(members, count) if sum(inequalities[k].degree for k in f) <= degree)

    found = list(islice(candidates(), 4 * MOST_PRODUCTS))
    products = sorted(set(found) - known)
    return products if len(products) <= MOST_PRODUCTS and len(found) < 4 * MOST_PRODUCTS else []
