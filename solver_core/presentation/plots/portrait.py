"""A phase portrait: trajectories, and the sets that the answer is about."""

from itertools import islice
from typing import Any

import numpy as np

from solver_core.arrays import Array
from solver_core.limits import Limits
from solver_core.polynomial.exact import to_float
from solver_core.presentation.notation import Notation
from solver_core.presentation.plots.figure import Figure, Range
from solver_core.presentation.plots.functions import SHARES, Scene, draw_set, graphs
from solver_core.presentation.plots.sampling import Field, contour, extent, filled, window
from solver_core.presentation.plots.view import Choice, Drawing, View
from solver_core.schema.request import Request
from solver_core.schema.result import ResultRecord
from solver_core.schema.validation import validated
from solver_core.search.dynamics.orbits import points_in
from solver_core.search.dynamics.simulation import Simulator
from solver_core.statement.complex_variables import split
from solver_core.statement.dynamics.reader import FlowReader

# Trajectories start on a grid of so many a side. Each gets at most these steps, and this length in windows' widths.
STARTS, STEPS, LONGEST_PATH = 7, 250, 0.9
# A map's steps are long, and many of them would hide all else.
MAP_STARTS, MAP_STEPS = 4, 6
# The trajectory that shows an average is followed for longer.
ORBIT_STEPS = 1500
AROUND = 0.3


class Portrait:
    def __init__(self, statement: dict[str, Any], result: ResultRecord, choice: Choice) -> None:
        self.statement, self.result = statement, result
        read = FlowReader(validated(Request, {"problem": statement}).problem, Limits())  # type: ignore[arg-type]
        sets = {key: read.pieces_of(key) for key in ("initial", "unsafe") if key in statement}
        laws = {v: read.reader.polynomial(str(result.values.get(read.names[v], 0)), "") for v in read.inputs}
        self.flow = read.flow().mapped(lambda polynomial: polynomial.substituted(laws))
        self.simulator = simulator = Simulator(self.flow)
        self.notation = notation = Notation(self.flow.variables[: simulator.size])
        self.equilibrium = result.equilibrium or {
            name: to_float(notation.source.number(text)) for name, text in statement.get("equilibrium", {}).items()
        }
        # Points of the initial and the unsafe set.
        self.samples = {key: points_in(simulator, pieces, 40) for key, pieces in sets.items()}
        self.view = View(notation, simulator.count, self._default_point(), choice)
        text = result.values.get("V", result.values.get("B")) if result.status == "solved" else None
        self.function = None if text is None or statement["kind"] == "average" else str(text)

    def _default_point(self) -> dict[str, float]:
        names, result = self.notation.variables, self.result
        point = dict(zip(names[self.simulator.count :], self.simulator.parameter_choices()[:, 0], strict=True))
        if result.trajectory:
            return {name: xs[0] for name, xs in result.trajectory.states.items()} | result.trajectory.parameters
        if (starts := self.samples.get("initial")) is not None and starts.size:
            middle = starts[:, np.linalg.norm(starts - np.median(starts, axis=1)[:, None], axis=0).argmin()]
            point = dict(zip(names, middle.round(3).tolist(), strict=True)) | point
        return point | self.equilibrium | split(result.best_point or {}, {})

    def _proved_set(self) -> Field | None:
        """An angle is taken within π of the equilibrium."""
        level, view = self.result.level, self.view
        if self.function is None or level is None or self.result.certificate.level is None:  # type: ignore[union-attr]
            return None
        function, turning = view.of(self.function), {angle.state for angle in self.flow.periodic}
        middles = {k: self.equilibrium[view.names[v]] for k, v in enumerate(view.axes) if v in turning}

        def inside(*point: Array) -> Array:
            is_near = np.all([np.abs(point[k] - middle) <= np.pi for k, middle in middles.items()], axis=0)
            return np.where(is_near, level - function(*point), -level)

        return inside

    def _paths(self, starts: Array, steps: int, unit: float | Array) -> Array:
        """With the shape (trajectories, steps, axes)."""
        points = np.repeat(self.view.point[:, None], len(starts), axis=1)
        points[self.view.axes] = starts.T
        later = [points for _, points in islice(self.simulator.steps(points, unit), steps)]
        return np.transpose([points, *later], (2, 0, 1))[..., self.view.axes]

    def _witness(self) -> tuple[Array | None, str]:
        view, trajectory = self.view, self.result.trajectory
        if trajectory:
            return np.column_stack([trajectory.states[view.names[v]] for v in view.axes]), "an unsafe trajectory"
        if self.statement["kind"] != "average":
            return None, ""
        # An equilibrium alone would show nothing of the flow around it.
        orbit = self._paths(view.centre[None] * [[2.0, 0.5][: len(view.axes)]] + 0.1, ORBIT_STEPS, 1.0)[0]
        is_bounded = np.abs(orbit).max() < 1e3 * (1 + np.abs(view.centre).max())
        return (orbit, "a trajectory") if is_bounded else (None, "")

    def _window(self, sets: list[Field | None], witness: Array | None) -> list[Range]:
        view = self.view
        boxes = [view.centre[:, None], *([] if witness is None else [witness.T])]
        for key, points in self.samples.items():
            # Of an unbounded set, the part that is nearest.
            nearest = points[view.axes][:, np.argsort(np.linalg.norm(points[view.axes].T - view.centre, axis=1))[:1]]
            inside = view.set_of(self.statement[key])[0]
            box = extent(inside, nearest[:, 0]) if inside and nearest.size else None
            boxes.append(nearest if box is None else box)
        found = (extent(inside, view.centre) for inside in sets if inside)
        return window(boxes + [box for box in found if box is not None][:1], AROUND, fallback=2.0)

    def drawing(self) -> Drawing | None:
        view, (witness, witness_label), proved = self.view, self._witness(), self._proved_set()
        inside, equations = view.set_of(self.statement["subject_to"])
        ranges = self._window([proved, inside] if self.result.volume else [inside, proved], witness)
        marks = view.placed([self.equilibrium] if self.equilibrium else [])
        if len(view.axes) == 1:
            return self._graphs(ranges[0], marks, inside)
        figure, xs, ys = view.plane(ranges, "Phase portrait")
        self._draw_flow(figure)
        draw_set(figure, xs, ys, inside, equations)
        self._draw_answer(figure, xs, ys, proved)
        if witness is not None:
            figure.lines("fourth" if self.result.trajectory else "witness", [witness], witness_label)
        figure.dots(marks, "equilibrium")
        if self.result.best_point:
            figure.dots(view.placed([split(self.result.best_point, {})]), "start of the best average found")
        return view.drawing(figure)

    def _graphs(self, x: Range, marks: Array, inside: Field | None) -> Drawing | None:
        ((state, rate),), name = self.statement["dynamics"].items(), "B" if "B" in self.result.values else "V"
        functions = {name: self.function} if self.function else {}
        if self.flow.inputs:
            functions |= {name: str(self.result.values.get(name, 0)) for name in self.statement["inputs"]}
        else:
            functions[f"next {state}" if self.flow.is_discrete else f"d{state}/dt"] = rate
        level = self.result.level if self._proved_set() else None
        scene = Scene(functions, mark_label="equilibrium", level=level, level_label="proved level")
        figure = graphs(self.view, scene, x, marks, inside)
        return self.view.drawing(figure) if figure else None

    def _draw_flow(self, figure: Figure) -> None:
        low, high = np.array([figure.x, figure.y]).T
        count = MAP_STARTS if self.flow.is_discrete else STARTS
        shares = (np.arange(count) + 0.5) / count
        starts = low + (high - low) * np.stack(np.meshgrid(shares, shares), axis=-1).reshape(-1, 2)
        units = np.full((self.simulator.count, 1), (high - low).min())
        units[self.view.axes, 0] = high - low
        paths = []
        for path in self._paths(starts, MAP_STEPS if self.flow.is_discrete else STEPS, units / 100):
            travelled = np.r_[0, np.cumsum(np.linalg.norm(np.diff(path, axis=0) / (high - low), axis=1))]
            is_kept = np.isfinite(travelled) & (np.r_[0, travelled[:-1]] < LONGEST_PATH)
            # Of the steps that make no way on the picture, one is enough.
            is_kept[1:] &= np.diff(np.floor(200 * travelled)) > 0
            paths += [(path[is_kept], travelled[is_kept])] if is_kept.sum() > 1 else []
        is_slice = self.simulator.count > 2
        figure.lines("flow", [path for path, _ in paths], "trajectories, projected" if is_slice else "trajectories")
        if paths:
            heads = [
                [
                    [np.interp(min(along, far[-1] * along / 0.06), far, axis) for axis in path.T]
                    for along in (0.05, 0.04)
                ]
                for path, far in paths
            ]
            figure.arrows("flow", *np.transpose(heads, (1, 0, 2)))

    def _draw_answer(self, figure: Figure, xs: Array, ys: Array, proved: Field | None) -> None:
        grid, view = np.meshgrid(xs, ys, indexing="ij"), self.view
        for key in self.samples:
            inside, equations = view.set_of(self.statement[key])
            if inside and not equations:
                figure.area(key, filled(xs, ys, inside(*grid)), f"{key} set")
            for h in equations:
                values = np.where(inside(*grid) >= 0, h(*grid), np.nan) if inside else h(*grid)
                figure.lines(
                    "graph" if key == "initial" else "fourth", contour(xs, ys, values), f"{key} set's equation"
                )
        if proved:
            figure.area("proved", filled(xs, ys, proved(*grid)), "proved set")
            figure.lines("level", contour(xs, ys, proved(*grid)))
        elif self.function and self.samples:
            figure.lines("level", contour(xs, ys, view.of(self.function)(*grid)), "B = 0")
        elif self.function:
            values = view.of(self.function)(*grid)
            curves = [s for level in np.nanquantile(values, SHARES[1::2]) for s in contour(xs, ys, values - level)]
            figure.lines("contour", curves, "levels of V")
