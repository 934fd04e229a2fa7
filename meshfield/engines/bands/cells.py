"""Bin each noise point about once, though it lies in a dozen tiles.

Noise is grouped by the cubes of a grid, the cells. A tile takes the cells whose centres it holds.
All tiles lay their bins on one scale, so a cell's few bins are filled once, and then added whole
to the lines of each of its tiles. Wide lines would not stay in the cache for that, so many
realizations take the same cells and bins point by point, in `tile_loop`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from meshfield.engines.bands.binning import (
    bin_narrow,
    read_narrow,
)
from meshfield.engines.bands.line_filter import apply_taps
from meshfield.runtime.compiled import inline, jit_in_place
from meshfield.runtime.simd import LANES, load, splat, store
from meshfield.runtime.spatial.hilbert import curve_order
from meshfield.runtime.spatial.point_tree import PointTree
from meshfield.runtime.threads import run_parallel, spans


class Cells(NamedTuple):
    """Cell c holds ``points[starts[c]:starts[c + 1]]``, in bandwidths about its centre."""

    centres: np.ndarray
    starts: np.ndarray
    points: np.ndarray
    values: np.ndarray


class Block(NamedTuple):
    """Some neighbouring tiles. Lengths are in bandwidths, and centres are about the grid's origin.

    Tile t has the `places` from ``starts[t]`` to ``starts[t + 1]``, which lie about its centre
    within ``boxes[t]``. Cell ``cells[i]`` lies in ``owners[owner_starts[i]:owner_starts[i + 1]]``.
    """

    centres: np.ndarray
    starts: np.ndarray
    places: np.ndarray
    boxes: np.ndarray
    gains: np.ndarray
    cells: np.ndarray
    owner_starts: np.ndarray
    owners: np.ndarray


def cell_centres(xyz: np.ndarray, side: float) -> np.ndarray:
    """The centre of each point's cell."""
    centres = np.empty_like(xyz)

    def fill(span: slice) -> None:
        centres[span] = (np.floor(xyz[span] * (1 / side)) + 0.5) * side

    run_parallel(fill, spans(len(xyz), 2**14))
    return centres


def group_by_cell(xyz: np.ndarray, values: np.ndarray, side: float) -> Cells:
    """The cells of this `side` that hold any of the points `xyz`, in order along a curve."""
    centres = cell_centres(xyz, side)
    order = curve_order(centres, ties_matter=False)  # A cell in several runs is only slower.
    points, starts = np.empty((len(xyz), 3), np.float32), np.empty(len(xyz) + 1, np.int64)
    found = np.empty_like(centres)
    count = _find_runs(xyz, centres, order, (found, starts, points))
    return Cells(found[:count], starts[: count + 1], points, values.take(order, axis=0))


@jit_in_place
def _find_runs(xyz: Any, cubes: Any, order: Any, out: Any) -> int:
    centres, starts, points = out
    count = 0
    for slot in range(len(order)):
        point, is_new = np.uint64(order[slot]), slot == 0
        for axis in range(3):
            centre = cubes[point, axis]
            is_new |= centre != cubes[order[slot - 1], axis]
            centres[count, axis], points[slot, axis] = centre, xyz[point, axis] - centre
        starts[count] = slot
        count += is_new
    starts[count] = len(order)
    return count


def owners_of_cells(cells: PointTree, centres: np.ndarray, radius: float) -> tuple[Any, Any, Any]:
    """The cells within `radius` of any tile centre, and the tiles of each as compressed rows."""
    starts, members = cells.within(centres, np.full(len(centres), radius))
    pairs = members.astype(np.int64) << 32 | np.repeat(np.arange(len(centres)), np.diff(starts))
    pairs.sort()
    firsts = np.flatnonzero(np.diff(pairs >> 32, prepend=-1))
    return pairs[firsts] >> 32, np.append(firsts, len(pairs)), pairs & 0xFFFFFFFF


@inline
def _align(centre: Any, axes: Any, lead: Any, bases: Any) -> None:
    """For a frame at `centre`, find each line's bin that lies `lead` before, and set its phase."""
    x, y, z = centre[0], centre[1], centre[2]
    for line in range(axes.shape[1]):
        place = x * axes[0, line] + y * axes[1, line] + z * axes[2, line]
        base = math.floor(place - lead[line]) & -LANES
        bases[line], axes[4, line] = base, place - base


@jit_in_place
def sum_block(block: Any, cells: Any, layout: Any, space: Any, sums: Any) -> None:
    """Add the sums over one bundle of lines to the `sums` of the block's places.

    `leads` is how far, in bins, a cell reaches to either side of its centre on each line, and
    then how far a tile's line does.
    """
    axes, leads, taps = layout
    lines, own, table, bases, wanted, scratch = space
    count, bins = axes.shape[1], lines.shape[2]
    tiles, half_taps, zero = len(block.centres), taps.shape[1] // 2, splat(0)
    for tile in range(tiles):
        _align(block.centres[tile], axes, leads[1], bases[tile])
        for line in range(count):
            bases[tile, line] -= (tile * count + line) * bins
    for at in range(0, tiles * count * bins, LANES):
        store(lines, at, zero)
    base, stride = bases[tiles], own.shape[1]
    for index in range(len(block.cells)):
        cell = block.cells[index]
        low, high = cells.starts[cell], cells.starts[cell + 1]
        _align(cells.centres[cell], axes, leads[0], base)
        for at in range(0, count * stride, LANES):
            store(own, at, zero)
        bin_narrow(cells.points[low:high], cells.values[low:high], axes, 0, own, scratch)
        for owner in range(block.owner_starts[index], block.owner_starts[index + 1]):
            starts = bases[block.owners[owner]]
            for line in range(count):
                at, part = base[line] - starts[line], line * stride
                store(lines, at, load(lines, at) + load(own, part))
                store(lines, at + LANES, load(lines, at + LANES) + load(own, part + LANES))
                step = 2 * LANES
                while step < stride:
                    store(lines, at + step, load(lines, at + step) + load(own, part + step))
                    step += LANES
    for tile in range(tiles):
        low, high, box = block.starts[tile], block.starts[tile + 1], block.boxes[tile]
        _align(block.centres[tile], axes, leads[1], base)
        for line in range(count):
            axes[4, line] -= half_taps
            first = last = np.float64(axes[4, line])
            for axis in range(3):
                a, b = box[axis] * axes[axis, line], box[axis + 3] * axes[axis, line]
                first, last = first + min(a, b), last + max(a, b)
            wanted[line, 0], wanted[line, 1] = max(first - 0.01, 0.0), last + 1.01
        for basis in range(len(taps)):
            apply_taps(taps[basis], lines[tile], wanted, table)
            places, gains = block.places[low:high], block.gains[basis][low:high]
            read_narrow(places, gains, axes, 0, table, sums[low:high], scratch)
