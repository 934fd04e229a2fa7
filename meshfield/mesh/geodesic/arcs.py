"""A short cut where the surface round a source is one smooth, evenly curved sheet.

There a shortest path is nearly a circular arc, whose length follows from its chord and the
source's normal. Checking the sheet costs a tenth of what a front costs.
"""

import math
from typing import Any

import numpy as np

from meshfield.mesh.joined import TRIANGLES_AT_ONCE, JoinedSurface
from meshfield.mesh.normals import unit, vertex_normals
from meshfield.runtime.compiled import inline
from meshfield.runtime.threads import spans

PATCH_VERTEX = np.dtype(
    [("xyz", "f8", 3), ("normal", "f4", 3), ("extent", "f4"), ("is_smooth", "?")], align=True
)
"""`extent` is the longest side of the vertex's triangles."""

_FACET_COSINE = math.cos(0.07)
"""How far a triangle may tilt from the normal of a smooth vertex."""
_TURN_COSINE = math.cos(1.0)
"""How far the normal may turn from the source's."""
_UNEVENNESS = 0.05
"""How far, in radians, the chord's angles with the surface may differ at its two ends."""


def patch_vertices(joined: JoinedSurface, lengths: np.ndarray, bends: np.ndarray) -> np.ndarray:
    """What `survey` reads of each vertex. `lengths` are those of the sides."""
    patch = np.zeros(len(joined.vertices), PATCH_VERTEX)
    normals = vertex_normals(joined, loose=False)
    patch["xyz"], patch["normal"], patch["is_smooth"] = joined.vertices, normals, ~bends
    extent = np.zeros(len(patch))
    np.maximum.at(extent, joined.start, lengths.reshape(-1, 3).max(axis=1).repeat(3))
    patch["extent"] = extent * (1 + 1e-6)
    for span in spans(len(joined.triangles), TRIANGLES_AT_ONCE):
        triangles, sides = joined.triangles[span], joined.side_vectors(span)
        facets = unit(np.cross(sides[:, 0], sides[:, 1]))
        cosines = np.einsum("tcx,tx->tc", normals[triangles], facets)
        patch["is_smooth"][triangles[np.abs(cosines) < _FACET_COSINE]] = False
    return patch


@inline
def survey(
    layout: Any, marks: Any, found: Any, mark: int, source: Any, least: float, radius: float
) -> float:
    """How far from the source arcs may stand for paths; anything over `radius` means all the way.

    Gives `mark` to the vertices of the source's own sheet, so that a sheet across a gap is told
    apart. `found` is room to list them. Gives up once the answer is below `least`.
    """
    patch = layout.patch
    found[0] = layout.sides[3 * source.triangle].start
    marks[found[0]] = mark
    done, count, clear = 0, 1, np.inf
    while done < count:
        number = found[done]
        done += 1
        vertex = patch[number]
        square = rise = fall = cosine = 0.0
        for axis in range(3):
            step = vertex.xyz[axis] - source.xyz[axis]
            square += step * step
            rise += step * source.normal[axis]
            fall += step * vertex.normal[axis]
            cosine += source.normal[axis] * vertex.normal[axis]
        chord = math.sqrt(square)
        if chord - vertex.extent > radius:
            continue
        is_even = abs(rise + fall) <= _UNEVENNESS * (chord + 2 * vertex.extent)
        if not (vertex.is_smooth and is_even and cosine > _TURN_COSINE):
            clear = min(clear, chord - vertex.extent)
            if clear <= least:
                break
            continue
        for at in range(layout.fan_start[number], layout.fan_start[number + 1]):
            neighbour = layout.fan_end[at]
            found[count] = neighbour
            count += marks[neighbour] != mark
            marks[neighbour] = mark
    return clear


@inline
def arc_length(source: Any, xyz: Any) -> float:
    """The length ``chord · α / sin α`` of the arc that leaves the source along the surface."""
    square = rise = 0.0
    for axis in range(3):
        step = xyz[axis] - source.xyz[axis]
        square += step * step
        rise += step * source.normal[axis]
    sine_squared = rise * rise / square if square > 0 else 0.0
    series = 1 / 6 + sine_squared * (3 / 40 + sine_squared * 5 / 112)
    return math.sqrt(square) * (1 + sine_squared * series)
