"""Cut a rung's tiles into blocks of neighbours, which share the binning of their cells."""

import math
from typing import Any

import numpy as np

from meshfield.engines.bands import binning
from meshfield.engines.bands.bundles import Bundle
from meshfield.engines.bands.cells import Block, group_by_cell, owners_of_cells, sum_block
from meshfield.engines.bands.plan import BandPlan
from meshfield.engines.bands.tiles import Tiling
from meshfield.mesh.polygons import ranges
from meshfield.runtime.progress import report
from meshfield.runtime.simd import LANES, aligned
from meshfield.runtime.spatial.hilbert import curve_order
from meshfield.runtime.spatial.point_tree import PointTree
from meshfield.runtime.threads import run_parallel, spans, thread_count

# A larger block bins fewer cells that its neighbours bin too, but its lines must stay in the cache.
_FEWEST_TILES, _MOST_TILES, _BYTES_OF_LINES = 16, 256, 2**23


class Blocks:
    """The tiles of `tiling`, whose entries go to these `rows` of the result."""

    def __init__(
        self, plan: BandPlan, bandwidth: float, xyz: np.ndarray, tiling: Tiling, rows: np.ndarray
    ) -> None:
        self._plan, self._bandwidth = plan, bandwidth
        self._xyz, self._tiling, self._rows = xyz, tiling, rows

    def _block(self, tiles: np.ndarray, cells: PointTree, gains: np.ndarray) -> tuple[Block, Any]:
        tiling = self._tiling
        sizes = tiling.starts[tiles + 1] - tiling.starts[tiles]
        starts, entries = np.append(0, sizes.cumsum()), ranges(tiling.starts[tiles], sizes)
        sites, places = tiling.sites[entries], np.empty((len(entries), 3), np.float32)
        frames = np.hstack([tiling.centres[tiles], np.tile([self._bandwidth, 0], (len(tiles), 1))])
        for frame, low, high in zip(frames, starts, starts[1:], strict=False):
            binning.localize(self._xyz, sites[low:high], frame, places[low:high])
        boxes = np.hstack([end.reduceat(places, starts[:-1]) for end in (np.minimum, np.maximum)])
        centres = self._plan.in_bandwidths(tiling.centres[tiles], self._bandwidth)
        owners = owners_of_cells(cells, centres, self._plan.core + self._plan.halo)
        return Block(centres, starts, places, boxes, gains.take(entries, axis=1), *owners), entries

    def add_sums(
        self, bundles: list[Bundle], taps: np.ndarray, noise: Any, gains: np.ndarray, out: Any
    ) -> None:
        """Add the sums of `noise`, points and values, to `out`. Each entry has its `gains`."""
        side, first = self._plan.cell, bundles[0]
        cells = group_by_cell(self._plan.in_bandwidths(noise[0], self._bandwidth), noise[1], side)
        tree = PointTree(cells.centres)
        own_bins = LANES * math.ceil((math.sqrt(3) * side / first.bin_width + 1.03 + LANES) / LANES)
        order = curve_order(self._tiling.centres)
        fitting = _BYTES_OF_LINES // (4 * first.axes.shape[1] * first.bins)
        size = max(min(fitting, _MOST_TILES, len(order) // (3 * thread_count())), _FEWEST_TILES)

        def run(span: slice) -> None:
            block, entries = self._block(order[span], tree, gains)
            tiles, sums = len(block.centres), aligned(np.zeros, len(entries), 1)
            # A cell's last vector may run on past the last line, and adds zeros there.
            room = aligned(np.empty, tiles + 1, first.axes.shape[1], first.bins).ravel()
            for bundle in bundles:
                count, axes = bundle.axes.shape[1], bundle.axes.copy()
                reach = np.abs(axes[:3]).sum(axis=0, dtype=np.float64) * side / 2 + 0.005
                leads = np.array([reach, np.full(count, bundle.centre + bundle.half_taps)])
                shape = tiles, count, bundle.bins, 1
                space = (
                    room[: math.prod(shape)].reshape(shape),
                    aligned(np.empty, count, own_bins, 1),
                    aligned(np.empty, count, bundle.bins - 2 * bundle.half_taps, 1),
                    np.empty((tiles + 1, count), np.int64),
                    np.empty((count, 2), np.int32),
                    binning.locating_space(),
                )
                sum_block(block, cells, (axes, leads, taps), space, sums)
            binning.add_rows(sums, self._rows[entries], out)

        run_parallel(run, spans(len(order), size), report)
