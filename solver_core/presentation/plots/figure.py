"""Axes, and lines, areas and dots within them, as an SVG element."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from solver_core.arrays import Array
from solver_core.presentation.notation import rounded_text
from solver_core.presentation.typeset import Element

Range = tuple[float, float]
LEFT, RIGHT, TOP, BOTTOM = 56, 14, 10, 38
LEGEND_ROW, LETTER_WIDTH = 20, 6.6
# Each class's look on a white page. The dashboard's style sheet overrides the colours.
_GREY, _BLUE, _GREEN, _ORANGE, _RED, _INK = "#5d6572", "#2f5bd3", "#0f8a7a", "#c76d00", "#b42318", "#1c2027"
_LINES = {
    "graph": (_BLUE, 2),
    "second": (_ORANGE, 2),
    "third": (_GREEN, 2),
    "fourth": (_RED, 2),
    "contour": (_BLUE, 0.7),
    "bound": (_GREY, 1.2),
    "boundary": (_INK, 1.5),
    "level": (_GREEN, 2),
    "flow": (_GREY, 0.7),
    "witness": (_BLUE, 1.2),
}
_AREAS = {"outside": _GREY, "proved": _GREEN, "initial": _BLUE, "unsafe": _RED}


def ticks(ends: Range, most: float) -> list[float]:
    rough = (ends[1] - ends[0]) / max(most, 2)
    power = 10.0 ** math.floor(math.log10(rough))
    step = power * next(factor for factor in (1, 2, 5, 10, 20) if power * factor >= rough)
    return [k * step for k in range(math.ceil(ends[0] / step), math.floor(ends[1] / step) + 1)]


class Figure:
    def __init__(self, width: int, height: int, x: Range, y: Range, names: Sequence[str], description: str) -> None:
        self.width, self.height, self.x, self.y = width, height, x, y
        self.names, self.description = names, description
        self.drawn: list[Element] = []
        self.legend: dict[str, str] = {}

    def pixels(self, points: Array) -> Array:
        """Of an array whose last axis holds x and y."""
        spans = np.array([self.x[1] - self.x[0], self.y[0] - self.y[1]])
        sizes = [self.width - LEFT - RIGHT, self.height - TOP - BOTTOM]
        return np.clip((points - [self.x[0], self.y[1]]) / spans * sizes + [LEFT, TOP], -1e4, 1e4)

    def _path(self, pieces: Iterable[Array]) -> str:
        placed = (self.pixels(np.asarray(piece, float)).round(1).tolist() for piece in pieces if len(piece) > 1)
        return "".join("M" + "L".join(f"{x:g},{y:g}" for x, y in piece) for piece in placed)

    def lines(self, name: str, pieces: Iterable[Array], label: str = "") -> None:
        if path := self._path(pieces):
            self._add(name, label, ["path", {"d": path} | _look(name)])

    def area(self, name: str, polygons: Iterable[Array], label: str = "") -> None:
        self.lines(name, polygons, label)

    def dots(self, points: Array, label: str) -> None:
        for x, y in self.pixels(np.asarray(points, float).reshape(-1, 2)).round(1).tolist():
            self._add("mark", label, ["circle", {"cx": x, "cy": y, "r": 5} | _look("mark")])

    def arrows(self, name: str, tips: Array, behind: Array) -> None:
        """Heads that point from `behind` to `tips`."""
        ends, directions = self.pixels(tips), self.pixels(tips) - self.pixels(behind)
        directions /= np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-12)
        across = directions[:, ::-1] * [2.5, -2.5]
        heads = np.stack([ends - 6 * directions + across, ends, ends - 6 * directions - across], axis=1).round(1)
        path = "".join("M" + "L".join(f"{x:g},{y:g}" for x, y in head) for head in heads.tolist())
        self._add(name, "", ["path", {"d": path} | _look(name)])

    def _add(self, name: str, label: str, element: Element) -> None:
        self.drawn.append(element)
        if label:
            self.legend[name] = label

    def _axes(self) -> list[Element]:
        right, bottom, parts = self.width - RIGHT, self.height - BOTTOM, list[Element]()
        for axis, (ends, most) in enumerate([(self.x, self.width / 80), (self.y, self.height / 55)]):
            digits = 3 + max(0, math.ceil(math.log10(max(map(abs, ends)) / (ends[1] - ends[0]))))
            for value in ticks(ends, most):
                place, label = round(float(self.pixels(np.array([value, value]))[axis]), 1), rounded_text(value, digits)
                line = f"M{LEFT},{place}H{right}" if axis else f"M{place},{TOP}V{bottom}"
                where = (LEFT - 7, place + 4, "end") if axis else (place, bottom + 16, "middle")
                parts += [
                    ["path", {"class": "grid", "d": line, "stroke": "#dfe1e4"}],
                    _text(label.replace("-", "−"), *where),
                ]
        middle = (TOP + bottom) / 2
        upright = _text(self.names[1], 11, middle, "middle")
        upright[1]["transform"] = f"rotate(-90 11 {middle})"
        return [*parts, _text(self.names[0], (LEFT + right) / 2, self.height - 5, "middle"), upright]

    def _key(self) -> tuple[list[Element], float]:
        """The legend, and where it ends."""
        parts, x, y = list[Element](), float(LEFT), self.height + LEGEND_ROW - 6.0
        for name, label in self.legend.items():
            if x > LEFT and x + 24 + LETTER_WIDTH * len(label) > self.width:
                x, y = LEFT, y + LEGEND_ROW
            sample = f"M{x},{y - 9}h14v10h-14z" if name in _AREAS else f"M{x},{y - 4}h14"
            dot = f"M{x + 3},{y - 4}a4.5,4.5 0 1 0 9,0a4.5,4.5 0 1 0 -9,0"
            parts += [
                ["path", {"d": dot if name == "mark" else sample} | _look(name)],
                _text(label, x + 20, y, "start"),
            ]
            x += 36 + LETTER_WIDTH * len(label)
        return parts, y + 6 if parts else self.height

    def element(self) -> Element:
        key, height = self._key()
        box = {"x": LEFT, "y": TOP, "width": self.width - LEFT - RIGHT, "height": self.height - TOP - BOTTOM}
        clipped = ["svg", box | {"viewBox": " ".join(map(str, box.values())), "role": "none"}, *self.drawn]
        sizes = {"width": self.width, "height": height, "viewBox": f"0 0 {self.width} {height}"}
        looks = {"class": "figure", "font-family": "sans-serif", "font-size": 12, "xmlns": "http://www.w3.org/2000/svg"}
        paper = ["rect", {"class": "paper", "width": self.width, "height": height, "fill": "#fff"}]
        return [
            "svg",
            sizes | looks | {"role": "img", "aria-label": self.description},
            paper,
            *self._axes(),
            clipped,
            *key,
        ]


def _text(text: str, x: float, y: float, anchor: str) -> Element:
    return ["text", {"x": x, "y": y, "text-anchor": anchor, "fill": _GREY}, text]


def _look(name: str) -> dict[str, str | float]:
    if name == "mark":
        return {"class": "dot mark", "fill": _ORANGE, "stroke": "#fff", "stroke-width": 1.5}
    if name in _AREAS:
        return {"class": f"area {name}", "fill": _AREAS[name], "fill-opacity": 0.14 if name == "outside" else 0.22}
    colour, width = _LINES[name]
    look: dict[str, str | float] = {"class": f"line {name}", "fill": "none", "stroke": colour, "stroke-width": width}
    return look | ({"stroke-dasharray": "5 5"} if name == "bound" else {"stroke-linecap": "round"})
