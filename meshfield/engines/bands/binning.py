"""Project points onto lines of bins, and read convolved lines back, eight directions at a time.

`points` are ``(n, 3)`` float32, local to a tile. `axes` is ``(5, directions)``: vectors scaled to
bins per unit; the roots of their weights, since binning and reading each apply them; and a phase.
`lines` is ``(directions, bins, width)``, and the tile's centre falls on bin `centre` plus the
phase. The caller makes the lines long enough for its points.
"""

from typing import Any

import numpy as np

from meshfield.engines.bands.dense_runs import (
    LANE_NUMBERS,
    LONGEST_RUN,
    SHORTEST_RUN,
    bin_run,
    longest_axis,
    run_centre,
)
from meshfield.engines.sites import WIDE
from meshfield.runtime.compiled import inline, jit_in_place
from meshfield.runtime.simd import (
    LANES,
    add_product,
    broadcast,
    broadcast_wide,
    fma,
    gather_pairs,
    load,
    load_wide,
    scatter_pairs,
    splat,
    splat_wide,
    store,
    store_whole,
    total,
    truncate,
    where_less,
)

# Not a multiple of 1,024: lists that far apart would fight over the same cache sets.
_ROOM = 1040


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


@jit_in_place
def bins_read(points: Any, axes: Any, centre: int, wanted: np.ndarray, scratch: Any) -> None:
    """The first and the last bin of each line that reading at `points` touches.

    A small margin lets in a place that is rounded another way.
    """
    shares, middle = scratch[1], splat(centre)
    for line in range(0, axes.shape[1], LANES):
        low, high = splat(np.inf), splat(0)
        for point in range(0, 3 * len(points), 3):
            x, y = broadcast(points, point), broadcast(points, point + 1)
            place = _project(x, y, broadcast(points, point + 2), axes, line, middle)
            low, high = where_less(place, low, place, low), where_less(high, place, place, high)
        store(shares, 0, low - splat(0.01))
        store(shares, LANES, high + splat(1.01))
        for lane in range(LANES):
            wanted[line + lane, 0], wanted[line + lane, 1] = shares[lane], shares[LANES + lane]


def locating_space() -> tuple[np.ndarray, np.ndarray]:
    """Room for the bins and the shares of a run of points."""
    return np.empty(_ROOM, np.int32), np.empty(2 * _ROOM, np.float32)


@inline
def _project(x: Any, y: Any, z: Any, axes: np.ndarray, line: int, centre: Any) -> Any:
    """A point's place on eight lines, in bins."""
    count = axes.shape[1]
    start = centre + load(axes, 4 * count + line)
    place = fma(y, load(axes, count + line), fma(x, load(axes, line), start))
    return fma(z, load(axes, 2 * count + line), place)


@inline
def _place(x: Any, y: Any, z: Any, axes: np.ndarray, line: int, centre: Any) -> Any:
    """On eight lines: the bin below a point, and the share of the way to the next."""
    place = _project(x, y, z, axes, line, centre)
    return truncate(place), place - truncate(place)


@inline
def _locate(points: Any, first: int, axes: Any, centre: int, lines: Any, scratch: Any) -> int:
    """Locate as many points from `first` on as there is room for. Return where they end.

    For each point and line this lists the flat index of the bin below, and the weights of that
    bin and the next. It is a pass of its own, so that later loads never wait for an address.
    """
    offsets, shares = scratch
    count, bins, width = axes.shape[1], lines.shape[1], splat(lines.shape[2])
    stop, middle = min(first + _ROOM // count, len(points)), splat(centre)
    first_starts, advance, slot = load(LANE_NUMBERS, 0) * splat(bins), splat(LANES * bins), 0
    for point in range(3 * first, 3 * stop, 3):
        x, y = broadcast(points, point), broadcast(points, point + 1)
        z, starts = broadcast(points, point + 2), first_starts
        for line in range(0, count, LANES):
            below, share = _place(x, y, z, axes, line, middle)
            weight = load(axes, 3 * count + line)
            upper = share * weight
            store_whole(offsets, slot, (starts + below) * width)
            store(shares, slot, weight - upper)
            store(shares, _ROOM + slot, upper)
            slot, starts = slot + LANES, starts + advance
    return stop


@jit_in_place
def bin_narrow(points: Any, noise: Any, axes: Any, centre: int, lines: Any, scratch: Any) -> None:
    """Share each point's value between its two nearest bins, on every line."""
    if len(points) < LONGEST_RUN:
        one_bin, start, size = 0.0, 0, SHORTEST_RUN
    else:
        one_bin, start, size = 1 / longest_axis(axes), 0, LONGEST_RUN
    while start < len(points):
        some, values = points[start : start + size], noise[start : start + size]
        run = run_centre(some, one_bin)
        if run[0]:
            bin_run(some, values, run, axes, centre, lines, scratch[0])
        elif size > SHORTEST_RUN:
            size //= 2
            continue
        else:
            _bin_singly(some, values, axes, centre, lines, scratch)
        start, size = start + size, min(2 * size, LONGEST_RUN) if run[0] else size


@inline
def _bin_singly(points: Any, noise: Any, axes: Any, centre: int, lines: Any, scratch: Any) -> None:
    offsets, shares = scratch
    count, stop = axes.shape[1], np.int64(0)
    while stop < len(points):
        first, stop = stop, _locate(points, stop, axes, centre, lines, scratch)
        for point in range(stop - first):
            value = broadcast(noise, first + point)
            for slot in range(point * count, (point + 1) * count, LANES):
                lower, upper = load(shares, slot), load(shares, _ROOM + slot)
                scatter_pairs(lines, offsets, slot, lower * value, upper * value)


@jit_in_place
def bin_wide(points: Any, noise: Any, axes: Any, centre: int, lines: Any, scratch: Any) -> None:
    """`bin_narrow` for `WIDE` realizations, which share each projection."""
    offsets, shares = scratch
    count, stop = axes.shape[1], np.int64(0)
    while stop < len(points):
        first, stop = stop, _locate(points, stop, axes, centre, lines, scratch)
        for point in range(stop - first):
            values = load_wide(noise, (first + point) * WIDE)
            for slot in range(point * count, (point + 1) * count):
                at = np.int64(offsets[np.uint64(slot)])
                add_product(lines, at, broadcast_wide(shares, slot), values)
                add_product(lines, at + WIDE, broadcast_wide(shares, _ROOM + slot), values)


@jit_in_place
def read_narrow(
    points: Any, gains: Any, axes: Any, centre: int, lines: Any, sums: Any, scratch: Any
) -> None:
    """Add to each point's sum its gain times the weighted lines, read between bins."""
    count, bins = axes.shape[1], lines.shape[1]
    middle, starts = splat(centre), load(LANE_NUMBERS, 0) * splat(bins)
    for point in range(len(points)):
        x, y = broadcast(points, 3 * point), broadcast(points, 3 * point + 1)
        z, mean = broadcast(points, 3 * point + 2), splat(0)
        for line in range(0, count, LANES):
            below, share = _place(x, y, z, axes, line, middle)
            lower, upper = gather_pairs(lines, line * bins, starts + below)
            mean = fma(fma(share, upper - lower, lower), load(axes, 3 * count + line), mean)
        sums[point, 0] += gains[point] * total(mean)


@jit_in_place
def read_wide(
    points: Any, gains: Any, axes: Any, centre: int, lines: Any, sums: Any, scratch: Any
) -> None:
    """`read_narrow` for `WIDE` realizations, which share each projection."""
    offsets, shares = scratch
    count, stop = axes.shape[1], np.int64(0)
    while stop < len(points):
        first, stop = stop, _locate(points, stop, axes, centre, lines, scratch)
        for point in range(stop - first):
            lower = upper = splat_wide(0)
            for slot in range(point * count, (point + 1) * count):
                at = np.int64(offsets[np.uint64(slot)])
                lower = fma(broadcast_wide(shares, slot), load_wide(lines, at), lower)
                upper = fma(
                    broadcast_wide(shares, _ROOM + slot), load_wide(lines, at + WIDE), upper
                )
            gain = broadcast_wide(gains, first + point)
            add_product(sums, (first + point) * WIDE, lower + upper, gain)


@jit_in_place
def add_rows(values: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
    """``out[rows] += values``, in order, so repeated rows add up."""
    for entry in range(len(rows)):
        if values.shape[1] == 1:
            out[rows[entry], 0] += values[entry, 0]
        else:
            at = rows[entry] * WIDE
            store(out, at, load_wide(out, at) + load_wide(values, entry * WIDE))
