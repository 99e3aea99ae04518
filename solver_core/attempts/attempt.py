"""One try at proving a program: compile it one way, solve it, and look for evidence that the kernel accepts."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from solver_core.arrays import Array
from solver_core.attempts.context import Context
from solver_core.attempts.in_time import solve_in_time
from solver_core.certificates.checking import check_proof
from solver_core.certificates.numerical import check_numerically
from solver_core.conic.problem import ConicProblem
from solver_core.conic.sharp_rays import ray_report
from solver_core.deadline import OutOfTime, checkpoint
from solver_core.engines.cost import estimate_cost
from solver_core.engines.protocol import Outcome
from solver_core.errors import InvalidRequest, LimitExceeded
from solver_core.kernel.evidence import Proof
from solver_core.kernel.rules.identity import Unproved
from solver_core.kernel.theorem import Theorem, by
from solver_core.polynomial.exact import ONE, ZERO, Rational, to_float
from solver_core.reductions.base import Chain
from solver_core.rounding.algebraic_zeros import NEAR_ZERO
from solver_core.rounding.bounds import printable_bound, with_bound
from solver_core.rounding.candidates import Rounding, Zeros
from solver_core.schema.result import Check
from solver_core.search.minima import Minima
from solver_core.search.points import rational_point
from solver_core.sos.compiler import Compiled, Formulation
from solver_core.sos.moments import Moments
from solver_core.statement.program import SosProgram

# Estimated seconds for an interior-point solve, up to which further ones are worth a try.
AFFORDABLE = 30.0
# An engine that stalls within this many tolerances has as good as converged.
NEARLY = 50
# An iterate with larger residuals than this is not worth rounding, nor an identity with a larger error believing.
ROUGHEST = 1e-3
# How much further each kind of engine is asked to go when its solution cannot be rounded.
TIGHTENINGS = {"interior_point": (1e-3,), "admm": (1 / 30, 1 / 900), "row_sparse": (1 / 30, 1 / 900)}
# The solves that rounding asks for go as far as they can, and are of use if they reach the second figure.
ROUNDING_TOLERANCE, ROUNDING_ACCURACY = 1e-11, 2e-8
MOST_STARTS = 6
# Random starts join those from the moments below so many terms: the second figure if the moments show a single point.
FEW_TERMS, VERY_FEW_TERMS = 300, 50


@dataclass(frozen=True)
class Attempt:
    """Made once and never changed. `proof` holds the iterate's unproved numbers unless `check` passed."""

    program: SosProgram
    compiled: Compiled | None = None
    outcome: Outcome | None = None
    proof: Proof | None = None
    check: Check = field(default_factory=lambda: Check(passed=False))
    # One for each claim, if the evidence holds.
    theorems: tuple[Theorem, ...] = ()
    # The objective, before a bound was lowered to a float.
    objective: Rational = ZERO
    # The evidence holds, and the objective is as good as this formulation allows.
    accepted: bool = False
    # Its failure says nothing about the claim.
    is_optional: bool = False
    # The proof is exact, but each of its numbers is a decimal, to be written as a float.
    is_in_floats: bool = False

    @property
    def problem(self) -> ConicProblem | None:
        return self.compiled.lowered.problem if self.compiled and self.outcome else None

    @property
    def finding(self) -> str:
        if self.outcome:
            return self.outcome.finding
        return "infeasible" if self.compiled and self.compiled.obstacle else "unknown"

    @property
    def error(self) -> float:
        return self.outcome.error if self.outcome else np.inf

    @property
    def sparsity(self) -> str:
        return self.compiled.formulation.sparsity.kind.removesuffix("_blocks") if self.compiled else "none"

    def gives_way(self, tolerance: float) -> bool:
        """Whether the proved objective is clearly short of the numerical one."""
        measures, value = self.outcome.measures if self.outcome else None, to_float(self.objective)
        return measures is not None and abs(value - measures.objective) > NEARLY * tolerance * (1 + abs(value))

    @property
    def summary(self) -> str:
        """How it ended, in a few words."""
        if self.accepted:
            return "proved" if self.check.strict else "numerical evidence"
        found = {"infeasible": "no certificate", "unbounded": "unbounded", "optimal": "converged, but not proved"}
        return found.get(self.finding) or (self.outcome.stop_reason.replace("_", " ") if self.outcome else "failed")

    def moments(self, claim: int = 0) -> Moments:
        assert self.compiled is not None and self.outcome is not None
        return Moments(self.compiled, self.outcome.point.y, claim)

    def tight_spots(self, claim: int = 0) -> Moments:
        """The measure that shows where the claim comes closest to failing."""
        assert self.compiled is not None and self.outcome is not None
        pressure = self.outcome.pressure
        return self.moments(claim) if pressure is None else Moments(self.compiled, pressure, claim)


# Is shown an attempt before work on it that may not end in time.
Keep = Callable[[Attempt], None]


def attempt_from(program: SosProgram, proof: Proof, context: Context) -> Attempt:
    """For a proof that was found without an engine."""
    with context.timed("check"):
        check, theorems = check_proof(program, proof)
    objective = program.objective_at(proof.values)
    return Attempt(program, proof=proof, check=check, theorems=theorems, objective=objective, accepted=check.passed)


def make_attempt(
    chain: Chain, formulation: Formulation, minima: Minima | None, context: Context, keep: Keep
) -> Attempt:
    with context.timed("presolve"):
        program, compiled = chain.original, Compiled(chain, formulation, context.limits)
    if compiled.obstacle:
        return Attempt(program, compiled, check=Check(passed=True))
    with context.timed("compile"):
        _ = compiled.lowered
    outcome = solve_in_time(compiled, minima, context)
    attempt = Attempt(program, compiled, outcome)
    if outcome.finding in ("infeasible", "unbounded"):
        return _with_ray(program, compiled, outcome)
    if outcome.measures is None and outcome.finding != "optimal":
        return attempt
    return Prover(attempt, minima, context).prove(keep)


class Prover:
    """Takes an attempt that has a numerical solution to one that has a proof, if it can."""

    def __init__(self, attempt: Attempt, minima: Minima | None, context: Context) -> None:
        assert attempt.compiled is not None and attempt.outcome is not None
        self.program, self.compiled, self.outcome = attempt.program, attempt.compiled, attempt.outcome
        self.minima, self.context, self.options = minima, context, context.options
        self.problem = self.compiled.lowered.problem
        self.is_bound = bool(self.program.claims) and self.program.claims[0].is_bound
        self.reason: str | None = None
        # A closer solve may show that the data is infeasible after all.
        self.ray: Outcome | None = None

    def prove(self, keep: Keep) -> Attempt:
        if self.outcome.is_interior and not self.options.exact and (proved := self.at_once()):
            keep(proved := replace(proved, accepted=self._is_optimal(proved)))
            self._look_around(proved)
            return proved
        attempt = self._numbers()
        if self.outcome.error > ROUGHEST and self.outcome.finding != "optimal" and not self.outcome.is_interior:
            return _unproved(attempt, f"its residuals are {attempt.error:.1e}")
        keep(attempt)
        self._look_around(attempt)
        if self._is_contradicted(attempt):
            return _unproved(attempt, "a point of the set contradicts the bound that was found")
        proved = self._first(self._rounding().without_solving()) or self._by_tightening()
        if proved is None and self.options.evidence == "numerical":
            proved = self._numerically()
        proved = proved or self._first(self._rounding().by_solving(self._solve, self._zeros))
        if proved is None:
            return _with_ray(self.program, self.compiled, self.ray) if self.ray else _unproved(attempt, self.reason)
        if self.options.exact and not proved.check.exact:
            keep(replace(proved, accepted=self._is_optimal(proved)))
            rounding = self._rounding(exact=True)
            exact = self._first(rounding.without_solving()) or self._first(
                rounding.by_solving(self._solve, self._zeros)
            )
            proved = exact or proved
        return replace(proved, accepted=self._is_optimal(proved))

    def at_once(self) -> Attempt | None:
        """A point inside the cone is nearly always a proof as it stands."""
        return self._first(islice(self._rounding().without_solving(), 1))

    def _numbers(self) -> Attempt:
        with self.context.timed("recover"):
            return self._attempt(self.compiled.lowered.proof(self.outcome.point.x))

    def _attempt(self, reduced: Proof) -> Attempt:
        proof = self.compiled.chain.undo(reduced)
        objective = self.program.objective_at(proof.values)
        if self.is_bound and not proof.is_exact and np.isfinite(to_float(objective)):
            proof = with_bound(proof, printable_bound(self.program.claims[0], objective))
        return Attempt(self.program, self.compiled, self.outcome, proof, objective=objective)

    def _rounding(self, exact: bool = False) -> Rounding:
        return Rounding(self.compiled, self.outcome, self.options.tolerance, exact)

    def _first(self, candidates: Iterable[Proof]) -> Attempt | None:
        try:
            with self.context.timed("round"):
                for candidate in candidates:
                    attempt = self._attempt(candidate)
                    assert attempt.proof is not None
                    with self.context.timed("check"):
                        check, theorems = check_proof(self.program, attempt.proof)
                    if check.passed:
                        return replace(attempt, check=check, theorems=theorems)
                    self.reason = self.reason or check.reason
                    checkpoint()
        except np.linalg.LinAlgError:
            self.reason = self.reason or "the numbers that were found are too large to round"
        except LimitExceeded:
            raise
        except InvalidRequest:
            self.reason = self.reason or "the irrational numbers in the proof grew too long to compare"
        except OutOfTime:
            self.reason = self.reason or "there was no time to turn the numbers into a proof"
        return None

    def _by_tightening(self) -> Attempt | None:
        """The measures were met, but a proof needs more digits here."""
        method, monitor = self.outcome.method, self.context.monitor
        if method == "interior_point" and self.options.evidence == "proof" and not any(self._rounding().boxes):
            # Without a box to pay from, its last digits add no room.
            return None
        for factor in TIGHTENINGS.get(method, ()) if self.outcome.finding == "optimal" else ():
            tolerance = max(factor * self.options.tolerance, np.finfo(float).eps * 100)
            if self.outcome.error <= tolerance:
                continue
            start = None if method == "interior_point" else self.outcome.point
            patience = max(2000, 3 * monitor.iteration)
            outcome = self.context.run(
                self.problem,
                tolerance=tolerance,
                start=start,
                patience=patience,
                no_second_opinion=True,
                strictly_feasible=True,
            )
            if not outcome.error < self.outcome.error:
                break
            self.outcome = replace(outcome, finding="optimal", stop_reason="converged")
            if proved := self._first(self._rounding().without_solving()):
                return proved
        return None

    def _numerically(self) -> Attempt | None:
        attempt, tolerance = self._numbers(), float(np.clip(5 * self.options.tolerance, 1e-13, ROUGHEST))
        assert attempt.proof is not None
        with self.context.timed("check"):
            check = check_numerically(self.program, attempt.proof, tolerance)
        if not (check.passed and self.outcome.finding == "optimal"):
            return None
        goals = self.program.feasibility(attempt.proof.values).propositions
        theorems = tuple(
            by(Unproved(parts), goal) for parts, goal in zip(attempt.proof.decompositions, goals, strict=True)
        )
        return replace(attempt, check=check, theorems=theorems)

    def _solve(self, problem: ConicProblem) -> Array | None:
        method = "interior_point" if estimate_cost(problem).interior_point < AFFORDABLE else "admm"
        outcome = self.context.run(problem, method, tolerance=ROUNDING_TOLERANCE, patience=2000, strictly_feasible=True)
        if problem is self.problem and outcome.finding == "infeasible":
            self.ray = outcome
        return outcome.point.x if outcome.error < ROUNDING_ACCURACY or outcome.finding == "optimal" else None

    def _zeros(self) -> Zeros | None:
        if self.minima is None or self.program.seeks_a_bound:
            return None
        centre, scale, search = self.compiled.scaling.centre, self.compiled.scaling.scale, self.minima.search

        def inside(points: list[list[Rational]]) -> list[list[Rational]]:
            return [[(c - centre.get(v, ZERO)) / scale.get(v, ONE) for v, c in enumerate(x)] for x in points]

        self.minima.look(self._numbers().tight_spots().likely_minimisers(), effort=4)
        near = [p.x for p in self.minima.points if not p.diverged and abs(p.value) < NEAR_ZERO * search.size]
        return Zeros(inside(search.rational_zeros()), inside(list(map(rational_point, near))))

    def _look_around(self, attempt: Attempt) -> None:
        if self.minima is not None and self.program.seeks_a_bound and not self.context.monitor.cancelled:
            with self.context.timed("recover"):
                starts = attempt.moments().likely_minimisers()
            if self.minima.points and self.minima.model.region and not self.minima.is_near(attempt.objective):
                # The atoms of a relaxation that is not tight are no minimisers, and a descent from each is costly.
                starts = starts[:, :MOST_STARTS]
            is_cheap = len(self.minima.model.polynomial) < (FEW_TERMS if starts.shape[1] > 1 else VERY_FEW_TERMS)
            self.minima.look(starts, effort=1 if is_cheap else 0)
            # Below the order, a gap is most likely the relaxation's. Only choices defeat a start from the moments.
            is_expected = self.compiled.formulation.sparsity.base_order is not None and not self.minima.has_choices
            if not self.minima.is_near(attempt.objective) and not (is_expected and self.minima.points):
                self.minima.look(effort=3)

    def _is_contradicted(self, attempt: Attempt) -> bool:
        """Rounding would be wasted on a bound that a point undercuts by far."""
        if self.minima is None or not self.program.seeks_a_bound:
            return False
        return self.minima.gap(attempt.objective) < -NEARLY * self.minima.slack(attempt.objective)

    def _is_optimal(self, proved: Attempt) -> bool:
        """Any proved bound answers its question. A program's optimum is numerical, and needs convergence."""
        if self.program.objective is None or self.program.seeks_a_bound or self.outcome.finding == "optimal":
            return True
        return self.outcome.stop_reason == "stalled" and self.outcome.error <= NEARLY * self.options.tolerance


def _with_ray(program: SosProgram, compiled: Compiled, outcome: Outcome) -> Attempt:
    errors = ray_report(compiled.lowered.problem, outcome.finding, outcome.point)
    return Attempt(program, compiled, outcome, check=Check(passed=True, errors=errors))


def _unproved(attempt: Attempt, reason: str | None) -> Attempt:
    return replace(attempt, check=Check(passed=False, reason=reason))
