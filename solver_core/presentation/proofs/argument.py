"""A certificate as a chain of steps from the user's hypotheses to their claim. Every format writes the same chain.

A fact is a polynomial that is known not to be negative. A step adds one, by the identity

    factor × polynomial = Σ coefficient × facts × root² + Σ equation × multiplier
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from math import lcm
from typing import NamedTuple

from solver_core.certificates.answers import FLOAT_SPACING
from solver_core.certificates.parts import parts
from solver_core.certificates.squares import WeightedSquare, number_length
from solver_core.certificates.text import CertificateReader
from solver_core.errors import NoProof
from solver_core.kernel.evidence import Decomposition, Proof, Rejected
from solver_core.limits import Limits
from solver_core.polynomial.exact import ONE, UNIT, ZERO, Polynomial, Rational, powers, to_float
from solver_core.polynomial.irrational import Irrational
from solver_core.polynomial.ratio import Ratio
from solver_core.presentation.identities import bracketed
from solver_core.presentation.notation import Notation, exact_text
from solver_core.presentation.proofs import relations
from solver_core.presentation.proofs.exactness import exact_decomposition, exact_squares
from solver_core.schema import request
from solver_core.schema.result import Certificate
from solver_core.statement.echo import text_echo
from solver_core.statement.on_set import read_on_set
from solver_core.statement.reader import Reader
from solver_core.statement.signs import evident_sign

# A step with more bits than this in its coefficients gets whole ones, since checkers are slow to add many fractions.
MOST_FRACTION_BITS = 300


class Term(NamedTuple):
    coefficient: Rational
    facts: tuple[Polynomial, ...] = ()
    root: Polynomial = UNIT


@dataclass(frozen=True)
class Step:
    """Where the factor is 0 the identity says nothing, so one of three things must rule that out.

    It has a positive constant term. Or times `cofactor` it is a divisor. Or it is 0 only at the origin, where the
    polynomial is then evaluated.
    """

    polynomial: Polynomial
    terms: list[Term]
    multiples: list[tuple[Polynomial, Polynomial]] = field(default_factory=list)
    factor: list[Term] = field(default_factory=lambda: [Term(ONE)])
    cofactor: Polynomial | None = None
    divisor: str | None = None


class Clearing(NamedTuple):
    """A ratio's divisor is `positive` × `multiplier`, so the ratio has the sign of its numerator × `multiplier`."""

    positive: Term
    multiplier: Polynomial


class Argument:
    """`claim` is None if the hypotheses contradict each other. With `supposes`, the claim's failure is a fact too."""

    def __init__(
        self, problem: request.Nonnegative | request.Minimize | request.Maximize, given: Certificate, limits: Limits
    ) -> None:
        self.model = model = read_on_set(problem, limits)
        self.notation, self.reader = Notation(model.variables), Reader(limits)
        self.reader.declare(model.variables)
        self.steps: list[Step] = []
        self.hypotheses: list[relations.Relation] = []
        self.facts: dict[Polynomial, None] = {}
        self.claim: relations.Relation | None = None
        self.supposes = False
        self._read_hypotheses(problem.subject_to)
        try:
            (cutoff, values, main), *signs = self._exact_parts(problem, given, limits)
        except Rejected as rejection:
            raise NoProof(f"the certificate does not fit this problem: {rejection}") from None
        if given.empty_set:
            self._add_identity(-UNIT, main)
            return
        ratio = model.ratio or Ratio(model.polynomial)
        chosen = {factor: int(given.values.get(f"_sign{k}", 0)) for k, factor in enumerate(model.signs)}
        for signed, (_, _, identity) in zip((f.scaled(s) for f, s in chosen.items() if s), signs, strict=True):
            self._add_identity(signed, identity)
        bound, main = _without_spare(values[0], main, ratio) if values else (ZERO, main)
        self.claim = self._claim(problem, ratio, bound)
        self._conclude(ratio, _clearing(ratio, chosen), bound, cutoff, main)

    def _exact_parts(
        self, problem: request.PolynomialProblem, given: Certificate, limits: Limits
    ) -> Iterator[tuple[Rational | None, list[Rational], Decomposition]]:
        for program, values, identities in parts(problem, given, limits):
            reader = CertificateReader(program.variables, given.exact, limits)
            proof = Proof(reader.values(program, values), list(map(reader.decomposition, identities)))
            if len(identities) != 1 or (program.cutoff is not None and proof.values[0] > program.cutoff):
                raise Rejected("it needs one identity, and a bound that is within its cutoff")
            yield program.cutoff, proof.values, exact_decomposition(program, proof)

    def _read_hypotheses(self, texts: list[str]) -> None:
        found = []
        for text in texts:
            guesses = relations.written_relations(text, self.reader)
            for ratio, kind in self.reader.relations(text, "", "fractions"):
                self.hypotheses.append(relations.hypothesis(ratio, kind, guesses, self.notation))
                found += [(ratio, self.hypotheses[-1].polynomial)] if kind == ">=" else []
        self.facts |= {polynomial: None for _, polynomial in found}
        plain = [polynomial for ratio, polynomial in found if not ratio.denominator]
        for ratio, polynomial in found:
            signs = {factor: evident_sign(factor, plain) for factor, k in ratio.denominator.items() if k % 2}
            for factor, sign in signs.items():
                if sign:
                    self._add_evident(factor.scaled(sign))
            self._divide(polynomial, ratio.numerator, ratio, _clearing(ratio, signs))

    def _claim(self, problem: request.OnASet, ratio: Ratio, bound: Rational) -> relations.Relation:
        sign, text = -1 if self.model.is_negated else 1, getattr(problem, "objective", None)
        operator = "<=" if self.model.is_negated else ">="
        own = Ratio(ratio.numerator.scaled(sign), ratio.denominator)
        claim = relations.compared(own, operator, sign * bound, self.notation)
        text = getattr(problem, "polynomial", text)
        if not isinstance(text, str) or len(text) > relations.LONGEST_AS_WRITTEN:
            return claim
        guesses = relations.written_relations(text, self.reader) or [
            (text_echo(text, self.reader), operator, claim.right)
        ]
        return relations.as_written(claim, guesses, self.notation)

    def _conclude(
        self, ratio: Ratio, clearing: Clearing, bound: Rational, cutoff: Rational | None, identity: Decomposition
    ) -> None:
        assert self.claim is not None
        excess = ratio.numerator - relations.divisor_of(ratio).scaled(bound)
        cleared, positive = excess * clearing.multiplier, clearing.positive
        if cutoff is not None:
            # If the claim failed, the objective would be below the bound, and so below the cutoff.
            self.supposes, self.facts[-self.claim.polynomial] = True, None
            self._divide(-self.claim.polynomial, -excess, ratio, clearing)
            room = Term(cutoff - bound, positive.facts, positive.root * clearing.multiplier)
            within = (relations.divisor_of(ratio).scaled(cutoff) - ratio.numerator) * clearing.multiplier
            self._add(Step(within, [Term(ONE, (-cleared,)), room]))
        self._add_identity(cleared, identity)
        self._add(Step(self.claim.polynomial, [positive._replace(facts=(cleared, *positive.facts))]))

    def _add(self, step: Step) -> None:
        if step.polynomial not in self.facts:
            self.steps.append(step)
            self.facts[step.polynomial] = None

    def _divide(self, fact: Polynomial, numerator: Polynomial, ratio: Ratio, clearing: Clearing) -> None:
        """From numerator × divisor >= 0, the same with the divisor's positive part taken away."""
        step = Step(numerator * clearing.multiplier, [Term(ONE, (fact,))], factor=[clearing.positive])
        self._add(replace(step, cofactor=clearing.multiplier, divisor=relations.divisor_text(ratio, self.notation)))

    def _add_evident(self, polynomial: Polynomial) -> None:
        """It is a fact times a positive number plus another, or each of its terms has a sign."""
        for fact in list(self.facts):
            if fact.variables and (lead := max(fact.terms, key=len)) in polynomial.terms:
                multiple = polynomial.terms[lead] / fact.terms[lead]
                rest = polynomial - fact.scaled(multiple)
                if multiple > 0 and rest.is_constant and rest.constant_term >= 0:
                    return self._add(Step(polynomial, [Term(multiple, (fact,)), Term(rest.constant_term)]))
        return self._add(Step(polynomial, self._signed_terms(polynomial)))

    def _signed_terms(self, polynomial: Polynomial) -> list[Term]:
        terms = []
        for monomial, coefficient in polynomial.terms.items():
            odd = tuple(Polynomial.monomial(v) for v, k in powers(monomial) if k % 2)
            for variable in odd if not polynomial.is_monomial or len(monomial) > 1 else ():
                self._add_evident(variable)
            terms.append(
                Term(coefficient, odd, Polynomial.monomial(*(v for v, k in powers(monomial) for _ in range(k // 2))))
            )
        return terms

    def _add_identity(self, polynomial: Polynomial, identity: Decomposition) -> None:
        terms = []
        for block in identity.squares:
            scale, facts = _factored(block.weight, list(self.facts)) or (ONE, (block.weight,))
            terms += [Term(scale * square.coefficient, facts, square.root) for square in exact_squares(block)]
        equations = [relation.polynomial for relation in self.hypotheses if relation.operator == "="]
        multiples = [
            next((h, by * rest) for h in equations if (rest := of.quotient(h)) is not None)
            for of, by in identity.multiples
            if of and by
        ]
        self._add(_with_whole_numbers(Step(polynomial, terms, multiples, self._signed_terms(identity.denominator))))

    def term_text(self, term: Term) -> str:
        text, notation = exact_text(term.coefficient), self.notation
        factors = [bracketed(notation.text(fact)) for fact in term.facts]
        factors += [] if term.root == UNIT else [f"({notation.text(term.root)})^2"]
        return "*".join(factors if text == "1" and factors else [text, *factors])

    def numbers(self) -> Iterator[Rational]:
        polynomials = [relation.polynomial for relation in self.hypotheses] + list(self.facts)
        for step in self.steps:
            yield from (term.coefficient for term in step.terms)
            polynomials += [term.root for term in (*step.terms, *step.factor)] + [by for _, by in step.multiples]
        yield from (c for polynomial in polynomials for c in polynomial.terms.values())

    def transcendental_constant(self) -> str | None:
        """One of the constants that are no sum of square roots of fractions, if there are any."""
        irrational = (number for number in self.numbers() if isinstance(number, Irrational))
        return next((atom.text for number in irrational for _, atoms in number.terms for atom, _ in atoms), None)


def _clearing(ratio: Ratio, signs: dict[Polynomial, int]) -> Clearing:
    root = multiplier = UNIT
    for factor, exponent in ratio.denominator.items():
        root = root * factor ** (exponent // 2)
        if exponent % 2:
            multiplier = multiplier.scaled(signs[factor]) if signs[factor] else multiplier * factor
    return Clearing(Term(ONE, tuple(factor.scaled(sign) for factor, sign in signs.items() if sign), root), multiplier)


def _without_spare(bound: Rational, identity: Decomposition, ratio: Ratio) -> tuple[Rational, Decomposition]:
    """A bound that was rounded down to a float gets back what it lost."""
    for k, block in enumerate(identity.squares) if identity.denominator == UNIT and not ratio.denominator else ():
        if block.weight == UNIT and block.basis[-1].is_constant and not any(block.gram[-1, :-1]):
            spare = WeightedSquare(block.gram[-1, -1], UNIT, block.basis[-1]).expanded().constant_term
            if to_float(spare) < FLOAT_SPACING * abs(to_float(bound)):
                rest = replace(block, basis=block.basis[:-1], gram=block.gram[:-1, :-1])
                return bound + spare, replace(
                    identity, squares=[*identity.squares[:k], rest, *identity.squares[k + 1 :]]
                )
    return bound, identity


def _factored(weight: Polynomial, facts: list[Polynomial]) -> tuple[Rational, tuple[Polynomial, ...]] | None:
    """A positive number, and facts whose product with it is the weight."""
    if weight.is_constant and weight.constant_term > 0:
        return weight.constant_term, ()
    if weight in facts:
        return ONE, (weight,)
    for k, fact in enumerate(facts):
        if fact.variables and (rest := weight.quotient(fact)) is not None and (found := _factored(rest, facts[k:])):
            return found[0], (fact, *found[1])
    return None


def _common_denominator(numbers: list[Rational]) -> int:
    fractions = (c for n in numbers for c in (n.terms.values() if isinstance(n, Irrational) else [n]))
    return lcm(*(int(fraction.q) for fraction in fractions))


def _with_whole_numbers(step: Step) -> Step:
    numbers = [c for term in step.terms for c in (term.coefficient, *term.root.terms.values())]
    if (
        sum(map(number_length, numbers + [c for _, by in step.multiples for c in by.terms.values()]))
        <= MOST_FRACTION_BITS
    ):
        return step
    scales = [_common_denominator(list(term.root.terms.values())) for term in step.terms]
    terms = [Term(t.coefficient / k**2, t.facts, t.root.scaled(k)) for t, k in zip(step.terms, scales, strict=True)]
    scale = _common_denominator(
        [t.coefficient for t in terms] + [c for _, by in step.multiples for c in by.terms.values()]
    )
    terms, factor = ([t._replace(coefficient=t.coefficient * scale) for t in side] for side in (terms, step.factor))
    return replace(step, terms=terms, factor=factor, multiples=[(h, by.scaled(scale)) for h, by in step.multiples])
