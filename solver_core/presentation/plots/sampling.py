"""From values on a grid to curves and areas, and the window in which a set is best seen."""

from collections.abc import Callable, Iterator

import numpy as np

from solver_core.arrays import Array
from solver_core.presentation.plots.figure import Range

# A function of one array for each axis. A set is where one is at least 0.
Field = Callable[..., Array]
# Samples along each axis while a window is sought, and how often it is resized at most.
LOOKS, RESIZINGS = 41, 60
# A set that is still not enclosed this many times beyond its centre's size is taken to be unbounded.
UNBOUNDED = 1e7


def contour(xs: Array, ys: Array, values: Array) -> Array:
    """Marching squares: the segments along which values[i, j], at xs[i] and ys[j], are 0."""
    places = np.stack(np.meshgrid(xs, ys, indexing="ij"), axis=-1)
    corners = [(slice(None, -1), slice(None, -1)), (slice(1, None), slice(None, -1))]
    corners += [(slice(1, None), slice(1, None)), (slice(None, -1), slice(1, None))]
    crossings, is_crossed = [], []
    for start, end in zip(corners, [*corners[1:], corners[0]], strict=True):
        share = values[start] / (values[start] - values[end])
        crossings.append(places[start] + share[..., None] * (places[end] - places[start]))
        is_crossed.append(((values[start] > 0) != (values[end] > 0)) & np.isfinite(share))
    crossed = np.stack(is_crossed, axis=-1)
    crossed &= (crossed.sum(axis=-1) % 2 == 0)[..., None]
    return np.stack(crossings, axis=-2)[crossed].reshape(-1, 2, 2)


def runs(xs: Array, values: Array) -> Iterator[Range]:
    """The stretches on which the values are positive."""
    is_in = np.r_[False, values > 0, False]

    def crossing(k: int) -> float:
        if k in (0, len(xs)) or not np.isfinite(values[k - 1 : k + 1]).all():
            return float(xs[min(k, len(xs) - 1)])
        return float(xs[k - 1] + (xs[k] - xs[k - 1]) * values[k - 1] / (values[k - 1] - values[k]))

    ends = list(map(crossing, np.flatnonzero(is_in[1:] != is_in[:-1]).tolist()))
    return zip(ends[::2], ends[1::2], strict=True)


def rectangle(x: Range, y: Range) -> Array:
    return np.array([[x[0], y[0]], [x[1], y[0]], [x[1], y[1]], [x[0], y[1]]])


def filled(xs: Array, ys: Array, values: Array) -> list[Array]:
    """Thin strips that cover where the values are positive."""
    half = (ys[1] - ys[0]) / 2
    return [rectangle(run, (y - half, y + half)) for y, row in zip(ys, values.T, strict=True) for run in runs(xs, row)]


def extent(inside: Field, centre: Array, reach: Array | None = None) -> Array | None:
    """The box, one row an axis, of the part of a set about one of its points. None if it seems unbounded or empty."""
    reach, limit = np.ones(len(centre)) if reach is None else reach, UNBOUNDED * (1 + np.abs(centre))
    offsets = np.stack(np.meshgrid(*[np.linspace(-1, 1, LOOKS)] * len(centre), indexing="ij"), axis=-1)
    for _ in range(RESIZINGS):
        found = offsets[inside(*np.moveaxis(centre + reach * offsets, -1, 0)) >= 0]
        used = np.abs(found).max(axis=0, initial=0)
        if ((used > 0.3) & (used < 1)).all():
            return centre[:, None] + reach[:, None] * np.column_stack([found.min(axis=0), found.max(axis=0)])
        reach = reach * np.where(used == 1, 2, np.where(used > 0.3, 1, 0.45))
        if (reach > limit).any():
            break
    return None


def window(boxes: list[Array], margin: float, fallback: float = 1.5) -> list[Range]:
    """Holds the boxes, each with a row for each axis. An axis on which they are flat takes the size of the other."""
    low, high = np.hstack(boxes).min(axis=1), np.hstack(boxes).max(axis=1)
    sizes, floor = high - low, 1e-6 * np.maximum(np.abs(low), np.abs(high)) + 1e-100
    flat = margin * sizes.max() + sizes.max() / 2 if (sizes > floor).any() else fallback
    padding = np.maximum(np.where(sizes > np.maximum(floor, 1e-6 * sizes.max()), margin * sizes, flat), floor)
    return list(zip((low - padding).tolist(), (high + padding).tolist(), strict=True))
