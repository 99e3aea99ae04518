"""Which variables are drawn, where the others are held, and the picture's size."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from solver_core.arrays import Array
from solver_core.errors import InvalidRequest
from solver_core.presentation.notation import Notation
from solver_core.presentation.plots.figure import BOTTOM, LEFT, RIGHT, TOP, Figure, Range
from solver_core.presentation.plots.sampling import Field
from solver_core.presentation.plots.values import Numerically
from solver_core.presentation.typeset import Element

# Samples along each axis of a plane.
CELLS = 150
# Both axes get one scale unless their ranges differ by more than this factor.
MOST_STRETCH = 4


class Choice(NamedTuple):
    """What the caller asks for. Whatever is left out follows from the answer."""

    axes: Sequence[str] = ()
    at: Mapping[str, float] | None = None
    show: str | None = None
    width: int = 560


class Drawing(NamedTuple):
    figure: Element
    # The choices that were made, and what else there is to choose from.
    axes: list[str]
    at: dict[str, float]
    variables: list[str]
    show: str | None = None
    shows: Sequence[str] = ()


class View:
    """`point` has a value for each of the notation's variables, of which the first `count` may be drawn."""

    def __init__(self, notation: Notation, count: int, point: Mapping[str, float], choice: Choice) -> None:
        self.notation, self.names, self.choice = notation, notation.variables[:count], choice
        for name in (*choice.axes, *(choice.at or ())):
            if name not in (self.names if name in choice.axes else notation.variables):
                raise InvalidRequest(f"{name[:40]!r} is not one of the variables {', '.join(self.names)[:200]}")
        self.axes = [self.names.index(name) for name in dict.fromkeys([*choice.axes, *self.names])][:2]
        given = {name: x for name, x in (choice.at or {}).items() if notation.variables.index(name) not in self.axes}
        self.point = np.array([given.get(name, point.get(name, 0.0)) for name in notation.variables], float)
        self.centre = self.point[self.axes]
        self.height = int(min(440, 0.8 * choice.width))

    def field(self, function: Callable[[Sequence[Any]], Array]) -> Field:
        def on_the_slice(*coordinates: Array) -> Array:
            moving = dict(zip(self.axes, coordinates, strict=True))
            return function([moving.get(v, value) for v, value in enumerate(self.point)])

        return on_the_slice

    def of(self, text: str) -> Field:
        """An expression's values. For a formula, they are negative where it fails."""
        return self.field(Numerically(self.notation.variables).of(text))

    def set_of(self, texts: Sequence[str]) -> tuple[Field | None, list[Field]]:
        """A field that is at least 0 where the inequalities hold, and one for each equation."""
        inside, equations = Numerically(self.notation.variables).of_set(texts)
        return inside and self.field(inside), list(map(self.field, equations))

    def placed(self, points: Sequence[Mapping[str, float]]) -> Array:
        """Those of the points that lie in the slice, one a row."""
        rows = np.array([[point.get(name, 0.0) for name in self.names] for point in points]).reshape(
            -1, len(self.names)
        )
        is_held = np.isclose(rows, self.point[: len(self.names)], rtol=1e-3, atol=1e-6)
        is_held[:, self.axes] = True
        return rows[is_held.all(axis=1)][:, self.axes]

    def plane(self, ranges: list[Range], description: str) -> tuple[Figure, Array, Array]:
        """A figure for two axes, and its grid."""
        sizes = np.array([self.choice.width - LEFT - RIGHT, self.height - TOP - BOTTOM])
        units = np.array([high - low for low, high in ranges]) / sizes
        units = np.full(2, units.max()) if units.max() < MOST_STRETCH * units.min() else units
        x, y = (
            (sum(ends) / 2 - half, sum(ends) / 2 + half) for ends, half in zip(ranges, units * sizes / 2, strict=True)
        )
        names = [self.names[v] for v in self.axes]
        figure = Figure(self.choice.width, self.height, x, y, names, f"{description} in {' and '.join(names)}")
        return figure, np.linspace(*x, CELLS), np.linspace(*y, CELLS)

    def drawing(self, figure: Figure, show: str | None = None, shows: Sequence[str] = ()) -> Drawing:
        held = {name: float(self.point[v]) for v, name in enumerate(self.notation.variables) if v not in self.axes}
        return Drawing(figure.element(), [self.names[v] for v in self.axes], held, self.names, show, shows)
