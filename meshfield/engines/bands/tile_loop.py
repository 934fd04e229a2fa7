"""Whole runs of small tiles in compiled code.

This is `Rung.binned` and `Rung.add_sums` for the usual case: many tiles, one bin width, and
convolution tap by tap. A tile then takes under a millisecond, and threads that came back to
Python between its stages would spend much of that waiting for one another.
"""

from typing import Any

import numpy as np

from meshfield.engines.bands.binning import (
    add_rows,
    bin_narrow,
    bin_wide,
    bins_read,
    localize,
    read_narrow,
    read_wide,
)
from meshfield.engines.bands.line_filter import apply_taps
from meshfield.runtime.compiled import jit
from meshfield.runtime.simd import LANES, splat, store
from meshfield.runtime.spatial.point_tree import collect


@jit
def sum_tiles(
    first: int, stop: int, tiles: Any, noise: Any, layout: Any, wide: Any, out: Any, scratch: Any
) -> None:
    """Add the sums of the tiles from `first` to `stop` to their rows of `out`.

    `wide` is None for one realization, which then waits for no wide code to compile.
    """
    frames, starts, xyz, sites, rows, gains = tiles
    noise_xyz, boxes, noise_values, noise_radius = noise
    all_axes, taps, centre, all_lines, all_tables = layout
    (group, bins, width), half_taps = all_lines.shape, taps.shape[1] // 2
    found, box = np.empty(len(noise_xyz), np.int32), np.empty(6)
    for tile in range(first, stop):
        frame, low, high = frames[tile], starts[tile], starts[tile + 1]
        for axis in range(3):
            box[axis] = box[axis + 3] = frame[axis]
        picks = found[: collect(noise_xyz, boxes, box, noise_radius, found)]
        points, values = (
            np.empty((len(picks), 3), np.float32),
            np.empty((len(picks), width), np.float32),
        )
        places, sums = (
            np.empty((high - low, 3), np.float32),
            np.zeros((high - low, width), np.float32),
        )
        localize(noise_xyz, picks, frame, points)
        localize(xyz, sites[low:high], frame, places)
        for slot in range(len(picks)):
            for column in range(width):
                values[slot, column] = noise_values[picks[slot], column]
        for start in range(0, all_axes.shape[1] if len(picks) else 0, group):
            count = min(group, all_axes.shape[1] - start)
            axes, wanted = np.empty((5, count), np.float32), np.empty((count, 2), np.int32)
            for line in range(count):
                wanted[line, 0], wanted[line, 1] = 0, bins
                for row in range(5):
                    axes[row, line] = all_axes[row, start + line]
            lines, table = all_lines[:count], all_tables[:count]
            for at in range(0, lines.size, LANES):
                store(lines, at, splat(0))
            if wide is None:
                bin_narrow(points, values, axes, centre + half_taps, lines, scratch)
            else:
                bin_wide(points, values, axes, centre + half_taps, lines, scratch)
                # Most tiles hold only a corner of surface, which reads few of the bins.
                bins_read(places, axes, centre, wanted, scratch)
            for basis in range(len(taps)):
                apply_taps(taps[basis], lines, wanted, table)
                if wide is None:
                    read_narrow(places, gains[basis][low:high], axes, centre, table, sums, scratch)
                else:
                    read_wide(places, gains[basis][low:high], axes, centre, table, sums, scratch)
        add_rows(sums, rows[low:high], out)
