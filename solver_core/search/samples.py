"""Points all over the set of a goal with functions in it, and a search among them for where its claim is weakest."""

from collections.abc import Callable, Sequence

import numpy as np

from solver_core.arrays import Array
from solver_core.deadline import checkpoint
from solver_core.kernel.squares.box import proved_box
from solver_core.logic.definitions import relations
from solver_core.logic.formulas import (
    And,
    Relation,
)
from solver_core.logic.goal import Goal
from solver_core.logic.region import Region
from solver_core.polynomial.exact import (
    Polynomial,
    to_float,
)
from solver_core.search.formulas import SMALLEST_TERMS, Formulas, evaluator_of

# How widely a distance from a bound is spread, as that of its logarithm. Each point draws one of them.
SPREADS = (0.2, 0.7, 1.5, 3.0)
# The shares of coordinates that lie at a bound, and that repeat another. Points of equality are mostly such.
AT_A_BOUND, REPEATED = 0.12, 0.2
# A coordinate at a bound stays this far from it, since the bound may be strict.
HAIR = 1e-9
NEWTON_STEPS, DIFFERENCE_STEP, DAMPING = 12, 1e-7, 1e-12
# A point is in the set if it misses no relation by more than this share of its terms.
IN_THE_SET = 1e-13
# Descent follows so many points, with so many trials each in a round.
CLIMBERS, TRIALS = 24, 12
# Wherever the search has got to, these steps away show how the claim curves.
NEARBY_STEPS = (0.02, 0.15)
# Ranks a point outside the set after any in it.
OUTSIDE = 1e200


class Samples:
    """Points are columns, and have a row for each name too. A score is a function of such points, to be made low."""

    def __init__(self, goal: Goal) -> None:
        self.goal, self.generator = goal, np.random.default_rng(0)
        self.formulas = formulas = Formulas([*goal.facts, goal.claim], len(goal.names))
        self.free = [v for v in formulas.free if v in goal.variables]
        own = {r.polynomial for d in formulas.definitions for r in relations(d, goal.facts) if isinstance(r, Relation)}
        self.equations = [formulas.rows[h] for h in goal.region.equations if h not in own]
        box = proved_box(
            Region([g for g in goal.region.inequalities if g.variables <= set(self.free)], goal.region.equations)
        )
        self.low, self.high = (
            np.array([side * to_float(box[v, side]) if (v, side) in box else side * np.inf for v in self.free])[:, None]
            for side in (-1, 1)
        )

    def completed(self, x: Array) -> Array:
        points = np.zeros((self.formulas.count, x.shape[1]))
        points[self.free] = x
        return self.formulas.completed(points)

    def _room(self, x: Array) -> Array:
        """The natural size of a step: the distance from the nearest bound, or the coordinate's own size."""
        return np.asarray(np.minimum(np.minimum(x - self.low, self.high - x), 1 + np.abs(x)))

    def _inside(self, x: Array, before: Array) -> Array:
        """A step beyond a bound goes most of the way to it instead."""
        x = np.where(x > self.low, x, self.low + (before - self.low) / 10)
        return np.where(x < self.high, x, self.high - (self.high - before) / 10)

    def projected(self, x: Array) -> Array:
        """Onto the equations by Newton's method, and completed."""
        count = len(self.free)
        for _ in range(NEWTON_STEPS if self.equations and count else 0):
            room = self._room(x)
            moved = x[:, None, :] + DIFFERENCE_STEP * room[:, None, :] * np.eye(count, count + 1)[:, :, None]
            points = np.nan_to_num(self.completed(moved.reshape(count, -1)))
            values = self.formulas.relations(points)[self.equations].reshape(len(self.equations), count + 1, -1)
            jacobian = np.nan_to_num((values[:, :-1] - values[:, -1:]) / DIFFERENCE_STEP).transpose(2, 0, 1)
            sizes = np.abs(jacobian).max(axis=2, keepdims=True) + SMALLEST_TERMS
            jacobian, residuals = jacobian / sizes, np.nan_to_num(values[:, -1].T[:, :, None] / sizes)
            if np.quantile(np.abs(residuals).max(axis=1), 0.8) < IN_THE_SET / 10:
                break
            normal = jacobian @ jacobian.transpose(0, 2, 1) + DAMPING * np.eye(len(self.equations))
            step = (jacobian.transpose(0, 2, 1) @ np.linalg.solve(normal, residuals))[:, :, 0].T
            x = self._inside(x - room * np.clip(step, -3, 3), x)
        return self.completed(x)

    def drawn(self, count: int) -> Array:
        """Within the bounds and mostly on the equations. They need not meet the other facts."""
        draw, shape = self.generator, (len(self.free), count)
        distances = np.exp(draw.normal(size=shape) * draw.choice(SPREADS, count))
        distances[draw.random(shape) < AT_A_BOUND] = HAIR
        signs = draw.choice([-1, 1], shape)
        has_low, has_high = np.isfinite(self.low), np.isfinite(self.high)
        shares = distances / (1 + distances)
        between = self.low + (self.high - self.low) * np.where(signs > 0, shares, 1 - shares)
        cases = [has_low & has_high, has_low, has_high]
        x = np.select(cases, [between, self.low + distances, self.high - distances], signs * distances)
        others = np.take_along_axis(x, draw.integers(max(1, shape[0]), size=shape), axis=0)
        x = np.where((draw.random(shape) < REPEATED) & (self.low < others) & (others < self.high), others, x)
        return self.projected(x)

    def misses(self, points: Array) -> Array:
        """How far each point is from the set. 0 for one in it."""
        margin = self.formulas.margin(And(self.goal.facts), self.formulas.margins(points), points)
        return np.asarray(np.where(margin >= -IN_THE_SET, 0.0, np.nan_to_num(-margin, nan=1.0)))

    def room_in_the_claim(self, points: Array) -> Array:
        """As a share of its terms. It is negative at a counterexample."""
        return self.formulas.margin(self.goal.claim, self.formulas.margins(points), points)

    def in_the_set(self, points: Array) -> Array:
        return points[:, self.misses(points) == 0]

    def moved(self, points: Array, steps: Array | float) -> Array:
        """At random. Some coordinates stay, so that a point can follow an edge."""
        x, draw = points[self.free], self.generator
        direction = draw.normal(size=x.shape) * (draw.random(x.shape) < 0.8)
        room = np.where(draw.random(x.shape[1]) < 0.8, self._room(x), np.minimum(1 + np.abs(x), self.high - self.low))
        return self.projected(self._inside(x + steps * direction * room, x))

    def nearby(self, points: Array) -> Array:
        return self.in_the_set(np.hstack([self.moved(np.tile(points, 4), step) for step in NEARBY_STEPS]))

    def descended(self, points: Array, score: Callable[[Array], Array], rounds: int) -> Array:
        """The lowest points that random descent finds in the set, the best first."""

        def ranks(own: Array) -> Array:
            misses = self.misses(own)
            return np.asarray(np.where(misses > 0, OUTSIDE * (1 + misses), np.nan_to_num(score(own), nan=OUTSIDE)))

        points = points[:, np.argsort(ranks(points), kind="stable")[:CLIMBERS]]
        values, steps, columns = ranks(points), np.full(points.shape[1], 0.3), np.arange(points.shape[1])
        for _ in range(rounds):
            checkpoint()
            sizes = np.tile(steps, TRIALS) * np.exp(self.generator.normal(size=TRIALS * len(steps)))
            trials = self.moved(np.tile(points, TRIALS), sizes)
            own = ranks(trials)
            best = own.reshape(TRIALS, -1).argmin(axis=0) * len(steps) + columns
            is_lower = own[best] < values
            points, values = np.where(is_lower, trials[:, best], points), np.minimum(own[best], values)
            steps = np.where(is_lower, np.minimum(sizes[best], 1.0), steps / 2.5)
        return self.in_the_set(points[:, np.argsort(values, kind="stable")])

    def values(self, polynomials: Sequence[Polynomial], points: Array) -> Array:
        return evaluator_of(polynomials, self.formulas.count)(np.nan_to_num(points))
