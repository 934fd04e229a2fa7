"""Sources that lie close together, and so share one search and one sweep."""

from typing import NamedTuple

import numpy as np

from meshfield.mesh.polygons import ranges
from meshfield.runtime.compiled import jit_in_place
from meshfield.runtime.simd import DOUBLE
from meshfield.runtime.spatial.hilbert import curve_order

TEAM = DOUBLE
"""The most sources in a team."""

_WIDEST = 7.0
"""The diagonal of a team's box, in typical steps from one source to the next."""
_SCATTERED = 4.0
"""An order with steps this many times those along a curve is no order."""


class Teams(NamedTuple):
    """Team t has ``sources[bounds[t]:bounds[t + 1]]``, which lie in a ball round its centre."""

    sources: np.ndarray
    bounds: np.ndarray
    centres: np.ndarray
    radii: np.ndarray

    @classmethod
    def of(cls, xyz: np.ndarray) -> "Teams":
        """The teams of one or more sources at these positions."""
        # Strata come in an order that keeps close sheets apart, which no curve through space does.
        orders = np.arange(len(xyz)), curve_order(xyz).astype(np.int64)
        steps = [_typical_step(xyz[order]) for order in orders]
        best = int(steps[0] > _SCATTERED * steps[1])
        is_first = np.zeros(len(xyz), np.bool_)
        _mark_firsts(xyz[orders[best]], _WIDEST * steps[best], is_first)
        return cls._starting(orders[best], is_first, xyz)

    @classmethod
    def _starting(cls, sources: np.ndarray, is_first: np.ndarray, xyz: np.ndarray) -> "Teams":
        firsts, own = np.flatnonzero(is_first), xyz[sources]
        bounds = np.append(firsts, len(sources))
        centres = (np.minimum.reduceat(own, firsts) + np.maximum.reduceat(own, firsts)) / 2
        away = np.linalg.norm(own - centres.repeat(np.diff(bounds), axis=0), axis=1)
        return cls(sources, bounds, centres, np.maximum.reduceat(away, firsts) * (1 + 1e-9))

    def within(self, radius: float, xyz: np.ndarray) -> "Teams":
        """The same, but that the sources of a team wider than `radius` go alone."""
        if self.radii.max() <= radius:
            return self
        is_first = (self.radii > radius).repeat(np.diff(self.bounds))
        is_first[self.bounds[:-1]] = True
        return self._starting(self.sources, is_first, xyz)

    def subset(self, chosen: np.ndarray) -> "Teams":
        """The teams with these numbers."""
        sizes = self.bounds[chosen + 1] - self.bounds[chosen]
        bounds, picks = np.append(0, sizes.cumsum()), ranges(self.bounds[chosen], sizes)
        return Teams(self.sources[picks], bounds, self.centres[chosen], self.radii[chosen])


def _typical_step(xyz: np.ndarray) -> float:
    return float(np.median(np.linalg.norm(np.diff(xyz, axis=0), axis=1))) if len(xyz) > 1 else 0.0


@jit_in_place
def _mark_firsts(xyz: np.ndarray, widest: float, is_first: np.ndarray) -> None:
    x0 = y0 = z0 = x1 = y1 = z1 = 0.0
    size = TEAM
    for number in range(len(xyz)):
        x, y, z = xyz[number, 0], xyz[number, 1], xyz[number, 2]
        x0, y0, z0 = min(x0, x), min(y0, y), min(z0, z)
        x1, y1, z1 = max(x1, x), max(y1, y), max(z1, z)
        if size == TEAM or (x1 - x0) ** 2 + (y1 - y0) ** 2 + (z1 - z0) ** 2 > widest**2:
            is_first[number], size = True, 0
            x0, y0, z0, x1, y1, z1 = x, y, z, x, y, z
        size += 1
