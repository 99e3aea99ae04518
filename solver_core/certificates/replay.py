"""Takes the steps and identities of a certificate to the kernel."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from solver_core.certificates.assertions import REPEATED, Source
from solver_core.certificates.checking import by_identity, identity_error
from solver_core.certificates.numerical import check_numerically
from solver_core.certificates.steps import new_names, rule_in
from solver_core.certificates.text import NO_WORDS, CertificateReader, Vocabulary
from solver_core.certificates.writing import own_polynomial
from solver_core.derivation.names import require_room
from solver_core.kernel.evidence import Decomposition, Proof, Rejected, as_goal, require
from solver_core.kernel.rules.identity import Unproved, subjects
from solver_core.kernel.rules.substitute import Substitute
from solver_core.kernel.squares.premises import is_product
from solver_core.kernel.theorem import Step, Theorem, by
from solver_core.limits import Limits
from solver_core.logic.goal import Goal, Proposition, SumOfSquares
from solver_core.logic.region import Region
from solver_core.polynomial.exact import Polynomial, binary, decimal, to_float
from solver_core.schema import result, steps
from solver_core.statement.program import Claim, Expression, SosProgram

# Up to this many Gram entries, floats that leave no room are also tried as the exact numbers that they spell.
MOST_ENTRIES_READ_EXACTLY = 20_000


class Replay:
    """`errors` has the largest that the identities showed as they are written."""

    def __init__(
        self, certificate: result.Certificate, limits: Limits, allows_unproved: bool, words: Vocabulary = NO_WORDS
    ) -> None:
        self.certificate, self.limits, self.allows_unproved, self.words = certificate, limits, allows_unproved, words
        self.errors = {"identity": 0.0, "eigenvalue": 0.0}
        self._readers: dict[tuple[str, ...], CertificateReader] = {}

    def reader(self, names: Sequence[str]) -> CertificateReader:
        if (key := tuple(names)) not in self._readers:
            self._readers[key] = CertificateReader(names, self.certificate.exact, self.limits, self.words)
        return self._readers[key]

    def all_by_steps(self, propositions: Sequence[Proposition]) -> list[Theorem]:
        remaining = iter(self.certificate.steps or ())
        theorems = [self._by_steps(proposition, remaining) for proposition in propositions]
        require(next(remaining, None) is None, "there are steps left over when the proof has ended")
        return theorems

    def _by_steps(self, root: Proposition, remaining: Iterator[steps.AnyStep]) -> Theorem:
        """With a stack of its own, since a proof may be deep."""
        unfinished: list[tuple[Step, list[Theorem]]] = []
        while True:
            goal = unfinished[-1][0].subgoals[len(unfinished[-1][1])] if unfinished else root
            if (written := next(remaining, None)) is None:
                raise Rejected("the steps end before every goal is proved")
            if isinstance(written, steps.IdentityStep):
                require(written.identity < len(self.certificate.identities), "a step names an identity that is missing")
                theorem = self.leaf(goal, self.certificate.identities[written.identity], is_stated=True)
            elif (step := self._step(written, as_goal(goal))).subgoals:
                unfinished.append((step, []))
                continue
            else:
                theorem = Theorem(step)
            while unfinished and len(unfinished[-1][1]) + 1 == len(unfinished[-1][0].subgoals):
                step, premises = unfinished.pop()
                theorem = Theorem(step, [*premises, theorem])
            if not unfinished:
                return theorem
            unfinished[-1][1].append(theorem)

    def _step(self, written: steps.AnyStep, goal: Goal) -> Step:
        try:
            if isinstance(written, steps.EvidentStep) and written.claim:
                require(self.reader(goal.names).formula(written.claim) == goal.claim, "the goal's claim is another")
            rule = rule_in(written, goal, self.reader([*goal.names, *new_names(written, goal.names)]))
            if isinstance(rule, Substitute):
                require_room(goal, rule, self.limits)
            return Step(goal, rule)
        except Rejected as rejection:
            raise Rejected(f"{written.rule}: {rejection}") from None

    def leaf(
        self, proposition: Proposition, identity: result.Identity, source: Source | None = None, is_stated: bool = False
    ) -> Theorem:
        """The polynomial is the proposition's own, unless the identity `is_stated` exactly."""
        assert isinstance(proposition, Goal | SumOfSquares)
        try:
            reader = self.reader(proposition.names)
            stated = reader.polynomial(identity.polynomial) if identity.polynomial else None
            polynomial = stated if is_stated and stated is not None else own_polynomial(proposition)
            if polynomial is None:
                raise Rejected("this claim needs `steps`, and an identity that states its polynomial")
            if stated is not None and stated != polynomial:
                size = max(to_float(polynomial.size), source[0].expression.terms.size if source else 0)
                is_rounded = not reader.exact and to_float((polynomial - stated).size) <= REPEATED * size
                require(is_rounded, "the identity is about another polynomial than the problem's")
            return self._proved(proposition, polynomial, reader.decomposition(identity), source)
        except Rejected as rejection:
            raise Rejected(f"{proposition.label}: {rejection}") from None

    def _proved(
        self, proposition: Goal | SumOfSquares, polynomial: Polynomial, parts: Decomposition, source: Source | None
    ) -> Theorem:
        claim, program, values = source or alone(proposition, polynomial, parts)
        try:
            theorem, failure = by_identity(proposition, parts, polynomial), None
            error = identity_error(theorem, claim, values)
        except Rejected as rejection:
            failure = rejection
        grams = [square.gram for square in parts.squares if not square.is_exact]
        # Squares that are spelled out one by one are most likely meant exactly.
        is_likely_exact = failure or all(np.count_nonzero(gram) <= len(gram) for gram in grams)
        if grams and is_likely_exact and sum(gram.size for gram in grams) <= MOST_ENTRIES_READ_EXACTLY:
            for reading in (decimal, binary):
                squares = [s if s.is_exact else s.with_exact_entries(reading) for s in parts.squares]
                with suppress(Rejected):
                    return by_identity(proposition, replace(parts, squares=squares), polynomial)
        if failure is None:
            self.errors["identity"] = max(self.errors["identity"], error)
            return theorem
        if not (self.allows_unproved and grams):
            raise failure
        require(any(subjects(proposition, polynomial, parts)), str(failure))
        check = check_numerically(replace(program, claims=[claim]), Proof(values, [parts]))
        require(check.passed, (check.reason or "").removeprefix(f"{claim.name}: "))
        self.errors = {name: max(error, check.errors[name]) for name, error in self.errors.items()}
        return by(Unproved(parts, polynomial), proposition)


def alone(proposition: Goal | SumOfSquares, polynomial: Polynomial, parts: Decomposition) -> Source:
    """The identity's polynomial as the one claim of a program."""
    claim = Claim(proposition.label, Expression.of(polynomial), is_sum_of_squares=isinstance(proposition, SumOfSquares))
    if isinstance(proposition, Goal):
        is_own = polynomial == own_polynomial(proposition)
        is_direct = is_own and all(
            is_product(square.weight, proposition.region.inequalities) for square in parts.squares
        )
        claim.region = proposition.region if is_direct else Region.of(proposition.known.formulas)
        claim.is_equation = is_own and getattr(proposition.claim, "operator", "") == "="
    return claim, SosProgram(list(proposition.names), claims=[claim]), []
