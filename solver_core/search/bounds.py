"""The range of each variable on a set, as far as it can be derived. It guides scaling, and proves nothing."""

import math
from dataclasses import replace

import numpy as np
import scipy

from solver_core.kernel.squares.box import proved_box
from solver_core.logic.region import Region
from solver_core.polynomial.exact import Polynomial, binary, to_float
from solver_core.search.scales import Box, bounding_box

# Two linear programs for each variable are worth it up to this many variables.
MOST_FOR_PROGRAMS = 60
# An end this small is 0 rounded outwards, or the root of that. It would be no use as a scale.
ROUNDED_ZERO = 1e-150


def derived_box(region: Region) -> Box:
    """Interval propagation, then linear programs for the sides that it left open, then propagation again."""
    box = _propagated(region)
    if extra := _from_linear_programs(region, box):
        box = _propagated(replace(region, inequalities=region.inequalities + extra))
    return box


def is_bounded(box: Box, variable: int) -> bool:
    return variable in box and box[variable][1] - box[variable][0] < math.inf


def _propagated(region: Region) -> Box:
    box = bounding_box(region)
    is_a_box = all(len(g.variables) == 1 and g.degree <= 2 for g in region.polynomials)
    for (v, side), bound in ({} if is_a_box else proved_box(region)).items():
        low, high = box.get(v, (-math.inf, math.inf))
        end = 0.0 if abs(end := to_float(bound)) < ROUNDED_ZERO else end
        box[v] = (low, min(high, end)) if side > 0 else (max(low, -end), high)
    return {v: (low, high) for v, (low, high) in box.items() if low <= high}


def _from_linear_programs(region: Region, box: Box) -> list[Polynomial]:
    rows = [g for g in [*region.polynomials, *(-h for h in region.equations)] if g.degree == 1 < len(g.variables)]
    variables = sorted(set().union(*(g.variables for g in rows)))
    if len(variables) > MOST_FOR_PROGRAMS or all(is_bounded(box, v) for v in variables):
        return []
    table = np.array([[to_float(g.terms.get(m, 0) / g.size) for m in [(), *zip(variables)]] for g in rows])
    ranges, found = [box.get(v, (-math.inf, math.inf)) for v in variables], []
    for k, v in enumerate(variables):
        for side in (side for side, bound in zip((1, -1), ranges[k], strict=True) if math.isinf(bound)):
            lowest = scipy.optimize.linprog(side * np.eye(len(variables))[k], -table[:, 1:], table[:, 0], bounds=ranges)
            if lowest.status == 0:
                found.append(Polynomial({(v,): binary(side), (): binary(-lowest.fun)}))
    return found
