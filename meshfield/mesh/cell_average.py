"""Points and weights that average a field over each cell."""

from typing import Any

import numpy as np

from meshfield.mesh.locations import Locations
from meshfield.mesh.polygons import equal_parts
from meshfield.mesh.surface import Surface
from meshfield.runtime.memory import require_memory


def cell_quadrature(surface: Surface, spacing: float) -> tuple[Locations, Any]:
    """Points, and the sparse ``(cells, points)`` matrix that turns their values into averages.

    Each triangle is cut into pieces no longer or wider than `spacing`, and a piece's centroid
    gets the piece's share of the cell's area. So a linear function is averaged exactly, and a
    sliver costs its length in points, not its length squared.

    >>> square = Surface([[0, 0], [4, 0], [4, 4], [0, 4]], [[0, 1, 2, 3]])
    >>> points, average = cell_quadrature(square, spacing=0.5)
    >>> (average @ points.xyz).round(9).tolist()
    [[2.0, 2.0, 0.0]]
    """
    from scipy.sparse import csr_array

    corners = surface.vertices[surface.triangles]
    sides = np.roll(corners, -1, axis=1) - corners
    squares = np.einsum("tsx,tsx->ts", sides, sides)
    length = np.sqrt(squares.max(axis=1))
    estimate = len(length) + 2 * length.sum() / spacing + surface.area / spacing**2
    require_memory(
        250 * estimate, "Averaging over cells", "Use a larger bandwidth, or cell centres."
    )
    small, large = np.flatnonzero(length <= spacing), np.flatnonzero(length > spacing)

    # The altitude on the longest side cuts a large triangle into two right triangles.
    first = squares[large].argmax(axis=1)
    base, after, before = (squares[large, (first + turn) % 3] for turn in range(3))
    foot = np.clip((base + before - after) / (2 * base), 0, 1)
    height = 2 * surface.triangle_areas[large] / length[large]
    halves = np.column_stack([foot, 1 - foot]).ravel()
    half, along, up, share = _right_triangle_pieces(
        halves * length[large].repeat(2) / spacing, height.repeat(2) / spacing
    )
    owner, side = np.divmod(half, 2)
    weights = np.zeros((len(half), 3))
    piece = np.arange(len(half))
    weights[piece, first[owner]] = (along - up) * (1 - foot[owner])
    weights[piece, (first[owner] + 1) % 3] = (along - up) * foot[owner]
    weights[piece, (first[owner] + 2) % 3] = up
    weights[piece, (first[owner] + side) % 3] += 1 - along

    triangle = np.concatenate([small, large[owner]])
    order = np.argsort(triangle, kind="stable")
    triangle = triangle[order]
    barycentric = np.concatenate([np.full((len(small), 3), 1 / 3), weights])[order]
    share = np.concatenate([np.ones(len(small)), share * halves[half]])[order]

    cell = surface.triangle_cell[triangle]
    has_area = np.bincount(surface.triangle_cell, surface.triangle_areas) > 0
    share *= np.where(has_area[cell], surface.triangle_areas[triangle], 1)
    share /= np.bincount(cell, share)[cell]
    starts = np.searchsorted(cell, np.arange(surface.cell_count + 1))
    average = csr_array((share, np.arange(len(cell)), starts), (surface.cell_count, len(cell)))
    return Locations.on_triangles(surface, triangle, barycentric), average


def _right_triangle_pieces(length: np.ndarray, height: np.ndarray) -> tuple[np.ndarray, ...]:
    """Cut triangles ``0 ≤ up ≤ along ≤ 1``, of these sizes, into pieces of at most unit size.

    Returns each piece's triangle, its centroid (along, up) and its share of the triangle.
    """
    triangle, start, end = equal_parts(np.ceil(length))
    strip, bottom, top = equal_parts(np.maximum(np.ceil(end * height[triangle]), 1))
    area = end**2 - start**2
    along = (2 / 3 * (end**3 - start**3) / area)[strip]
    return triangle[strip], along, along * (bottom + top) / 2, area[strip] * (top - bottom)
