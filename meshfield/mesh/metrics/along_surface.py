"""Distance along the surface, on top of any other metric."""

from functools import cached_property

import numpy as np

from meshfield.mesh.geodesic import GeodesicDistances
from meshfield.mesh.joined import JoinedSurface
from meshfield.mesh.locations import Locations
from meshfield.mesh.metrics.metric import Metric, PairFinder
from meshfield.mesh.normals import corner_angles
from meshfield.mesh.topology import parts
from meshfield.runtime.progress import report


class Geodesic(Metric):
    """The shortest paths on the surface that `local` moves, with the frames that it gives."""

    obstacle = "geodesic distance"

    def __init__(self, local: Metric) -> None:
        super().__init__(local.original)
        self._local, self.ratios, self.scales = local, local.ratios, local.scales
        self.seams = self._joined.same
        count, labels = parts(self.surface, self.seams)
        self.part_labels = labels[self.surface.triangle_cell] if count > 1 else None

    def moved(self, xyz: np.ndarray) -> np.ndarray:
        return self._local.moved(xyz)

    def moved_back(self, xyz: np.ndarray) -> np.ndarray:
        return self._local.moved_back(xyz)

    def frames(self, locations: Locations) -> np.ndarray | None:
        return self._local.frames(locations)

    @cached_property
    def _joined(self) -> JoinedSurface:
        return JoinedSurface(self.surface)

    @cached_property
    def roughness(self) -> float:
        joined = self._joined
        totals = np.bincount(joined.start, corner_angles(joined)[1].ravel())[joined.start]
        return float(np.median(np.abs(2 * np.pi - totals)))

    def paths(self, xyz: np.ndarray, triangles: np.ndarray) -> GeodesicDistances:
        return GeodesicDistances(self.surface, xyz, triangles, self._joined)

    def pair_finder(self, locations: Locations) -> PairFinder:
        places = self.locations(locations)

        def find(chosen: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            near = places.subset(chosen)
            starts, j, lags = self.paths(near.xyz, near.anchors[0]).within(near, reach, report)
            i = np.repeat(np.arange(len(near)), np.diff(starts))
            return i[i < j], j[i < j], lags[i < j].astype(np.float64)

        return find
