"""Looks for a point at which a numerical solution breaks one of a program's claims."""

import numpy as np

from solver_core.arrays import Array
from solver_core.logic.region import Region
from solver_core.polynomial.exact import UNIT, Rational, squared_norm, to_float
from solver_core.search.evaluator import Evaluator
from solver_core.search.points import Search
from solver_core.search.scales import natural_scaling
from solver_core.statement.program import Claim, Expression, SosProgram

# Unknowns that are all below this size are taken for zeros that the engine has not quite reached.
NEGLIGIBLE = 1e-4
# Starts at these distances from the centre find violations that the usual starts would pass by.
SHELLS = (0.1, 0.1, 0.01, 0.001)
MOST_TERMS_FOR_SHELLS = 2000


def find_contradiction(program: SosProgram, claim: Claim, values: list[Rational], tolerance: float) -> Array | None:
    """A point where the claim is negative by more than a small change to the unknowns could explain."""
    count, polynomial = len(program.variables), claim.expression.with_unknowns(values)
    if claim.is_equation or not polynomial or not (claim.variables or claim.matrix_variables):
        return None
    region = claim.region
    scaling = natural_scaling(polynomial, region, count, program.centre)
    if claim.matrix_variables:
        region = Region(region.inequalities, [*region.equations, squared_norm(claim.matrix_variables) - UNIT])
    terms = Expression(
        [(scaling.inside(left), scaling.inside(right)) for left, right in claim.expression.products]
    ).terms
    sizes = np.abs([to_float(value) for value in values])
    if program.objective is not None:
        # At an optimum an unknown may be 0, give or take the tolerance. With no optimum there is no such excuse.
        sizes += 1.0 if sizes.max(initial=0) < NEGLIGIBLE else min(1.0, sizes.max())
    # The known part, then what multiplies each unknown.
    parts = Evaluator(terms.monomials, terms.coefficients, terms.unknowns + 1, len(values) + 1, count)
    search = Search(polynomial, region, count, scaling)
    shells = np.random.default_rng(1).standard_normal((count, len(SHELLS))) * SHELLS
    starts = search.outside(shells) if len(polynomial) <= MOST_TERMS_FOR_SHELLS else None
    for point in search.low_points(starts, effort=2):
        t = search.inside(point.x[:, None])[:, 0]
        if search.dips_below_zero(point, tolerance * float(sizes @ np.abs(parts(t)[1:]))):
            return point.x
    return None
