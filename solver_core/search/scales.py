"""Proposes a scaling that brings what matters near the unit box, from a problem's sets and coefficients."""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import combinations

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from solver_core.arrays import power_of_two, sparse_from_parts
from solver_core.logic.region import Region
from solver_core.polynomial.exact import ONE, ZERO, Polynomial, Rational, binary, decimal, to_float
from solver_core.polynomial.scaling import Scaling, can_shift
from solver_core.polynomial.table import KNOWN, Terms, degrees, stacked
from solver_core.reductions.base import Chain
from solver_core.reductions.rebasing import RebasedUnknowns
from solver_core.reductions.shift_and_scale import ShiftAndScale
from solver_core.search.centring import hidden_centre
from solver_core.statement.dynamics.flow import Flow
from solver_core.statement.program import SosProgram

# A variable is rescaled or centred only if leaving it would spread the coefficients by more than this.
TOLERABLE_SPREAD = 300.0
# A term this small beside the others of its degree says nothing about the scale.
NEGLIGIBLE = 1e-3
Box = dict[int, tuple[float, float]]


def bounding_box(region: Region) -> Box:
    """What bounds on single variables, balls and axis-parallel ellipsoids say about each variable's range."""
    box: Box = {}
    for g in [*region.inequalities, *region.equations, *(-h for h in region.equations)]:
        if g.degree > 2 and len(g.variables) > 1:
            continue
        for v, (low, high) in (_interval(g) if len(g.variables) == 1 else _ellipsoid(g)).items():
            known = box.get(v, (-math.inf, math.inf))
            box[v] = max(low, known[0]), min(high, known[1])
    return box


def _interval(g: Polynomial) -> Box:
    (v,) = g.variables
    coefficients = [to_float(g.terms.get((v,) * k, ZERO) / g.size) for k in range(g.degree, -1, -1)]
    if g.degree == 2:
        return _ellipsoid(g)
    if abs(coefficients[0]) < 1e-200:
        return {}
    roots = np.roots(coefficients) if g.degree > 1 else np.array([-coefficients[1] / coefficients[0]])
    real = roots.real[np.abs(roots.imag) <= 1e-6 * np.abs(roots)]
    if not len(real):
        return {}
    falls_right, falls_left = coefficients[0] < 0, coefficients[0] * (-1) ** g.degree < 0
    return {v: (float(real.min()) if falls_left else -math.inf, float(real.max()) if falls_right else math.inf)}


def _ellipsoid(g: Polynomial) -> Box:
    curvature = {v: -g.terms.get((v, v), ZERO) for v in g.variables}
    if any(len(set(monomial)) > 1 for monomial in g.terms) or not all(a > 0 for a in curvature.values()):
        return {}
    middle = {v: g.terms.get((v,), ZERO) / (2 * a) for v, a in curvature.items()}
    peak = g.at(middle)
    radii = {v: math.sqrt(max(0.0, to_float(peak / a))) for v, a in curvature.items()}
    return {v: (to_float(middle[v]) - radius, to_float(middle[v]) + radius) for v, radius in radii.items()}


def rounded(value: float, resolution: float) -> Rational:
    """A short decimal within the resolution of the value."""
    if not (math.isfinite(value) and abs(value) > resolution):
        return ZERO
    return decimal(value, min(17, 1 + max(0, math.ceil(math.log10(abs(value) / max(resolution, 1e-17 * abs(value)))))))


def _matters(ratio: float, degree: int) -> bool:
    return abs(math.log(ratio)) * max(degree, 2) > math.log(TOLERABLE_SPREAD)


def box_scaling(box: Box, degree: int, chebyshev: bool = False) -> Scaling:
    """Centre and scale where it matters; a Chebyshev basis always needs both."""
    centre, scale = {}, {}
    for v, (low, high) in box.items():
        half, middle = (high - low) / 2, (high + low) / 2
        if abs(half) <= 1e-9 * abs(middle) < math.inf:
            centre[v] = rounded(middle, 1e-9 * abs(middle))
            continue
        if not 0 < half < math.inf:
            # The bound nearest the origin, if the origin is far outside the range.
            nearest = low if low > 0 else high if high < 0 else 0.0
            if math.isfinite(nearest) and _matters(1 + abs(nearest), degree):
                centre[v] = rounded(nearest, 1e-3)
            continue
        if chebyshev or _matters(1 + abs(middle) / half, 2 * degree):
            centre[v] = rounded(middle, half / 1000)
        else:
            half += abs(middle)
        if chebyshev or _matters(half, degree):
            scale[v] = decimal(half, 4 if chebyshev else 2)
    return Scaling(centre, scale, chebyshev)


def balancing_scales(
    tables: Sequence[Terms], free: Iterable[int], count: int, as_flow: bool = False
) -> dict[int, Rational]:
    """Scales for the free variables that even out the coefficients' logarithms, in the least-squares sense.

    Each table, and each unknown, may take a common factor of its own. With `as_flow`, table k is the derivative of
    variable k: it is divided by that variable's scale, and all tables share one factor, the unit of time.
    """
    tables = [table[np.isfinite(table.coefficients) & (table.coefficients != 0)] for table in tables]
    tables = tables if as_flow else [_that_matter(table, count) for table in tables if len(table) > 1]
    degree = max((table.monomials.shape[1] for table in tables), default=0)
    logarithms = [np.log(np.abs(table.coefficients)) for table in tables]
    groups = [np.concatenate(logarithms)] if as_flow else logarithms
    if not degree or all(np.ptp(group) <= math.log(TOLERABLE_SPREAD) for group in groups):
        return {}
    is_free = np.zeros(count + 1, bool)
    is_free[[v + 1 for v in free]] = True
    owner = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
    monomials, unknowns = stacked([t.monomials for t in tables]), np.concatenate([t.unknowns for t in tables])
    (term, slot), every, with_unknown = np.nonzero(is_free[monomials]), np.arange(len(owner)), unknowns != KNOWN
    parts = [
        (term, monomials[term, slot] - 1, 1.0),
        (every, count + owner * (not as_flow), 1.0),
        (every[with_unknown], count + len(tables) + unknowns[with_unknown], 1.0),
        (every, owner * as_flow, -1.0 * as_flow),
    ]
    design = sparse_from_parts(parts, (len(owner), count + len(tables) + int(unknowns.max()) + 1))
    centred = np.concatenate([group - group.mean() for group in groups])
    solution = scipy.sparse.linalg.lsqr(design, -centred, damp=0.05, atol=1e-4, btol=1e-4, iter_lim=60)[0]
    factors = np.exp(np.clip(solution[:count], -600 / degree, 600 / degree))
    short = (lambda f: decimal(f, 2)) if degree > 8 else (lambda f: binary(power_of_two(f)))
    return {v: short(factor) for v, factor in enumerate(factors.tolist()) if _matters(factor, degree)}


def _that_matter(table: Terms, count: int) -> Terms:
    """Without the mixed terms that the pure powers outweigh, however the variables are scaled together."""
    monomials, sizes, degree = table.monomials, np.log(np.abs(table.coefficients)), degrees(table.monomials)
    if (table.unknowns != KNOWN).any() or not monomials.shape[1] or np.ptp(sizes) < -math.log(NEGLIGIBLE):
        return table
    is_pure = ((monomials == monomials[:, -1:]) | (monomials == 0)).all(axis=1)
    tops = np.flatnonzero(is_pure & (degree == monomials.shape[1]))
    if len(tops) < len(np.unique(monomials[monomials > 0])):
        return table
    # In the units that give the highest pure powers equal coefficients.
    units = np.zeros(count + 1)
    units[monomials[tops, -1]] = sizes[tops] / monomials.shape[1]
    sizes = sizes - units[monomials].sum(axis=1)
    highest = np.full(monomials.shape[1] + 1, -np.inf)
    np.maximum.at(highest, degree, sizes)
    # Between two degrees, AM-GM bounds a term by the line between their heights.
    for low, k, high in combinations(range(1, len(highest)), 3) if len(highest) < 30 else ():
        highest[k] = max(highest[k], (highest[low] * (high - k) + highest[high] * (k - low)) / (high - low))
    return table[is_pure | (sizes > highest[degree] + math.log(NEGLIGIBLE))]


def natural_scaling(
    polynomial: Polynomial, region: Region, count: int, centre: dict[int, Rational] | None = None
) -> Scaling:
    """The scaling that a polynomial and its set suggest."""
    box = bounding_box(region)
    scaling = scaling_for([polynomial, *region.polynomials], box, polynomial.degree, centre)
    # The constant term says nothing about where the polynomial is low.
    parts = [scaling.inside(polynomial).without_constant(), *map(scaling.inside, region.polynomials[:200])]
    return balanced(scaling, list(map(Terms.of, parts)), box, count)


def scaling_for(polynomials: list[Polynomial], box: Box, degree: int, centre: dict[int, Rational] | None) -> Scaling:
    """Unless a centre is given, it comes from the box, and for other variables from the first polynomials."""
    scaling = box_scaling(box, degree)
    if centre is not None:
        return Scaling(centre if can_shift(polynomials, centre) else {}, scaling.scale)
    centre = scaling.centre if scaling.centre and can_shift(polynomials, scaling.centre) else {}
    settled = {v for v, (low, high) in box.items() if high - low < math.inf}
    for polynomial in polynomials[:8]:
        if not polynomial.variables <= settled:
            known = Polynomial({m: c for m, c in polynomial.terms.items() if not m or m[0] >= 0})
            moved = Scaling({v: c for v, c in centre.items() if v in settled}).inside(known)
            found = hidden_centre(moved, set(known.variables) - settled)
            if found and can_shift(polynomials, centre | found):
                centre, settled = centre | found, settled | found.keys()
    return Scaling(centre, scaling.scale)


def balanced(scaling: Scaling, tables: Sequence[Terms], box: Box, count: int) -> Scaling:
    """Also scale the variables that the box leaves open, given the coefficients inside the scaling."""
    free = [v for v in range(count) if v not in box or not 2e-9 * abs(box[v][1]) < box[v][1] - box[v][0] < math.inf]
    further = balancing_scales(tables, free, count) if free else {}
    return Scaling(
        scaling.centre, scaling.scale | {v: factor * scaling.scale.get(v, ONE) for v, factor in further.items()}
    )


def program_box(program: SosProgram) -> Box:
    """The hull of the claims' boxes. A claim that leaves a variable open does not count for it."""
    hull: Box = {}
    for claim in program.claims:
        for v, (low, high) in bounding_box(claim.region).items():
            known = hull.get(v, (low, high))
            hull[v] = min(low, known[0]), max(high, known[1])
    return hull


def polynomials_of(program: SosProgram) -> list[Polynomial]:
    factors = [
        factor for claim in program.claims for pair in claim.expression.products for factor in pair if factor.variables
    ]
    return factors + [g for claim in program.claims for g in claim.region.polynomials]


def program_scaling(program: SosProgram, centre: dict[int, Rational] | None = None) -> Scaling:
    """The scaling that the program's sets and coefficients suggest."""
    box = program_box(program)
    scaling = scaling_for(polynomials_of(program), box, 2 * program.order, program.centre if centre is None else centre)
    scaling = Scaling(scaling.centre, program.scale | scaling.scale)
    claims = Chain(
        program, [partial(RebasedUnknowns, scaling=scaling), partial(ShiftAndScale, scaling=scaling)]
    ).reduced.claims
    tables = [claim.expression.terms for claim in claims]
    if len(tables) == 1 and claims[0].is_bound:
        tables = [tables[0][degrees(tables[0].monomials) > 0]]
    limits = [g for claim in claims for g in claim.region.polynomials]
    return balanced(scaling, tables + [Terms.of(g) for g in limits[:200]], box, len(program.variables))


def units_of_states(flow: Flow, centre: dict[int, Rational]) -> dict[int, Rational]:
    """An angle keeps its natural unit."""
    numerators = flow.at(flow.middle).modes[0].numerators
    rows = [numerator.shifted({v: c for v, c in centre.items() if c}) for numerator in numerators]
    tables = [Terms.of(row.without_constant() if flow.is_discrete else row) for row in rows]
    free = set(flow.states) - {angle.state for angle in flow.angles}
    found = balancing_scales(tables, free, len(flow.variables), as_flow=True)
    return {v: unit for v, unit in found.items() if v in free}
