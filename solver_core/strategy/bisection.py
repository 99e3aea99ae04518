"""The best value of a scalar that multiplies unknowns. The steps are numerical, and only what is reported is proved."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from solver_core.attempts.attempt import Attempt, attempt_from
from solver_core.attempts.context import Context
from solver_core.attempts.numerical import try_numerically
from solver_core.attempts.scalings import first_scaling
from solver_core.attempts.scheduler import PATIENCE
from solver_core.conic.problem import Point
from solver_core.polynomial.exact import Rational, to_float
from solver_core.search.scales import rounded
from solver_core.sos.plan import Sparsity
from solver_core.statement.general import Bisection
from solver_core.tactics.relaxations import best_attempt

# The search ends when the bracket is this many tolerances wide, relative to the value, or to a thousandth of the range.
WIDTH, SMALLEST_SIZE = 10.0, 1e-3
# Each retreat from a value that could not be proved is this many times the last.
RETREAT = 8
# Halvings that then win back part of the last retreat.
REGAINING_STEPS = 8
# How often the search looks beyond a step that was undecided.
MOST_LOOKS_BEYOND = 3
MOST_STEPS = 200
# Proofs along the way may take this share of the time.
PROVING_SHARE = 0.3
# A window of feasible values is sought down to a width of the range over 2 to this power.
SCAN_LEVELS = 7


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
        # The attempt at the program with the scalar as an unknown, if one was made.
        self.joint: Attempt | None = None
        self._start: Point | None = None
        self._has_scanned, self._proving_seconds = False, 0.0
        if context.earlier is not None and context.earlier.objective is not None:
            self.bracket.feasible = abs(context.earlier.objective - to_float(self.easy))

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
        if bracket.feasible is None and not self._has_scanned:
            return self._scan()
        if bracket.infeasible is None and not bracket.undecided:
            self._step(self.length)
        self._prove_the_best()
        if self.context.options.exact and self.proved and not self.proved[1].compiled:
            self._prove(abs(to_float(self.proved[0] - self.easy)))
        self.context.was_cut_short = self.context.monitor.stop_reason is not None

    def _scan(self) -> None:
        """Nothing was feasible towards the easy end, so the feasible values may be a window anywhere."""
        self._has_scanned, missed, monitor = True, [], self.context.monitor
        self._step(0.0)
        for distance in self._likely_distances():
            is_late = monitor.stop_reason or (monitor.time_limit is None and monitor.elapsed > PATIENCE)
            if self.bracket.feasible is not None or is_late:
                break
            self.bracket = Bracket()
            self._step(distance)
            missed += [distance] if self.bracket.infeasible is not None else []
        if (found := self.bracket.feasible) is not None:
            self.bracket = Bracket(found, min((distance for distance in missed if distance > found), default=None))
            self.run()

    def _likely_distances(self) -> Iterator[float]:
        """The best value, if the program is convex in the scalar too. Otherwise ever finer grids."""
        if (joint := self.model.joint_program()) is None:
            yield self.length
            yield from (
                self.length * k / 2**level for level in range(1, SCAN_LEVELS + 1) for k in range(1, 2**level, 2)
            )
            return
        self.joint = best_attempt(self.context, joint)
        if self.joint.accepted:
            best = abs(to_float(self.joint.objective - self.easy))
            yield from (max(0.0, best - widths * self._width(best)) for widths in (1, RETREAT, 0))

    def _step(self, distance: float) -> None:
        program, bracket, context = self.model.program(self.value(distance)), self.bracket, self.context
        scaling = first_scaling(program, context.options.cone, Sparsity())
        trial = try_numerically(program, scaling, context, self._start, needs_a_ray=True)
        if self._start is not None and not (trial.solution or trial.is_infeasible):
            trial = try_numerically(program, scaling, context, needs_a_ray=True)
        if trial.solution and trial.outcome:
            bracket.feasible, self._start = distance, trial.outcome.point
            self._keep_up(distance, attempt_from(program, trial.solution, context))
        elif trial.is_infeasible:
            bracket.infeasible = distance
        elif not context.monitor.stop_reason:
            bracket.undecided.append(distance)

    def _keep_up(self, distance: float, as_it_is: Attempt) -> None:
        """So that a stop loses little. A step's own solution is often a proof, and otherwise one is made if it pays."""
        if as_it_is.accepted:
            self._take(self.value(distance), as_it_is)
        elif self._proving_seconds <= PROVING_SHARE * (started := self.context.monitor.elapsed):
            self._prove(distance)
            self._proving_seconds += self.context.monitor.elapsed - started

    def _take(self, value: Rational, attempt: Attempt) -> None:
        if self.proved is None or self.sign * (value - self.proved[0]) >= 0:
            self.proved = value, attempt
            self.keep(value, attempt)

    def _prove(self, distance: float) -> bool:
        value = self.value(distance)
        # A step's own solution has no sizes to report, and is never exact.
        if (
            self.proved
            and self.sign * (value - self.proved[0]) <= 0
            and (value != self.proved[0] or self.proved[1].compiled)
        ):
            return True
        if self.context.monitor.stop_reason:
            return False
        program = self.model.program(value)
        attempt = best_attempt(self.context, program)
        if attempt.accepted:
            self._take(value, attempt)
        else:
            self.last_failure = attempt
        return self.proved is not None and self.proved[0] == value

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
