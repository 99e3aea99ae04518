"""Seeks a checked proof of an SOS program, trying other frames and reductions when one is not good enough."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from solver_core.arrays import Array
from solver_core.conic.problem import ConicProblem
from solver_core.conic.rays import RayJudge
from solver_core.engines.choice import estimate_cost
from solver_core.engines.protocol import Outcome
from solver_core.errors import LimitExceeded
from solver_core.kinds.context import Context
from solver_core.limits import Limits
from solver_core.model.frame import Box, Frame, box_frame, can_shift, rounded
from solver_core.model.program import SosProgram
from solver_core.polynomial import chebyshev
from solver_core.polynomial.exact import Polynomial, decimal
from solver_core.proof.claims import IDENTITY_TOLERANCE, check_identities, check_program
from solver_core.proof.structure import Proof
from solver_core.schema.request import Options
from solver_core.schema.result import Check, Result, Status
from solver_core.sos.compiler import Compiled, Framed, polynomials_of, program_box, program_degree, program_frame
from solver_core.sos.moments import Moments
from solver_core.sos.plan import Planner, Reduction, choose_reductions, denominator_of

# Estimated seconds for an interior-point solve, up to which other frames are worth a try.
AFFORDABLE = 30.0
# Up to this degree monomials are conditioned well enough to go first.
MONOMIAL_DEGREE = 14
MOST_REPORTED_MOMENTS = 20_000
# Whatever the tolerance, an identity that is off by more than this is no evidence.
LOOSEST_IDENTITY = 1e-3


@dataclass
class Attempt:
    compiled: Compiled
    outcome: Outcome | None = None
    proof: Proof | None = None
    check: Check = field(default_factory=lambda: Check(passed=False))
    accepted: bool = False

    @property
    def problem(self) -> ConicProblem | None:
        return self.compiled.lowered.problem if self.outcome else None

    @property
    def finding(self) -> str:
        return self.outcome.finding if self.outcome else "infeasible" if self.compiled.obstacle else "unknown"

    @property
    def error(self) -> float:
        return self.outcome.error if self.outcome else np.inf

    @property
    def is_reduced(self) -> bool:
        return self.compiled.reduction.kind != "none"

    @cached_property
    def inner_proof(self) -> Proof:
        assert self.outcome is not None
        return self.compiled.lowered.proof(self.outcome.point.x)

    def moments(self, claim: int = 0) -> Moments:
        assert self.outcome is not None
        return Moments(self.compiled, self.outcome.point.y, claim)

    def tight_spots(self, claim: int = 0) -> Moments:
        """The measure that shows where the claim comes closest to failing."""
        assert self.outcome is not None
        pressure = self.outcome.pressure
        return self.moments(claim) if pressure is None else Moments(self.compiled, pressure, claim)


def planners_of(program: SosProgram, limits: Limits) -> list[Planner]:
    return [Planner(claim, denominator_of(claim, limits), limits) for claim in program.claims]


def first_frame(program: SosProgram, options: Options, reduction: Reduction) -> Frame:
    """Diagonal dominance belongs to the user's monomials, and term sparsity would not survive a shift."""
    if options.cone != "sos":
        return Frame(program.centre or {})
    return program_frame(program, (program.centre or {}) if reduction.kind.startswith("term") else None)


def _cancels(polynomial: Polynomial) -> bool:
    """Whether its values on the unit box are far smaller than its coefficients."""
    return bool(polynomial.size > 1000 * chebyshev.encode(polynomial).size)


class Prover:
    """Kinds that know more about their program override the public methods from `judge` to `more_frames`."""

    def __init__(self, program: SosProgram, context: Context) -> None:
        self.program, self.context, self.options = program, context, context.options
        self.tolerance = min(max(5 * context.options.tolerance, 1e-13), LOOSEST_IDENTITY)

    def prove(self) -> Attempt:
        context = self.context
        with context.timed("presolve"):
            reductions = choose_reductions(
                planners_of(self.program, context.limits), self.options.sparsity, context.limits
            )
        best = self._try_frames(reductions[0])
        for reduction in reductions[1:]:
            if (best.accepted and self.is_optimal(best)) or best.finding == "unbounded" or context.monitor.stop_reason:
                break
            try:
                attempt = self._try_frames(reduction)
            except LimitExceeded:
                break
            best = attempt if attempt.accepted or not best.accepted else best
        if best.is_reduced and self.options.sparsity == "auto":
            kind = best.compiled.reduction.kind
            context.warn(
                f"The dense form is large, so {kind} sparsity was used. That may weaken a bound or miss a certificate."
            )
        return best

    def _try_frames(self, reduction: Reduction) -> Attempt:
        attempts: list[Attempt] = []
        for frame in self._frames(reduction, attempts):
            if any(frame == earlier.compiled.framed.frame for earlier in attempts):
                continue
            try:
                attempts.append(attempt := self.attempt(frame, reduction))
            except LimitExceeded:
                if not attempts:
                    raise
                continue
            if attempt.finding in ("infeasible", "unbounded") and not any(earlier.accepted for earlier in attempts):
                return attempt
            if (attempt.accepted and self.is_final(attempt)) or not self._may_retry(attempt):
                break
        best = min(attempts, key=self.rank)
        return best if best.accepted else self.last_resort(best)

    def _may_retry(self, attempt: Attempt) -> bool:
        if self.context.monitor.stop_reason or attempt.outcome is None or attempt.problem is None or self.is_hopeless():
            return False
        # A first-order engine that ran out of patience would do so again.
        is_quick = attempt.outcome.method == "interior_point" or attempt.finding == "optimal"
        return is_quick and estimate_cost(attempt.problem).interior_point < AFFORDABLE

    def _frames(self, reduction: Reduction, attempts: list[Attempt]) -> Iterator[Frame]:
        program, box = self.program, program_box(self.program)
        with self.context.timed("presolve"):
            natural = first_frame(program, self.options, reduction)
        if self.options.cone != "sos" or reduction.kind.startswith("term"):
            yield natural
            return
        used = sorted({v for claim in program.claims for v in claim.variables})
        degree, has_matrix = program_degree(program), any(claim.matrix_variables for claim in program.claims)
        suits_chebyshev = len(used) <= 3 and degree >= 6 and not has_matrix and program.centre is None
        is_boxed = all(v in box and 0 < box[v][1] - box[v][0] < np.inf for v in used)
        movable = program.centre is None and can_shift(polynomials_of(program), used)

        def spanning() -> Frame:
            centre, scale = natural.arrays(len(program.variables))
            spans = {v: (centre[v] - scale[v], centre[v] + scale[v]) for v in used} | ({} if is_boxed else self.span())
            spans |= {v: box[v] for v in used if v in box and box[v][1] - box[v][0] < np.inf}
            return box_frame(spans, degree, chebyshev=True)

        if suits_chebyshev and movable and degree > MONOMIAL_DEGREE:
            frame = spanning()
            if (is_boxed and program.unknown_count > 1) or any(
                _cancels(frame.inside(p)) for p in polynomials_of(program)
            ):
                yield frame
        yield natural
        if movable:
            yield from self.more_frames(attempts[-1])
        if suits_chebyshev and movable:
            yield spanning()
        yield Frame(program.centre or {})

    def attempt(self, frame: Frame, reduction: Reduction) -> Attempt:
        context, tolerance = self.context, self.options.tolerance
        with context.timed("presolve"):
            compiled = Compiled(Framed(self.program, frame), reduction, self.options.cone, context.limits)
        if compiled.obstacle:
            return Attempt(compiled, check=Check(passed=True))
        with context.timed("compile"):
            problem = compiled.lowered.problem
        settings: dict[str, Any] = {"no_second_opinion": True, "strictly_feasible": True}
        outcome = context.run(problem, advisor=self.advisor(compiled), **settings)
        attempt = self._judged(compiled, outcome)
        for _ in range(2):
            if attempt.accepted or outcome.finding != "optimal" or outcome.method == "presolve":
                break
            # The measures were met, but the user's own check is more demanding here.
            tolerance /= 30 if outcome.method != "interior_point" else 1000
            start = outcome.point if outcome.method != "interior_point" else None
            patience = max(2000, 3 * context.monitor.iteration)
            outcome = context.run(problem, tolerance=max(tolerance, 1e-14), start=start, patience=patience, **settings)
            if outcome.error < attempt.error:
                outcome.finding, outcome.stop_reason = "optimal", "converged"
                attempt = self._judged(compiled, outcome)
            if start is None:
                break
        return attempt

    def _judged(self, compiled: Compiled, outcome: Outcome) -> Attempt:
        attempt, problem = Attempt(compiled, outcome), compiled.lowered.problem
        if outcome.finding == "infeasible":
            attempt.check = Check(passed=True, errors={"ray": RayJudge(problem).infeasibility_error(outcome.point.y)})
        elif outcome.finding == "unbounded":
            attempt.check = Check(passed=True, errors={"ray": RayJudge(problem).unboundedness_error(outcome.point.x)})
        elif outcome.measures is not None or outcome.finding == "optimal":
            with self.context.timed("recover"):
                attempt.proof = compiled.framed.proof_outside(attempt.inner_proof)
            with self.context.timed("check"):
                self.judge(attempt)
        return attempt

    def judge(self, attempt: Attempt) -> None:
        """Set the attempt's `check`, and whether it is `accepted`."""
        assert attempt.proof is not None and attempt.outcome is not None
        if attempt.outcome.is_interior or attempt.finding != "optimal":
            attempt.check = check_identities(self.program, attempt.proof, self.tolerance)[0]
        if attempt.finding == "optimal" and not (attempt.outcome.is_interior and attempt.check.strict):
            attempt.check = check_program(self.program, attempt.proof, self.tolerance)
        attempt.accepted = attempt.check.passed and attempt.finding == "optimal"

    def is_final(self, attempt: Attempt) -> bool:
        """Whether another frame could not do better than this accepted attempt."""
        return True

    def is_optimal(self, attempt: Attempt) -> bool:
        """Whether a milder reduction could not do better than this accepted attempt."""
        return self.program.objective is None

    def is_hopeless(self) -> bool:
        """Whether the claim is already known to be false."""
        return False

    def rank(self, attempt: Attempt) -> tuple[bool, float]:
        return not attempt.accepted, attempt.error

    def last_resort(self, attempt: Attempt) -> Attempt:
        return attempt

    def advisor(self, compiled: Compiled) -> Callable[[Array], Array | None] | None:
        return None

    def span(self) -> Box:
        """Ranges of the variables that are known to matter."""
        return {}

    def more_frames(self, attempt: Attempt) -> Iterator[Frame]:
        """Centre and scale on the measure that the last attempt's dual describes."""
        if attempt.outcome is None or attempt.outcome.measures is None:
            return
        claim = max(range(len(self.program.claims)), key=lambda k: self.program.claims[k].smallest_order)
        mean, deviation = attempt.tight_spots(claim).spread()
        centre, scale = attempt.compiled.framed.frame.arrays(len(mean))
        used = [v for v in self.program.claims[claim].variables if np.isfinite(mean[v] + deviation[v])]
        widths = {v: float(scale[v] * np.clip(deviation[v], 1e-2, 1e2)) for v in used}
        centres = {v: rounded(centre[v] + scale[v] * mean[v], widths[v] / 10) for v in used}
        yield Frame(centres, {v: decimal(width, 1) for v, width in widths.items()})

    def result(self, status: Status, message: str, attempt: Attempt, **fields: Any) -> Result:
        if status == "solved" and attempt.check.errors.get("identity", 0) > IDENTITY_TOLERANCE:
            self.context.warn(
                f"At this tolerance the certificate is too rough for verify, which asks for {IDENTITY_TOLERANCE:g}."
            )
        fields.setdefault("check", attempt.check)
        fields["order"] = program_degree(self.program) // 2
        result = self.context.result(status, message, attempt.outcome, attempt.problem, **fields)
        result.solver.sparsity = attempt.compiled.reduction.kind.removesuffix("_blocks")
        return result

    def impossible(self, status: Status, opening: str, closing: str, attempt: Attempt, **fields: Any) -> Result:
        """The result for an attempt that showed there to be no certificate of its form."""
        compiled, options = attempt.compiled, self.options
        if attempt.is_reduced and options.sparsity == "auto":
            message = "Undecided: there is no sparse certificate, and the dense form is too large to try."
            advice = "Try sparsity term, or raise the memory limit."
            return self.result("undecided", message, attempt, advice=advice, check=Check(passed=False), **fields)
        forms = [f"cone {options.cone}"] if options.cone != "sos" else []
        forms += [f"{options.sparsity} sparsity"] if attempt.is_reduced else []
        reason = compiled.obstacle or "a checked functional separates the claim from all such certificates"
        if attempt.problem is not None and attempt.problem.b.size <= MOST_REPORTED_MOMENTS:
            claims = enumerate(self.program.claims)
            fields["separating_functional"] = {claim.name: attempt.moments(k).for_user() for k, claim in claims}
        message = f"{opening}{' with ' * bool(forms)}{' and '.join(forms)}: {reason}. {closing}"
        return self.result(status, message.strip(), attempt, **fields)

    def undecided(self, attempt: Attempt, **fields: Any) -> Result:
        reason = attempt.check.reason
        if attempt.check.passed:
            reason = f"its residuals are {attempt.error:.1e}" if np.isfinite(attempt.error) else None
        check = attempt.check.model_copy(update={"passed": False, "strict": False, "reason": reason})
        message = f"Undecided: the best iterate was not accepted ({reason})." if reason else "Undecided."
        return self.result("undecided", message, attempt, check=check, **fields)
