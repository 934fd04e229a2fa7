"""Cut triangles into patches of bounded size, and place points inside a patch.

A patch is ``apex + t·(side + s·across)`` for t and s in two ranges. A triangle that is too long
is split at its altitude, and each half is cut into rows of t and columns of s. A sliver so gives
as many patches as it is long; halving its longest edge again and again would give far more.
"""

import math
from typing import Any

import numpy as np

from meshfield.runtime.compiled import inline, jit, jit_in_place

Vector = tuple[float, float, float]
_RUN = 200


@inline
def _minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def _along(a: Vector, b: Vector, t: float) -> Vector:
    return a[0] + t * b[0], a[1] + t * b[1], a[2] + t * b[2]


@inline
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def _corner_numbers(triangles: np.ndarray, triangle: int) -> Any:
    """Unsigned, which spares every look-up a test for negative indices."""
    row = triangles[triangle]
    return np.uint64(row[0]), np.uint64(row[1]), np.uint64(row[2])


@inline
def _corners(vertices: np.ndarray, i: Any, j: Any, k: Any) -> Any:
    """The corners, with the longest edge from the first to the second, and that edge squared."""
    a = vertices[i, 0], vertices[i, 1], vertices[i, 2]
    b = vertices[j, 0], vertices[j, 1], vertices[j, 2]
    c = vertices[k, 0], vertices[k, 1], vertices[k, 2]
    u, v, w = _minus(b, a), _minus(c, b), _minus(a, c)
    ab, bc, ca = _dot(u, u), _dot(v, v), _dot(w, w)
    if ab >= bc and ab >= ca:
        return a, b, c, ab
    if bc >= ca:
        return b, c, a, bc
    return c, a, b, ca


@inline
def _foot(a: Vector, b: Vector, c: Vector) -> tuple[Vector, float]:
    """Where the altitude from `c` meets its edge, and the share of the area on the side of `a`."""
    edge = _minus(b, a)
    share = min(max(_dot(edge, _minus(c, a)) / _dot(edge, edge), 0.0), 1.0)
    return _along(a, edge, share), share


@inline
def _half(end: Vector, foot: Vector, top: Vector) -> Any:
    """A right triangle as apex, long leg and short leg."""
    base, height = _minus(foot, end), _minus(foot, top)
    if _dot(base, base) < _dot(height, height):
        end, top, base = top, end, height
    return end, base, _minus(top, foot)


@inline
def _pieces(start: Vector, end: Vector, size: float) -> float:
    """Into how many pieces a leg is cut. The longer leg gives the rows, the other the columns."""
    leg = _minus(end, start)
    return max(np.ceil(math.sqrt(_dot(leg, leg)) / size), 1.0)


@inline
def _patch(vertices: Any, i: Any, j: Any, k: Any, number: int, size: float, cuts: Any) -> Any:
    """Apex, side and across, and then t₀, t₁, s₀ and s₁ together."""
    a, b, c, longest = _corners(vertices, i, j, k)
    if longest <= size * size:
        if _dot(_minus(c, a), _minus(c, a)) < _dot(_minus(c, b), _minus(c, b)):
            a, b = b, a
        return a, _minus(b, a), _minus(c, b), (0.0, 1.0, 0.0, 1.0)
    leg, other, height = np.int64(cuts[0]), np.int64(cuts[1]), np.int64(cuts[2])
    foot, _ = _foot(a, b, c)
    if number >= leg * height:
        a, leg, number = b, other, int(number - leg * height)
    apex, side, across = _half(a, foot, c)
    rows, columns = max(leg, height), min(leg, height)
    row, column = number // columns, number % columns
    t0, t1, s0, s1 = row / rows, (row + 1) / rows, column / columns, (column + 1) / columns
    return apex, side, across, (t0, t1, s0, s1)


@jit
def count_patches(vertices: Any, triangles: Any, areas: Any, size: float, out: Any) -> None:
    """The number of patches in each triangle, and the cuts of those that are too long.

    The cuts are the pieces of the two parts of the longest edge, and of the altitude.
    """
    counts, cuts = out
    staged, long = np.empty((12, _RUN)), np.empty(_RUN, np.uint64)
    for first in range(0, len(triangles), _RUN):
        found = np.uint64(0)
        for triangle in range(np.uint64(first), np.uint64(min(first + _RUN, len(triangles)))):
            i, j, k = _corner_numbers(triangles, triangle)
            a, b, c, longest = _corners(vertices, i, j, k)
            counts[triangle] = areas[triangle] > 0
            if longest > size * size and areas[triangle] > 0:
                for row, value in enumerate(a + b + c):
                    staged[row, found] = value
                long[found] = triangle
                found += np.uint64(1)
        _cut(staged, np.int64(found), size)
        for slot in range(found):
            for part in range(3):
                cuts[long[slot], part] = staged[9 + part, slot]
            counts[long[slot]] = (staged[9, slot] + staged[10, slot]) * staged[11, slot]


@inline
def _cut(staged: np.ndarray, count: int, size: float) -> None:
    """From nine rows of corners to three of cuts, in a loop that becomes vector code."""
    for slot in range(count):
        a = staged[0, slot], staged[1, slot], staged[2, slot]
        b = staged[3, slot], staged[4, slot], staged[5, slot]
        c = staged[6, slot], staged[7, slot], staged[8, slot]
        foot, _ = _foot(a, b, c)
        staged[9, slot], staged[10, slot] = _pieces(a, foot, size), _pieces(b, foot, size)
        staged[11, slot] = _pieces(c, foot, size)


@jit_in_place
def describe_patches(mesh: Any, first: int, stop: int, out: Any) -> None:
    """For the triangles from `first` to `stop`: each patch's middle, area and triangle."""
    vertices, triangles, areas, starts, cuts, _ = mesh
    middles, patch_areas, owners = out
    for triangle in range(np.uint64(first), np.uint64(stop)):
        i, j, k = _corner_numbers(triangles, triangle)
        index, count = (
            np.uint64(starts[triangle] - starts[first]),
            starts[triangle + np.uint64(1)] - starts[triangle],
        )
        if count == 1:  # The usual case on a large mesh.
            for axis in range(3):
                whole = vertices[i, axis] + vertices[j, axis] + vertices[k, axis]
                middles[index, axis] = whole * (1 / 3)
            patch_areas[index], owners[index] = areas[triangle], triangle
        if count <= 1:
            continue
        a, b, c, _ = _corners(vertices, i, j, k)
        foot, first_share = _foot(a, b, c)
        for second in range(2):
            apex, side, across = _half(b if second else a, foot, c)
            leg, height = cuts[triangle, second], cuts[triangle, 2]
            rows, columns = max(leg, height), min(leg, height)
            share, t1 = 1 - first_share if second else first_share, 0.0
            for row in range(rows):
                t0, t1, s1 = t1, (row + 1) / rows, 0.0
                area = share * (t1 * t1 - t0 * t0) / columns * areas[triangle]
                for column in range(columns):
                    s0, s1 = s1, (column + 1) / columns
                    middle = _along(apex, _along(side, across, (s0 + s1) / 2), (t0 + t1) / 2)
                    middles[index, 0], middles[index, 1], middles[index, 2] = middle
                    patch_areas[index], owners[index] = area, triangle
                    index += np.uint64(1)


@jit
def place_points(mesh: Any, patches: Any, owners: Any, shares: Any, depth: int, xyz: Any) -> None:
    """Put each point at its share of its patch's area, by `depth` halvings across the long way.

    So points at evenly spaced shares cover the patch evenly, however many there are. Each stage
    is a loop of its own: cache misses then overlap, and the halving becomes vector code.
    """
    vertices, triangles, _, starts, cuts, size = mesh
    corners, numbers = np.empty((3 * _RUN, 3)), np.empty(_RUN, np.int64)
    frames, state = np.empty((_RUN, 9)), np.empty((7, _RUN))
    for first in range(0, len(xyz), _RUN):
        count = min(_RUN, len(xyz) - first)
        for point in range(count):
            triangle = np.uint64(owners[first + point])
            numbers[point] = patches[first + point] - starts[triangle]
            for corner in range(3):
                vertex = np.uint64(triangles[triangle, corner])
                for axis in range(3):
                    corners[3 * point + corner, axis] = vertices[vertex, axis]
        for point in range(count):
            i, j, k = np.uint64(3 * point), np.uint64(3 * point + 1), np.uint64(3 * point + 2)
            own = cuts[np.uint64(owners[first + point])]
            apex, side, across, ranges = _patch(corners, i, j, k, numbers[point], size, own)
            for column, value in enumerate(apex + side + across):
                frames[point, column] = value
            lengths = math.sqrt(_dot(side, side)), math.sqrt(_dot(across, across))
            for row, value in enumerate((*ranges, *lengths, shares[first + point])):
                state[row, point] = value
        for _ in range(depth):
            _halve(state, count)
        for point in range(count):
            t0, t1 = state[0, point], state[1, point]
            t, s = math.sqrt((t0 * t0 + t1 * t1) / 2), (state[2, point] + state[3, point]) / 2
            for axis in range(3):
                ray = frames[point, 3 + axis] + s * frames[point, 6 + axis]
                xyz[first + point, axis] = frames[point, axis] + t * ray


@inline
def _halve(state: np.ndarray, count: int) -> None:
    """The rows of `state` are t₀, t₁, s₀, s₁, the length, the width, and the point's share."""
    for point in range(count):
        t0, t1, s0, s1 = state[0, point], state[1, point], state[2, point], state[3, point]
        upper = state[6, point] >= 0.5
        is_long = state[4, point] * (t1 - t0) >= state[5, point] * (t0 + t1) / 2 * (s1 - s0)
        t, s = math.sqrt((t0 * t0 + t1 * t1) / 2), (s0 + s1) / 2
        state[0, point] = t if is_long & upper else t0
        state[1, point] = t if is_long > upper else t1
        state[2, point] = s if is_long < upper else s0
        state[3, point] = s1 if is_long | upper else s
        state[6, point] = 2 * state[6, point] - upper
