"""Writes each polynomial unknown in a scaling's own basis, where that spans the same polynomials."""

from solver_core.polynomial import chebyshev
from solver_core.polynomial.exact import Monomial, Polynomial, unknown
from solver_core.polynomial.scaling import Scaling, can_shift
from solver_core.reductions.base import ChangeOfUnknowns
from solver_core.statement.program import SosProgram, Unknown


class RebasedUnknowns(ChangeOfUnknowns):
    def __init__(self, program: SosProgram, scaling: Scaling) -> None:
        images: dict[int, Polynomial] = {}
        if scaling.chebyshev or scaling.centre != (program.centre or {}):
            for item in program.unknowns.values():
                images |= _old_coefficients(item, scaling)
        super().__init__(program, images)


def _old_coefficients(item: Unknown, scaling: Scaling) -> dict[int, Polynomial]:
    """Each old coefficient as a combination of new ones; nothing if the scaling does not keep the unknown's span."""
    if item.is_scalar or item.centre or not can_shift([item.polynomial], item.polynomial.variables):
        return {}
    elements = [Polynomial.monomial(*monomial) for monomial in item.monomials]
    elements = [scaling.outside(chebyshev.decode(element) if scaling.chebyshev else element) for element in elements]
    parts: dict[Monomial, list[Polynomial]] = {monomial: [] for monomial in item.monomials}
    if not all(element.terms.keys() <= parts.keys() for element in elements):
        return {}
    for k, element in zip(item.indices, elements, strict=True):
        for monomial, coefficient in element.terms.items():
            parts[monomial].append(unknown(k).scaled(coefficient))
    return {-1 - k: Polynomial.sum(part) for k, part in zip(item.indices, parts.values(), strict=True)}
