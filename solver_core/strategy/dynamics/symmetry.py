"""Flips of signs that leave a system and its limits unchanged. V loses little by being unchanged too.

Its Gram matrices then split into blocks, and its claims have far fewer rows.
"""

import numpy as np

from solver_core.arrays import Array
from solver_core.polynomial.exact import Monomial, Polynomial
from solver_core.polynomial.table import monomial_rows
from solver_core.reductions.symmetry import character_of, sign_characters
from solver_core.statement.dynamics.attraction import Attraction


def sign_labels(model: Attraction) -> Array:
    """As `sign_characters` gives them, about the equilibrium. A feedback is left free to break any symmetry."""
    flow, centre = model.flow, model.scaling.centre
    if flow.inputs:
        return np.zeros(1 + len(flow.variables), int)
    fixed = [p for mode in flow.modes for p in (mode.denominator, *mode.guard.polynomials)]
    fixed += [g for piece in model.pieces for g in piece.polynomials]
    fixed += [p for definition in flow.functions for p in (definition.value, *definition.arguments)]
    support = [m for p in [*fixed, *map(Polynomial.monomial, flow.parameters)] for m in p.shifted(centre).terms]
    support += [m for angle in flow.angles for m in ((angle.state, angle.sine), (angle.cosine,))]
    for v, numerator in (pair for mode in flow.modes for pair in enumerate(mode.numerators)):
        support += [tuple(sorted((v, *m))) for m in numerator.shifted(centre).terms if m]
    return sign_characters(monomial_rows(support), len(flow.variables))


def symmetric_monomials(model: Attraction) -> list[Monomial]:
    characters = character_of(monomial_rows(model.monomials), sign_labels(model))
    return [monomial for monomial, character in zip(model.monomials, characters, strict=True) if not character]
