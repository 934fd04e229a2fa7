"""The Metric seam, and its plainest kind: distance through space."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from meshfield.mesh.locations import Locations
from meshfield.mesh.surface import Surface
from meshfield.runtime.compiled import jit_in_place

if TYPE_CHECKING:
    from meshfield.mesh.geodesic import GeodesicDistances

PairFinder = Callable[[np.ndarray, float], tuple[np.ndarray, np.ndarray, np.ndarray]]
"""For the points of given numbers: the places i < j among them of pairs within a lag, and lags."""

# A surface counts as flat if it keeps this close to a plane, in bandwidths.
_FLATNESS = 5e-4


class Metric:
    """Straight lines between the points of the surface `original`.

    Other metrics move the points first (`moved`), give each a frame in which the kernel is
    longer one way (`frames`), or measure along the surface (`paths`).
    """

    obstacle: str | None = None
    """What keeps distance from being the straight line between two `positions`, in words."""
    ratios = (1.0, 1.0)
    """The least and the most that `frames` lengthen a kernel."""
    scales = (1.0, 1.0)
    """The least and the most mesh units that one unit of distance between `positions` spans."""
    seams: np.ndarray | None = None
    """Where paths keep to the surface: for each vertex, the first vertex at its place."""
    part_labels: np.ndarray | None = None
    """Where paths keep to the surface and it is in several parts: the part of each triangle."""

    def __init__(self, original: Surface) -> None:
        self.original = original

    @cached_property
    def roughness(self) -> float:
        """Where paths keep to the surface: how far a typical vertex's angles miss a full turn."""
        return 0.0

    def moved(self, xyz: np.ndarray) -> np.ndarray:
        """Coordinates in which a kernel is round."""
        return xyz

    def moved_back(self, xyz: np.ndarray) -> np.ndarray:
        """The inverse of `moved`."""
        return xyz

    def positions(self, locations: Locations) -> np.ndarray:
        return self.moved(locations.xyz)

    @cached_property
    def surface(self) -> Surface:
        """The moved surface, which noise covers evenly."""
        vertices = self.moved(self.original.vertices)
        is_same = vertices is self.original.vertices
        return self.original if is_same else self.original.with_vertices(vertices)

    def locations(self, locations: Locations) -> Locations:
        """The same places, on `surface`."""
        if self.surface is self.original:
            return locations
        xyz = self.positions(locations)
        return Locations(self.surface, xyz, locations.vertex, locations.known_anchors)

    def frames(self, locations: Locations) -> np.ndarray | None:
        """A tangent, the normal, and how much longer the kernel is along the first: ``(n, 7)``."""
        return None

    def paths(self, xyz: np.ndarray, triangles: np.ndarray) -> "GeodesicDistances | None":
        """What finds distances to these points of `surface`; None if they are straight lines."""
        return None

    def pair_finder(self, locations: Locations) -> PairFinder | None:
        """What finds the lags among `locations`; None if they are straight lines."""
        return None

    @cached_property
    def radius(self) -> float:
        """The radius of a ball round the middle of the bounding box that holds the surface."""
        surface = self.surface
        farthest = _farthest(surface.vertices, surface.bounds.mean(axis=0))
        # The margin lets in points of a finer mesh of the same shape.
        return 1.02 * min(farthest, surface.diagonal / 2)

    def plane(self, bandwidth: float) -> np.ndarray | None:
        """Two axes in the surface and its normal, if it is flat at this bandwidth."""
        surface = self.surface
        some = surface.vertices[surface.triangles[:: len(surface.triangles) // 512 + 1].ravel()]
        axes = np.linalg.svd(some - some.mean(axis=0), full_matrices=False)[2]

        def is_flat(xyz: np.ndarray) -> bool:
            heights = np.einsum("nx,x->n", xyz - surface.bounds.mean(axis=0), axes[2])
            return bool(np.abs(heights).max() <= _FLATNESS * bandwidth)

        if not is_flat(some):
            return None
        used = np.zeros(len(surface.vertices), np.bool_)
        used[surface.triangles] = True
        return axes if is_flat(surface.vertices[used]) else None


def all_lags(find_pairs: PairFinder, chosen: np.ndarray, reach: float) -> np.ndarray:
    """The matrix of lags among `chosen`. It is infinite beyond `reach`."""
    i, j, lags = find_pairs(chosen, reach)
    matrix = np.where(np.eye(len(chosen)), 0.0, np.inf)
    matrix[i, j] = matrix[j, i] = lags
    return matrix


@jit_in_place
def _farthest(xyz: np.ndarray, centre: np.ndarray) -> float:
    most = 0.0
    for row in range(len(xyz)):
        x, y, z = xyz[row, 0] - centre[0], xyz[row, 1] - centre[1], xyz[row, 2] - centre[2]
        most = max(most, x * x + y * y + z * z)
    return np.sqrt(most)
