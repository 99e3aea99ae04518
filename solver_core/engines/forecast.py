"""Tells from a first-order engine's errors so far whether it will finish sooner than its rival would."""

import math

# Errors fall in fits and starts, so no run is judged before it has used this share of the rival's cost.
TRIAL_SHARE = 1 / 3
# However good the forecast, a run ends at this many times the rival's cost.
LONGEST = 2.0


class Forecast:
    def __init__(self, tolerance: float, rival: float | None) -> None:
        """`rival` is the other engine's cost, in this one's iterations."""
        self.tolerance, self.rival = tolerance, rival
        self.history: list[tuple[int, float]] = []
        self._middle = 0

    def remaining(self) -> float:
        """The iterations still to come, at the rate of the run's second half."""
        count, error = self.history[-1]
        while self.history[self._middle][0] < count / 2:
            self._middle += 1
        earlier, before = self.history[max(0, self._middle - 1)]
        if error <= self.tolerance:
            return 0.0
        if not error < before < math.inf:
            return math.inf
        return (count - earlier) * math.log(error / self.tolerance) / math.log(before / error)

    def should_yield(self, count: int, best_error: float) -> bool:
        if self.rival is None:
            return False
        self.history.append((count, best_error))
        if count < TRIAL_SHARE * self.rival:
            return False
        return count >= LONGEST * self.rival or self.remaining() > self.rival
