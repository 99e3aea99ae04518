"""The best value of a scalar that multiplies unknowns. The steps are numerical, and only what is reported is proved."""

from collections.abc import Callable
from dataclasses import dataclass, field

from solver_core.conic.problem import Point
from solver_core.polynomial.exact import Rational, to_float
from solver_core.search.scales import rounded
from solver_core.sos.plan import Sparsity
from solver_core.statement.general import Bisection
from solver_core.strategy.attempt import Attempt
from solver_core.strategy.context import Context
from solver_core.strategy.ladder import Goal, climb
from solver_core.strategy.numerical import try_numerically
from solver_core.strategy.scalings import first_scaling

# The search ends when the bracket is this many tolerances wide, relative to the value, or to a thousandth of the range.
WIDTH, SMALLEST_SIZE = 10.0, 1e-3
# Each retreat from a value that could not be proved is this many times the last.
RETREAT = 8
# Halvings that then win back part of the last retreat.
REGAINING_STEPS = 8
# How often the search looks beyond a step that was undecided.
MOST_LOOKS_BEYOND = 3
MOST_STEPS = 200


@dataclass
class Bracket:
    """Values are measured from the easy end of the range, so more is always better."""

    feasible: float | None = None
    # The least values above that which were found infeasible, and which were undecided.
    infeasible: float | None = None
    undecided: list[float] = field(default_factory=list)


class Bisector:
    def __init__(self, model: Bisection, context: Context, keep: Callable[[Rational, Attempt], None]) -> None:
        self.model, self.context, self.keep = model, context, keep
        self.easy, self.sign = (model.low, 1) if model.maximize else (model.high, -1)
        self.length, self.bracket = to_float(model.high - model.low), Bracket()
        self.proved: tuple[Rational, Attempt] | None = None
        self.last_failure: Attempt | None = None
        self._start: Point | None = None

    def value(self, distance: float) -> Rational:
        """A short number near the point at this distance from the easy end."""
        if distance <= 0 or distance >= self.length:
            return self.easy if distance <= 0 else self.easy + self.sign * (self.model.high - self.model.low)
        near = rounded(to_float(self.easy) + self.sign * distance, self._width(distance) / 10)
        return min(max(near, self.model.low), self.model.high)

    def _width(self, distance: float) -> float:
        size = max(abs(to_float(self.easy) + self.sign * distance), SMALLEST_SIZE * min(self.length, 1 / SMALLEST_SIZE))
        return WIDTH * self.context.options.tolerance * size

    def run(self) -> None:
        bracket, looks_left = self.bracket, MOST_LOOKS_BEYOND
        for _ in range(MOST_STEPS):
            low = bracket.feasible or 0.0
            limit = self.length if bracket.infeasible is None else bracket.infeasible
            doubts = [distance for distance in bracket.undecided if low < distance < limit]
            high = min([limit, *doubts])
            if self.context.monitor.stop_reason:
                break
            # A step that is undecided is no bound. The search must turn back there, but first it looks further on.
            if doubts and looks_left and limit - max(doubts) > max(high - low, 100 * self._width(low)) / 4:
                looks_left -= 1
                self._step((max(doubts) + limit) / 2)
            elif high - low > self._width(low):
                self._step((low + high) / 2)
            else:
                break
        if bracket.infeasible is None and not bracket.undecided:
            self._step(self.length)
        self._prove_the_best()
        self.context.was_cut_short = self.context.monitor.stop_reason is not None

    def _step(self, distance: float) -> None:
        program, bracket, context = self.model.program(self.value(distance)), self.bracket, self.context
        scaling = first_scaling(program, context.options.cone, Sparsity())
        trial = try_numerically(program, scaling, context, self._start, needs_a_ray=True)
        if self._start is not None and not (trial.solution or trial.is_infeasible):
            trial = try_numerically(program, scaling, context, needs_a_ray=True)
        if trial.solution and trial.outcome:
            bracket.feasible, self._start = distance, trial.outcome.point
            if self.proved is None and self.last_failure is None:
                self._prove(distance)
        elif trial.is_infeasible:
            bracket.infeasible = distance
        elif not context.monitor.stop_reason:
            bracket.undecided.append(distance)

    def _prove(self, distance: float) -> bool:
        value = self.value(distance)
        if self.proved and self.sign * (value - self.proved[0]) <= 0:
            return True
        if self.context.monitor.stop_reason:
            return False
        program = self.model.program(value)
        attempt = climb(Goal([program], may_raise_order=False), self.context)
        if attempt.accepted:
            self.proved = value, attempt
            self.keep(value, attempt)
        else:
            self.last_failure = attempt
        return attempt.accepted

    def _prove_the_best(self) -> None:
        """Next to the optimum there is too little room for a proof, so the value retreats until there is."""
        best, monitor = self.bracket.feasible or 0.0, self.context.monitor
        failed, retreat = None, 0.0 if best == self.length else self._width(best)
        while not self._prove(max(0.0, best - retreat)):
            if monitor.stop_reason or retreat >= best:
                return
            failed, retreat = retreat, max(RETREAT * retreat, self._width(best))
        for _ in range(REGAINING_STEPS if failed else 0):
            if failed is not None and retreat - failed > self._width(best) and not monitor.stop_reason:
                middle = (failed + retreat) / 2
                failed, retreat = (failed, middle) if self._prove(max(0.0, best - middle)) else (middle, retreat)
