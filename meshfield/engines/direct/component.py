"""One kernel on one surface: its noise points and its sites."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from meshfield.engines.direct.convolution import Convolution
from meshfield.engines.direct.geodesic import GeodesicRows
from meshfield.engines.direct.lattice.convolution import LatticeConvolution
from meshfield.engines.direct.lattice.planning import Lattice, plan_lattices
from meshfield.engines.direct.rows import kernel_rows, neighbours_in_space
from meshfield.engines.sites import Sites
from meshfield.kernels.families import Kernel
from meshfield.mesh.locations import Locations
from meshfield.mesh.metrics.metric import Metric
from meshfield.noise.points import NoisePoints

# Below this share of a full kernel's Σk², a lattice's error would be too large a part of it.
_WEAK_SHARE = 0.2


def detail_length(kernel: Kernel, metric: Metric) -> float:
    """The shortest length, in mesh units, over which the kernel changes."""
    used = [True] if kernel.mixing is None else list(np.ravel(kernel.mixing.any(axis=0)))
    detail = min(p.detail for p, in_use in zip(kernel.profiles, used, strict=True) if in_use)
    return detail * float(np.min(kernel.bandwidth)) * metric.ratios[0]


@dataclass(frozen=True, eq=False)
class Component:
    """A field that makes up `share` of the variance."""

    kernel: Kernel
    share: float
    noise: NoisePoints
    metric: Metric

    def sites(self, locations: Locations) -> Sites:
        """The locations in the space of the kernel, with the kernel at each."""
        mixing = self.kernel.mixing
        return Sites.of(
            self.metric.positions(locations),
            locations.interpolate(self.kernel.bandwidth),
            None if mixing is None else locations.interpolate(mixing),
            self.metric.frames(locations),
        )

    def convolution(self, locations: Locations) -> Convolution:
        """Sums at `locations`, ready to run."""
        sites = self.sites(locations)
        if lattices := self.lattices:
            profiles, least = self.kernel.profiles, _WEAK_SHARE * self._full_squares()
            return LatticeConvolution(
                profiles, sites, self.noise, lattices=lattices, least_squares=least
            )
        rows = self._geodesic_rows(locations, sites)
        return Convolution(self.kernel.profiles, sites, self.noise, rows.sums if rows else None)

    @cached_property
    def lattices(self) -> tuple[Lattice, Lattice] | None:
        """Those of the kernel and of its square, where they save time."""
        return plan_lattices(self.kernel, self.metric, len(self.noise))

    def _full_squares(self) -> float:
        """Σk² amid a plane that has the surface's area."""
        profile, bandwidth = self.kernel.stationary_form()
        radius = min(np.sqrt(self.metric.surface.area / np.pi), profile.support * bandwidth)
        rings = radius * np.sqrt((np.arange(4096) + 0.5) / 4096)
        return float(
            np.mean(profile(rings / bandwidth) ** 2) * np.pi * radius**2 * self.noise.density
        )

    def _geodesic_rows(self, locations: Locations, sites: Sites) -> GeodesicRows | None:
        if self._paths is None:
            return None
        places = self.metric.locations(locations)
        return GeodesicRows(self._paths, self.kernel.profiles, places, sites, self.noise)

    @cached_property
    def _paths(self) -> Any:
        return self.metric.paths(self.noise.held.xyz, self.noise.held.triangles)

    def rows(self, locations: Locations) -> Any:
        """The kernel's values at every noise point, as a ``(locations, points)`` CSR matrix."""
        from scipy.sparse import hstack

        sites, kernel = self.sites(locations), self.kernel
        if rows := self._geodesic_rows(locations, sites):
            return rows.matrix()
        parts = [
            kernel_rows(
                kernel.profiles, sites, b.xyz, neighbours_in_space(b.tree, sites, kernel.support)
            )
            for b in self.noise.blocks()
        ]
        return parts[0] if len(parts) == 1 else hstack(parts, format="csr")
