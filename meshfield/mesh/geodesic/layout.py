"""Each triangle laid flat on each of its sides, and the vertices at which shortest paths bend."""

from typing import NamedTuple

import numpy as np

from meshfield.mesh.geodesic.arcs import patch_vertices
from meshfield.mesh.geodesic.sets import unite
from meshfield.mesh.joined import TRIANGLES_AT_ONCE, JoinedSurface
from meshfield.runtime.compiled import inline, jit_in_place
from meshfield.runtime.threads import spans

SIDE = np.dtype(
    [("length", "f8"), ("apex_x", "f8"), ("apex_y", "f8"), ("start", "i4"), ("next", "i4")],
    align=True,
)
"""A side runs from (0, 0) to (length, 0), and its triangle's third corner lies above it."""

_SLIGHT_SADDLE = 0.1
"""A saddle with less excess angle than this casts a shadow so thin that beams close over it."""


class Layout(NamedTuple):
    """The sides that start at vertex v are ``fan[fan_start[v]:fan_start[v + 1]]``.

    `fan_end` holds the vertices at which those sides end.
    """

    sides: np.ndarray
    fan_start: np.ndarray
    fan: np.ndarray
    fan_end: np.ndarray
    bends: np.ndarray
    patch: np.ndarray


def lay_out(joined: JoinedSurface) -> Layout:
    """All that the front needs to know of the surface."""
    sides = np.empty(len(joined.start), SIDE)
    for span in spans(len(joined.triangles), TRIANGLES_AT_ONCE):
        vectors, own = joined.side_vectors(span), sides.reshape(-1, 3)[span]
        to_apex = -np.roll(vectors, 1, axis=1)
        own["length"] = np.sqrt(np.einsum("tsx,tsx->ts", vectors, vectors))
        own["apex_x"] = np.einsum("tsx,tsx->ts", vectors, to_apex) / own["length"]
        doubled_area = np.linalg.norm(np.cross(vectors[:, 0], vectors[:, 1]), axis=1)
        own["apex_y"] = doubled_area[:, None] / own["length"]
    sides["start"], sides["next"] = joined.start, joined.next_side

    count = len(joined.vertices)
    fan_start = np.concatenate([[0], np.bincount(joined.start, minlength=count).cumsum()])
    fan = np.argsort(joined.start, kind="stable").astype(np.int32)
    bends = _bends(joined, sides)
    patch = patch_vertices(joined, sides["length"], bends)
    return Layout(sides, fan_start, fan, joined.end[fan], bends, patch)


@inline
def other_sides(side: int) -> tuple[int, int]:
    """The sides after and before this one in its triangle."""
    corner = np.uint32(side) % np.uint32(3)
    return (side - 2 if corner == 2 else side + 1), (side + 2 if corner == 0 else side - 1)


def _bends(joined: JoinedSurface, sides: np.ndarray) -> np.ndarray:
    """Saddles, inner corners of the boundary, and vertices at which several sheets meet."""
    count = len(joined.vertices)
    angle = np.bincount(joined.start, np.arctan2(sides["apex_y"], sides["apex_x"]), count)
    bends = angle > 2 * np.pi + _SLIGHT_SADDLE
    for ends in (joined.start, joined.end):
        rim = ends[joined.on_boundary]
        bends[rim[angle[rim] > np.pi + 1e-6]] = True
        bends[ends[joined.on_junction]] = True

    fans = np.arange(len(sides), dtype=np.int32)
    _join_fans(sides, fans)
    return bends | (np.bincount(joined.start[fans == np.arange(len(sides))], minlength=count) > 1)


@jit_in_place
def _join_fans(sides: np.ndarray, fans: np.ndarray) -> None:
    """Corners that share an edge belong to one fan. A corner has the number of its side."""
    for side in range(len(sides)):
        other = np.int64(sides[side].next)
        if sides[side].start == sides[other].start:
            unite(fans, side, other)
            unite(fans, other_sides(side)[0], other_sides(other)[0])
        else:
            unite(fans, side, other_sides(other)[0])
