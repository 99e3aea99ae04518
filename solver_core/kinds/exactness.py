"""Turns an accepted numerical proof into a rational one, solving again wherever rounding needs more room."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solver_core.arrays import Array, largest
from solver_core.engines.choice import estimate_cost
from solver_core.kinds.context import Context
from solver_core.kinds.prover import AFFORDABLE, Attempt
from solver_core.model.program import SosProgram
from solver_core.polynomial import chebyshev
from solver_core.polynomial.exact import ONE, ZERO, Polynomial, Rational, decimal, to_float
from solver_core.proof.claims import check_identities, objective_value
from solver_core.proof.faces import guess_kernels, restricted
from solver_core.proof.rounding import ExactSystem
from solver_core.proof.structure import Decomposition, Proof
from solver_core.search.points import Search

MOST_ENTRIES = 400_000
MOST_REDUCTIONS = 5
# What an exact objective may give up, relative to 1 + its size.
CONCESSIONS = (1e-7, 1e-5)
FAILURE = "No exact certificate was found, so this one is numerical. There may be no rational one of this order."


def make_exact(program: SosProgram, attempt: Attempt, context: Context, reductions: int = MOST_REDUCTIONS) -> bool:
    """On success, replace the attempt's proof and check."""
    if attempt.outcome is None or attempt.check.exact:
        return attempt.check.exact
    with context.timed("exact"):
        for proof in Rationaliser(attempt, context, reductions).proofs():
            outside = attempt.compiled.framed.proof_outside(proof)
            if (check := check_identities(program, outside, 0.0)[0]).passed:
                attempt.proof, attempt.check = outside, check
                return True
    return False


def honour_exact(program: SosProgram, attempt: Attempt, context: Context) -> None:
    if context.options.exact and not make_exact(program, attempt, context):
        context.warn(FAILURE)


class Rationaliser:
    def __init__(self, attempt: Attempt, context: Context, reductions: int) -> None:
        self.reductions = reductions
        self.attempt, self.context, self.framed = attempt, context, attempt.compiled.framed
        self.program = self.framed.program
        self.multiply = chebyshev.multiply if self.framed.frame.chebyshev else Polynomial.__mul__

    def proofs(self) -> Iterator[Proof]:
        """Candidates in the frame, cheapest first."""
        template, program, lowered = self.attempt.inner_proof, self.program, self.attempt.compiled.lowered
        if lowered.problem.c.size > MOST_ENTRIES:
            return
        targets = [self.framed.encoded(p.claim.expression.exact * p.denominator) for p in self.attempt.compiled.plans]
        if program.objective is None:
            system = ExactSystem(targets, template, self.multiply)
            if proof := system.round(system.start()) or self._on_a_face(self._without_zeros(system)):
                yield proof
            return
        value = to_float(objective_value(program, template.values))
        unit, sign = abs(lowered.problem.objective_scale) + abs(value), -1 if program.maximize else 1
        for concession in CONCESSIONS:
            # Fixing the objective a little short of its optimum gives the Gram matrices room.
            slack = concession * unit
            goal = decimal(value + sign * slack, max(1, 2 + int(np.log10(1 + abs(value) / slack))))
            fixed = replace(template, decompositions=[*template.decompositions, Decomposition()])
            system = ExactSystem([*targets, program.objective - Polynomial.constant(goal)], fixed, self.multiply)
            if (
                proof := system.round(system.start())
                or self._with_margin(system, concession)
                or self._on_a_face(system)
            ):
                yield replace(proof, decompositions=proof.decompositions[:-1])

    def _solve(self, system: ExactSystem) -> Array | None:
        method = "interior_point" if estimate_cost(system.conic).interior_point < AFFORDABLE else "admm"
        outcome = self.context.run(system.conic, method, tolerance=1e-11, no_second_opinion=True, patience=5000)
        return outcome.point.x if outcome.error < 1e-6 or outcome.finding == "optimal" else None

    def _with_margin(self, system: ExactSystem, concession: float) -> Proof | None:
        """ADMM ends on the boundary of the cone. So solve for G - εI, to an accuracy well below ε."""
        lowered, outcome = self.attempt.compiled.lowered, self.attempt.outcome
        if outcome is None or outcome.method == "interior_point":
            return None
        problem, identity = lowered.problem, lowered.problem.cones.identity()
        # The objective worsens by ε tr Z.
        margin = (
            0.5
            * concession
            * (1 + abs(outcome.measures.objective if outcome.measures else 0))
            / max(1.0, float(identity @ outcome.point.z))
        )
        if margin < 1e-8:
            return None
        shifted = replace(problem, b=problem.b - problem.a @ (margin * identity))
        solved = self.context.run(
            shifted, tolerance=margin / 100, start=outcome.point, patience=5000, no_second_opinion=True
        )
        template = lowered.proof(solved.point.x + margin * identity)
        template.decompositions.append(Decomposition())
        system = replace(system, template=template)
        return system.round(system.start(), least_digits=7)

    def _on_a_face(self, system: ExactSystem, depth: int = 0) -> Proof | None:
        x = self._solve(system)
        if x is None:
            return None
        if (proof := system.round(x)) or depth == self.reductions:
            return proof
        grams, owners = system.grams(x), np.array([owner for owner, _ in system.squares])
        peaks = np.array([largest(gram) for gram in grams])
        sizes = [max(peaks[owners == owner].max(), 1e-3 * peaks.max()) or 1.0 for owner in owners]
        for kernels in guess_kernels(grams, sizes):
            face = ExactSystem(system.targets, restricted(system.template, kernels), self.multiply)
            # A wrong guess leaves equations that have no solution.
            if face.is_consistent() and (proof := self._on_a_face(face, depth + 1)):
                return proof
            if self.context.monitor.stop_reason:
                break
        return None

    def _without_zeros(self, system: ExactSystem) -> ExactSystem:
        """Every square vanishes at a zero of the polynomial, so a rational zero gives a kernel vector exactly."""
        if self.program.unknown_count or len(self.program.claims) != 1:
            return system
        claim, frame = self.framed.original.claims[0], self.framed.frame
        found = Search(claim.expression.exact, claim.region, len(self.program.variables)).rational_zeros()
        zeros = [[(c - frame.centre.get(v, ZERO)) / frame.scale.get(v, ONE) for v, c in enumerate(x)] for x in found]
        if not zeros:
            return system
        kernels = [
            [[self._at(b, t) for b in s.basis] for t in zeros if self._at(s.weight, t)] for _, s in system.squares
        ]
        return ExactSystem(system.targets, restricted(system.template, kernels), self.multiply)

    def _at(self, polynomial: Polynomial, point: list[Rational]) -> Rational:
        return (chebyshev.decode(polynomial) if self.framed.frame.chebyshev else polynomial).at(point)
