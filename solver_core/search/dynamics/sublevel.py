"""Samples a sublevel set of V along rays from the equilibrium: its volume, its extent, and where it must end."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from solver_core.arrays import Array
from solver_core.logic.region import Region
from solver_core.polynomial.exact import Monomial, Polynomial, to_float
from solver_core.polynomial.table import Terms
from solver_core.search.dynamics.simulation import Simulator
from solver_core.search.evaluator import Evaluator
from solver_core.statement.dynamics.attraction import Attraction
from solver_core.statement.program import Expression

# Rays for two states and for more, and points on each.
PLANE_RAYS, SPACE_RAYS, RADII = 240, 1500, 40
HALVINGS = 12
# Points that are evaluated at once, which bounds the memory.
BATCH = 4000
# A relation that is missed by this share of its terms still holds.
ROUNDING = 1e-9
# V's slope in the logarithm of the radius counts as at least this, or a ray that grazes the set would outweigh all.
GRAZING = 0.5


class Rays:
    """Rays are spread evenly in the metric of `shape`, whose columns are the axes of an ellipsoid much like the set."""

    def __init__(self, model: Attraction, shape: Array) -> None:
        self.model, self.simulator, self.shape = model, Simulator(model.flow), shape
        count = len(shape)
        if count <= 2:
            turns = np.pi * (np.arange(2.0) if count == 1 else (np.arange(PLANE_RAYS) + 0.5) * 2 / PLANE_RAYS)
            directions = np.array([np.cos(turns), np.sin(turns)])[:count]
        else:
            directions = np.random.default_rng(0).normal(size=(count, SPACE_RAYS))
        self.directions = shape @ (directions / np.linalg.norm(directions, axis=0))
        self.centre = np.array(list(map(to_float, model.equilibrium)))
        turning = np.abs(self.directions[[angle.state for angle in model.flow.periodic]]).max(axis=0, initial=0)
        # A periodic angle is taken within π of the equilibrium.
        self.longest = np.pi / np.maximum(turning, 1e-100)
        self.origin = model.scaling.arrays(len(model.variables))[0]

    def _evaluator(self, expression: Expression, where: Region | None = None) -> Callable[[Array], Array]:
        """Of offsets from the equilibrium, about which no terms cancel. It is infinite outside `where`."""
        centre = self.model.scaling.centre
        terms = Expression([(a.shifted(centre), b.shifted(centre)) for a, b in expression.products]).terms
        evaluate = Evaluator.of(Terms.known(terms.monomials, terms.coefficients), [len(terms)], len(self.origin))
        if not where or (len(self.model.flow.modes) == len(self.model.pieces) == 1):
            return lambda offsets: evaluate(offsets)[0]
        sides = [*where.polynomials, *(-h for h in where.equations)]
        limits = [self.simulator.evaluator([g.shifted(centre)]) for g in sides]

        def on_the_region(offsets: Array) -> Array:
            is_outside = np.any(
                [g(offsets)[0] < -ROUNDING * (g.magnitudes(offsets)[0] + ROUNDING) for g in limits], axis=0
            )
            return np.where(is_outside, np.inf, evaluate(offsets)[0])

        return on_the_region

    def _offsets(self, radii: Array, parameters: Array | None = None) -> Array:
        """`radii` has a column for each ray."""
        states = (self.centre[:, None, None] + self.directions[:, None] * radii).reshape(len(self.centre), -1)
        parameters = self.simulator.parameter_choices()[:, 0] if parameters is None else parameters
        points = np.vstack([states, np.repeat(parameters[:, None], states.shape[1], axis=1)])
        return self.simulator.lifted(points) - self.origin[:, None]

    def _values(self, evaluate: Callable[[Array], Array], radii: Array, parameters: Array | None = None) -> Array:
        offsets = self._offsets(radii, parameters)
        parts = [evaluate(offsets[:, start : start + BATCH]) for start in range(0, radii.size, BATCH)]
        return np.concatenate(parts).reshape(radii.shape)

    def _first_failure(
        self, evaluate: Callable[[Array], Array], radii: Array, parameters: Array | None = None
    ) -> Array:
        """On each ray, the radius at which the polynomial first falls below 0; infinite if it does not."""
        radii = np.minimum(radii[:, None], self.longest)
        fails = ~(self._values(evaluate, radii, parameters) >= 0)
        first, each = fails.argmax(axis=0), np.arange(radii.shape[1])
        low, high = np.where(first > 0, radii[first - 1, each], 0), radii[first, each]
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            holds = self._values(evaluate, middle[None], parameters)[0] >= 0
            low, high = np.where(holds, middle, low), np.where(holds, high, middle)
        return np.where(fails.any(axis=0), (low + high) / 2, np.inf)

    def highest_level(self, function: Polynomial, nearest: float, farthest: float) -> float:
        """No higher level can be proved, as far as the samples between these radii show."""
        radii, height = np.geomspace(nearest, farthest, RADII), self._evaluator(Expression.of(function))
        ends, choices = self.longest.copy(), self.simulator.parameter_choices()
        flow = self.model.flow
        for claim in replace(self.model, box={}).conditions(function, 1).inside:
            evaluate = self._evaluator(claim.expression, claim.region)
            for parameters in choices.T[: 1 if flow.parameters.keys().isdisjoint(claim.variables) else None]:
                ends = np.minimum(ends, self._first_failure(evaluate, radii, parameters))
        levels = self._values(height, np.minimum(ends, farthest)[None])[0]
        return float(levels[ends <= farthest].min(initial=np.inf))

    def least_ratios(self, function: Polynomial, outline: Array) -> tuple[float, float]:
        """Within the outline: the least of V, and of its fall, beside the powers of the distance that bound them."""
        model, radii = self.model, np.array([[0.02], [0.1], [0.3], [0.6]]) * outline
        distances = self._values(self._evaluator(Expression.of(Polynomial.sum(x * x for x in model.offsets))), radii)
        heights = self._values(self._evaluator(Expression.of(function)), radii)
        by_mode = [self._evaluator(one.fall(function, Polynomial()), one.mode.guard) for one in model.flow.by_mode]
        choices = self.simulator.parameter_choices().T
        falls = np.min([self._values(fall, radii, choice) for fall in by_mode for choice in choices], axis=0)
        return float((heights / distances).min()), float((falls / distances**model.power).min())

    def outline(self, function: Polynomial) -> Array:
        """How far each ray runs in {V <= 1}."""
        room = self._evaluator(Expression.of(Polynomial.constant(1) - function))
        return np.minimum(self._first_failure(room, np.geomspace(0.05, 200, RADII)), np.minimum(self.longest, 200))

    def ranges(self, polynomials: Sequence[Polynomial], outline: Array) -> Array:
        """The least values within the outline, and the greatest."""
        offsets = np.hstack([share * self.directions * outline for share in (0, 0.5, 1)])
        lifted = self.simulator.lifted(self.simulator.with_parameters(self.centre[:, None] + offsets))
        values = np.vstack([self.simulator.evaluator([p])(lifted) for p in polynomials])
        return np.nan_to_num([np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)])

    def volume(self, outline: Array) -> float:
        """Of the part that can be seen from the equilibrium."""
        count = len(self.shape)
        ball = math.pi ** (count / 2) / math.gamma(count / 2 + 1)
        return float(ball * abs(np.linalg.det(self.shape)) * np.mean(outline**count))

    def volume_losses(self, function: Polynomial, outline: Array, monomials: Sequence[Monomial]) -> Array:
        """In proportion to the volume that {V <= 1} loses as V gains a little of each monomial of the offsets."""
        inner, outer = self._values(self._evaluator(Expression.of(function)), np.array([[0.99], [1.01]]) * outline)
        weights = (outline / outline.max()) ** len(self.shape) / np.maximum((outer - inner) / 0.02, GRAZING)
        offsets = self._offsets(outline[None])
        return np.array([offsets[list(m)].prod(axis=0) @ weights for m in monomials]) / weights.sum()

    def fitted(self, outline: Array) -> "Rays":
        """Rays for the ellipsoid that has the same second moments as the outline's points."""
        points = self.directions * outline
        # The Cholesky factor of the moments, which for a long thin outline would be singular to rounding.
        factor = np.linalg.qr(points.T).R.T * math.sqrt(len(points) / points.shape[1])
        return Rays(self.model, factor * np.sign(np.diag(factor)))
