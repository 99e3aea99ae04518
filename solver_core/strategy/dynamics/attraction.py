"""Takes a region of attraction through its stages. A set that came with no proof is proved whenever that pays."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from flint import fmpq

from solver_core.arrays import Array
from solver_core.attempts.attempt import Attempt
from solver_core.attempts.context import Context
from solver_core.deadline import OutOfTime
from solver_core.errors import LimitExceeded
from solver_core.polynomial.exact import Polynomial, Rational, to_float
from solver_core.search.dynamics.basin import share_proved
from solver_core.statement.dynamics.attraction import Attraction
from solver_core.strategy.dynamics.ascent import Ascent, Estimate
from solver_core.strategy.dynamics.first_ellipsoid import Start
from solver_core.strategy.dynamics.stages import orders_of, stages
from solver_core.tactics.relaxations import best_attempt

# The levels at which a set is put to the proof, in turn.
LEVELS = (fmpq(1), fmpq(995, 1000), fmpq(95, 100), fmpq(1, 2))
# A set is proved along the way once its width has grown by this share, and the proofs so far have taken less than
# the second share of the time.
WORTH_A_PROOF, PROVING_SHARE = 0.005, 0.3
# Without a time limit, no round begins after this many seconds.
PATIENCE = 120.0
# A degree that nobody named rises past the usual one only if the set has less than this share of the simulated region.
GOOD_SHARE = 0.7
# A rough share is enough for that choice, so its simulation gets only these seconds.
GLANCE_SECONDS = 0.5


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
        self.model, self.ascent, self.context, self.keep = start.model, Ascent(start, context), context, keep
        self.stages = stages(start.model, context.monitor.time_limit or PATIENCE)
        self.last_sure_stage = max(stage for stage in self.stages if not stage.is_optional)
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
                if best.attempt and not self.context.options.exact:
                    self._take(best, best.attempt)
                elif self._is_worth_a_proof(best):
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
        for stage in self.stages:
            degree, order = self.ascent.function.degree, max(orders_of(self.model.of_degree(stage.degree), stage.extra))
            # A V that needs a higher degree or order to start from skips the lower ones.
            if stage.degree < degree or (order < reached and stage != self.stages[-1]):
                continue
            if stage.is_optional and stage.degree > degree and not self._has_room():
                return
            yield from self.ascent.rounds(stage, is_last=stage >= self.last_sure_stage)

    def _has_room(self) -> bool:
        """Whether simulation shows a region that is far larger than the set."""
        with self.context.timed("simulate"):
            share = share_proved(self.ascent.rays, self.ascent.function, fmpq(1), GLANCE_SECONDS)
        return share is not None and share < GOOD_SHARE

    def _take(self, estimate: Estimate, attempt: Attempt) -> None:
        if self.proved is None or estimate.volume > (self.proved.volume or 0):
            shape = self.ascent.rays.shape
            self.proved = Proved(estimate.model, estimate.function, fmpq(1), estimate.volume, attempt, shape)
            self.keep(self.proved)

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
        model, ascent = self.model, self.ascent
        if model.flow.periodic or model.flow.input_limits or not model.is_unlimited:
            return None
        function = ascent.global_function(self.last_sure_stage.degree)
        return None if function is None else self._attempt(ascent.model, function, None, None)

    def _attempt(
        self, model: Attraction, function: Polynomial, level: Rational | None, orders: list[int] | None
    ) -> Proved | None:
        """With half the margins, which leaves the proof room."""
        model = replace(model, floor=model.floor / 2, rate=model.rate / 2)
        attempt = best_attempt(self.context, model.program(function, level, orders))
        self.failure = self.failure if attempt.accepted else attempt
        return Proved(model, function, level, None, attempt, self.ascent.rays.shape) if attempt.accepted else None
