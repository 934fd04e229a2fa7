"""Normals that point to one side of the surface, however its triangles are wound."""

import numpy as np

from meshfield.mesh.joined import TRIANGLES_AT_ONCE, JoinedSurface
from meshfield.mesh.weld import connected_labels
from meshfield.runtime.threads import spans


def unit(vectors: np.ndarray) -> np.ndarray:
    """The vectors along the last axis at length 1. Zero vectors stay zero."""
    lengths = np.sqrt(np.einsum("...x,...x->...", vectors, vectors))[..., None]
    return vectors / np.where(lengths > 0, lengths, 1)


def sum_by(group: np.ndarray, rows: np.ndarray, count: int) -> np.ndarray:
    """``(count, columns)``: the sum of the `rows` in each group."""
    return np.column_stack([np.bincount(group, column, count) for column in rows.T])


def vertex_normals(joined: JoinedSurface, loose: bool = True) -> np.ndarray:
    """Unit normals: the mean of the triangles' normals, weighted by their angles at the vertex.

    Vertices at one place get one normal. With `loose`, a vertex in no triangle gets that of the
    nearest surface point. A sheet that is wound consistently keeps its winding. Any other points
    outward if it is closed, and else to the side that most of its area points to.
    """
    cross, angles = corner_angles(joined)
    signs, unsure_sides = _orientation(joined, cross)
    facing, count = unit(cross) * signs[:, None], len(joined.vertices)
    normals = np.column_stack(
        [np.bincount(joined.start, (axis[:, None] * angles).ravel(), count) for axis in facing.T]
    )

    # Where sheets meet, or a one-sided strip turns over, the normals could cancel or lean toward
    # a rib. The axis that most of the angle agrees on does neither.
    unsure = np.linalg.norm(normals, axis=1) < 1e-6
    unsure[joined.start[unsure_sides]] = unsure[joined.end[unsure_sides]] = True
    corners = np.flatnonzero(unsure[joined.start])
    vertices, group = np.unique(joined.start[corners], return_inverse=True)
    if len(vertices):
        own = facing[corners // 3]
        weighted = own * angles.ravel()[corners, None]
        products = (weighted[:, :, None] * own[:, None, :]).reshape(-1, 9)
        spread, axes = np.linalg.eigh(sum_by(group, products, len(vertices)).reshape(-1, 3, 3))
        axis = axes[:, :, 2] * (spread[:, 2:] > 0)
        agreement = np.einsum("vx,vx->v", axis, normals[vertices])
        normals[vertices] = np.where(agreement[:, None] < 0, -axis, axis)

    normals = unit(normals)[joined.same]
    if loose and len(lacking := np.flatnonzero(~normals.any(axis=1))):
        triangle, barycentric, _ = joined.closest(joined.vertices[lacking])
        around = normals[joined.triangles[triangle]]
        # The other corners count a little, in case the nearest one has no normal either.
        normals[lacking] = unit(np.einsum("vc,vcx->vx", barycentric + 1e-9, around))
    return normals


def corner_angles(joined: JoinedSurface) -> tuple[np.ndarray, np.ndarray]:
    """Each triangle's normal times twice its area, and its three angles."""
    cross, angles = np.empty((2, len(joined.triangles), 3))
    for span in spans(len(cross), TRIANGLES_AT_ONCE):
        sides = joined.side_vectors(span)
        cross[span] = np.cross(sides[:, 0], sides[:, 1])
        doubled_area = np.linalg.norm(cross[span], axis=1)
        dots = -np.einsum("tsx,tsx->ts", sides, np.roll(sides, 1, 1))
        is_noise = doubled_area <= 1e-12 * np.einsum("tsx,tsx->t", sides, sides)
        angles[span] = np.where(is_noise[:, None], 0, np.arctan2(doubled_area[:, None], dots))
    return cross, angles


def _orientation(joined: JoinedSurface, cross: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """+1 or −1 for each triangle, and the sides across which that cannot agree."""
    count = len(joined.triangles)
    side, other = _continuing_sides(joined)
    clash = joined.start[side] == joined.start[other]
    signs = np.ones(count)
    if clash.any():
        # Node t is triangle t as it is wound, and node t + count is the same turned over.
        links = np.column_stack([side // 3, other // 3 + count * clash])
        labels = connected_labels(2 * count, np.vstack([links, (links + count) % (2 * count)]))
        front, back = labels[:count], labels[count:]
        signs[front > back] = -1
        sheet = np.minimum(front, back)
        if (one_sided := front == back).any():
            signs[one_sided] = _spanning_signs(side // 3, other // 3, clash, sheet)[one_sided]

        is_linked = np.zeros(3 * count, bool)
        is_linked[side] = is_linked[other] = True
        is_open = np.bincount(sheet, ~is_linked.reshape(-1, 3).all(axis=1) | one_sided) > 0
        is_mixed = np.abs(np.bincount(sheet, signs)) < np.bincount(sheet)
        corner = joined.vertices[joined.triangles[:, 0]] - joined.vertices[joined.start[0]]
        volume = np.bincount(sheet, signs * np.einsum("tx,tx->t", corner, cross))
        area = np.bincount(sheet, signs * np.linalg.norm(cross, axis=1))
        signs[(np.where(is_mixed & ~is_open, volume, area) < 0)[sheet]] *= -1
    turned = side[(signs[side // 3] != signs[other // 3]) != clash]
    return signs, np.concatenate([turned, np.flatnonzero(joined.on_junction)])


def _continuing_sides(joined: JoinedSurface) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of sides across which a sheet goes on. At a junction, the straightest way on."""
    ring, junction = joined.next_side, joined.on_junction
    partner = np.where(junction, np.arange(len(ring)), ring)
    if len(sides := np.flatnonzero(junction)):
        start = joined.vertices[joined.start[sides]]
        edge = unit(joined.vertices[joined.end[sides]] - start)
        apex = joined.vertices[joined.triangles[sides // 3, (sides + 2) % 3]] - start
        away = unit(apex - edge * np.einsum("sx,sx->s", apex, edge)[:, None])
        following = np.searchsorted(sides, ring[sides])
        left, rival, best = np.arange(len(sides)), following, np.full(len(sides), 2.0)
        while len(left):
            cosine = np.einsum("sx,sx->s", away[left], away[rival])
            better = cosine < best[left]
            best[left[better]], partner[sides[left[better]]] = cosine[better], sides[rival[better]]
            rival = following[rival]
            left, rival = left[rival != left], rival[rival != left]
    own = np.arange(len(ring))
    side = np.flatnonzero((partner > own) & (partner[partner] == own))
    return side, partner[side]


def _spanning_signs(
    triangle: np.ndarray, other: np.ndarray, clash: np.ndarray, sheet: np.ndarray
) -> np.ndarray:
    """Signs that agree along a breadth-first tree, so a Möbius strip turns over on one line."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import breadth_first_order

    root = len(sheet)
    seeds = np.unique(sheet, return_index=True)[1]
    ends = np.append(triangle, seeds), np.append(other, np.full(len(seeds), root))
    graph = coo_array((np.ones(len(ends[0])), ends), shape=(root + 1, root + 1)).tocsr()
    parent = breadth_first_order(graph, root, directed=False)[1]
    parent[root] = root
    signs = np.ones(root + 1)
    for child, above in ((triangle, other), (other, triangle)):
        signs[child[clash & (parent[child] == above)]] = -1
    while (parent != root).any():
        signs, parent = signs * signs[parent], parent[parent]
    return signs[:-1]
