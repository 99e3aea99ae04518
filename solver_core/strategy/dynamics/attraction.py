"""Proves the sets that the alternation finds: the first, then whenever it pays, and at last the largest."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from flint import fmpq

from solver_core.arrays import Array
from solver_core.attempts.attempt import Attempt
from solver_core.attempts.context import Context
from solver_core.deadline import OutOfTime
from solver_core.errors import LimitExceeded
from solver_core.polynomial.exact import Polynomial, Rational, to_float
from solver_core.statement.dynamics.attraction import Attraction
from solver_core.strategy.dynamics.alternation import Alternation, Estimate, orders_of, stages
from solver_core.strategy.dynamics.first_ellipsoid import Start
from solver_core.tactics.relaxations import best_attempt

# The levels at which a set is put to the proof, in turn.
LEVELS = (fmpq(1), fmpq(995, 1000), fmpq(95, 100), fmpq(1, 2))
# A set is proved along the way once its width has grown by this share, and the proofs so far have taken less than
# the second share of the time.
WORTH_A_PROOF, PROVING_SHARE = 0.005, 0.3
# Without a time limit, no round begins after this many seconds.
PATIENCE = 120.0


@dataclass(frozen=True)
class Proved:
    model: Attraction
    function: Polynomial
    # None for the whole space.
    level: Rational | None
    volume: float | None
    attempt: Attempt
    # The axes of an ellipsoid that is much like the set.
    shape: Array


class Growth:
    def __init__(self, start: Start, context: Context, keep: Callable[[Proved], None]) -> None:
        self.model, self.alternation, self.context, self.keep = start.model, Alternation(start, context), context, keep
        self.stages = stages(start.model)
        self.proved: Proved | None = None
        self.failure: Attempt | None = None
        self.rounds, self._proving_seconds = 0, 0.0

    def run(self) -> Proved | None:
        monitor = self.context.monitor
        if everything := self.whole_space():
            return everything
        best: Estimate | None = None
        try:
            for estimate in self._estimates():
                self.rounds += 1
                best = estimate if best is None or estimate.volume > best.volume else best
                monitor.announce(
                    order=max(estimate.orders), round=self.rounds, volume=max(best.volume, monitor.stage.volume or 0)
                )
                if self._is_worth_a_proof(best):
                    self._prove(best, LEVELS[:1] if self.proved else LEVELS)
                if self.context.options.time_limit is None and monitor.elapsed > PATIENCE:
                    self.context.warn(f"The set was still growing after {PATIENCE:g} s. A time_limit gives it longer.")
                    break
            if best is not None and (self.proved is None or self.proved.function is not best.function):
                self._prove(best, LEVELS)
        except OutOfTime:
            if self.proved is None:
                raise
        except LimitExceeded as error:
            if self.proved is None:
                raise
            self.context.warn(f"Not every order was tried: {error.mistakes[0].detail}.")
        self.context.was_cut_short = monitor.stop_reason is not None
        return self.proved

    def _estimates(self) -> Iterator[Estimate]:
        reached = (self.context.earlier and self.context.earlier.order) or 0
        for degree, extra in self.stages:
            # A V that needs a higher degree or order to start from skips the lower ones.
            is_last = (degree, extra) == self.stages[-1]
            is_past = reached and not is_last and max(orders_of(self.model.of_degree(degree), extra)) < reached
            if degree >= self.alternation.function.degree and not is_past:
                yield from self.alternation.rounds(degree, extra, is_last)

    def _is_worth_a_proof(self, estimate: Estimate) -> bool:
        proved = (self.proved and self.proved.volume) or 0.0
        has_grown = estimate.volume > proved * (1 + WORTH_A_PROOF) ** len(self.model.flow.states)
        return has_grown and self._proving_seconds < PROVING_SHARE * self.context.monitor.elapsed

    def _prove(self, estimate: Estimate, levels: tuple[Rational, ...]) -> None:
        started = self.context.monitor.elapsed
        for level in levels:
            # At a lower level the set is at least this large, where V grows like a square or faster.
            volume = estimate.volume * to_float(level) ** (len(self.model.flow.states) / 2)
            if self.context.monitor.stop_reason or (self.proved and volume <= (self.proved.volume or 0)):
                break
            if proved := self._attempt(estimate.model, estimate.function, level, estimate.orders):
                self.proved = replace(proved, volume=volume)
                self.keep(self.proved)
                break
        self._proving_seconds += self.context.monitor.elapsed - started

    def whole_space(self) -> Proved | None:
        model, alternation = self.model, self.alternation
        if model.flow.periodic or model.flow.input_limits or not model.is_unlimited:
            return None
        function = alternation.global_function(self.stages[-1][0])
        return None if function is None else self._attempt(alternation.model, function, None, None)

    def _attempt(
        self, model: Attraction, function: Polynomial, level: Rational | None, orders: list[int] | None
    ) -> Proved | None:
        """With half the margins, which leaves the proof room."""
        model = replace(model, floor=model.floor / 2, rate=model.rate / 2)
        attempt = best_attempt(self.context, model.program(function, level, orders))
        self.failure = self.failure if attempt.accepted else attempt
        return Proved(model, function, level, None, attempt, self.alternation.rays.shape) if attempt.accepted else None
