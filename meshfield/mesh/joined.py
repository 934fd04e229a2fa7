"""The surface as one sheet: seams closed, and each triangle knowing its neighbours."""

from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from meshfield.errors import MeshError
from meshfield.mesh.polygons import equal_parts
from meshfield.mesh.surface import Surface
from meshfield.mesh.topology import boundary_edges, typical_edge_length
from meshfield.mesh.weld import coincident_vertices, first_equal_rows

SEAM_WIDTH = 1e-6
"""Boundary vertices closer than this share of the diagonal differ by rounding alone."""
TRIANGLES_AT_ONCE = 2**13
"""Working through the triangles in spans of this many keeps temporary arrays small."""


class Hanging(NamedTuple):
    """Each `vertex` lies inside an open edge of another cell, a `share` of the way along."""

    vertex: np.ndarray
    edge: np.ndarray
    share: np.ndarray

    def fillers(self) -> np.ndarray:
        """Triangles without area that tie each edge to the vertices on it."""
        following = self.edge[:, 1].copy()
        goes_on = np.flatnonzero((self.edge[1:] == self.edge[:-1]).all(axis=1))
        following[goes_on] = self.vertex[goes_on + 1]
        return np.column_stack([self.edge[:, 0], self.vertex, following])


class JoinedSurface:
    """A surface's triangles on welded vertices, without collapsed and repeated ones.

    Vertices keep their numbers; `same` maps each to the one that stands for its place. `kept`
    holds the surface's number for the first of `triangles`; the rest close the cracks at
    `hanging` vertices. Side ``3·t + k`` of triangle t runs from its corner k to its next corner.
    """

    def __init__(self, surface: Surface) -> None:
        self.vertices = surface.vertices
        self.same, self.hanging = _close_seams(surface)
        triangles = np.vstack([self.same[surface.triangles], self.hanging.fillers()]).astype(
            np.int32
        )
        ordered = np.sort(triangles, axis=1)
        is_first = first_equal_rows(ordered) == np.arange(len(ordered))
        proper = np.flatnonzero(is_first & np.diff(ordered, axis=1).all(axis=1))
        self.kept = proper[proper < len(surface.triangles)]
        if not len(self.kept):
            raise MeshError("Every face has collapsed to a line or a point: give a surface.")
        self.triangles = triangles[proper]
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

    def side_vectors(self, span: slice = slice(None)) -> np.ndarray:
        """``(triangles, 3, 3)``: each side's end minus its start."""
        corners = self.vertices.take(self.triangles[span], axis=0)
        return np.roll(corners, -1, axis=1) - corners

    def points_along(
        self, sides: np.ndarray, spacing: float, most: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Points on `sides`, and each one's side. The `spacing` grows to keep them near `most`."""
        start = self.vertices[self.start[sides]]
        step = self.vertices[self.end[sides]] - start
        lengths = np.linalg.norm(step, axis=1)
        side, share, _ = equal_parts(np.ceil(lengths / max(spacing, lengths.sum() / most)))
        return start[side] + share[:, None] * step[side], sides[side]

    def closest(self, xyz: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Triangle, barycentric weights and distance of the nearest point on `triangles`."""
        from meshfield.mesh.closest import closest_points

        return closest_points(self._as_surface, xyz)

    @cached_property
    def _as_surface(self) -> Surface:
        return Surface(self.vertices, self.triangles[: len(self.kept)])


def _close_seams(surface: Surface) -> tuple[np.ndarray, Hanging]:
    same = coincident_vertices(surface.vertices)
    open_edges = boundary_edges(surface, same)
    if len(open_edges) == 0:
        return same, Hanging(np.zeros(0, np.int64), open_edges, np.zeros(0))
    tolerance = min(SEAM_WIDTH * surface.diagonal, 0.01 * typical_edge_length(surface))
    rim, near = np.unique(open_edges), np.arange(len(same))
    near[rim] = rim[coincident_vertices(surface.vertices[rim], tolerance)]
    open_edges, uses = np.unique(np.sort(near[open_edges]), axis=0, return_counts=True)
    return near[same], _hanging(surface.vertices, open_edges[uses == 1], tolerance)


def _hanging(vertices: np.ndarray, open_edges: np.ndarray, tolerance: float) -> Hanging:
    from scipy.spatial import cKDTree

    rim = np.unique(open_edges)
    start, step = vertices[open_edges[:, 0]], np.diff(vertices[open_edges], axis=1)[:, 0]
    length = np.linalg.norm(step, axis=1)
    inner_radius = np.maximum(length / 2 - tolerance, 0)
    nearby = cKDTree(vertices[rim]).query_ball_point(start + step / 2, inner_radius)
    edge = np.repeat(np.arange(len(nearby)), [len(found) for found in nearby])
    vertex = rim[np.fromiter(chain.from_iterable(nearby), np.int64)]
    offset = vertices[vertex] - start[edge]
    share = np.einsum("vx,vx->v", offset, step[edge]) / np.maximum(length[edge] ** 2, 1e-300)
    miss = np.linalg.norm(offset - share[:, None] * step[edge], axis=1)
    chosen = np.flatnonzero((miss <= tolerance) & (share > 0) & (share < 1))
    chosen = chosen[np.lexsort((share[chosen], edge[chosen]))]
    return Hanging(vertex[chosen], open_edges[edge[chosen]], share[chosen])
