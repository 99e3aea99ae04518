"""Substitutes linear equations away. The certificate gets back a multiple of each, found by exact division."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from solver_core.arrays import Array
from solver_core.kernel.evidence import Decomposition, Proof, Square
from solver_core.kernel.squares.elimination import linear_equations
from solver_core.kernel.squares.exact import expand
from solver_core.logic.region import Region
from solver_core.polynomial.exact import ONE, UNIT, Polynomial, binary, decimal, to_float
from solver_core.reductions.base import Reduction
from solver_core.statement.program import Claim, Expression, SosProgram

# A pivot's term must span at least this share of the largest in its equation, or the image would cancel.
SMALLEST_PIVOT = 0.02


class Substitution:
    """Variables and their images. `sources` writes each variable minus its image in the equations."""

    def __init__(self, claim: Claim, sizes: dict[int, float], longest: float = math.inf) -> None:
        """`sizes` are those of the bounded variables. Equations in more than `longest` variables are left."""
        self.images: dict[int, Polynomial] = {}
        self.sources: dict[int, Polynomial] = {}
        self.equations = [h for h in linear_equations(claim.region.equations) if len(h.variables) <= longest]
        polynomials = [claim.expression.exact, *claim.region.polynomials] if self.equations else []
        # A variable in few products brings the least fill.
        products = Counter(v for p in polynomials for m in p.terms if len(m) > 1 for v in m)
        uses = Counter(v for h in self.equations for v in h.variables)
        for k, equation in enumerate(self.equations):
            rest = equation.substituted(self.images)
            spans = {v: abs(to_float(rest.terms[(v,)])) * sizes.get(v, 1.0) for v in rest.variables}
            if fit := [v for v, span in spans.items() if span >= SMALLEST_PIVOT * max(spans.values())]:
                self._solve(k, rest, min(fit, key=lambda v: (products[v], v in sizes, uses[v], -v)))

    def _solve(self, k: int, rest: Polynomial, pivot: int) -> None:
        equation, factor = self.equations[k], 1 / rest.terms[(pivot,)]
        earlier = (self.sources[v].scaled(equation.terms[(v,)]) for v in equation.variables & self.images.keys())
        source = (Polynomial.monomial(k) - Polynomial.sum(earlier)).scaled(factor)
        solved = {pivot: Polynomial.monomial(pivot) - rest.scaled(factor)}
        for v, image in self.images.items():
            if pivot in image.variables:
                self.sources[v] += source.scaled(image.terms[(pivot,)])
                self.images[v] = image.substituted(solved)
        self.images |= solved
        self.sources[pivot] = source

    def quotients(self, polynomial: Polynomial) -> dict[int, Polynomial]:
        """The q with polynomial = its image + Σ (variable - image) × q, by synthetic division."""
        found = {}
        for v in sorted(polynomial.variables & self.images.keys()):
            parts, carried, quotient = polynomial.by_power(v), Polynomial(), Polynomial()
            for power in range(max(parts), 0, -1):
                carried = carried * self.images[v] + parts.get(power, Polynomial())
                quotient = quotient * Polynomial.monomial(v) + carried
            found[v], polynomial = quotient, carried * self.images[v] + parts.get(0, Polynomial())
        return found


class LinearElimination(Reduction):
    """For a program with one claim. Inequalities keep their places, so that products of them keep their meaning."""

    def __init__(self, program: SosProgram, substitution: Substitution) -> None:
        super().__init__(program)
        (self.claim,), self.substitution, images = program.claims, substitution, substitution.images
        region = self.claim.region
        self.equations = {image: h for h in region.equations if (image := h.substituted(images))}
        inequalities, seen = [], set()
        for image in (g.substituted(images) for g in region.inequalities):
            says_nothing = image.normalised() in seen or (image.is_constant and image.constant_term >= 0)
            inequalities.append(UNIT if says_nothing else image)
            seen.add(image.normalised())
        # With no set at all, a higher order would mean a denominator.
        inequalities = inequalities or [UNIT] * (not self.equations)
        self.region = Region(inequalities, list(self.equations), [], region.products, region.scalar_products)

    def apply(self) -> SosProgram:
        expression = Expression.of(self.claim.expression.exact.substituted(self.substitution.images))
        order = max(self.claim.order or 0, self.claim.smallest_order)
        return replace(
            self.program, claims=[replace(self.claim, expression=expression, region=self.region, order=order)]
        )

    def lift(self, points: Array) -> Array:
        points = points.copy()
        for v, image in self.substitution.images.items():
            points[v] = sum(to_float(c) * (points[m[0]] if m else 1.0) for m, c in image.terms.items())
        return points

    def image_of(self, polynomial: Polynomial) -> Polynomial:
        return polynomial.substituted(self.substitution.images)

    def undo(self, proof: Proof) -> Proof:
        (reduced,), original = proof.decompositions, self.claim.region.inequalities
        factors = dict(reversed(list(zip(self.region.weights, self.region.factors, strict=True))))
        squares = [
            replace(square, weight=math.prod((original[k] for k in factors[square.weight]), start=UNIT))
            for square in reduced.squares
        ]
        multiples = [(self.equations[of], by) for of, by in reduced.multiples]
        left_side = self.claim.expression.with_unknowns(proof.values) * reduced.denominator
        # What the substitution had hidden of each product in the identity.
        hidden: dict[int, list[Polynomial]] = {v: [q] for v, q in self.substitution.quotients(left_side).items()}
        products: list[tuple[Polynomial, Square | Polynomial]] = [(square.weight, square) for square in squares]
        for factor, other in [*products, *multiples]:
            if quotients := self.substitution.quotients(factor):
                negative = -(_expanded(other) if isinstance(other, Square) else other)
                for v, quotient in quotients.items():
                    hidden.setdefault(v, []).append(quotient * negative)
        multiples += self._multiples({v: Polynomial.sum(parts) for v, parts in hidden.items()}, proof.is_exact)
        return replace(proof, decompositions=[Decomposition(squares, multiples, reduced.denominator)])

    def _multiples(self, hidden: dict[int, Polynomial], is_exact: bool) -> list[tuple[Polynomial, Polynomial]]:
        multiples = []
        for k, equation in enumerate(self.substitution.equations):
            shares = ((self.substitution.sources[v].terms.get((k,)), part) for v, part in hidden.items())
            by = Polynomial.sum(part.scaled(share) for share, part in shares if share)
            if not is_exact:
                by = Polynomial({m: decimal(value) for m, c in by.terms.items() if math.isfinite(value := to_float(c))})
            multiples += [(equation, by)] if by else []
        return multiples


def _expanded(square: Square) -> Polynomial:
    """Without its weight."""
    if not square.is_exact:
        square = replace(square, gram=np.nan_to_num(square.gram, posinf=0, neginf=0)).with_exact_entries(binary)
    return expand(replace(square, weight=Polynomial.constant(ONE)))
