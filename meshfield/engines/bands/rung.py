"""The bands at one bandwidth: for every tile, bin its noise, convolve, and read its sites."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from meshfield.engines.bands import binning
from meshfield.engines.bands.blocks import Blocks
from meshfield.engines.bands.bundles import Bundle
from meshfield.engines.bands.line_filter import LineFilter
from meshfield.engines.bands.plan import BandPlan
from meshfield.engines.bands.tile_loop import sum_tiles
from meshfield.engines.bands.tiles import Tiling
from meshfield.runtime.progress import report
from meshfield.runtime.simd import LANES, aligned
from meshfield.runtime.spatial.hilbert import bounding_box, curve_order
from meshfield.runtime.spatial.point_tree import PointTree
from meshfield.runtime.threads import run_parallel, spans

# With fewer tiles than this, threads share each tile instead of taking whole ones.
_FEW_TILES = 8


class Rung:
    """The tiles of one bandwidth, for the `sites` among `xyz` that have a share in it."""

    def __init__(
        self, plan: BandPlan, bandwidth: float, xyz: np.ndarray, sites: np.ndarray
    ) -> None:
        self.bandwidth, self._xyz, self._plan = bandwidth, xyz, plan
        self._noise_radius = plan.tile_radii(bandwidth)[1] * bandwidth
        if plan.is_tiled(bandwidth):
            spacing = plan.spacing * bandwidth
            self.tiling = Tiling.on_lattice(xyz, sites, plan.centre, spacing, plan.blend)
        else:
            self.tiling = Tiling.single(plan.centre, sites)
        self.tile_count = len(self.tiling.centres)
        self._shared = self.tile_count < _FEW_TILES
        unit = np.tile([plan.pitch or bandwidth, bool(plan.pitch)], (self.tile_count, 1))
        self._frames = np.hstack([self.tiling.centres, unit])
        # A site's further tiles write to rows of their own, so that threads never share one.
        extra = np.flatnonzero(self.tiling.extra)
        self._rows, self._extra_sites = self.tiling.sites.copy(), self.tiling.sites[extra]
        self._rows[extra] = len(xyz) + np.arange(len(extra))

    @property
    def spare_rows(self) -> int:
        """The rows that `add_sums` needs after those of the sites."""
        return len(self._extra_sites)

    def _local(self, tile: int, xyz: np.ndarray, picks: np.ndarray) -> np.ndarray:
        local = np.empty((len(picks), 3), np.float32)
        binning.localize(xyz, picks, self._frames[tile], local)
        return local

    def binned(
        self, bundles: list[Bundle], tree: PointTree, noise: np.ndarray, tile: int
    ) -> Iterator[np.ndarray]:
        """The tile's noise on the lines of each bundle in turn; nothing if it has no noise."""
        picks, width = tree.near(self.tiling.centres[tile], self._noise_radius), noise.shape[1]
        if not len(picks):
            return
        points, values = self._local(tile, tree.points, picks), noise.take(picks, axis=0)
        add = binning.bin_narrow if width == 1 else binning.bin_wide

        def fill(bundle: Bundle, lines: np.ndarray, span: slice) -> None:
            axes, centre = bundle.axes[:, span].copy(), bundle.centre + bundle.half_taps
            add(points, values, axes, centre, lines[span], binning.locating_space())

        for bundle in bundles:
            count = bundle.axes.shape[1]
            lines = aligned(np.zeros, count, bundle.bins, width)
            self._split(partial(fill, bundle, lines), count, 64 if width == 1 else LANES)
            yield lines

    def _split(self, work: Callable[[slice], None], count: int, size: int) -> None:
        if self._shared:
            run_parallel(work, spans(count, size))
        else:
            work(slice(None))

    def _entry_gains(self, gains: np.ndarray) -> np.ndarray:
        """The weight of each filter in each entry, as ``(filters, entries)``."""
        gains = gains.astype(np.float32)
        own = gains[self.tiling.sites] if len(gains) > 1 else gains
        return np.ascontiguousarray(own.T * self.tiling.weights)

    def _near_tiles(self, tree: PointTree) -> np.ndarray:
        """At least the points of every cell that a tile holds."""
        centres = self.tiling.centres[curve_order(self.tiling.centres)]
        boxes = [bounding_box(centres[span]) for span in spans(len(centres), 16)]
        return tree.near_boxes(boxes, self._noise_radius + self._plan.cell * self.bandwidth)

    def add_noise(
        self,
        bundles: list[Bundle],
        filters: list[list[LineFilter]],
        noise: tuple[PointTree, np.ndarray],
        gains: np.ndarray,
        out: np.ndarray,
    ) -> None:
        """Bin `noise`, points and values, and add each site's sum to `out`."""
        tree, values = noise
        bundle, tiling = bundles[0], self.tiling
        plan, taps = self._plan, np.array([line_filter.taps for line_filter in filters[0]])
        by_cells = plan.cell and plan.is_tiled(self.bandwidth)
        if by_cells and len(plan.ladder) > 1:
            # A rung covers a part of the surface, and grouping all the noise would take longest.
            if not len(picks := self._near_tiles(tree)):
                return
            tree, values = PointTree(tree.points.take(picks, axis=0)), values.take(picks, axis=0)
        if by_cells:
            blocks = Blocks(plan, self.bandwidth, self._xyz, tiling, self._rows)
            blocks.add_sums(bundles, taps, (tree.points, values), self._entry_gains(gains), out)
            return self._add_spare_rows(out)
        by_taps = all(line_filter.fastest_method == "taps" for line_filter in filters[0])
        is_usual = by_taps and not self._shared and bundles[-1].bin_width == bundle.bin_width
        if not is_usual:
            return self.add_sums(
                bundles, filters, partial(self.binned, bundles, *noise), gains, out
            )
        wide = None if out.shape[1] == 1 else out.shape[1]
        gains, axes = self._entry_gains(gains), np.hstack([b.axes for b in bundles])
        tiles = self._frames, tiling.starts, self._xyz, tiling.sites, self._rows, gains
        points = tree.points, tree.boxes, values, self._noise_radius

        def run(span: slice) -> None:
            lines, table = (
                aligned(np.empty, bundle.axes.shape[1], bins, out.shape[1])
                for bins in (bundle.bins, bundle.bins - 2 * bundle.half_taps)
            )
            layout, space = (axes, taps, bundle.centre, lines, table), binning.locating_space()
            sum_tiles(span.start, span.stop, tiles, points, layout, wide, out, space)

        run_parallel(run, spans(self.tile_count, min(self.tile_count // 32 + 1, 16)), report)
        self._add_spare_rows(out)

    def add_sums(
        self,
        bundles: list[Bundle],
        filters: list[list[LineFilter]],
        lines_of: Callable[[int], Iterable[np.ndarray]],
        gains: np.ndarray,
        out: np.ndarray,
    ) -> None:
        """Convolve and read binned lines into `out`. `gains` has one row, or one for each site."""
        tiling, width = self.tiling, out.shape[1]
        read = binning.read_narrow if width == 1 else binning.read_wide
        gains = self._entry_gains(gains)

        def run_tile(tile: int) -> None:
            entries = slice(tiling.starts[tile], tiling.starts[tile + 1])
            points = self._local(tile, self._xyz, tiling.sites[entries])
            sums = aligned(np.zeros, len(points), width)

            def read_part(bundle: Bundle, table: np.ndarray, gain: np.ndarray, part: slice) -> None:
                space = binning.locating_space()
                read(points[part], gain[part], bundle.axes, bundle.centre, table, sums[part], space)

            for index, lines in enumerate(lines_of(tile)):
                for basis, line_filter in enumerate(filters[index]):
                    table, gain = line_filter(lines), gains[basis, entries]
                    self._split(partial(read_part, bundles[index], table, gain), len(points), 2**13)
                if self._shared:
                    report((tile + (index + 1) / len(bundles)) / self.tile_count)
            binning.add_rows(sums, self._rows[entries], out)

        if self._shared:
            for tile in range(self.tile_count):
                run_tile(tile)
        else:
            run_parallel(run_tile, range(self.tile_count), report)
        self._add_spare_rows(out)

    def _add_spare_rows(self, out: np.ndarray) -> None:
        spare = out[len(self._xyz) :][: self.spare_rows]
        binning.add_rows(spare, self._extra_sites, out)
        spare[:] = 0
