"""Cut a rung's tiles into blocks of neighbours, which share the binning of their cells."""

import math
from typing import Any

import numpy as np

from meshfield.engines.bands import binning
from meshfield.engines.bands.block_loop import Block, Pieces, bin_cells, sum_block
from meshfield.engines.bands.bundles import Bundle
from meshfield.engines.bands.cells import group_by_cell
from meshfield.engines.bands.plan import BandPlan
from meshfield.engines.bands.tiles import Tiling
from meshfield.mesh.polygons import ranges
from meshfield.runtime.progress import report
from meshfield.runtime.scratch import Scratch
from meshfield.runtime.simd import LANES, aligned
from meshfield.runtime.spatial.hilbert import curve_order
from meshfield.runtime.spatial.point_tree import PointTree
from meshfield.runtime.threads import run_parallel, spans, thread_count

# A larger block bins fewer cells that its neighbours bin too, but they must stay in the cache.
_FEWEST_TILES, _MOST_TILES, _MOST_WIDE_TILES = 16, 256, 48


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
        reach = np.full(len(tiles), self._plan.core + self._plan.halo)
        member_starts, members = cells.within(centres, reach)
        chosen, members = np.unique(members, return_inverse=True)
        gains = gains.take(entries, axis=1)
        return Block(centres, starts, places, boxes, gains, chosen, member_starts, members), entries

    def add_sums(
        self, bundles: list[Bundle], taps: np.ndarray, noise: Any, gains: np.ndarray, out: Any
    ) -> None:
        """Add the sums of `noise`, points and values, to `out`. Each entry has its `gains`."""
        side, first, width = self._plan.cell, bundles[0], out.shape[1]
        cells = group_by_cell(self._plan.in_bandwidths(noise[0], self._bandwidth), noise[1], side)
        tree, wide = PointTree(cells.centres), None if width == 1 else width
        lead = math.ceil(math.sqrt(3) / 2 * side / first.bin_width) + 1
        longest, most = 2 * lead + 2 + LANES, first.axes.shape[1]
        order = curve_order(self._tiling.centres)
        size = min(_MOST_WIDE_TILES if wide else _MOST_TILES, len(order) // (3 * thread_count()))
        for_sums, for_values = Scratch(), Scratch()

        def run(span: slice) -> None:
            block, entries = self._block(order[span], tree, gains)
            sums, cell_count = for_sums.zeros(len(entries), width), len(block.cells)
            # A cell's run may go on past the last line, and adds zeros there.
            room = aligned(np.zeros, most * first.bins + longest, width)
            table = aligned(np.empty, most, first.bins - 2 * first.half_taps, width)
            values = for_values.empty((cell_count * most + 1) * longest * width)
            starts, lengths = np.empty((2, cell_count), np.int64)
            for bundle in bundles:
                count, axes = bundle.axes.shape[1], bundle.axes.copy()
                firsts = np.empty((cell_count + 1, count), np.int64)
                pieces = Pieces(values, starts, lengths, firsts)
                space = np.empty((count, 2), np.int32), binning.locating_space()
                bin_cells(block.cells, cells, axes, wide, pieces, (lead, *space))
                lines = room[: count * first.bins].reshape(count, -1, width)
                layout = axes, taps, first.centre, lines, table[:count]
                sum_block(block, pieces, layout, wide, sums, (firsts[-1], *space))
            binning.add_rows(sums, self._rows[entries], out)

        run_parallel(run, spans(len(order), max(size, _FEWEST_TILES)), report)
