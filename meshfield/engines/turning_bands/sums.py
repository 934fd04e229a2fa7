"""Run the bands: for every tile, project and bin its noise, convolve, and read its sites."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from meshfield.engines.sites import Sites
from meshfield.engines.turning_bands import projection
from meshfield.engines.turning_bands.convolution import RUN, LineFilter
from meshfield.engines.turning_bands.plan import BandPlan
from meshfield.engines.turning_bands.tiles import Tiling
from meshfield.errors import ResourceError
from meshfield.kernels.profiles import Profile
from meshfield.runtime.progress import report, step
from meshfield.runtime.simd import LANES
from meshfield.runtime.threads import run_parallel, spans
from meshfield.space.point_tree import PointTree

# Offsets into a bundle's lines are carried in float32, which counts exactly up to here.
_MOST_BINS = 2**24
# With fewer tiles than this, threads share each tile instead of taking whole ones.
_FEW_TILES = 8


@dataclass(frozen=True, eq=False)
class Bundle:
    """Directions whose lines are handled together. `centre` is the middle bin once convolved."""

    axes: np.ndarray
    bin_width: float
    centre: int
    half_taps: int
    bins: int


class Rung:
    """The tiles of one bandwidth, for the sites that have a share in it."""

    def __init__(
        self, plan: BandPlan, bandwidth: float, xyz: np.ndarray, sites: np.ndarray
    ) -> None:
        self.plan, self.bandwidth, self._xyz = plan, bandwidth, xyz
        if plan.is_tiled(bandwidth):
            self.core, self.noise_radius = plan.core, plan.core + plan.halo
            spacing = plan.spacing * bandwidth
            self.tiling = Tiling.on_lattice(xyz, sites, plan.centre, spacing, plan.blend)
        else:
            self.core = self.noise_radius = plan.radius / bandwidth
            self.tiling = Tiling.single(plan.centre, sites)
        # A site's further tiles write to rows of their own, so that threads never share one.
        extra = np.flatnonzero(self.tiling.extra)
        self._rows, self._extra_sites = self.tiling.sites.copy(), self.tiling.sites[extra]
        self._rows[extra] = len(xyz) + np.arange(len(extra))

    @property
    def tile_count(self) -> int:
        return len(self.tiling.centres)

    @property
    def spare_rows(self) -> int:
        """The rows that `add_sums` needs after those of the sites."""
        return len(self._extra_sites)

    def bundles(self, width: int) -> list[Bundle]:
        """The directions in groups of one bin width, sized to keep their lines in the cache."""
        plan = self.plan
        if plan.pitch is None:
            bin_width = min(plan.bin_width, self.core / 16)
            return self._bundles(plan.vectors / bin_width, plan.weights, bin_width, 1, width)
        lengths, found = np.linalg.norm(plan.vectors, axis=1), []
        for length in np.unique(lengths):
            same, bin_width = lengths == length, plan.pitch / self.bandwidth / length
            margin = math.ceil(2 * length)  # Snapping moves a point and the tile's centre.
            found += self._bundles(plan.vectors[same], plan.weights[same], bin_width, margin, width)
        return found

    def _bundles(
        self, vectors: np.ndarray, weights: np.ndarray, bin_width: float, margin: int, width: int
    ) -> list[Bundle]:
        across = self.core + self.noise_radius
        if self.plan.normal is None:
            support = max(profile.support for profile in self.plan.profiles)
            across = min(across, max(self.plan.halo, support if self.plan.pitch else 0))
        centre = math.ceil(self.core / bin_width) + margin
        half_taps = math.ceil(across / bin_width) + margin + 1
        run = max(RUN // width, 1)
        bins = -(-(2 * centre + 2) // run) * run + 2 * half_taps
        if bins * LANES * width > 8 * _MOST_BINS or bins * LANES > _MOST_BINS:
            raise ResourceError(
                f"The bands would need {bins:,} bins on each line. "
                "Use tiles, a larger bandwidth or tolerance, or the direct engine."
            )
        most = min(256 if width == 1 else 32, max(_MOST_BINS // (bins * width * LANES), 1) * LANES)
        padded = -(-len(vectors) // LANES) * LANES
        axes = np.zeros((4, padded), np.float32)
        axes[:3, : len(vectors)], axes[3, : len(vectors)] = vectors.T, weights
        size = math.ceil(padded / math.ceil(padded / most) / LANES) * LANES
        return [
            Bundle(axes[:, span].copy(), bin_width, centre, half_taps, bins)
            for span in spans(padded, size)
        ]

    def filters(
        self, bundles: list[Bundle], profiles: tuple[Profile, ...], bandwidth: float
    ) -> list[list[LineFilter]]:
        """For each bundle, the filters of `profiles` at `bandwidth`."""
        plan, scale = self.plan, self.bandwidth / bandwidth
        kind = "exact" if plan.pitch else "space" if plan.normal is None else "plane"
        reach = math.inf if plan.pitch else plan.halo * scale
        made = {
            (width, half): [
                LineFilter(profile, width * scale, half, min(reach, profile.support), kind)
                for profile in profiles
            ]
            for width, half in {(bundle.bin_width, bundle.half_taps) for bundle in bundles}
        }
        return [made[bundle.bin_width, bundle.half_taps] for bundle in bundles]

    def _local(self, tile: int, xyz: np.ndarray, picks: np.ndarray) -> np.ndarray:
        pitch, local = self.plan.pitch, np.empty((len(picks), 3), np.float32)
        frame = np.array([*self.tiling.centres[tile], pitch or self.bandwidth, bool(pitch)])
        projection.localize(xyz, picks, frame, local)
        return local

    def binned(
        self, bundles: list[Bundle], tree: PointTree, noise: np.ndarray, tile: int
    ) -> Iterator[np.ndarray]:
        """The tile's noise on the lines of each bundle in turn; nothing if it has no noise."""
        picks = tree.near(self.tiling.centres[tile], self.noise_radius * self.bandwidth)
        if not len(picks):
            return
        points, values = self._local(tile, tree.points, picks), noise.take(picks, axis=0)
        add = projection.bin_narrow if noise.shape[1] == 1 else projection.bin_wide

        def fill(bundle: Bundle, lines: np.ndarray, span: slice) -> None:
            axes, scratch = bundle.axes[:, span].copy(), np.empty(3 * LANES, np.float32)
            add(points, values, axes, bundle.centre + bundle.half_taps, lines[span], scratch)

        for bundle in bundles:
            count = bundle.axes.shape[1]
            lines = np.zeros((count, bundle.bins, noise.shape[1]), np.float32)
            share = count if self.tile_count >= _FEW_TILES else 64 if noise.shape[1] == 1 else LANES
            run_parallel(partial(fill, bundle, lines), spans(count, share))
            yield lines

    def add_sums(
        self,
        bundles: list[Bundle],
        filters: list[list[LineFilter]],
        lines_of: Callable[[int], Iterable[np.ndarray]],
        gains: np.ndarray,
        out: np.ndarray,
    ) -> None:
        """Add each site's sum to `out`. `gains` weighs the filters: one row, or one per site."""
        read = projection.read_narrow if out.shape[1] == 1 else projection.read_wide
        shared = self.tile_count < _FEW_TILES

        def run_tile(tile: int) -> None:
            entries = slice(*self.tiling.starts[tile : tile + 2])
            sites = self.tiling.sites[entries]
            points = self._local(tile, self._xyz, sites)
            own = (gains[sites] if len(gains) > 1 else gains).T * self.tiling.weights[entries]
            own = np.ascontiguousarray(own, np.float32)
            sums = np.zeros((len(sites), out.shape[1]), np.float32)

            def read_part(bundle: Bundle, table: np.ndarray, gain: np.ndarray, part: slice) -> None:
                axes, scratch = bundle.axes, np.empty(bundle.axes.size, np.float32)
                read(points[part], gain[part], axes, bundle.centre, table, sums[part], scratch)

            parts = spans(len(sites), 2**13 if shared else len(sites))
            for index, lines in enumerate(lines_of(tile)):
                for line_filter, gain in zip(filters[index], own, strict=True):
                    run_parallel(
                        partial(read_part, bundles[index], line_filter(lines), gain), parts
                    )
                if shared:
                    report((tile + (index + 1) / len(bundles)) / self.tile_count)
            projection.add_rows(sums, self._rows[entries], out)

        if shared:
            for tile in range(self.tile_count):
                run_tile(tile)
        else:
            run_parallel(run_tile, range(self.tile_count), report)
        spare = out[len(self._xyz) :][: self.spare_rows]
        projection.add_rows(spare, self._extra_sites, out)
        spare[:] = 0


class BandSums:
    """Band sums at fixed sites. Sites that are not `served` get zero."""

    def __init__(self, plan: BandPlan, sites: Sites) -> None:
        self.plan, self.sites = plan, sites
        self.served = plan.serves(sites.xyz)
        order = sites.order if self.served.all() else sites.order[self.served[sites.order]]
        self.rungs = []
        for index, bandwidth in enumerate(plan.ladder):
            members = order if len(plan.ladder) == 1 else order[self._shares(index)[order] > 0]
            if len(members):
                self.rungs.append((index, Rung(plan, float(bandwidth), sites.xyz, members)))

    def _shares(self, index: int) -> np.ndarray:
        """Each site's share in one rung: linear in the logarithm of its bandwidth."""
        ladder = self.plan.ladder
        return np.interp(np.log(self.sites.bandwidth), np.log(ladder), np.eye(len(ladder))[index])

    def empty_sums(self, width: int) -> np.ndarray:
        """Zeros, with the spare rows that the rungs need after those of the sites."""
        spare = max((rung.spare_rows for _, rung in self.rungs), default=0)
        return np.zeros((len(self.sites) + spare, width), np.float32)

    def sums(self, tree: PointTree, noise: np.ndarray) -> np.ndarray:
        """Σk·ξ as ``(sites, width)``."""
        out = self.empty_sums(noise.shape[1])
        for done, (index, rung) in enumerate(self.rungs):
            bundles = rung.bundles(noise.shape[1])
            filters = rung.filters(bundles, self.plan.profiles, rung.bandwidth)
            gains = self.sites.mixing * self._shares(index)[:, None]
            with step(done, len(self.rungs)):
                rung.add_sums(
                    bundles, filters, partial(rung.binned, bundles, tree, noise), gains, out
                )
        return out[: len(self.sites)]
