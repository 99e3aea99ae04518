"""Turns one numerical solution into proofs for the kernel to try, cheapest first. All are of the reduced program."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse

from solver_core.arrays import Array, largest
from solver_core.conic.problem import ConicProblem
from solver_core.engines.protocol import Outcome
from solver_core.kernel.evidence import Proof
from solver_core.kernel.squares.box import Box, proved_box
from solver_core.polynomial.exact import Rational, decimal, to_float
from solver_core.polynomial.table import monomial_tuples
from solver_core.rounding.algebraic_zeros import without_algebraic_zeros
from solver_core.rounding.bounds import debt, made_definite, with_bound
from solver_core.rounding.exact_system import ExactSystem, Row, projected
from solver_core.rounding.faces import guess_faces, without_forced_zeros, without_zeros
from solver_core.sos.compiler import Compiled

# An accurate solution of conic data, of the highest rank that there is; None if none was found.
Solver = Callable[[ConicProblem], Array | None]
# Gram entries up to which exact rounding is tried as a matter of course, and up to which it is tried at all.
CHEAPLY_EXACT, MOST_EXACT = 20_000, 400_000
# What the objective may give up to make room for a proof, in tolerances, in turn.
CONCESSIONS = (0.1, 3, 20)
# Where a large constant sets the last far above the one before, steps are put in between.
WIDEST_STEP, MOST_CONCESSIONS = 100, 6
# Whatever the tolerance, the concessions are no less than for the first of these, and no more than for the second.
TOLERANCE_RANGE = (1e-11, 1e-5)
# The solution that shows the interior, or the face, is this far from optimal, relative to the objective's size.
CENTRE_CONCESSION = 1e-2
# Without an interior an engine overshoots the optimum. A face whose optimum is further off than this was misjudged.
OVERSHOOT = 1e-3
MOST_FACE_SOLVES, NEARLY_CONVERGED = 10, 1e-5


class Zeros(NamedTuple):
    """Of a program's one claim, in the scaling's variables. The approximate ones include the rational ones."""

    rational: list[list[Rational]]
    approximate: list[list[Rational]]


class Rounding:
    """A cost is the objective to minimise, in the user's units and without its constant."""

    def __init__(self, compiled: Compiled, outcome: Outcome, tolerance: float, exact: bool) -> None:
        self.compiled, self.lowered, self.program = compiled, compiled.lowered, compiled.program
        self.x, self.z = outcome.point.x, outcome.point.z
        self.problem = self.lowered.problem
        # Floats can be checked only over monomials.
        self.exact = exact or compiled.scaling.chebyshev
        cost, unit = float(self.problem.c @ self.x), abs(self.problem.objective_scale)
        # The last concession is relative to the objective without its constant, so that no constant can cost a proof.
        self.size = unit * (1 + abs(cost))
        sizes = [unit * self.problem.objective_size(cost)] * (len(CONCESSIONS) - 1) + [self.size]
        tolerance = float(np.clip(tolerance, *TOLERANCE_RANGE))
        self.concessions = [share * tolerance * size for share, size in zip(CONCESSIONS, sizes, strict=True)]
        while self.concessions[-1] > WIDEST_STEP * self.concessions[-2]:
            self.concessions.insert(-1, WIDEST_STEP**0.5 * self.concessions[-2])
            if len(self.concessions) > MOST_CONCESSIONS:
                break
        # An engine that did not converge was probably badly scaled, and its small eigenvalues mean nothing.
        self.solves_left = MOST_FACE_SOLVES if outcome.finding == "optimal" or outcome.error < NEARLY_CONVERGED else 0

    def without_solving(self) -> Iterator[Proof]:
        yield from self._near(self.x, self.concessions[1])

    def by_solving(self, solve: Solver, zeros: Callable[[], Zeros | None]) -> Iterator[Proof]:
        """Move towards a solution deep inside the cone. If it is singular too, go on to the face that holds it."""
        is_small = len(self.x) <= MOST_EXACT
        if is_small and (known := zeros()) is not None:
            algebraic = without_algebraic_zeros(self.system, known.approximate, len(known.rational))
            for reduced in filter(None, [algebraic, without_zeros(self.system, known.rational)]):
                yield from self._on_face(without_forced_zeros(reduced) or reduced, solve)
        if is_small and (face := without_forced_zeros(self.system)) is not None:
            yield from self._on_face(face, solve)
        else:
            centre = solve(self._loosened(self.problem, self._cost_at(self.problem, self.x)))
            if centre is not None:
                for x in self._blends(self.problem, self.x, centre):
                    yield from self._near(x, self.concessions[0])
                if is_small:
                    yield from self._below(self.system, self.system.point_of(self.lowered.proof(centre)), solve)
            yield from self._padded(solve)
        if not self.exact:
            yield from self._on_a_box(self.x, self.concessions[-1])

    def _padded(self, solve: Solver) -> Iterator[Proof]:
        """Solve for X - εI, and add εI back. The objective worsens by ε tr Z."""
        problem = self.problem
        identity = problem.cones.identity()
        pressure = abs(problem.objective_scale) * float(identity @ self.z)
        if problem.c.any() and pressure > 0:
            padding = identity * (self.concessions[-1] / pressure)
            if (x := solve(replace(problem, b=problem.b - problem.a @ padding))) is not None:
                yield from self._near(x + padding, self.concessions[0])

    def _near(self, x: Array, allowance: float) -> Iterator[Proof]:
        if not self.exact:
            yield self.lowered.proof(x)
            if self.problem.cones.contains(feasible := projected(self.problem, x)):
                proof = self.lowered.proof(feasible)
                if not self.uncovered:
                    yield proof
                elif repaired := ExactSystem(self.program, proof, False, self.uncovered).repaired():
                    yield repaired
            yield from self._on_a_box(x, allowance)
        if len(x) <= (MOST_EXACT if self.exact else CHEAPLY_EXACT):
            yield from self._rounded(self.system, self.system.point_of(self.lowered.proof(x)), allowance)

    def _on_a_box(self, x: Array, allowance: float) -> Iterator[Proof]:
        if not any(self.boxes):
            return
        proofs = [made_definite(self.lowered.proof(point)) for point in (projected(self.problem, x), x)]
        claim = self.program.claims[0]
        if not claim.is_bound:
            yield from proofs
            return
        amount, proof = min(((debt(claim, p, self.boxes[0]), p) for p in proofs), key=lambda pair: pair[0])
        if amount <= allowance:
            yield with_bound(proof, proof.values[0] - decimal(amount))

    def _rounded(self, system: ExactSystem, x: Array, allowance: float) -> Iterator[Proof]:
        limit = self._cost_at(system.conic, x) + allowance
        return (proof for proof in system.roundings(x) if self._cost_of(proof) <= limit)

    def _below(self, system: ExactSystem, centre: Array, solve: Solver) -> Iterator[Proof]:
        for face in guess_faces(system, centre) if self.solves_left > 0 else ():
            if self.solves_left <= 0:
                return
            yield from self._on_face(face, solve)

    def _on_face(self, face: ExactSystem, solve: Solver) -> Iterator[Proof]:
        self.solves_left -= 1
        best = self._cost_at(self.problem, self.x)
        if (centre := solve(self._loosened(face.conic, best))) is None:
            return
        if not face.conic.c.any():
            yield from self._rounded(face, centre, np.inf)
        elif next(face.roundings(centre), None) is not None and (optimum := solve(face.conic)) is not None:
            # A narrower cone than the face's own must not seem to do better than it did.
            floor = best if self.compiled.formulation.cone != "sos" else -np.inf
            if self._cost_at(face.conic, optimum) <= best + OVERSHOOT * self.size:
                for x in self._blends(face.conic, optimum, centre, floor):
                    yield from self._rounded(face, x, self.concessions[0])
        yield from self._below(face, centre, solve)

    def _loosened(self, problem: ConicProblem, cost: float) -> ConicProblem:
        """The feasibility problem in which the objective is fixed well short of this."""
        if not problem.c.any():
            return problem
        fixed = (cost + CENTRE_CONCESSION * self.size - self._cost_at(problem, 0 * problem.c)) / abs(
            problem.objective_scale
        )
        a = scipy.sparse.vstack([problem.a, scipy.sparse.csr_array([problem.c / largest(problem.c)])], format="csr")
        return replace(problem, a=a, b=np.r_[problem.b, fixed / largest(problem.c)], c=0 * problem.c)

    def _blends(self, problem: ConicProblem, optimum: Array, centre: Array, floor: float = -np.inf) -> Iterator[Array]:
        """Points on the way from the optimum to the centre, one for each concession."""
        best, worst = self._cost_at(problem, optimum), self._cost_at(problem, centre)
        if not worst > best:
            yield centre
            return
        for concession in self.concessions:
            yield optimum + min(1.0, (max(best, floor) + concession - best) / (worst - best)) * (centre - optimum)

    def _cost_at(self, problem: ConicProblem, x: Array) -> float:
        constant = 0.0 if self.program.objective is None else to_float(self.program.objective.constant_term)
        value = problem.objective_scale * float(problem.c @ x) + (problem.objective_offset - constant)
        return -value if self.program.maximize else value

    def _cost_of(self, proof: Proof) -> float:
        if self.program.objective is None:
            return 0.0
        value = to_float(self.program.objective_at(proof.values) - self.program.objective.constant_term)
        return -value if self.program.maximize else value

    @cached_property
    def system(self) -> ExactSystem:
        # The shape must not depend on which coefficients happen to be 0.
        return ExactSystem(self.program, self.lowered.proof(np.ones(len(self.x))), self.compiled.scaling.chebyshev)

    @cached_property
    def boxes(self) -> list[Box]:
        return [proved_box(claim.region) for claim in self.program.claims]

    @cached_property
    def uncovered(self) -> set[Row]:
        """The rows in which no Gram entry could absorb an error, and which must therefore hold exactly."""
        matching, is_covered = self.compiled.matching, self.lowered.covered_rows()
        if is_covered[self.lowered.rows].all():
            return set()
        rows = np.flatnonzero(~is_covered)
        return set(zip(matching.row_claim[rows].tolist(), monomial_tuples(matching.row_monomials(rows)), strict=True))
