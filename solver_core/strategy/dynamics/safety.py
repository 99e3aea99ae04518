"""Seeks a proof of safety: one barrier if a low degree has one, and otherwise invariants that build on each other."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from math import comb
from typing import Any

import numpy as np

from solver_core.arrays import Array
from solver_core.attempts.scheduler import PATIENCE, is_in_use
from solver_core.logic.region import Region
from solver_core.polynomial.exact import UNIT, Polynomial, Rational, decimal, squared_norm, unknown
from solver_core.search.dynamics.orbits import STARTS, Membership, Path, points_in
from solver_core.search.dynamics.reaching import Reaching
from solver_core.statement.dynamics.safety import Invariant, Safety
from solver_core.statement.echo import polynomial_echo
from solver_core.statement.program import Expression, SosProgram
from solver_core.strategy.dynamics.feedback import rounded_values
from solver_core.strategy.dynamics.ledger import Ledger
from solver_core.strategy.dynamics.lemmas import Lemmas
from solver_core.strategy.dynamics.rates import alternated

# The constant rates that are tried: for a flow in multiples of its speed, and for a map as they are.
FLOW_RATES, MAP_RATES = (0.0, 1.0, 0.1, 5.0), (0.0, 0.5, 0.1, 1.0)
FURTHER_FLOW_RATES, FURTHER_MAP_RATES = (-1.0, -0.1, 30.0, -5.0), (-0.2, 0.01)
# With no degree named, these are tried while the flow's claim has at most so many rows. The quick ones go first.
FREE_DEGREES, MOST_ROWS, QUICK_ROWS = (1, 2, 3, 4, 6, 8, 10), 6000, 500
# The seconds for a program that a trial left in doubt, and for a goal that ends the proof.
DOUBT_SECONDS, LAST_GOAL_SECONDS = 3.0, 3.0
# A set whose claim needs an order this much above the flow's is too ill-conditioned to share one scaling.
FAR_HIGHER = 3
Move = Callable[[], None]


class SafetySearch:
    """`model` has the invariants that are proved so far."""

    def __init__(self, model: Safety, ledger: Ledger) -> None:
        self.ledger, self.context = ledger, ledger.context
        with self.context.timed("presolve"):
            self.lemmas = Lemmas(model, ledger)
        self.simulator, self.starts = self.lemmas.simulator, np.hstack(self.lemmas.samples)
        self.model = replace(model, sign=self.simulator.denominator_sign(self.starts))
        self.lemmas.darboux.flow = self.model.signed_flow
        self.reaching = Reaching(self.simulator, self.starts, model.unsafe, model.pieces)
        self.multiple: list[Rational] = []
        self.path: Path | None = None
        self.has_simulated = False
        # The pieces of the unsafe set, each with a piece of the initial one, that are not yet shown to be apart.
        self.open = {(piece, start) for piece in range(len(model.unsafe)) for start in range(len(model.initial))}
        self.tried: set[tuple[int, Invariant, int | None]] = set()
        self.in_doubt: list[tuple[Invariant, int | None]] = []

    def run(self) -> bool:
        """Whether `model` has become a whole proof. If not, `path` may be a trajectory that shows why."""
        if (program := self.model.denominator_program()).claims:
            if (attempt := self.ledger.solved(program, np.inf)) is None or attempt.proof is None:
                self.simulate()
                return False
            self.multiple = attempt.proof.values
        for move in self._moves():
            move()
            if not self.open and self.model.invariants:
                return self.ledger.proves(self.model.all_conditions(self.multiple), LAST_GOAL_SECONDS)
            monitor = self.context.monitor
            if self.path or monitor.stop_reason or (monitor.time_limit is None and monitor.elapsed > PATIENCE):
                break
        return False

    def _moves(self) -> Iterator[Move]:
        """Each is made before the next is chosen."""
        everything, degrees = tuple(range(len(self.model.unsafe))), self._degrees()
        for degree in [degree for degree in degrees if degree in (2, 4) and self._rows(degree) <= QUICK_ROWS]:
            for rate in self._constant_rates(FLOW_RATES, MAP_RATES):
                yield partial(self._try, Invariant(degree, rate, excludes=everything), self.model.orders[0])
        yield self.simulate
        yield from (partial(self._take, grown) for grown in self.lemmas.of_darboux(self.model))
        yield from self._within_darboux_spaces()
        visited = np.hstack(self.reaching.visited)
        yield from (partial(self._take, grown) for grown in self.lemmas.of_bounds(self.model, visited))
        for order in self.model.orders:
            for degree in degrees:
                yield from self._at_one_degree(degree, order)
        for invariant, order in self.in_doubt:
            yield partial(self._try, invariant, order, DOUBT_SECONDS)

    def simulate(self) -> None:
        with self.context.timed("simulate"):
            self.path, self.has_simulated = self.reaching.unsafe_path(), True

    def _degrees(self) -> list[int]:
        if (named := self.model.degree) is not None:
            return [*(degree for degree in FREE_DEGREES if degree < named), named]
        return [degree for degree in FREE_DEGREES if degree <= 2 or self._rows(degree) <= MOST_ROWS]

    def _rows(self, degree: int) -> int:
        flow = self.model.flow
        count, highest = len({*flow.used, *flow.arguments}), max(1, *(p.degree for p in flow.polynomials))
        reached = degree * highest if flow.is_discrete else degree + highest - 1
        return comb(count + reached + reached % 2, count)

    @cached_property
    def speed(self) -> float:
        if not self.starts.size:
            return 1.0
        jacobians = np.nan_to_num(self.simulator.jacobians(self.starts[:, :: 1 + self.starts.shape[1] // 20]))
        speed = float(np.median(np.abs(np.linalg.eigvals(jacobians)).max(axis=1)))
        return speed if 1e-100 < speed < 1e100 else 1.0

    def _constant_rates(self, for_flows: Sequence[float], for_maps: Sequence[float]) -> list[Polynomial]:
        rates = for_maps if self.model.flow.is_discrete else [share * self.speed for share in for_flows]
        return [Polynomial.constant(decimal(rate, 1)) for rate in rates]

    def _rates(self) -> list[Invariant]:
        """Each as an invariant that has nothing else yet."""
        flow, darboux = self.model.flow, self.lemmas.darboux
        cofactors = [cofactor for factor in darboux.factors() if (cofactor := darboux.cofactor_of(factor))]
        usual, further = (
            self._constant_rates(FLOW_RATES, MAP_RATES),
            self._constant_rates(FURTHER_FLOW_RATES, FURTHER_MAP_RATES),
        )
        if not flow.is_discrete:
            # Far out, a rate must grow as fast as the system's speed does.
            power = max(1, (max(p.degree for p in flow.polynomials) - 1) // 2)
            growing = (UNIT + squared_norm(v for v in flow.coordinates if v in flow.states)) ** power
            further += [growing, -growing]
        own = [Invariant(0, -cofactor, is_numerator=darboux.gives_numerators) for cofactor in cofactors]
        found = [*(Invariant(0, rate) for rate in usual), *own, *(Invariant(0, rate) for rate in further)]
        return [one for one in dict.fromkeys(found) if not (flow.is_discrete and one.rate.constant_term > 1)]

    def _targets(self) -> list[Invariant]:
        """For each open piece of the unsafe set: from all of the initial set, and then from each of its open pieces."""
        pieces, count = sorted({piece for piece, _ in self.open}), len(self.model.initial)
        whole = [Invariant(0, excludes=(k,)) for k in pieces if all((k, start) in self.open for start in range(count))]
        return whole + [Invariant(0, start=start, excludes=(k,)) for k, start in sorted(self.open) if count > 1]

    def _at_one_degree(self, degree: int, order: int | None) -> Iterator[Move]:
        for shape in self._rates():
            for target in self._targets():
                yield partial(
                    self._try, replace(shape, degree=degree, start=target.start, excludes=target.excludes), order
                )
        for target in self._targets() if not self.model.flow.is_discrete and degree % 2 == 0 else ():
            for rate in self._constant_rates(FLOW_RATES[:2], ()):
                yield partial(self._with_a_better_rate, replace(target, degree=degree, rate=rate), order)

    def _with_a_better_rate(self, invariant: Invariant, order: int | None) -> None:
        found = None
        if self._is_open(invariant) and is_in_use("polynomial rate"):
            with self.ledger.guessing("polynomial rate", f"degree {invariant.degree}", np.inf):
                found = alternated(self.model, invariant, self.ledger)
        if found is not None:
            self._try(found[1], order)

    def _is_open(self, invariant: Invariant) -> bool:
        starts = range(len(self.model.initial)) if invariant.start is None else [invariant.start]
        return any((piece, start) in self.open for piece in invariant.excludes for start in starts)

    def _try(self, invariant: Invariant, order: int | None, seconds: float | None = None) -> None:
        key, attempt = (len(self.model.invariants), invariant, order), None
        if not self._is_open(invariant) or (seconds is None and key in self.tried):
            return
        self.tried.add(key)
        detail = f"degree {invariant.degree}, rate {polynomial_echo(invariant.rate, self.model.variables)[:40]}"
        with self.context.attempts.trying("barrier", detail):
            program = self.model.program(order, invariant)
            if seconds is None and _has_a_set_of_high_degree(program):
                space = [Polynomial.monomial(*monomial) for monomial in program.unknowns["B"].monomials]
                if self._claim_by_claim(invariant, program, space):
                    return
            attempt = self.ledger.solved(program, seconds)
        if attempt and attempt.proof:
            self._add(replace(invariant, function=program.unknowns["B"].polynomial.with_unknowns(attempt.proof.values)))
        elif seconds is None and not self.ledger.last_trial.is_infeasible:
            self.in_doubt.append((invariant, order))

    def _add(self, invariant: Invariant) -> None:
        if invariant.start is None:
            self.open = {(piece, start) for piece, start in self.open if piece not in invariant.excludes}
        self._take(self.model.with_invariant(invariant if invariant.start is None else replace(invariant, excludes=())))

    def _take(self, model: Safety) -> None:
        """One with a further invariant, which may leave no room for some unsafe piece."""
        self.model = model
        for piece, start in sorted(self.open):
            case = None if model.cases == [None] else start
            if (
                (piece, start) in self.open
                and not self._has_a_point(piece, case)
                and self.ledger.proves(model.emptiness(piece, case))
            ):
                self.open -= {(piece, other) for other in range(len(model.initial)) if case in (None, other)}

    def _has_a_point(self, piece: int, start: int | None) -> bool:
        """Whether the unsafe piece plainly has a point that the invariants allow."""
        known = self.model.known(start)
        inside = Region(known.inequalities, known.equations, known.inequalities)
        return bool(Membership(self.simulator, [inside], self.reaching.unit)(self._unsafe_samples[piece]).any())

    @cached_property
    def _unsafe_samples(self) -> list[Array]:
        model = self.model
        return [points_in(self.simulator, [own & piece for piece in model.pieces], STARTS) for own in model.unsafe]

    def _within_darboux_spaces(self) -> Iterator[Move]:
        spaces = [(cofactor, space) for cofactor, space in self.lemmas.spaces.items() if len(space) > 1]
        for cofactor, whole in sorted(spaces, key=lambda pair: pair[1][1].degree):
            for degree in sorted({p.degree for p in whole[1:]}):
                space = [p for p in whole if p.degree <= degree]
                shape: dict[str, Any] = {
                    "degree": degree,
                    "rate": -cofactor,
                    "is_numerator": self.lemmas.darboux.gives_numerators,
                }
                yield from (partial(self._try_within, replace(target, **shape), space) for target in self._targets())

    def _try_within(self, invariant: Invariant, space: list[Polynomial]) -> None:
        """Such a barrier changes by exactly its rate, which no numerical solution would."""
        if self._is_open(invariant):
            with self.ledger.guessing("Darboux barrier", None, DOUBT_SECONDS):
                self._within(invariant, space)

    def _within(self, invariant: Invariant, space: list[Polynomial]) -> None:
        program = self.model.program(None, invariant)
        general = Polynomial.sum(unknown(k) * p for k, p in enumerate(space))
        coefficients: dict[int, list[Polynomial]] = {-1 - k: [] for k in program.unknowns["B"].indices}
        places = {monomial: -1 - k for k, monomial in enumerate(program.unknowns["B"].monomials)}
        for (index, *monomial), c in general.terms.items():
            coefficients[places[tuple(monomial)]].append(Polynomial({(index,): c}))
        images = {index: Polynomial.sum(parts) for index, parts in coefficients.items()}
        on_sets = [claim for claim in program.claims if not claim.name.startswith("flow")]
        program.claims = [
            replace(claim, expression=Expression.of(claim.expression.exact.substituted(images))) for claim in on_sets
        ]
        self._claim_by_claim(invariant, program, space)

    def _claim_by_claim(self, invariant: Invariant, program: SosProgram, space: list[Polynomial]) -> bool:
        """Rounds a numerical barrier in this space, and proves each of its conditions in a scaling of its own."""
        if (solution := self.ledger.trial(program).solution) is None:
            return False
        terms = zip(space, rounded_values(solution.values[: len(space)]), strict=True)
        found = replace(invariant, function=Polynomial.sum(p.scaled(c) for p, c in terms if c))
        if is_proved := self.ledger.proves(self.model.conditions(found), DOUBT_SECONDS):
            self.context.attempts.note("proved")
            self._add(found)
        return is_proved


def _has_a_set_of_high_degree(program: SosProgram) -> bool:
    return program.order >= program.claims[0].smallest_order + FAR_HIGHER
