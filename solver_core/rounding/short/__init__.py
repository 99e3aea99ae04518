"""Looks for an exact identity that a person can check by hand: few squares, and small fractions.

An engine's solution has the highest rank that there is. A factor of lower rank is fitted to the same polynomial. If its
range is spanned by simple polynomials, the squares are sought among their combinations.
"""

from solver_core.deadline import checkpoint
from solver_core.kernel.evidence import Decomposition
from solver_core.polynomial.exact import Polynomial
from solver_core.rounding.short.factors import Fit
from solver_core.rounding.short.on_face import Face, Short

# The squares of a fitted factor are sought only up to this many, which is about what anyone would read.
MOST_FITTED_SQUARES = 5


def shortest(target: Polynomial, near: Decomposition) -> Short | None:
    """target = Σ squares + Σ multiples, with the weights and equations of a decomposition that nearly gives it."""
    fit, seen, best = Fit(target, near), list[list[list[Polynomial]]](), None

    def search(rank: int, start: int = 0) -> bool:
        nonlocal best
        checkpoint()
        blocks = fit.on_simple_face(rank, start)
        if blocks is None or (bases := [block.basis for block in blocks]) in seen:
            return False
        seen.append(bases)
        found = list(Face(target, blocks, fit.multiples).identities())
        best = min(found + ([best] if best else []), key=lambda short: short.length, default=None)
        return bool(found)

    any(map(search, fit.likely_ranks()))
    for rank in range(1, min(MOST_FITTED_SQUARES + 1, len(best.squares) if best else fit.full_rank)):
        if any(search(rank, start) for start in range(fit.STARTS)):
            break
    return best
