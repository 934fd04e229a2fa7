"""Order along a Hilbert curve, so that neighbours in the order are neighbours in space."""

import numpy as np

from meshfield.runtime.compiled import inline, jit, jit_in_place
from meshfield.runtime.threads import run_parallel, spans, thread_count

LEVELS = 21


def _one_level_tables() -> tuple[np.ndarray, np.ndarray]:
    """For each of 24 orientations and 8 octants: the octant's rank, and its orientation."""

    def rotate_left(bits: int, by: int) -> int:
        return ((bits << by % 3) | (bits >> (3 - by % 3))) & 7

    entry_corner = (0, 0, 0, 3, 3, 6, 6, 5)
    axis_turn = (0, 1, 1, 2, 2, 1, 1, 0)
    rank, following = np.zeros((2, 24, 8), np.int64)
    for state in range(24):
        axis, corner = divmod(state, 8)
        for place in range(8):
            octant = rotate_left(place ^ (place >> 1), axis + 1) ^ corner
            rank[state, octant] = place
            next_corner = corner ^ rotate_left(entry_corner[place], axis + 1)
            following[state, octant] = (axis + axis_turn[place] + 1) % 3 * 8 + next_corner
    return rank, following


def _three_level_table() -> np.ndarray:
    """Three levels per look-up: orientation and 3 bits of each axis give the same again."""
    rank, following = _one_level_tables()
    state, x, y, z = np.indices((24, 8, 8, 8)).reshape(4, -1)
    digits = np.zeros_like(state)
    for bit in (2, 1, 0):
        octant = (x >> bit & 1) << 2 | (y >> bit & 1) << 1 | z >> bit & 1
        digits, state = digits << 3 | rank[state, octant], following[state, octant]
    return (state << 9 | digits).astype(np.uint16)


_TABLE = _three_level_table()


def enclosing_cube(bounds: np.ndarray) -> np.ndarray:
    """The corner of a cube round `bounds`, then the curve's cells per unit length."""
    side = float((bounds[1] - bounds[0]).max()) or 1.0
    return np.append(bounds[0], 2**LEVELS / side)


@inline
def _spread(place: float) -> int:
    """The number of a cell along one axis, with six zeros after each three of its bits."""
    bits = np.int64(np.int32(min(max(place, 0.0), 2.0**LEVELS - 1)))
    bits = (bits | bits << 24) & 0o777000000007777
    bits = (bits | bits << 12) & 0o7000077000077000077
    return int((bits | bits << 6) & 0o7007007007007007007)


@jit_in_place
def fill_keys(points: np.ndarray, cube: np.ndarray, keys: np.ndarray) -> None:
    """The place of each point along the curve through `cube`, in 63 bits."""
    x0, y0, z0, scale = cube[0], cube[1], cube[2], cube[3]
    # A loop of its own, which the compiler turns into vector code.
    for index in range(len(keys)):
        x, y, z = points[index, 0] - x0, points[index, 1] - y0, points[index, 2] - z0
        keys[index] = _spread(x * scale) << 6 | _spread(y * scale) << 3 | _spread(z * scale)
    for index in range(len(keys)):
        cells, key, entry = keys[index], 0, 0
        for shift in range(3 * LEVELS - 9, -1, -9):
            entry = int(_TABLE[np.uint64(entry & ~511 | cells >> shift & 511)])
            key = key << 9 | entry & 511
        keys[index] = key


@jit
def _pack(keys: np.ndarray, first: int, mask: int, packed: np.ndarray) -> None:
    for index in range(len(keys)):
        packed[index] = keys[index] & ~mask | (first + index)


@jit
def _unpack(packed: np.ndarray, mask: int, order: np.ndarray) -> int:
    ties, previous = 0, -1
    for index in range(len(packed)):
        order[index] = packed[index] & mask
        packed[index] &= ~mask
        ties += packed[index] == previous
        previous = packed[index]
    return ties


def _sort(values: np.ndarray, threads: int) -> None:
    """Sort in place. Partitioning is far quicker than sorting, and leaves runs for the threads."""
    runs = [values]
    while 2 * len(runs) <= threads:
        run_parallel(lambda run: run.partition(len(run) // 2), runs)
        runs = [half for run in runs for half in np.split(run, [len(run) // 2])]
    run_parallel(np.ndarray.sort, runs)


def sort_keys(keys: np.ndarray, ties_matter: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """The order of `keys`, and the keys in that order, less low bits that part few of them.

    The index rides in the low bits, because a plain sort is several times faster than argsort.
    """
    mask = (1 << len(keys).bit_length()) - 1
    packed, order = np.empty_like(keys), np.empty(len(keys), np.int32)
    chunks = spans(len(keys), 2**18)
    run_parallel(lambda span: _pack(keys[span], span.start, mask, packed[span]), chunks)
    _sort(packed, min(thread_count(), len(keys) >> 17))
    ties = sum(run_parallel(lambda span: _unpack(packed[span], mask, order[span]), chunks))
    # Small parts far apart: the low bits matter after all.
    if ties_matter and ties > len(keys) // 2:
        order = np.argsort(keys, kind="stable").astype(np.int32)
        return order, keys[order]
    return order, packed


@jit
def bounding_box(points: np.ndarray) -> np.ndarray:
    """The least and the greatest coordinates of some points, as a ``(2, 3)`` array."""
    box = np.empty((2, 3))
    x0 = y0 = z0 = np.inf
    x1 = y1 = z1 = -np.inf
    for index in range(len(points)):
        x, y, z = points[index, 0], points[index, 1], points[index, 2]
        x0, y0, z0 = min(x0, x), min(y0, y), min(z0, z)
        x1, y1, z1 = max(x1, x), max(y1, y), max(z1, z)
    box[0, 0], box[0, 1], box[0, 2] = x0, y0, z0
    box[1, 0], box[1, 1], box[1, 2] = x1, y1, z1
    return box


def curve_order(points: np.ndarray, ties_matter: bool = True) -> np.ndarray:
    """Indices that put ``(n, 3)`` points in order along the curve.

    Unless `ties_matter`, points within a ten-thousandth of the whole may stay in their given order.
    """
    if not len(points):
        return np.empty(0, np.int32)
    cube = enclosing_cube(bounding_box(points))
    keys = np.empty(len(points), np.int64)
    run_parallel(lambda span: fill_keys(points[span], cube, keys[span]), spans(len(keys), 2**17))
    return sort_keys(keys, ties_matter)[0]
