"""Overlapping tiles on a simplicial grid, and each site's weight in them.

Tiles are balls round the nodes of a body-centred cubic lattice, whose tetrahedra are nearly
regular. A site's barycentric weights are sharpened: only nodes within `_BLEND` of the largest
weight keep any. They stay continuous, so there is no seam, and 78% of space needs one tile.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from meshfield.runtime.compiled import inline, jit_in_place
from meshfield.runtime.threads import run_parallel, spans

_BLEND = 0.08
CORE_PER_SPACING = math.sqrt(5) / 4 * (1 + _BLEND)
"""No site has weight in a tile whose centre is farther than this many lattice spacings."""

# The lattice is the integer grid, squeezed to half along its diagonal. Its cube has this side.
_CUBE_SIDE = 2 / math.sqrt(3)


@dataclass(frozen=True, eq=False)
class Tiling:
    """Entries (site, weight), grouped by tile: tile t has ``starts[t]`` to ``starts[t + 1]``.

    An entry is `extra` unless it is its site's first.
    """

    centres: np.ndarray
    starts: np.ndarray
    sites: np.ndarray
    weights: np.ndarray
    extra: np.ndarray

    @classmethod
    def single(cls, centre: np.ndarray, sites: np.ndarray) -> "Tiling":
        """One tile for all `sites`."""
        count = len(sites)
        starts, weights = np.array([0, count]), np.ones(count, np.float32)
        return cls(centre[None], starts, sites, weights, np.zeros(count, np.bool_))

    @classmethod
    def on_lattice(
        cls, xyz: np.ndarray, sites: np.ndarray, origin: np.ndarray, spacing: float, blend: bool
    ) -> "Tiling":
        """Tiles for ``xyz[sites]``, on a lattice through `origin` with cubes of side `spacing`."""
        unit = spacing / _CUBE_SIDE
        lattice = np.append(origin, [1 / unit, _BLEND if blend else 1e-12])

        def weigh(span: slice) -> Any:
            room = 4 * (span.stop - span.start)
            entries = np.empty(room, np.int32), np.empty(room, np.float32), np.empty(room, np.bool_)
            tiles, nodes = np.empty(room, np.int32), np.empty((room, 3), np.int64)
            table = np.full(2 ** room.bit_length(), -1, np.int32)
            count, found = _weigh(xyz, sites[span], lattice, table, nodes, tiles, entries)
            return nodes[:found].copy(), tiles[:count], tuple(a[:count] for a in entries)

        parts = run_parallel(weigh, spans(len(sites), 2**15))
        nodes, numbers = _distinct_rows(np.vstack([p[0] for p in parts]))
        renumbering = np.split(numbers, np.cumsum([len(p[0]) for p in parts])[:-1])
        sizes = np.zeros(len(nodes), np.int64)
        offsets = []
        for (_, tiles, _), number in zip(parts, renumbering, strict=True):
            offsets.append(sizes[number])
            sizes[number] += np.bincount(tiles)
        starts = np.append(0, np.cumsum(sizes))
        grouped = tuple(np.empty(starts[-1], array.dtype) for array in parts[0][2])
        run_parallel(
            lambda i: _group(*parts[i][1:], starts[renumbering[i]] + offsets[i], grouped),
            range(len(parts)),
        )
        centres = origin + unit * (nodes - nodes.sum(axis=1, keepdims=True) / 6)
        return cls(centres, starts, *grouped)


def _distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows in order, and each row's number among them. `np.unique` is far slower."""
    order = np.lexsort(rows.T[::-1])
    is_new = np.append(True, np.diff(rows[order], axis=0).any(axis=1))
    numbers = np.empty(len(rows), np.int64)
    numbers[order] = is_new.cumsum() - 1
    return rows[order[is_new]], numbers


@inline
def _tile_number(i: int, j: int, k: int, table: np.ndarray, nodes: np.ndarray, found: int) -> int:
    """The number of a node, by hashing; a new node gets `found`."""
    slot = (i * 73856093 + j * 19349663 + k * 83492791) & (len(table) - 1)
    while table[slot] >= 0:
        tile = table[slot]
        if nodes[tile, 0] == i and nodes[tile, 1] == j and nodes[tile, 2] == k:
            return tile
        slot = (slot + 1) & (len(table) - 1)
    table[slot] = found
    nodes[found, 0], nodes[found, 1], nodes[found, 2] = i, j, k
    return found


@jit_in_place
def _weigh(
    xyz: Any, sites: Any, lattice: Any, table: Any, nodes: Any, tiles: Any, entries: Any
) -> tuple[Any, Any]:
    entry_sites, weights, extra = entries
    scale, blend = lattice[3], lattice[4]
    count = found = np.int64(0)
    for site in sites:
        x, y = (xyz[site, 0] - lattice[0]) * scale, (xyz[site, 1] - lattice[1]) * scale
        z = (xyz[site, 2] - lattice[2]) * scale
        skew = (x + y + z) / 3
        x, y, z = x + skew, y + skew, z + skew
        i, j, k = math.floor(x), math.floor(y), math.floor(z)
        x, y, z = x - i, y - j, z - k
        # The tetrahedron's corners step along the axes in falling order of these fractions.
        x_rank, y_rank = int(y > x) + int(z > x), int(x >= y) + int(z > y)
        high, low = max(max(x, y), z), min(min(x, y), z)
        middle = x + y + z - high - low
        shares = 1 - high, high - middle, middle - low, low
        floor = max(max(shares[0], shares[1]), max(shares[2], shares[3])) - blend
        first, whole = count, 0.0
        for corner in range(4):
            whole += max(shares[corner] - floor, 0.0)
        for corner in range(4):
            if shares[corner] > floor:
                z_step = 3 - x_rank - y_rank < corner
                tile = _tile_number(
                    i + (x_rank < corner), j + (y_rank < corner), k + z_step, table, nodes, found
                )
                found += tile == found
                tiles[count], entry_sites[count] = tile, site
                weights[count], extra[count] = (shares[corner] - floor) / whole, count > first
                count += 1
    return count, found


@jit_in_place
def _group(tiles: np.ndarray, entries: Any, next_slot: np.ndarray, grouped: Any) -> None:
    for entry in range(len(tiles)):
        slot = next_slot[tiles[entry]]
        next_slot[tiles[entry]] += 1
        grouped[0][slot], grouped[1][slot] = entries[0][entry], entries[1][entry]
        grouped[2][slot] = entries[2][entry]
