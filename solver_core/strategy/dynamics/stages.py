"""The degrees and orders at which a region of attraction is grown, in turn."""

from dataclasses import replace
from math import comb
from typing import NamedTuple

import numpy as np
from flint import fmpq

from solver_core.logic.region import Region
from solver_core.polynomial.exact import ONE, UNIT, Polynomial
from solver_core.statement.dynamics.attraction import USUAL_DEGREE, Attraction
from solver_core.statement.program import SosProgram
from solver_core.strategy.dynamics.symmetry import symmetric_monomials

# Where the problem names no degree, it may rise past the usual one to this.
HIGHEST_DEGREE = 6
# A degree or an order that nobody named is used if two rounds fit the time, and a claim has at most so many rows.
SECONDS_PER_CUBED_ROW, MOST_ROWS = 2e-9, 6000
# The least order proves far less than the next one, and is worth a stage only if that has more rows than this.
QUICK_ROWS = 600


class Stage(NamedTuple):
    degree: int
    # What is added to the least order of each claim.
    extra: int
    # It is worth its cost only if the set is still far smaller than the region.
    is_optional: bool = False


def stages(model: Attraction, seconds: float) -> list[Stage]:
    """The multipliers' degree never falls from one to the next, or the set would shrink."""
    most_rows = float(np.clip((seconds / 2 / SECONDS_PER_CUBED_ROW) ** (1 / 3), QUICK_ROWS, MOST_ROWS))
    degrees = list(range(2, model.degree + 1, 2))
    while model.is_degree_free and len(degrees) > 1 and _rows(model.of_degree(degrees[-1]), 0) > most_rows:
        degrees.pop()
    *lower, last = degrees
    extras = _extras(model.of_degree(last), most_rows)
    found = [Stage(degree, min(extras[-1], int(degree > 2))) for degree in lower]
    found += [Stage(last, extra) for extra in extras if not found or extra >= found[-1].extra]
    may_rise = model.is_degree_free and model.orders == [None] and found[-1] == Stage(USUAL_DEGREE, 1)
    if may_rise and _rows(model.of_degree(HIGHEST_DEGREE), 1) <= most_rows:
        found.append(Stage(HIGHEST_DEGREE, 1, is_optional=True))
    return found


def _extras(model: Attraction, most_rows: float) -> range:
    claim, named, highest = typical_round(model).claims[1], model.orders[0], model.orders[-1]
    least, rows = claim.order or 0, _rows(model, 1)
    last = highest - least if highest is not None else int(rows <= most_rows)
    return range(int(named is None and last > 0 and rows <= QUICK_ROWS), max(0, last) + 1)


def _rows(model: Attraction, extra: int) -> float:
    """Of the largest claim. A sign symmetry thins them out about as it does V's monomials."""
    claim = typical_round(model).claims[1]
    rows = comb(len(claim.variables) + 2 * ((claim.order or 0) + extra), len(claim.variables))
    return rows * len(symmetric_monomials(model)) / len(model.monomials)


def _boxed(model: Attraction) -> Attraction:
    """With some box, so that it has all the claims that a round has."""
    return model.with_a_narrow_box(fmpq(1, 1000))


def orders_of(model: Attraction, extra: int) -> list[int]:
    """Each claim's multiplier must reach the claim's own degree, and for the fall of V vanish at the equilibrium."""
    function = model.blank_program().add_unknown("V", model.monomials)
    inside, named = _boxed(model).conditions(function, ONE).inside, model.orders[0] or 0
    falling = [max(function.degree // 2 + 1, claim.smallest_order, named) + extra for claim in inside]
    # The ties between an angle and its sine make a claim on a limit large, and already raise its order.
    others = [max(function.degree // 2 + extra * (not claim.region), claim.smallest_order) for claim in inside]
    values = {definition.variable for definition in model.flow.functions}
    others = [order + (not values.isdisjoint(claim.variables)) for order, claim in zip(others, inside, strict=True)]
    count = len(model.flow.instances)
    return falling[:count] + others[count:]


def typical_round(model: Attraction) -> SosProgram:
    """A program of the size that each round solves."""
    program, distance = model.blank_program(), Polynomial.sum(x * x for x in model.offsets)
    conditions = _boxed(model).conditions(program.add_unknown("V", model.monomials), ONE)
    program.claims = [conditions.positive] + [
        replace(
            claim, region=Region([UNIT - distance, *claim.region.inequalities], claim.region.equations), order=order
        )
        for claim, order in zip(conditions.inside, orders_of(model, 0), strict=True)
    ]
    return program
