"""The surface as one sheet: seams closed, and each triangle knowing its neighbours."""

from functools import cached_property

import numpy as np

from meshfield.errors import MeshError
from meshfield.surface.surface import Surface
from meshfield.surface.topology import boundary_edges, typical_edge_length
from meshfield.surface.weld import coincident_vertices, first_equal_rows

SEAM_WIDTH = 1e-6
"""Boundary vertices closer than this share of the diagonal differ by rounding alone."""


class JoinedSurface:
    """A surface's triangles on welded vertices, without collapsed and repeated ones.

    Vertices keep their numbers; `same` maps each to the one that stands for its place. `kept`
    holds the surface's number for each of `triangles`. Side ``3·t + k`` of triangle t runs from
    its corner k to its next corner.
    """

    def __init__(self, surface: Surface) -> None:
        self.vertices = surface.vertices
        self.same = _close_seams(surface)
        triangles = self.same[surface.triangles].astype(np.int32)
        ordered = np.sort(triangles, axis=1)
        is_first = first_equal_rows(ordered) == np.arange(len(ordered))
        self.kept = np.flatnonzero(is_first & np.diff(ordered, axis=1).all(axis=1))
        if not len(self.kept):
            raise MeshError("Every face has collapsed to a line or a point: give a surface.")
        self.triangles = triangles[self.kept]
        self.start = self.triangles.ravel()
        self.end = np.roll(self.triangles, -1, axis=1).ravel()

    @cached_property
    def next_side(self) -> np.ndarray:
        """The next side on the same edge, in a ring. A side on the boundary is its own next."""
        low, high = np.minimum(self.start, self.end), np.maximum(self.start, self.end)
        keys = low.astype(np.int64) << 32 | high
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        firsts = np.flatnonzero(np.diff(keys, prepend=-1))
        following = np.roll(order, -1)
        following[np.append(firsts[1:], len(keys)) - 1] = order[firsts]
        ring = np.empty(len(keys), np.int32)
        ring[order] = following
        return ring

    @property
    def on_boundary(self) -> np.ndarray:
        """Which sides have no neighbour."""
        return self.next_side == np.arange(len(self.start))

    @property
    def on_junction(self) -> np.ndarray:
        """Which sides lie on an edge of three or more triangles."""
        return self.next_side[self.next_side] != np.arange(len(self.start))

    @cached_property
    def used(self) -> np.ndarray:
        """Which vertices lie at a corner of a triangle."""
        used = np.zeros(len(self.vertices), bool)
        used[self.start] = True
        return used[self.same]

    def side_vectors(self) -> np.ndarray:
        """``(triangles, 3, 3)``: each side's end minus its start."""
        vectors = self.vertices.take(self.end, axis=0) - self.vertices.take(self.start, axis=0)
        return vectors.reshape(-1, 3, 3)

    def closest(self, xyz: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Triangle, barycentric weights and distance of the nearest point on `triangles`."""
        from meshfield.surface.closest import closest_points

        return closest_points(self._as_surface, xyz)

    @cached_property
    def _as_surface(self) -> Surface:
        return Surface(self.vertices, self.triangles)


def _close_seams(surface: Surface) -> np.ndarray:
    same = coincident_vertices(surface.vertices)
    rim = np.unique(boundary_edges(surface, same))
    if len(rim) == 0:
        return same
    tolerance = min(SEAM_WIDTH * surface.diagonal, 0.01 * typical_edge_length(surface))
    near = np.arange(len(same))
    near[rim] = rim[coincident_vertices(surface.vertices[rim], tolerance)]
    return near[same]
