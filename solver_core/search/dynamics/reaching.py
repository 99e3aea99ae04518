"""Follows trajectories from an initial set, to see where they go and whether one reaches an unsafe set."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from solver_core.arrays import Array
from solver_core.logic.region import Region
from solver_core.search.dynamics.orbits import ESCAPED, Membership, Path, between
from solver_core.search.dynamics.simulation import STEP_TOLERANCE, Simulator

# The steps that trajectories get, and the looks between two steps.
STEPS, LOOKS = 400, 8
# An arrival counts only if a run with this tolerance, and these steps, has it too, at a time within this share.
TIGHT_TOLERANCE, TIGHT_STEPS, SAME_TIME = 1e-11, 8 * STEPS, 0.05
MOST_CONFIRMATIONS, MOST_SHOWN = 3, 400
# One step in so many is kept as a place that was visited.
KEPT_EVERY = 5


class Reaching:
    def __init__(self, simulator: Simulator, starts: Array, unsafe: Sequence[Region], within: Sequence[Region]) -> None:
        self.simulator, self.starts = simulator, starts
        sizes = np.abs(starts[: simulator.count]).max(axis=1, keepdims=True, initial=0)
        self.unit = 1e-3 * np.where(sizes > 0, sizes, sizes.max() or 1.0)
        self.has_arrived, self.is_allowed = Membership(simulator, unsafe, self.unit), Membership(simulator, within)
        # Points of the trajectories while they were in the set.
        self.visited = [starts]

    def unsafe_path(self) -> Path | None:
        """A trajectory into the unsafe set that never leaves the set, if one turns up and survives a tighter run."""
        arrivals = self._arrivals(self.starts, STEP_TOLERANCE, STEPS) if self.starts.size else ()
        for k, rough, step in islice(arrivals, MOST_CONFIRMATIONS):
            for _, path, _ in self._arrivals(self.starts[:, [k]], TIGHT_TOLERANCE, TIGHT_STEPS):
                if abs(path.times[-1] - rough.times[-1]) <= SAME_TIME * rough.times[-1] + step:
                    return path
        return None

    def _arrivals(self, starts: Array, tolerance: float, most_steps: int) -> Iterator[tuple[int, Path, float]]:
        """For each trajectory that arrives: its column, its path, and the time between its last two looks."""
        simulator, latest = self.simulator, Path(np.zeros(starts.shape[1]), starts)
        history, is_alive = [latest], np.ones(starts.shape[1], bool)
        steps = islice(simulator.steps(starts, self.unit, tolerance), most_steps)
        while is_alive.any():
            looks = between(simulator, history[-1], latest, LOOKS)
            points, shape = np.hstack([look.points for look in looks]), (len(looks), -1)
            is_near = (np.abs(points[: simulator.count]) < 1e3 * ESCAPED * self.unit).all(axis=0)
            has_stayed = is_alive & np.logical_and.accumulate((self.is_allowed(points) & is_near).reshape(shape))
            has_arrived = has_stayed & self.has_arrived(points, slack=0).reshape(shape)
            for k in np.flatnonzero(has_arrived.any(axis=0)).tolist():
                step = 0 if simulator.flow.is_discrete else (latest.times[k] - history[-1].times[k]) / LOOKS
                yield k, _one_path([*history, looks[has_arrived[:, k].argmax()]], k), float(step)
            is_alive = has_stayed[-1] & ~has_arrived.any(axis=0)
            history.append(latest)
            if len(history) % KEPT_EVERY == 0:
                self.visited.append(latest.points[:, is_alive])
            if (following := next(steps, None)) is None:
                return
            latest = Path(*following)


def _one_path(history: list[Path], k: int) -> Path:
    times, places = np.unique([moment.times[k] for moment in history], return_index=True)
    shown = np.unique(np.linspace(0, len(times) - 1, MOST_SHOWN).round().astype(int))
    return Path(times[shown], np.column_stack([history[place].points[:, k] for place in places[shown]]))
