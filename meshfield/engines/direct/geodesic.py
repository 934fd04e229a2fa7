"""Kernel rows under distance along the surface. They are costly to find, so most are kept."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from meshfield.engines.direct.rows import kernel_rows
from meshfield.engines.direct.stored_sums import Part, StoredSums
from meshfield.engines.sites import Sites
from meshfield.kernels.profiles import Profile
from meshfield.mesh.locations import Locations
from meshfield.noise.points import NoisePoints
from meshfield.runtime.memory import require_memory
from meshfield.runtime.progress import report, step
from meshfield.runtime.threads import spans

_PAIRS_PER_SEARCH = 2**26
_MOST_GAIN = 1.6
"""A field's change, as RMS, for each unit of relative change in distances. It is √2 for (1−u)²."""
_MOST_STEP = 2e-4
"""The kernel's last value, as a share of its largest."""
_FEW_FRONTS = 0.05
"""Up to this share of points, fronts cost less than the rest of a search."""


@dataclass(frozen=True, eq=False)
class GeodesicRows:
    """`distances` is the `GeodesicDistances` of the noise."""

    distances: Any
    profiles: tuple[Profile, ...]
    locations: Locations
    sites: Sites
    noise: NoisePoints

    @property
    def _support(self) -> float:
        return max(profile.support for profile in self.profiles)

    def _checked_neighbours(self, bytes_each: int) -> float:
        """The points under one kernel, if there is memory for all sites' weights."""
        widest = float(np.mean(self.sites.reach(self._support) ** 2)) if len(self.sites) else 0.0
        neighbours = min(np.pi * widest * self.noise.density, len(self.noise)) + 1
        require_memory(
            bytes_each * neighbours * len(self.sites),
            "Keeping the geodesic distances",
            "Use fewer locations or noise points, a finite kernel, or a narrower range of "
            "bandwidths.",
        )
        return float(neighbours)

    def _reach(self, sites: Sites) -> np.ndarray:
        return np.broadcast_to(sites.reach(self._support), len(sites)).copy()

    @property
    def _may_sweep(self) -> bool:
        return len(self.profiles) == 1 and forgives_sweeps(self.profiles[0])

    def sums(self) -> StoredSums:
        """The weights as the engine uses them."""
        pairs = self._checked_neighbours(7) * len(self.sites)
        order = self.sites.order
        sites = self.sites.subset(order)
        places = self.locations.subset(order)
        searches = self.distances.searches(places, self._reach(sites), self._may_sweep)
        weigh = partial(_weigh, self.profiles, sites, self.noise.held.xyz)
        return StoredSums(order, [partial(weigh, find) for find in searches], 7 * pairs)

    def matrix(self) -> Any:
        """All rows as one CSR matrix, in the sites' own order."""
        from scipy.sparse import csr_matrix, vstack

        if not len(self.sites):
            return csr_matrix((0, len(self.noise)), dtype=np.float32)
        size, parts = int(_PAIRS_PER_SEARCH / self._checked_neighbours(8)) + 1, []
        for index, search in enumerate(searches := spans(len(self.sites), size)):
            chosen = self.sites.order[search]
            sites, places = self.sites.subset(chosen), self.locations.subset(chosen)
            with step(index, len(searches)):
                neighbours = self.distances.within(
                    places, self._reach(sites), report, self._may_sweep
                )
            parts.append(kernel_rows(self.profiles, sites, self.noise.held.xyz, neighbours))
        return vstack(parts, format="csr")[np.argsort(self.sites.order)]


def forgives_sweeps(profile: Profile) -> bool:
    """Whether a field under this kernel changes little when its distances do.

    A kernel that ends in a step does not: the least rounding can put a point on its other side.
    """
    u = profile.support * (np.arange(1024) + 0.5) / 1024
    values = profile(u)
    gain = np.sum((u * profile.slope(u)) ** 2 * u) / np.sum(values**2 * u)
    step = abs(float(profile(profile.support * (1 - 1e-9))))
    return bool(gain <= _MOST_GAIN**2 and step <= _MOST_STEP * np.abs(values).max())


def _weigh(
    profiles: tuple[Profile, ...], sites: Sites, xyz: np.ndarray, find: Callable[[], Any]
) -> Part:
    piece = find()
    is_costly = piece.fronts > _FEW_FRONTS * len(piece.points)
    neighbours = piece.starts, piece.columns, piece.distances
    rows = kernel_rows(profiles, sites.subset(piece.reached), xyz[piece.points], neighbours)
    return Part.of(piece.points, piece.reached, rows, is_costly)
