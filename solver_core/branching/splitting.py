"""Where to split a box: on a whole variable that is fractional, or on a factor of the products that are most wrong."""

import math
from itertools import chain
from typing import NamedTuple

import numpy as np

from solver_core.arrays import Array
from solver_core.branching.cuts.tangents import short_near
from solver_core.branching.linear import Relaxed
from solver_core.branching.model import Model
from solver_core.kernel.rules.tree import Split
from solver_core.polynomial.exact import to_float

# A whole variable this near to a whole number has that value.
FRACTIONAL = 1e-6
# A range narrower than this share of its ends is not split.
NARROWEST = 1e-9
# A split lies this far from the relaxation's point towards the middle, and no nearer to an end than this share.
TO_THE_MIDDLE, FROM_THE_ENDS = 0.25, 0.2
# The products' errors count as they are, and by what they cost the bound unless that is below this share of the gap.
NEGLIGIBLE = 0.1


class Choice(NamedTuple):
    split: Split
    # How far each part is from the relaxation's point.
    distances: tuple[float, float] = 1.0, 1.0


class Splitting:
    """It learns how much each variable's splits have raised the bound: the pseudo-costs."""

    def __init__(self, model: Model) -> None:
        self.model, columns = model, model.columns
        self.count = columns.first_product
        self.gains, self.trials = np.zeros(2 * columns.count), np.zeros(2 * columns.count)
        pairs = [(k, v + 1) for k, m in enumerate(columns.monomials[self.count :]) for v in set(m)]
        self.products, self.variables = np.array(pairs, np.intp).reshape(-1, 2).T
        self.first_widths, first_sum = np.ones(columns.count), len(model.goal.names) + 1
        self._entries = model.rows.entries(
            np.r_[model.objective_row, model.constraints].astype(np.intp), model.whole_box
        )
        self._levels = max(map(len, columns.monomials)) - 1
        # The variables that each function depends on.
        self.inputs = [
            [k] if k < first_sum else [k, *(v + 1 for v in model.formulation.sums[k - first_sum].variables)]
            for _, k, _ in model.rows.applications
        ]

    def begin(self, box: Array) -> None:
        low, high = self.model.ends(box)
        self.first_widths = np.where(high - low < np.inf, high - low, 1e3) + 1e-12

    def learn(self, origin: tuple[int, float], gain: float) -> None:
        literal, distance = origin
        self.gains[literal] += gain / distance
        self.trials[literal] += 1

    def _expected(self, kind: Array) -> Array:
        """The product of each variable's two gains. One that has seldom been split is like the others of its kind."""
        tried = np.tile(kind, 2) & (self.trials > 0)
        usual = float(np.mean(self.gains[tried] / self.trials[tried])) if tried.any() else 1.0
        gains = ((self.gains + usual) / (self.trials + 1) + 1e-3 * usual + 1e-30).reshape(2, -1)[:, : self.count]
        return np.asarray(gains[0] * gains[1])

    def choice(self, box: Array, relaxed: Relaxed | None, gap: float) -> Choice | None:
        """None if nothing can be split."""
        low, high = (end[: self.count] for end in self.model.ends(box))
        if relaxed is None or relaxed.point is None:
            return self._widest(low, high)
        x, is_whole = np.clip(relaxed.point[: self.count], low, high), self.model.columns.is_whole
        down = x - np.floor(x)
        if (is_fractional := is_whole[: self.count] & (np.minimum(down, 1 - down) > FRACTIONAL)).any():
            v = int((self._expected(is_whole) * down * (1 - down) * is_fractional).argmax())
            return Choice(Split(v, math.floor(x[v]) + 0.5), (down[v], 1 - down[v]))
        scores = self._errors(box, relaxed, gap) * self._is_wide(low, high) * self._expected(~is_whole) ** 0.25
        if not scores.max(initial=0) > 0:
            return self._widest(low, high)
        v = int(scores.argmax())
        return Choice(self._near(v, x[v], low[v], high[v]))

    def _harms(self, point: Array) -> Array:
        """How much of the rows' true violations each product hides, as a share of those rows' first ranges."""
        columns, (owners, places, values) = self.model.columns, self._entries
        true = point.copy()
        for _ in range(self._levels):
            true[self.count :] = true[columns.left] * true[columns.right]
        residuals, is_equation = (
            np.bincount(owners, values * true[places]),
            self.model.rows.is_equation[: owners[-1] + 1],
        )
        violations = np.where(is_equation, np.abs(residuals), np.maximum(-residuals, 0))
        violations[0] = max(0.0, self.model.costs @ (true - point))
        signs = np.where(is_equation & (residuals > 0), -1, 1)
        hidden = np.maximum(signs[owners] * values * (point - true)[places], 0)
        ranges = np.bincount(owners, np.abs(values) * self.first_widths[places] * (places >= self.count))
        shares = violations / (ranges * np.bincount(owners, hidden) + 1e-100)
        return np.bincount(places, hidden * shares[owners], columns.count)[self.count :]

    def _errors(self, box: Array, relaxed: Relaxed, gap: float) -> Array:
        """Each product's error goes to its variables, and most to those whose ranges have shrunk the least."""
        model, columns, point = self.model, self.model.columns, relaxed.point
        assert point is not None
        numbers, weights = relaxed.combination.numbers, relaxed.combination.weights
        errors, corners = (
            np.abs(point[self.count :] - point[columns.left] * point[columns.right]),
            numbers < model.rows.first,
        )
        costly = errors * np.bincount(numbers[corners] // 4, weights[corners], len(errors))
        plain = self._harms(point) + 1e-6 * errors / self.first_widths[self.count :]
        scores = costly / (costly.sum() + NEGLIGIBLE * gap + 1e-100) + plain / (plain.sum() + 1e-100)
        low, high = model.ends(box)
        shares = np.minimum((high - low) / self.first_widths, 2)[self.variables] + 1e-100
        shares = shares / np.bincount(self.products, shares)[self.products]
        total = np.bincount(self.variables, scores[self.products] * shares, self.count).astype(float)
        # A function's value is narrowed only by its argument.
        for (function, argument, value), inputs in reversed(
            list(zip(model.rows.applications, self.inputs, strict=True))
        ):
            error = abs(point[value] - getattr(np, function)(point[argument])) / self.first_widths[value]
            score, total[value] = total[value] + np.nan_to_num(error, nan=1, posinf=1) / (plain.sum() + 1e-3), 0
            total[inputs] += score * np.minimum((high - low) / self.first_widths, 2)[inputs]
        return total

    def _is_wide(self, low: Array, high: Array) -> Array:
        nearest = np.abs(np.clip(0, low, high))
        return np.asarray((high - low > NARROWEST * (nearest + self.first_widths[: self.count])) & (nearest < 1e15))

    def _widest(self, low: Array, high: Array) -> Choice | None:
        matters = self.model.columns.is_whole[: self.count] | np.isin(
            np.arange(self.count), [*self.variables, *chain(*self.inputs)]
        )
        widths = np.where((matters | np.isinf(low) & np.isinf(high)) & self._is_wide(low, high), high - low, 0)
        if not widths.any():
            return None
        v = int((widths / self.first_widths[: self.count]).argmax())
        middle = (low[v] + high[v]) / 2 if widths[v] < np.inf else np.clip(0, low[v], high[v])
        return Choice(self._near(v, middle, low[v], high[v]))

    def _near(self, v: int, x: float, low: float, high: float) -> Split:
        if (width := high - low) < np.inf:
            x = np.clip(
                x + TO_THE_MIDDLE * ((low + high) / 2 - x), low + FROM_THE_ENDS * width, high - FROM_THE_ENDS * width
            )
        elif low > -np.inf or high < np.inf:
            x = np.clip(x, low + 1 + abs(low), np.inf) if low > -np.inf else np.clip(x, -np.inf, high - 1 - abs(high))
        else:
            x = 0.0
        if self.model.columns.is_whole[v]:
            return Split(v, min(math.floor(x), high - 1) + 0.5)
        return Split(v, to_float(short_near(x, 1e-2 * min(width, 1 + abs(x)))))
