"""Long polynomials in a few variables, handed to FLINT, whose arithmetic is a hundred times as fast."""

from collections.abc import Iterable, Mapping
from itertools import chain, repeat
from typing import Any

from flint import fmpq_mpoly_ctx

Terms = Mapping[tuple[int, ...], Any]
# In more variables, terms seldom merge, and converting them costs as much as it saves.
MOST_VARIABLES = 14


class Ring:
    def __init__(self, indices: Iterable[int]) -> None:
        self.indices = sorted(indices)
        self.context = fmpq_mpoly_ctx.get(("x", len(self.indices)), "lex")

    def element(self, terms: Terms) -> Any:
        return self.context.from_dict({tuple(map(monomial.count, self.indices)): c for monomial, c in terms.items()})

    def terms(self, element: Any) -> Terms:
        pairs = zip(element.monoms(), element.coeffs(), strict=True)
        return {tuple(chain.from_iterable(map(repeat, self.indices, exponents))): c for exponents, c in pairs}
