"""Bin each noise point about once, though it lies in a dozen tiles.

A tile takes the cells whose centres it holds. All tiles lay their bins on one scale, so a cell's
few bins are filled once, and then added whole to the lines of each of its tiles.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from meshfield.engines.bands.binning import bin_narrow, bin_wide, bins_read, read_narrow, read_wide
from meshfield.engines.bands.line_filter import apply_taps
from meshfield.runtime.compiled import inline, jit_in_place
from meshfield.runtime.simd import LANES, WIDE, load, load_wide, splat, store


class Block(NamedTuple):
    """Some neighbouring tiles. Lengths are in bandwidths, and centres are about the grid's origin.

    Tile t has the `places` from ``starts[t]`` to ``starts[t + 1]``, which lie about its centre
    within ``boxes[t]``. Its cells are ``cells[members[member_starts[t]:member_starts[t + 1]]]``.
    """

    centres: np.ndarray
    starts: np.ndarray
    places: np.ndarray
    boxes: np.ndarray
    gains: np.ndarray
    cells: np.ndarray
    member_starts: np.ndarray
    members: np.ndarray


class Pieces(NamedTuple):
    """The binned cells of a block, on one bundle of lines.

    Cell i has a run of ``lengths[i]`` bins for each line, end to end in `values` from
    ``starts[i]`` on. On the scale that all tiles share, these runs begin at ``firsts[i]``.
    """

    values: np.ndarray
    starts: np.ndarray
    lengths: np.ndarray
    firsts: np.ndarray


@inline
def _align(centre: Any, axes: Any, lead: int, firsts: Any) -> None:
    """For a frame at `centre`, find each line's bin that lies `lead` before, and set its phase."""
    x, y, z = centre[0], centre[1], centre[2]
    for line in range(axes.shape[1]):
        place = x * axes[0, line] + y * axes[1, line] + z * axes[2, line]
        whole = math.floor(place)
        firsts[line], axes[4, line] = whole - lead, place - whole


@inline
def _clear(values: Any, first: int, stop: int) -> None:
    for at in range(first, stop, LANES):
        store(values, at, splat(0))


@jit_in_place
def bin_cells(chosen: Any, cells: Any, axes: Any, wide: Any, pieces: Any, space: Any) -> None:
    """Fill `pieces` from the `chosen` cells. `wide` is None for one realization."""
    lead, wanted, scratch = space
    count, width, start = axes.shape[1], cells.values.shape[1], 0
    for index in range(len(chosen)):
        low, high = cells.starts[chosen[index]], cells.starts[chosen[index] + 1]
        points, firsts = cells.points[low:high], pieces.firsts[index]
        _align(cells.centres[chosen[index]], axes, lead, firsts)
        bins_read(points, axes, lead, wanted, scratch)
        length = 0
        for line in range(count):
            length = max(length, wanted[line, 1] + 1 - wanted[line, 0])
            firsts[line] += wanted[line, 0]
            axes[4, line] += lead - wanted[line, 0]
        if wide is None:
            length = (length + LANES - 1) & -LANES
        stop = start + count * length * width
        pieces.starts[index], pieces.lengths[index] = start, length
        _clear(pieces.values, start, stop)
        lines = pieces.values[start:stop].reshape(count, length, width)
        if wide is None:
            bin_narrow(points, cells.values[low:high], axes, 0, lines, scratch)
        else:
            bin_wide(points, cells.values[low:high], axes, 0, lines, scratch)
        start = stop


@inline
def _add_piece(pieces: Any, index: int, firsts: Any, wide: Any, lines: Any) -> None:
    values, own_firsts = pieces.values, pieces.firsts[index]
    source, length = pieces.starts[index], pieces.lengths[index]
    for line in range(len(firsts)):
        at = own_firsts[line] - firsts[line]
        if wide is None:
            for step in range(0, length, LANES):
                store(lines, at + step, load(lines, at + step) + load(values, source + step))
            source += length
        else:
            for step in range(at * WIDE, (at + length) * WIDE, WIDE):
                store(lines, step, load_wide(lines, step) + load_wide(values, source))
                source += WIDE


@inline
def _bins_of_box(box: Any, axes: Any, centre: int, wanted: Any) -> None:
    """A quicker and wider `bins_read`."""
    for line in range(axes.shape[1]):
        first = last = centre + np.float64(axes[4, line])
        for axis in range(3):
            a, b = box[axis] * axes[axis, line], box[axis + 3] * axes[axis, line]
            first, last = first + min(a, b), last + max(a, b)
        wanted[line, 0], wanted[line, 1] = max(first - 0.01, 0.0), last + 1.01


@jit_in_place
def sum_block(block: Any, pieces: Any, layout: Any, wide: Any, sums: Any, space: Any) -> None:
    """Add the sums over one bundle of lines to the `sums` of the block's places."""
    axes, taps, centre, lines, table = layout
    firsts, wanted, scratch = space
    for tile in range(len(block.centres)):
        _align(block.centres[tile], axes, centre + taps.shape[1] // 2, firsts)
        for line in range(len(lines)):
            firsts[line] -= line * lines.shape[1]
        _clear(lines, 0, lines.size)
        for member in range(block.member_starts[tile], block.member_starts[tile + 1]):
            _add_piece(pieces, block.members[member], firsts, wide, lines)
        low, high = block.starts[tile], block.starts[tile + 1]
        places = block.places[low:high]
        if wide is None:
            _bins_of_box(block.boxes[tile], axes, centre, wanted)
        else:
            bins_read(places, axes, centre, wanted, scratch)
        for basis in range(len(taps)):
            apply_taps(taps[basis], lines, wanted, table)
            gains = block.gains[basis][low:high]
            if wide is None:
                read_narrow(places, gains, axes, centre, table, sums[low:high], scratch)
            else:
                read_wide(places, gains, axes, centre, table, sums[low:high], scratch)
