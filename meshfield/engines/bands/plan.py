"""Everything that fixes the bands' result. It depends on neither the seed nor the locations."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from meshfield.engines.bands.tiles import CORE_PER_SPACING
from meshfield.kernels.profiles import Profile
from meshfield.runtime.compiled import jit_in_place
from meshfield.runtime.threads import run_parallel, spans


@dataclass(frozen=True, eq=False)
class BandPlan:
    """How to sum `profiles` by bands. `halo`, `spacing` and `bin_width` are in bandwidths.

    A varying bandwidth is interpolated between the rungs of `ladder`. The surface lies within
    `radius` of `centre`. With a `pitch`, positions are snapped to a grid and `vectors` are
    integers, along which points fall on whole bins unless it `is_coarse`. With a `normal`, the
    surface is flat and `vectors` lie in it.
    """

    profiles: tuple[Profile, ...]
    ladder: np.ndarray
    centre: np.ndarray
    radius: float
    halo: float
    spacing: float
    blend: bool
    bin_width: float
    vectors: np.ndarray
    weights: np.ndarray
    pitch: float | None = None
    normal: np.ndarray | None = None
    is_coarse: bool = False
    cell: float = 0.0
    """Tiles take their noise in cubes of this many bandwidths, or for 0 point by point."""

    @property
    def shares_bins(self) -> bool:
        """Whether a point is shared between its two nearest bins."""
        return self.pitch is None or self.is_coarse

    @property
    def core(self) -> float:
        """The radius of a tile's sites, in bandwidths; its noise reaches `halo` further."""
        return CORE_PER_SPACING * self.spacing

    def is_tiled(self, bandwidth: float) -> bool:
        """Whether tiles would be smaller than the whole surface."""
        return (self.core + self.halo) * bandwidth < self.radius

    def tile_radii(self, bandwidth: float) -> tuple[float, float]:
        """How far a tile's sites and its noise lie from its centre, in bandwidths."""
        if self.is_tiled(bandwidth):
            return self.core, self.core + self.halo
        return self.radius / bandwidth, self.radius / bandwidth

    @property
    def noise_reach(self) -> float:
        """No noise point farther than this from a site takes part in its sum."""
        widest = float(self.ladder[-1])
        return (2 * self.core + self.halo + self.cell) * widest if self.is_tiled(widest) else np.inf

    def in_bandwidths(self, xyz: np.ndarray, bandwidth: float) -> np.ndarray:
        """Positions about the surface's centre, where the grid of cells has its origin."""
        scaled = np.empty_like(xyz)
        run_parallel(
            lambda span: _rescale(xyz[span], self.centre, 1 / bandwidth, scaled[span]),
            spans(len(xyz), 2**17),
        )
        return scaled

    def serves(self, xyz: np.ndarray) -> np.ndarray:
        """Which positions the lines are long enough for, and lie in the plane if there is one."""
        served, flat = np.empty(len(xyz), np.bool_), self.normal is not None
        normal = np.array(self.normal) if flat else np.zeros(3)
        limits = self.centre, self.radius, normal, 1e-3 * self.ladder[0]
        run_parallel(lambda s: _mark_inside(xyz[s], *limits, served[s]), spans(len(xyz), 2**17))
        return served


@jit_in_place
def _rescale(xyz: np.ndarray, centre: np.ndarray, scale: float, out: np.ndarray) -> None:
    for row in range(len(xyz)):
        for axis in range(3):
            out[row, axis] = (xyz[row, axis] - centre[axis]) * scale


@jit_in_place
def _mark_inside(
    xyz: np.ndarray, centre: np.ndarray, radius: float, normal: np.ndarray, height: float, out: Any
) -> None:
    for row in range(len(xyz)):
        x, y, z = xyz[row, 0] - centre[0], xyz[row, 1] - centre[1], xyz[row, 2] - centre[2]
        in_ball = x * x + y * y + z * z <= radius * radius
        out[row] = in_ball & (abs(x * normal[0] + y * normal[1] + z * normal[2]) <= height)
