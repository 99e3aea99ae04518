"""Proposes simple invariants of a safety problem, and proves them: signs of Darboux polynomials and of bounds."""

from collections.abc import Iterator
from functools import cached_property
from itertools import chain

import numpy as np

from solver_core.arrays import Array
from solver_core.attempts.scheduler import is_in_use
from solver_core.logic.region import Region
from solver_core.polynomial.budget import Budget
from solver_core.polynomial.exact import ONE, UNIT, Polynomial, Rational, simplest_within
from solver_core.polynomial.factoring import factored, primitive
from solver_core.search.dynamics.darboux import Darboux
from solver_core.search.dynamics.orbits import STARTS, points_in
from solver_core.search.dynamics.simulation import Simulator
from solver_core.search.points import Search
from solver_core.search.ratios import RatioSearch
from solver_core.search.scales import rounded
from solver_core.statement.dynamics.reader import HIGHEST_FREE_DEGREE, function_monomials
from solver_core.statement.dynamics.safety import Comparison, Invariant, Safety
from solver_core.statement.echo import polynomial_echo
from solver_core.statement.program import Claim, Expression
from solver_core.strategy.dynamics.ledger import Ledger

# More would make every later program large.
MOST_LEMMAS = 10
# A value below this share of its terms' sizes counts as 0.
ZERO_SHARE = 1e-7
# A bound on a first integral gives up this share of its range on the initial set.
ROOM = 0.01
# It is first tried with no room, if it is this near to a fraction with at most this denominator.
SHARP, SIMPLE_DENOMINATOR = 1e-8, 100
LEMMA_SECONDS = 0.5


def _levels(least: float, room: float) -> list[Rational]:
    """The unsafe set may begin exactly where the initial set's range ends."""
    sharp, roomy = simplest_within(least, SHARP * (1 + abs(least))), rounded(least - room, room / 2)
    return [sharp, roomy] if sharp.q <= SIMPLE_DENOMINATOR else [roomy]


class Lemmas:
    """Each method takes the model with its invariants so far, and yields it again with each that it adds."""

    def __init__(self, model: Safety, ledger: Ledger) -> None:
        self.ledger, self.simulator = ledger, Simulator(model.flow)
        self.darboux = Darboux(model.signed_flow, model.degree or HIGHEST_FREE_DEGREE)
        self.parts = [[own & piece for piece in model.pieces] for own in model.initial]
        self.samples = [points_in(self.simulator, parts, max(20, STARTS // len(self.parts))) for parts in self.parts]

    @cached_property
    def spaces(self) -> dict[Polynomial, list[Polynomial]]:
        with self.ledger.context.timed("presolve"):
            return self.darboux.search() if is_in_use("Darboux polynomials") else {}

    def signs(self, polynomial: Polynomial, points: Array) -> set[int]:
        evaluate, lifted = self.simulator.evaluator([polynomial]), self.simulator.lifted(points)
        values = evaluate(lifted)[0]
        is_clear = np.abs(values) > ZERO_SHARE * (evaluate.magnitudes(lifted)[0] + ZERO_SHARE)
        return set(map(int, np.where(is_clear, np.sign(values), 0)))

    def of_darboux(self, model: Safety) -> Iterator[Safety]:
        starts: list[int | None] = [None, *range(len(self.parts))] if len(self.parts) > 1 else [None]
        for start in starts if self.spaces else ():
            points = np.hstack(self.samples) if start is None else self.samples[start]
            factors = [([p], self.darboux.cofactor_of(p) or Polynomial()) for p in self.darboux.factors()]
            for choices, cofactor in (
                chain(factors, self._bounds_on_ratios(model, start, points)) if points.size else ()
            ):
                if len(model.invariants) >= MOST_LEMMAS or self.ledger.context.monitor.stop_reason:
                    return
                if any(self._is_known(model, polynomial, start) for polynomial in choices):
                    continue
                for polynomial in choices:
                    if grown := self._with_its_sign(model, polynomial, -cofactor, start, points):
                        yield (model := grown)
                        break

    def _bounds_on_ratios(
        self, model: Safety, start: int | None, points: Array
    ) -> Iterator[tuple[list[Polynomial], Polynomial]]:
        """Two polynomials with one cofactor keep their ratio, so it stays in the range that it starts in.

        Each bound comes as its choices, the sharpest first, with the cofactor.
        """
        parts = [part for own in self.parts for part in own] if start is None else self.parts[start]
        lifted, used = self.simulator.lifted(points), list[Polynomial]()
        pairs = ((p, cofactor, space) for cofactor, space in self.spaces.items() if len(space) > 1 for p in space)
        for p, cofactor, space in sorted(pairs, key=lambda pair: pair[0].degree):
            below = next((d for d in space if self.signs(d, points) in ({1}, {-1})), None)
            if below is None or below is p or not self._is_independent(p, below, used, lifted):
                continue
            below = below.scaled(min(self.signs(below, points)))
            used += [p, below]
            top, bottom = self.simulator.evaluator([p, below])(lifted)
            ratios = top / bottom
            if np.ptp(ratios) <= ZERO_SHARE * np.abs(ratios).max():
                yield [p - below.scaled(simplest_within(float(ratios[0]), 1e-10 * (1 + abs(ratios[0]))))], cofactor
                continue
            for side in (1, -1):
                least = min(float((side * ratios).min()), *(self._least(p.scaled(side), below, part) for part in parts))
                room = ROOM * min(float(np.ptp(ratios)), 1 + abs(least))
                if np.isfinite(least):
                    yield [p.scaled(side) - below.scaled(level) for level in _levels(least, room)], cofactor

    def _is_independent(self, top: Polynomial, bottom: Polynomial, used: list[Polynomial], lifted: Array) -> bool:
        """Whether the ratio is no function of those in `used`, which holds each one's top and bottom in turn."""
        point = np.random.default_rng(0).uniform(0.5, 1.5, len(lifted))
        evaluate = self.simulator.evaluator([*used, top, bottom])
        slopes = evaluate.jacobian(point) / (evaluate(point)[:, None] + 1e-300)
        slopes = slopes[::2] - slopes[1::2]
        return bool(np.linalg.matrix_rank(slopes, 1e-8 * np.abs(slopes).max()) == len(slopes))

    def _least(self, top: Polynomial, bottom: Polynomial, region: Region) -> float:
        count, facts = (
            len(self.simulator.flow.variables),
            self.simulator.flow.with_facts(region, top.variables | bottom.variables).closure,
        )
        search = Search(top, facts, count) if bottom == UNIT else RatioSearch(top, bottom, facts, count)
        found = search.low_points(effort=2)
        return np.inf if not found else -np.inf if found[0].diverged else found[0].value

    def _with_its_sign(
        self, model: Safety, polynomial: Polynomial, rate: Polynomial, start: int | None, points: Array
    ) -> Safety | None:
        signs = self.signs(polynomial, points)
        if signs >= {-1, 1} or not polynomial.variables or self._is_known(model, polynomial, start):
            return None
        function = primitive(polynomial)[1] if polynomial.is_rational and len(polynomial) == 1 else polynomial
        function = function.scaled(-ONE if 1 in self.signs(function, points) else ONE)
        guesses: list[tuple[Polynomial, Comparison]] = [(function, "<"), (function, "<=")]
        if signs == {0}:
            # From 0 it may go either way.
            guesses = [(function, "="), (function, "<="), (-function, "<=")]
        for guess, comparison in guesses:
            if grown := self._proved(
                model, Invariant(guess.degree, rate, comparison, start, (), guess, self.darboux.gives_numerators)
            ):
                return grown
        return None

    def _is_known(self, model: Safety, polynomial: Polynomial, start: int | None) -> bool:
        known = model.known(start)
        own = {polynomial.normalised(), -polynomial.normalised()}
        return any(g.normalised() in own for g in known.polynomials) or any(
            polynomial.quotient(h) for h in known.equations
        )

    def _proved(self, model: Safety, invariant: Invariant) -> Safety | None:
        try:
            grown = model.with_invariant(invariant)
        except ValueError:
            return None
        attempts, is_proved = self.ledger.context.attempts, False
        with attempts.trying(
            "invariant", f"{polynomial_echo(invariant.function, model.variables)[:60]} {invariant.comparison} 0"
        ):
            is_proved = self.ledger.proves(reversed(model.conditions(invariant)), LEMMA_SECONDS)
            attempts.note("proved" if is_proved else "failed")
        return grown if is_proved else None

    def of_bounds(self, model: Safety, visited: Array) -> Iterator[Safety]:
        """Polynomials from the problem itself that kept their sign in simulation. Each may need those before it."""
        flow = model.flow
        found = [Polynomial.monomial(v) for v in flow.arguments if v in flow.states]
        found += [g for piece in (*model.unsafe, *model.initial) for g in piece.polynomials]
        found += [factor for p in flow.polynomials if p.is_rational and p for factor in factored(p)[1]]
        found = [p for p in found if p.variables <= set(flow.arguments) and 0 < p.degree <= self.darboux.degree]
        kept = (p.scaled(side) for p in found for side in (1, -1) if 1 not in self.signs(p.scaled(side), visited))
        waiting = list({function.normalised(): function for function in kept}.values())
        while waiting and is_in_use("bounds"):
            count = len(model.invariants)
            for function in list(waiting):
                if len(model.invariants) >= MOST_LEMMAS or self.ledger.context.monitor.stop_reason:
                    return
                if self._is_known(model, function, None) or any(
                    function.normalised() == -g.normalised() for piece in model.pieces for g in piece.inequalities
                ):
                    waiting.remove(function)
                elif (rate := self._rate_for(model, function)) is not None:
                    waiting.remove(function)
                    if grown := self._with_its_sign(model, function, rate, None, np.hstack(self.samples)):
                        yield (model := grown)
            if len(model.invariants) == count:
                return

    def _rate_for(self, model: Safety, function: Polynomial) -> Polynomial | None:
        flow = model.flow
        program = flow.blank_program(None, {})
        excess = max(one.fall(function, Polynomial()).degree for one in flow.by_mode)
        degree = 0 if flow.is_discrete else max(0, excess + excess % 2 - function.degree)
        rate = program.add_unknown("rate", function_monomials(flow, 0, degree, Budget(model.limits)))
        program.claims = model.along_the_flow(
            function, function * rate, model.known(None), self.darboux.gives_numerators
        )
        if flow.is_discrete:
            program.claims.append(Claim("rate", Expression.of(UNIT - rate)))
        attempt = None
        with self.ledger.context.attempts.trying("rate", None):
            attempt = self.ledger.solved(program)
        return rate.with_unknowns(attempt.proof.values) if attempt and attempt.proof else None
