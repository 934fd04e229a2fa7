"""Run one front for each source, on the locations that a straight line could reach."""

import math
from typing import NamedTuple

import numpy as np

from meshfield.runtime.compiled import jit
from meshfield.surface.geodesic.front import Workspace, spread
from meshfield.surface.geodesic.layout import Layout

PLACE = np.dtype(
    [("xyz", "f8", 3), ("reach", "f8"), ("lift", "f8"), ("weights", "f8", 3)]
    + [("vertex", "i4"), ("triangle", "i4")],
    align=True,
)
"""A location's foot, which is a `vertex` or else inside a `triangle`, and its height above it."""


class Sources(NamedTuple):
    """Each source's position, its triangle, and its x and y over that triangle's three sides."""

    xyz: np.ndarray
    triangle: np.ndarray
    flat: np.ndarray


class Grid:
    """Places sorted into cubes as wide as the largest reach."""

    def __init__(self, places: np.ndarray) -> None:
        xyz, reach = places["xyz"], places["reach"].max()
        self.low, self.high = xyz.min(axis=0) - reach, xyz.max(axis=0) + reach
        self.width = max(reach * (1 + 1e-6), (self.high - self.low).max() / 2**20)
        keys = self.keys(xyz)
        self.order = np.argsort(keys, kind="stable")
        self.places, self._sorted_keys = places[self.order], keys[self.order]

    def keys(self, xyz: np.ndarray) -> np.ndarray:
        """The number of each point's cube. Cubes in a column along z have successive numbers."""
        return ((xyz - self.low) / self.width + 1).astype(np.int64) @ np.array([2**42, 2**21, 1])

    def runs(self, xyz: np.ndarray) -> np.ndarray:
        """``(points, 9, 2)``: the stretches of `places` in the 27 cubes round each point."""
        cubes, cube = np.unique(self.keys(xyz), return_inverse=True)
        steps = np.array([-1, 0, 1])
        columns = cubes[:, None] + (steps[:, None] * 2**42 + steps * 2**21).ravel()
        return np.searchsorted(self._sorted_keys, columns[:, :, None] + np.array([-1, 2]))[cube]


@jit
def search(
    layout: Layout,
    work: Workspace,
    sources: Sources,
    runs: np.ndarray,
    places: np.ndarray,
    found: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> bool:
    """Fill `found`: where each source's pairs end, their places, and their distances.

    Returns False if the workspace has too few beams.
    """
    ends, members, distances = found
    vertices, targets, first_target = work.vertices, work.targets, work.first_target
    total = 0
    for source in range(len(runs)):
        x, y, z = sources.xyz[source, 0], sources.xyz[source, 1], sources.xyz[source, 2]
        first, last, radius = total, total, 0.0
        for run in range(9):
            for member in range(runs[source, run, 0], runs[source, run, 1]):
                place = places[member]
                square = (place.xyz[0] - x) ** 2 + (place.xyz[1] - y) ** 2 + (place.xyz[2] - z) ** 2
                members[last] = member
                distances[last] = square
                last += square <= place.reach**2
        for pair in range(first, last):
            place, target = places[members[pair]], targets[pair - first + 1]
            radius = max(radius, place.reach * (1 + 1e-6))
            if place.vertex < 0:
                for corner in range(3):
                    target.weights[corner] = place.weights[corner]
                target.distance, target.next = np.inf, first_target[place.triangle]
                first_target[place.triangle] = pair - first + 1
        triangle, flat = sources.triangle[source], sources.flat[source]
        if last > first and not spread(layout, work, source + 1, triangle, flat, radius):
            return False
        for pair in range(first, last):
            place, distance = places[members[pair]], np.inf
            if place.vertex < 0:
                distance, first_target[place.triangle] = targets[pair - first + 1].distance, 0
            elif vertices[place.vertex].source == source + 1:
                distance = vertices[place.vertex].distance
            distance = math.sqrt(max(distance**2, distances[pair]) + place.lift**2)
            members[total], distances[total] = members[pair], distance
            total += distance <= place.reach
        ends[source] = total
    return True
