"""Project points onto lines of bins, and read convolved lines back, eight directions at a time.

`points` are ``(n, 3)`` float32, local to a tile. `axes` is ``(4, directions)``: vectors scaled to
bins per unit, then the directions' weights. `lines` is ``(directions, bins, width)``, and the
tile's centre falls on bin `centre`. The caller makes the lines long enough for its points.
"""

from typing import Any

import numpy as np

from meshfield.engines.sites import WIDE
from meshfield.runtime.compiled import inline, jit_in_place
from meshfield.runtime.simd import (
    LANES,
    add_product,
    broadcast,
    fma,
    gather_pairs,
    load,
    scatter_pairs,
    splat,
    store,
    total,
    truncate,
)

_LANE_NUMBERS = np.arange(LANES, dtype=np.float32)


@jit_in_place
def localize(xyz: np.ndarray, picks: np.ndarray, frame: np.ndarray, local: np.ndarray) -> None:
    """Picked positions about ``frame[:3]``, in units of ``frame[3]``; rounded if ``frame[4]``.

    The difference is taken in float64, so map coordinates keep their precision.
    """
    scale = 1 / frame[3]
    for row in range(len(picks)):
        for axis in range(3):
            if frame[4]:
                whole = np.rint(xyz[picks[row], axis] * scale) - np.rint(frame[axis] * scale)
                local[row, axis] = whole
            else:
                local[row, axis] = (xyz[picks[row], axis] - frame[axis]) * scale


@inline
def _locate(points: Any, point: int, axes: Any, first: int, centre: Any, line_starts: Any) -> Any:
    """On eight lines: the bin below the point, counted from the first line, and the way on."""
    count = axes.shape[1]
    place = fma(broadcast(points, 3 * point), load(axes, first), centre)
    place = fma(broadcast(points, 3 * point + 1), load(axes, count + first), place)
    place = fma(broadcast(points, 3 * point + 2), load(axes, 2 * count + first), place)
    below = truncate(place)
    return below + line_starts, place - below


@inline
def _line_starts(bins: int) -> Any:
    return load(_LANE_NUMBERS, 0) * splat(bins)


@jit_in_place
def bin_narrow(points: Any, noise: Any, axes: Any, centre: int, lines: Any, scratch: Any) -> None:
    """Share each point's value between its two nearest bins, on every line."""
    bins = lines.shape[1]
    middle, starts = splat(centre), _line_starts(bins)
    for point in range(len(points)):
        value = broadcast(noise, point)
        for first in range(0, axes.shape[1], LANES):
            below, share = _locate(points, point, axes, first, middle, starts)
            upper = value * share
            scatter_pairs(lines, first * bins, below, value - upper, upper)


@jit_in_place
def bin_wide(points: Any, noise: Any, axes: Any, centre: int, lines: Any, scratch: Any) -> None:
    """`bin_narrow` for `WIDE` realizations, which share each projection."""
    bins, one = lines.shape[1], splat(1)
    middle, starts = splat(centre), _line_starts(bins)
    for first in range(0, axes.shape[1], LANES):
        for point in range(len(points)):
            below, share = _locate(points, point, axes, first, middle, starts)
            store(scratch, 0, below)
            store(scratch, LANES, one - share)
            store(scratch, 2 * LANES, share)
            a, b = load(noise, point * WIDE), load(noise, point * WIDE + LANES)
            c, d = load(noise, point * WIDE + 2 * LANES), load(noise, point * WIDE + 3 * LANES)
            for lane in range(LANES):
                for side in range(2):
                    at = (first * bins + int(scratch[lane]) + side) * WIDE
                    weight = broadcast(scratch, (side + 1) * LANES + lane)
                    add_product(lines, at, weight, a)
                    add_product(lines, at + LANES, weight, b)
                    add_product(lines, at + 2 * LANES, weight, c)
                    add_product(lines, at + 3 * LANES, weight, d)


@jit_in_place
def read_narrow(
    points: Any, gains: Any, axes: Any, centre: int, lines: Any, sums: Any, scratch: Any
) -> None:
    """Add to each point's sum its gain times the weighted lines, read between bins."""
    bins, count = lines.shape[1], axes.shape[1]
    middle, starts = splat(centre), _line_starts(bins)
    for point in range(len(points)):
        mean = splat(0)
        for first in range(0, count, LANES):
            below, share = _locate(points, point, axes, first, middle, starts)
            lower, upper = gather_pairs(lines, first * bins, below)
            mean = fma(fma(share, upper - lower, lower), load(axes, 3 * count + first), mean)
        sums[point, 0] += gains[point] * total(mean)


@jit_in_place
def read_wide(
    points: Any, gains: Any, axes: Any, centre: int, lines: Any, sums: Any, scratch: Any
) -> None:
    """`read_narrow` for `WIDE` realizations, which share each projection."""
    bins, count = lines.shape[1], axes.shape[1]
    middle, starts = splat(centre), _line_starts(bins)
    for point in range(len(points)):
        for first in range(0, count, LANES):
            below, share = _locate(points, point, axes, first, middle, starts)
            weight = load(axes, 3 * count + first)
            store(scratch, first, below + splat(first * bins))
            store(scratch, count + first, weight - weight * share)
            store(scratch, 2 * count + first, weight * share)
        a = b = c = d = e = f = g = h = splat(0)
        for line in range(count):
            at = int(scratch[line]) * WIDE
            lower, upper = broadcast(scratch, count + line), broadcast(scratch, 2 * count + line)
            a, b = fma(lower, load(lines, at), a), fma(lower, load(lines, at + LANES), b)
            c = fma(lower, load(lines, at + 2 * LANES), c)
            d = fma(lower, load(lines, at + 3 * LANES), d)
            at += WIDE
            e, f = fma(upper, load(lines, at), e), fma(upper, load(lines, at + LANES), f)
            g = fma(upper, load(lines, at + 2 * LANES), g)
            h = fma(upper, load(lines, at + 3 * LANES), h)
        for part, mean in enumerate((a + e, b + f, c + g, d + h)):
            add_product(sums, point * WIDE + part * LANES, mean, broadcast(gains, point))


@jit_in_place
def add_rows(values: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
    """``out[rows] += values``, in order, so repeated rows add up."""
    for entry in range(len(rows)):
        source, target = values[entry], out[rows[entry]]
        for column in range(len(source)):
            target[column] += source[column]
