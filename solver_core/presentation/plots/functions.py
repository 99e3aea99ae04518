"""Polynomials on their sets: graphs in one variable, and level curves in two."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from solver_core.arrays import Array
from solver_core.presentation.plots.figure import Figure, Range
from solver_core.presentation.plots.sampling import Field, contour, extent, filled, rectangle, runs, window
from solver_core.presentation.plots.view import View

SAMPLES = 400
CURVES = ("graph", "second", "third", "fourth")
# The shares of the picture that lie below each level curve.
SHARES = (0.01, 0.04, 0.09, 0.16, 0.25, 0.36, 0.48, 0.6, 0.72, 0.84)
# The room around a set, and around points that no set holds, as shares of their size.
AROUND_A_SET, AROUND_POINTS = 0.15, 0.45
# Other local minima are sought this many window sizes away, on a grid of so many samples a side. Each is the lowest of
# so many samples a side. More than a few are a flat valley's artefacts, or a periodic function's.
WELL_REACH, WELL_SAMPLES, WELL_WIDTH, MOST_WELLS = 1.5, 201, 5, 10


class Scene(NamedTuple):
    # By label. A plane shows only the first.
    functions: Mapping[str, str]
    subject_to: Sequence[str] = ()
    marks: Sequence[Mapping[str, float]] = ()
    mark_label: str = ""
    level: float | None = None
    level_label: str = ""
    # The interest is in the high values.
    is_maximum: bool = False


def _with_other_wells(ranges: list[Range], height: Field, anchors: Array) -> list[Range]:
    """Widens a window to the local minima nearby, which show why the problem is hard."""
    middle, reach = np.mean(ranges, axis=1), WELL_REACH * np.ptp(ranges, axis=1).max()
    grid = np.array(np.meshgrid(*(np.linspace(m - reach, m + reach, WELL_SAMPLES) for m in middle), indexing="ij"))
    values = np.nan_to_num(np.broadcast_to(height(*grid), grid.shape[1:]), nan=-np.inf)
    around = np.ones((WELL_WIDTH,) * len(ranges), bool)
    around[(WELL_WIDTH // 2,) * len(ranges)] = False
    wells = grid[:, values < scipy.ndimage.minimum_filter(values, footprint=around, mode="constant", cval=-np.inf)]
    if not 0 < wells.shape[1] <= MOST_WELLS:
        return ranges
    wider = window([anchors, wells], AROUND_A_SET)
    return [(min(low, other[0]), max(high, other[1])) for (low, high), other in zip(ranges, wider, strict=True)]


def _window(view: View, marks: Array, inside: Field | None, equations: list[Field], height: Field) -> list[Range]:
    sides = [inside] if inside else []
    sides += [side for h in equations for side in (h, lambda *point, h=h: -h(*point))]
    box = next((box for side in sides if (box := extent(side, view.centre)) is not None), None)
    anchors = marks.T if len(marks) else view.centre[:, None]
    if box is not None:
        return window([anchors, box], AROUND_A_SET)
    return _with_other_wells(window([anchors], AROUND_POINTS), height, anchors)


def draw(view: View, scene: Scene) -> Figure | None:
    marks, (inside, equations) = view.placed(scene.marks), view.set_of(scene.subject_to)
    label, text = next(iter(scene.functions.items()))
    function, sign = view.of(text), -1 if scene.is_maximum else 1
    ranges = _window(view, marks, inside, equations, lambda *point: sign * function(*point))
    if len(view.axes) == 1:
        return graphs(view, scene, ranges[0], marks, inside)
    figure, xs, ys = view.plane(ranges, f"Level curves of {label}")
    grid = np.meshgrid(xs, ys, indexing="ij")
    values = function(*grid)
    if not np.isfinite(values).any():
        return None
    levels = np.quantile(values[np.isfinite(values)], [1 - share if scene.is_maximum else share for share in SHARES])
    figure.lines("contour", [s for level in levels for s in contour(xs, ys, values - level)], f"levels of {label}")
    draw_set(figure, xs, ys, inside, equations)
    if scene.level is not None and scene.mark_label == "counterexample":
        figure.lines("level", contour(xs, ys, values - scene.level), scene.level_label)
    figure.dots(marks, scene.mark_label)
    return figure


def draw_set(figure: Figure, xs: Array, ys: Array, inside: Field | None, equations: list[Field]) -> None:
    grid = np.meshgrid(xs, ys, indexing="ij")
    if inside:
        figure.area("outside", filled(xs, ys, -inside(*grid)), "outside the set")
    for side in [inside, *equations] if inside else equations:
        figure.lines("boundary", contour(xs, ys, side(*grid)), "" if side is inside else "equation")


def graphs(view: View, scene: Scene, x: Range, marks: Array, inside: Field | None) -> Figure | None:
    xs, fields = np.linspace(*x, SAMPLES), {label: view.of(text) for label, text in scene.functions.items()}
    curves = {label: field(xs) for label, field in fields.items()}
    is_in = inside(xs) >= 0 if inside else np.ones(SAMPLES, bool)
    seen = np.concatenate([curve[is_in if is_in.any() else ...] for curve in curves.values()])
    if not len(seen := seen[np.isfinite(seen)]):
        return None
    heights = next(iter(fields.values()))(marks[:, 0])
    # Far from the marks, a polynomial's growth would flatten all else.
    shares = (0, 1) if not is_in.all() else (0.15, 1) if scene.is_maximum else (0, 0.85)
    anchors = [
        *np.quantile(seen, shares),
        *heights[np.isfinite(heights)],
        *([] if scene.level is None else [scene.level]),
    ]
    (y,), name = window([np.array([anchors])], 0.12), view.names[view.axes[0]]
    figure = Figure(
        view.choice.width, int(0.8 * view.height), x, y, [name, ""], f"Graph of {', '.join(curves)} in {name}"
    )
    if inside:
        figure.area("outside", [rectangle(run, y) for run in runs(xs, -inside(xs))], "outside the set")
    if scene.level is not None:
        figure.lines("bound", [np.array([[end, scene.level] for end in x])], scene.level_label)
    for style, (label, curve) in zip(CURVES, curves.items(), strict=False):
        # A curve is not drawn across a pole.
        breaks = np.flatnonzero((np.abs(np.diff(curve)) > 5 * (y[1] - y[0])) & (curve[1:] * curve[:-1] < 0)) + 1
        pieces = np.split(np.column_stack([xs, curve]), breaks)
        figure.lines(style, [piece[np.isfinite(piece[:, 1])] for piece in pieces], label)
    figure.dots(np.column_stack([marks[:, 0], heights])[np.isfinite(heights)], scene.mark_label)
    return figure
