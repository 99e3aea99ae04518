"""Writes each polynomial unknown in a frame's own basis, where that spans the same polynomials."""

from solver_core.polynomial import chebyshev
from solver_core.polynomial.exact import Monomial, Polynomial, unknown
from solver_core.polynomial.frame import Frame, can_shift
from solver_core.reductions.base import ChangeOfUnknowns
from solver_core.statement.program import SosProgram, Unknown


class RebasedUnknowns(ChangeOfUnknowns):
    def __init__(self, program: SosProgram, frame: Frame) -> None:
        images: dict[int, Polynomial] = {}
        if frame.chebyshev or frame.centre != (program.centre or {}):
            for item in program.unknowns.values():
                images |= _old_coefficients(item, frame)
        super().__init__(program, images)


def _old_coefficients(item: Unknown, frame: Frame) -> dict[int, Polynomial]:
    """Each old coefficient as a combination of new ones; nothing if the frame does not keep the unknown's span."""
    if item.is_scalar or item.centre or not can_shift([item.polynomial], item.polynomial.variables):
        return {}
    elements = [Polynomial.monomial(*monomial) for monomial in item.monomials]
    elements = [frame.outside(chebyshev.decode(element) if frame.chebyshev else element) for element in elements]
    parts: dict[Monomial, list[Polynomial]] = {monomial: [] for monomial in item.monomials}
    if not all(element.terms.keys() <= parts.keys() for element in elements):
        return {}
    for k, element in zip(item.indices, elements, strict=True):
        for monomial, coefficient in element.terms.items():
            parts[monomial].append(unknown(k).scaled(coefficient))
    return {-1 - k: Polynomial.sum(part) for k, part in zip(item.indices, parts.values(), strict=True)}
