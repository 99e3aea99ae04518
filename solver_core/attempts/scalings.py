"""The scalings in which a program is tried, likeliest first. Later ones learn from the attempts that failed."""

from collections.abc import Iterator

import numpy as np

from solver_core.attempts.attempt import AFFORDABLE, Attempt
from solver_core.engines.cost import estimate_cost
from solver_core.polynomial import chebyshev
from solver_core.polynomial.exact import ONE, Polynomial, decimal, to_float
from solver_core.polynomial.scaling import Scaling, can_shift
from solver_core.search.bounds import derived_box, is_bounded
from solver_core.search.minima import LOOSE_BOUND, Minima
from solver_core.search.scales import box_scaling, polynomials_of, program_box, program_scaling, rounded
from solver_core.sos.plan import Sparsity
from solver_core.statement.program import SosProgram

# Chebyshev bases are dense, so they suit few variables. Up to the last degree, monomials go first.
CHEBYSHEV_VARIABLES, CHEBYSHEV_DEGREE, MONOMIAL_DEGREE = 3, 6, 14
# Coefficients this much larger than a polynomial's values on the unit box mean that its terms cancel.
CANCELLATION = 1000
# One step may change a scale by at most this factor.
LARGEST_RESCALING = 100.0
ENLARGEMENTS = (4, 16, 64, 256)
MOST_ZEROS = 3
# A scale within this factor of a variable's range is left alone.
NEAR = 2.0
# A gap to the lowest point is believed if the data is no more than this many times the bound's size.
WELL_SCALED = 1e3
# Estimated seconds up to which a bound that is nearly met already is solved again for more digits.
WORTH_MORE_DIGITS = 0.5
# Bounds within this share of each other are the same.
SAME_BOUND = 1e-5
# A gap this many times what counts as closed is not owed to the scaling, while the order is low.
WIDE_GAP, LOW_ORDER = 10, 3


def first_scaling(program: SosProgram, cone: str, sparsity: Sparsity, minima: Minima | None = None) -> Scaling:
    """Diagonal dominance belongs to the user's monomials, and term sparsity would not survive a shift."""
    if cone != "sos":
        return Scaling(program.centre or {})
    stays = sparsity.kind.startswith("term") or (minima is not None and _lies_about_the_origin(program, minima))
    return program_scaling(program, (program.centre or {}) if stays else None)


def _lies_about_the_origin(program: SosProgram, minima: Minima) -> bool:
    """Then terms that cancel are no reason to shift. Eliminating a variable makes such terms."""
    is_boxed = all(is_bounded(minima.box, v) for v in program.claims[0].variables)
    return is_boxed and not box_scaling(minima.box, 2 * program.order).centre


def scalings(
    program: SosProgram, cone: str, sparsity: Sparsity, minima: Minima | None, tried: list[Attempt]
) -> Iterator[Scaling]:
    """`tried` grows as the caller makes its attempts."""
    natural = first_scaling(program, cone, sparsity, minima)
    if cone != "sos" or sparsity.kind.startswith("term"):
        yield natural
        return
    used, degree = sorted({v for claim in program.claims for v in claim.variables}), 2 * program.order
    is_movable = program.centre is None and can_shift(polynomials_of(program), used)
    has_matrix = any(claim.matrix_variables for claim in program.claims)
    suits_chebyshev = is_movable and len(used) <= CHEBYSHEV_VARIABLES and degree >= CHEBYSHEV_DEGREE and not has_matrix
    if suits_chebyshev and degree > MONOMIAL_DEGREE:
        scaling, is_boxed = _spanning(program, natural, used, minima)
        if (is_boxed and program.unknown_count > 1) or any(
            _cancels(scaling.inside(p)) for p in polynomials_of(program)
        ):
            yield scaling
    if minima is not None and program.claims[0].region and (fitted := _fitted(program, natural, minima)):
        yield fitted
    yield natural
    if is_movable and minima is not None:
        yield from minima.scalings()
        if not program.unknown_count:
            # At a flat zero the face is hard to guess, but presolve finds it once the zero is the origin.
            yield from (Scaling(dict(enumerate(zero))) for zero in minima.search.rational_zeros()[:MOST_ZEROS])
    if minima is None or not minima.points:
        if program.centre is None:
            yield from _enlarged(program, natural, used)
        if is_movable:
            yield from _about_moments(program, tried[0])
    if suits_chebyshev:
        yield _spanning(program, natural, used, minima)[0]
    yield Scaling(program.centre or {})


def is_worth_another_scaling(tried: list[Attempt], minima: Minima | None, wants_exact: bool) -> bool:
    """A scaling changes only the conditioning, so it helps only where rounding errors may be to blame."""
    last = tried[-1]
    if last.outcome is None or last.problem is None:
        return False
    if last.finding in ("infeasible", "unbounded") and not any(attempt.accepted for attempt in tried):
        return False
    if last.accepted and _gap_is_the_relaxations(tried, minima):
        return False
    is_near = last.accepted and minima is not None and last.program.seeks_a_bound and minima.is_near(last.objective)
    # A first-order engine that ran out of patience would do so again.
    is_quick = last.outcome.method == "interior_point" or last.finding == "optimal"
    seconds = WORTH_MORE_DIGITS if is_near and not wants_exact else AFFORDABLE
    return is_quick and estimate_cost(last.problem).interior_point < seconds


def _gap_is_the_relaxations(tried: list[Attempt], minima: Minima | None) -> bool:
    """For a proved bound that no point meets."""
    *earlier, last = tried
    if not (last.program.seeks_a_bound and last.compiled and last.outcome):
        return False
    claim, size = last.program.claims[0], abs(to_float(last.objective))
    if last.outcome.is_interior and claim.is_bound and last.compiled.lowered.claim_scale[0] < WELL_SCALED * (1 + size):
        return True
    before = [attempt.objective for attempt in earlier[-1:] if attempt.accepted]
    if claim.region and before and abs(to_float(last.objective - before[0])) <= SAME_BOUND * size:
        return True
    # On a set, the first scaling already fits the variables' ranges.
    if minima is None or not (minima.points and minima.model.region and last.finding == "optimal"):
        return False
    return minima.gap(last.objective) > WIDE_GAP * minima.slack(last.objective) and last.program.order <= LOW_ORDER


def _fitted(program: SosProgram, natural: Scaling, minima: Minima) -> Scaling | None:
    """Each variable scaled by its derived range, or where that is open or far too wide, by the lowest point."""
    (claim,), (centre, scale) = program.claims, natural.arrays(len(program.variables))
    box = minima.box if program.cutoff is None else minima.box | derived_box(claim.region)
    lowest = minima.points[0].x if minima.points and not minima.points[0].diverged else None
    reaches = {v: max(abs(end - centre[v]) for end in box[v]) for v in claim.variables if is_bounded(box, v)}
    if lowest is not None and claim.variables:
        typical = max(1.0, float(np.median(np.abs(lowest - centre))))
        for v in claim.variables:
            size = max(abs(lowest[v] - centre[v]), typical)
            reaches[v] = (
                reaches[v] if reaches.get(v, np.inf) < LOOSE_BOUND * size else max(size, min(scale[v], 10 * size))
            )
    changes = {v: reach for v, reach in reaches.items() if reach > 0 and not 1 / NEAR <= reach / scale[v] <= NEAR}
    return Scaling(natural.centre, natural.scale | {v: decimal(r, 2) for v, r in changes.items()}) if changes else None


def _cancels(polynomial: Polynomial) -> bool:
    return bool(polynomial.size > CANCELLATION * chebyshev.encode(polynomial).size)


def _spanning(program: SosProgram, natural: Scaling, used: list[int], minima: Minima | None) -> tuple[Scaling, bool]:
    """A Chebyshev scaling over the ranges that matter, and whether the sets give them all."""
    box = {v: (low, high) for v, (low, high) in program_box(program).items() if 0 < high - low < np.inf}
    is_boxed, (centre, scale) = all(v in box for v in used), natural.arrays(len(program.variables))
    spans = {v: (centre[v] - scale[v], centre[v] + scale[v]) for v in used}
    spans |= {} if is_boxed or minima is None else minima.span()
    return box_scaling(spans | {v: box[v] for v in used if v in box}, 2 * program.order, chebyshev=True), is_boxed


def _enlarged(program: SosProgram, natural: Scaling, used: list[int]) -> Iterator[Scaling]:
    """A solution that converges but cannot be proved is often false far out, where the scaling did not look."""
    box = program_box(program)
    unbounded = [v for v in used if v not in box or box[v][1] - box[v][0] == np.inf]
    for factor in ENLARGEMENTS:
        yield Scaling(natural.centre, natural.scale | {v: factor * natural.scale.get(v, ONE) for v in unbounded})


def _about_moments(program: SosProgram, attempt: Attempt) -> Iterator[Scaling]:
    """Centre and scale on the measure that the attempt's dual describes."""
    if attempt.compiled is None or attempt.outcome is None or attempt.outcome.measures is None:
        return
    claim = max(range(len(program.claims)), key=lambda k: program.claims[k].smallest_order)
    mean, deviation = attempt.tight_spots(claim).spread()
    centre, scale = attempt.compiled.scaling.arrays(len(mean))
    used = [v for v in program.claims[claim].variables if np.isfinite(mean[v] + deviation[v])]
    widths = {v: float(scale[v] * np.clip(deviation[v], 1 / LARGEST_RESCALING, LARGEST_RESCALING)) for v in used}
    centres = {v: rounded(centre[v] + scale[v] * mean[v], widths[v] / 10) for v in used}
    yield Scaling(centres, {v: decimal(width, 1) for v, width in widths.items()})
