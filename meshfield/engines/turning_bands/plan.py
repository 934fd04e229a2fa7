"""Everything that fixes the bands' result. It depends on neither the seed nor the locations."""

from dataclasses import dataclass

import numpy as np

from meshfield.engines.turning_bands.tiles import CORE_PER_SPACING
from meshfield.kernels.profiles import Profile


@dataclass(frozen=True, eq=False)
class BandPlan:
    """How to sum `profiles` by bands. `halo`, `spacing` and `bin_width` are in bandwidths.

    A varying bandwidth is interpolated between the rungs of `ladder`. The surface lies within
    `radius` of `centre`. With a `pitch`, positions are snapped to a grid and `vectors` are
    integers. With a `normal`, the surface is flat and `vectors` lie in it.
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

    @property
    def core(self) -> float:
        """The radius of a tile's sites, in bandwidths; its noise reaches `halo` further."""
        return CORE_PER_SPACING * self.spacing

    def is_tiled(self, bandwidth: float) -> bool:
        """Whether tiles would be smaller than the whole surface."""
        return (self.core + self.halo) * bandwidth < self.radius

    @property
    def noise_reach(self) -> float:
        """No noise point farther than this from a site takes part in its sum."""
        widest = float(self.ladder[-1])
        return (2 * self.core + self.halo) * widest if self.is_tiled(widest) else np.inf

    def serves(self, xyz: np.ndarray) -> np.ndarray:
        """Which positions the lines are long enough for, and lie in the plane if there is one."""
        low, high = xyz.min(initial=0), xyz.max(initial=0)
        offset = xyz - self.centre if max(-low, high) < 1e150 else np.clip(xyz, -1e150, 1e150)
        served = np.einsum("nx,nx->n", offset, offset) <= self.radius**2
        if self.normal is not None:
            served &= np.abs(np.einsum("nx,x->n", offset, self.normal)) <= 1e-3 * self.ladder[0]
        return served
