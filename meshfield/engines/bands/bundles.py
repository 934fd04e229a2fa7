"""The directions in groups that share a bin width, with the layout of their lines."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from meshfield.engines.bands.line_filter import RUN, LineFilter
from meshfield.engines.bands.plan import BandPlan
from meshfield.errors import ResourceError
from meshfield.kernels.profiles import Profile
from meshfield.runtime.simd import LANES
from meshfield.runtime.threads import spans

# A bin's number within its bundle is carried in float32, which counts exactly up to here.
_MOST_BINS = 2**24
# So many directions keep the bins that neighbouring points touch in the cache.
_NARROW_DIRECTIONS, _WIDE_DIRECTIONS = 256, 32
_NARROW_CELL_DIRECTIONS, _WIDE_CELL_DIRECTIONS = 64, 8
# However wide the kernel, a line has this many bins on either side of the centre.
_FEWEST_BINS = 16


@dataclass(frozen=True, eq=False)
class Bundle:
    """Lines of `bins` bins. Convolving takes `half_taps` off each end, and leaves `centre`."""

    axes: np.ndarray
    bin_width: float
    centre: int
    half_taps: int
    bins: int


def make_bundles(plan: BandPlan, bandwidth: float, width: int) -> list[Bundle]:
    """The bundles of one rung, for `width` realizations at a time."""
    core, noise_radius = plan.tile_radii(bandwidth)
    taps_reach = core + noise_radius
    if plan.normal is None:  # The line kernel of a plane never ends.
        support = max(profile.support for profile in plan.profiles)
        taps_reach = min(taps_reach, plan.halo if plan.shares_bins else support)

    def bundled(
        chosen: np.ndarray, scale: Any, bin_width: float, margin: int, overhang: int = 0
    ) -> list[Bundle]:
        centre = math.ceil(core / bin_width) + margin + overhang
        half_taps = math.ceil(taps_reach / bin_width) + margin + 1
        run = max(RUN // width, 1)
        bins = math.ceil((2 * centre + 2) / run) * run + 2 * half_taps
        axes = np.vstack([plan.vectors[chosen].T * scale, np.sqrt(plan.weights[chosen])])
        axes = np.pad(axes.astype(np.float32), ((0, 1), (0, -len(chosen) % LANES)))
        groups = spans(
            axes.shape[1], _directions_per_bundle(axes.shape[1], bins, width, bool(plan.cell))
        )
        return [Bundle(axes[:, g].copy(), bin_width, centre, half_taps, bins) for g in groups]

    if plan.pitch is None:
        bin_width = min(plan.bin_width, core / _FEWEST_BINS)
        overhang = math.ceil(math.sqrt(3) / 2 * plan.cell / bin_width)
        return bundled(np.arange(len(plan.vectors)), 1 / bin_width, bin_width, 1, overhang)
    lengths, bundles = np.linalg.norm(plan.vectors, axis=1), []
    if plan.shares_bins:
        bin_width = min(plan.bin_width, core / _FEWEST_BINS)
        step = plan.pitch / bandwidth / bin_width
        return bundled(np.arange(len(lengths)), step / lengths, bin_width, 1 + math.ceil(2 * step))
    for length in np.unique(lengths):
        margin = math.ceil(2 * length)  # Snapping moves both a point and its tile's centre.
        bin_width = plan.pitch / bandwidth / length
        bundles += bundled(np.flatnonzero(lengths == length), 1, bin_width, margin)
    return bundles


def _directions_per_bundle(count: int, bins: int, width: int, by_cells: bool) -> int:
    if bins * LANES > _MOST_BINS or bins * width > _MOST_BINS:
        raise ResourceError(
            f"The bands would need {bins:,} bins on each line. "
            "Use tiles, a larger bandwidth or tolerance, or the direct engine."
        )
    if by_cells:
        most = _WIDE_CELL_DIRECTIONS if width > 1 else _NARROW_CELL_DIRECTIONS
    else:
        most = _WIDE_DIRECTIONS if width > 1 else _NARROW_DIRECTIONS
    most = min(most, max(_MOST_BINS // (bins * width * LANES), 1) * LANES)
    return math.ceil(count / math.ceil(count / most) / LANES) * LANES


def bundle_filters(
    plan: BandPlan, bundles: list[Bundle], profiles: tuple[Profile, ...], size: float
) -> list[list[LineFilter]]:
    """For each bundle, the filters of `profiles` at `size` times the rung's bandwidth."""
    kind = "exact" if not plan.shares_bins else "space" if plan.normal is None else "plane"
    reach = plan.halo / size if plan.shares_bins else math.inf

    @cache
    def filters(bin_width: float, half: int, bins: int) -> list[LineFilter]:
        return [
            LineFilter(profile, bin_width / size, half, bins, min(reach, profile.support), kind)
            for profile in profiles
        ]

    return [filters(bundle.bin_width, bundle.half_taps, bundle.bins) for bundle in bundles]
